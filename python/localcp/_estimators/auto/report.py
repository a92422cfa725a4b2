"""What the automatic localizer chose, in words."""

from typing import Any

from ..._inputs.tables import Label
from ..._localizers.families import Uniform
from . import labels, search, tails

_AXES = {"difficulty": "the learned difficulty", "prediction": "the prediction"}


class Report(str):
    """Text that shows without quotes, and is pickled as plain text."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str.__str__(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (repr(self),)


def of_tails(plan: tails.Design, level: float, n: int, names: tuple[Label, ...] | None) -> Report:
    level = tails.tail_level(level)
    if search.can_localize(level, n):
        parts = [
            f"{side} tail: {_where(plan, choice, level, n, names)}, {_spread(mix)}"
            for side, choice, mix in zip(
                ("lower", "upper"), plan["choices"], plan["tail_mixes"], strict=True
            )
        ]
    else:
        parts = [f"both tails: {Uniform()}, {_spread(plan['mix'])}"]
    trust = round(plan["noise"]["trust"], 2)
    parts.append(f"centre: {1 - trust:.0%} model, {trust:.0%} forest")
    return Report(f"auto({'; '.join(parts)})")


def of_labels(plan: labels.Design, level: float, n: int, names: tuple[Label, ...] | None) -> Report:
    return Report(f"auto({_where(plan, plan['choice'], level, n, names)})")


def _where(
    plan: tails.Design | labels.Design,
    choice: search.Choice,
    level: float,
    n: int,
    names: tuple[Label, ...] | None,
) -> str:
    localizer = search.localizer_of(choice, level, n)
    if isinstance(localizer, Uniform):
        return repr(localizer)
    if choice["axis"] in _AXES:
        return f"{localizer} on {_AXES[choice['axis']]}"
    position = plan["view"][plan["feature"] or 0]["position"]
    return f"{localizer} on column {position if names is None else names[position]!r}"


def _spread(mix: list[float]) -> str:
    return "constant spread" if mix[0] == 1 else "learned spread"
