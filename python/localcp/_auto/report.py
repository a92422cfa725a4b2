"""What "auto" chose, in words."""

from typing import Any, TypeAlias

from .._inputs.tables import Label
from .._localizers.families import Spline, Uniform
from .features import ColumnView
from .regression import RegressionPlan
from .sizing import PLANE, Choice, Counts, localizer_of
from .tails import CONSTANT, Mix, tail_level

Names: TypeAlias = tuple[Label, ...] | None

_AXES = {
    "difficulty": "the learned difficulty",
    "prediction": "the prediction",
    "confidence": "the largest probability",
    PLANE: "the prediction and the learned difficulty",
}
_DRIFT = "never narrower than Uniform(), as the errors drift"
_NEIGHBOURS = "falls back on Uniform() far from the known rows, as some of them share errors"


class Report(str):
    """Text that shows without quotes, and is pickled as plain text."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str.__str__(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (repr(self),)


def of_regression(plan: RegressionPlan, coverage: float, counts: Counts, names: Names) -> str:
    level = tail_level(coverage)
    mixes = [mix for _, mix in plan.placement.spreads]
    column = _column(plan.view, plan.placement.feature, names)
    if plan.has_tails and counts.localizable(level).any():
        parts = [
            f"{side} tail: {_where(choice, level, counts, column)}, {_spread(mix)}"
            for side, choice, mix in zip(("lower", "upper"), plan.choices, mixes, strict=False)
        ]
    else:
        parts = [f"both tails: {Uniform()}, {_spread(mixes[-1])}"]
    own, trees = round(plan.model.own_share, 2), round(plan.model.forest_weight, 2)
    ridge = f"{abs(1 - own - trees):.0%} ridge, " if plan.model.correction else ""
    parts.append(f"centre: {own:.0%} model, {ridge}{trees:.0%} forest")
    return _joined(parts, plan)


def of_classification(plan: Any, level: float, counts: Counts, names: Names) -> str:
    column = _column(plan.view, plan.feature, names)
    return _joined([_where(plan.choice, level, counts, column)], plan)


def _joined(parts: list[str], plan: RegressionPlan) -> str:
    cautions = [_DRIFT] * plan.drifts + [_NEIGHBOURS] * (plan.view.proximity is not None)
    return f"auto({'; '.join(parts + cautions)})"


def _column(view: ColumnView, feature: int | None, names: Names) -> Label | None:
    if feature is None:
        return None
    position = view.columns[feature].position
    return position if names is None else names[position]


def _where(choice: Choice, level: float, counts: Counts, column: Label | None) -> str:
    localizer = localizer_of(choice, level, counts)
    if isinstance(localizer, Uniform):
        return repr(localizer)
    if isinstance(localizer, Spline):
        localizer = Spline(float(f"{localizer.bandwidth:.2g}"))
    return f"{localizer} on {_AXES.get(choice.axis or '', f'column {column!r}')}"


def _spread(mix: Mix) -> str:
    return "constant spread" if mix == CONSTANT else "learned spread"
