"""The explanation of one interval in words."""

import math
import textwrap
from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

import numpy as np

from .._inputs.arrays import Floats
from .facts import SIDES, Basis, Facts

Format: TypeAlias = Callable[[float], str]

_COLUMNS = 88
_SCALES = {"identity": "", "sqrt": " on the square-root scale", "log": " on the log scale"}


def about(facts: Facts, bases: Sequence[Basis], effective_rows: Floats, coverage: float) -> str:
    """Explains the only row of `facts`. `bases` and `effective_rows` are those of its two ends."""
    row = facts.take(0)
    shown = format_for(float(row.uncut[0]), float(row.uncut[1]), float(row.prediction))
    paragraphs = [_summary(row, bases[0], coverage, shown)]
    is_symmetric = bases[0].engine is bases[1].engine and not bases[0].is_learned
    for end in range(1 if is_symmetric else 2):
        paragraphs.append(_reason(row, end, bases[end], effective_rows[end], is_symmetric, shown))
    paragraphs += [_novelty(row, bases[0].is_learned), _changes(row, shown)]
    texts = (" ".join(sentences) for sentences in paragraphs)
    return "\n".join(
        textwrap.fill(text, _COLUMNS, subsequent_indent="  ") for text in texts if text
    )


def format_for(lower: float, upper: float, prediction: float) -> Format:
    """Returns a way to show numbers that keeps three digits of the interval's width."""
    width = abs(upper - lower)
    scale = width if 0 < width < math.inf else abs(prediction) or 1.0
    decimals = max(0, 2 - math.floor(math.log10(scale)))

    def shown(number: float) -> str:
        if decimals > 8 or not abs(number) < 1e15:
            return f"{number:.6g}"
        return f"{round(number, decimals) + 0.0:,.{decimals}f}"

    return shown


def _summary(row: Facts, basis: Basis, coverage: float, shown: Format) -> Iterator[str]:
    lower, upper = row.bounds.tolist()
    level, prediction = f"{100 * coverage:g}%", shown(float(row.prediction))
    interval = "empty" if row.is_empty else f"{shown(lower)} to {shown(upper)}"
    yield f"The {level} interval is {interval}."
    centre = shown(float(row.centre))
    if basis.is_learned and centre != prediction:
        yield f"The model predicts {prediction}, which was corrected to a centre of {centre}."
    else:
        yield f"The model predicts {prediction}."
    if basis.errors is not None:
        usual = float(np.quantile(np.abs(basis.errors), coverage, method="inverted_cdf"))
        yield f"Over all calibration rows, {level} of its errors are within ±{shown(usual)}."


def _reason(
    row: Facts, end: int, basis: Basis, effective: float, is_symmetric: bool, shown: Format
) -> Iterator[str]:
    """Says where one end's threshold came from, or that of both."""
    subject = "Each end" if is_symmetric else f"The {SIDES[end]} end"
    count = f"{effective:,.1f}" if 0 < effective < 9.95 else f"{effective:,.0f}"
    rows = f"{count} effective rows of {len(basis.positions):,}{basis.stratum(int(row.place))}"
    if row.threshold[end] == np.inf:
        yield f"{subject} is infinite, as the calibration rows like this one weigh too little to"
        yield f"bound it at this level ({rows})."
        return
    centre = float(row.own_centre[end])
    offset = float(row.unwidened[end]) - centre
    direction = "from" if is_symmetric else "above" if offset > 0 else "below"
    origin = "centre" if basis.is_learned else "prediction"
    origin = f"the {origin}" if centre == row.centre else f"its fold's {origin} of {shown(centre)}"
    place = f"{subject} lies {shown(abs(offset))} {direction} {origin}"
    quantile = f"{100 * row.adjusted_level[end]:.1f}% quantile"
    if basis.is_learned:
        spreads = f"{abs(row.threshold[end]):.2f} times the spread learned for this row"
        yield f"{place}, or {spreads}{_SCALES[basis.transform]}."
        yield f"That is the {quantile} among similar calibration rows ({rows})."
    else:
        yield f"{place}."
        yield f"That is the {quantile} of the absolute errors of similar calibration rows ({rows})."
    if row.is_capped[end]:
        yield "It was capped there, at one of the largest scores of all calibration rows."


def _novelty(row: Facts, is_learned: bool) -> Iterator[str]:
    if row.novelty > 0:
        cause = row.novel_value or "its combination of values"
        degree = max(float(row.novelty), 0.01)
        unlike = "unlike" if degree >= 0.5 else "somewhat unlike"
        yield f"The row is novel ({degree:.2f} of 1): {cause} is {unlike} those of the known rows."
        if np.isfinite(row.uncut).any():
            remark = "" if is_learned else "was not widened for that, and "
            yield f"Its interval {remark}may cover less often."


def _changes(row: Facts, shown: Format) -> Iterator[str]:
    """Says what happened to each end after its threshold."""
    for end, side in enumerate(SIDES):
        own, uncut = float(row.unwidened[end]), float(row.uncut[end])
        if row.is_widened[end]:
            cause = "the row is novel" if row.novelty > 0 else "the errors drift"
            yield f"The {side} end was widened from {shown(own)} to {shown(uncut)}, as {cause}."
        elif shown(own) != shown(uncut) and math.isfinite(uncut):
            yield f"The {side} end was widened to {uncut:,.0f}, as the targets are whole numbers."
        if row.bounds[end] != uncut and not row.is_empty:
            bound = shown(float(row.bounds[end]))
            yield f"The {side} end was cut from {shown(uncut)} to {bound} by y_range."
    if row.is_empty:
        has_crossed = row.uncut[0] > row.uncut[1]
        yield "The ends have crossed." if has_crossed else "It was cut away whole by y_range."
