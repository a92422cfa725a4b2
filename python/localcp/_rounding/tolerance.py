"""How far a model's output for one row may differ from one call to the next.

Matrix products round differently in batches of different shapes. Where scores tie, as they do for
discrete targets, those last bits would decide what is covered. So bounds are widened by this much.
"""

from collections.abc import Callable
from typing import Any, TypedDict

import numpy as np

from .._inputs import encoding, rows
from .._inputs.arrays import Floats
from .._inputs.frames import has, is_frame
from .._runtime.warn import warn

PROBED_ROWS = 64
# Shares of an output's size, where the model works in double precision and where it may not.
_DOUBLE, _SINGLE = 2.0**-44, 2.0**-19
# What is seen in a few batches is a lower bound.
_MARGIN = 8
# A greater share is no ordinary rounding. It does no harm if the model draws at random, alike for
# every row, which shows when it is given one batch twice.
_GREATEST = 2.0**-10


class Tolerance(TypedDict):
    share: float
    # The size of a large output.
    scale: float
    # Whether any output was seen to differ.
    varies: bool


def measure(outputs: Callable[[Any], tuple[Floats, bool]], X: Any) -> Tolerance:
    """From the same rows in several batches. `outputs` also says if they came in low precision."""
    whole, is_single = outputs(X)
    scale, m = float(np.quantile(np.abs(whole), 0.9, method="higher")), len(whole)
    scale = 1.0 if whole.ndim == 2 else scale or float(np.abs(whole).max())
    share, varies = _SINGLE if is_single else _DOUBLE, False
    greatest = np.finfo(float).max / 64 if np.array_equal(outputs(X)[0], whole) else _GREATEST
    for start, size in ((0, 1), (m // 2, 1), (m - 1, 1), (1, 3), (5, 7), (12, 29)):
        if len(some := np.arange(start, min(start + size, m))):
            again = outputs(rows.take(X, some))[0]
            with np.errstate(all="ignore"):
                seen = np.abs(again - whole[some]) / (scale + np.abs(whole[some]))
            varies = varies or not np.array_equal(again, whole[some])
            share = max(share, _MARGIN * seen[seen <= greatest].max(initial=0))
    if share > _MARGIN * _GREATEST:
        warn(
            f"The model's output for one row differs by up to {share / _MARGIN:.1%} between "
            "batches, so the answers are widened to keep the coverage. In single precision, "
            "centring the features or using float64 usually mends that."
        )
    # A power of two, so that the last bits of the outputs do not show in it.
    return Tolerance(share=_rounded_up(share), scale=_rounded_up(scale), varies=varies)


def is_low_precision(values: Any) -> bool:
    if is_frame(values):
        return any(map(is_low_precision, encoding.columns_of(values)))
    kind = str(values.dtype) if has(values, "dtype") else ""
    return kind.lower().endswith(("float32", "float16"))


def _rounded_up(value: float) -> float:
    return float(np.ldexp(1.0, min(np.frexp(value * 0.99)[1], 1023))) if value else 0.0


def matters(tolerance: Tolerance, scores: Floats, outputs: Floats) -> bool:
    """Not if the model seems exact, and no two scores are near enough to change places."""
    with np.errstate(invalid="ignore"):
        is_tied = np.diff(np.sort(scores)) <= 2 * slack(tolerance, outputs).max()
    return tolerance["varies"] or bool(is_tied.any())


def slack(tolerance: Tolerance | None, outputs: Floats) -> Floats:
    if tolerance is None:
        return np.zeros_like(outputs)
    with np.errstate(under="ignore"):
        return tolerance["share"] * tolerance["scale"] + tolerance["share"] * np.abs(outputs)
