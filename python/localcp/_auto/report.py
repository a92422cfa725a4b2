"""What the automatic localizer chose, in words."""

from typing import Any

from .._inputs.tables import Label
from .._localizers.families import Spline, Uniform
from . import labels, tails
from .noise import model_share
from .sizing import PLANE, Choice, Counts, localizer_of

Names = tuple[Label, ...] | None

_AXES = {
    "difficulty": "the learned difficulty",
    "prediction": "the prediction",
    "confidence": "the largest probability",
    PLANE: "the prediction and the learned difficulty",
}


class Report(str):
    """Text that shows without quotes, and is pickled as plain text."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str.__str__(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (repr(self),)


def of_tails(plan: tails.Design, level: float, counts: Counts, names: Names) -> Report:
    level = tails.tail_level(level)
    if counts.localizable(level).any():
        parts = [
            f"{side} tail: {_where(plan, choice, level, counts, names)}, {_spread(mix)}"
            for side, choice, mix in zip(
                ("lower", "upper"), plan["choices"], plan["tail_mixes"], strict=True
            )
        ]
    else:
        parts = [f"both tails: {Uniform()}, {_spread(plan['mix'])}"]
    model, trees = round(model_share(plan["noise"]), 2), round(plan["noise"]["trust"], 2)
    ridge = f"{abs(1 - model - trees):.0%} ridge, " if plan["noise"].get("smooth") else ""
    parts.append(f"centre: {model:.0%} model, {ridge}{trees:.0%} forest")
    return Report(f"auto({'; '.join(parts)})")


def of_labels(plan: labels.Design, level: float, counts: Counts, names: Names) -> Report:
    return Report(f"auto({_where(plan, plan['choice'], level, counts, names)})")


def _where(
    plan: tails.Design | labels.Design, choice: Choice, level: float, counts: Counts, names: Names
) -> str:
    localizer = localizer_of(choice, level, counts)
    if isinstance(localizer, Uniform):
        return repr(localizer)
    shown = (
        Spline(float(f"{localizer.bandwidth:.2g}")) if isinstance(localizer, Spline) else localizer
    )
    if choice["axis"] in _AXES:
        return f"{shown} on {_AXES[choice['axis']]}"
    position = plan["view"][plan["feature"] or 0]["position"]
    return f"{shown} on column {position if names is None else names[position]!r}"


def _spread(mix: list[float]) -> str:
    return "constant spread" if mix[0] == 1 else "learned spread"
