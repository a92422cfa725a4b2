"""Keeps a few outliers, such as a fill value of 1e20, from setting a scale or a threshold."""

import math

import numpy as np
from scipy.special import betaincinv

from ..._inputs.arrays import Floats

# An outlier lies more than this many large but ordinary errors out.
_OUTLIER = 20
# A prediction is one if it lies this many central ranges beyond the central predictions.
_OUTLYING_RANGES = 10
_CENTRAL = (0.05, 0.95)
# With fewer errors than this that are not zero, there is nothing to learn.
_FEWEST_ERRORS = 20
# Beyond these sizes, squares and their sums could overflow or vanish.
_SIZES = (1e-280, 1e280)
# A threshold may reach an outlier by this chance.
_UNLUCKY = 1e-3


def typical_error(y: Floats, predictions: Floats, slack: float, coverage: float) -> float | None:
    """Returns the size of a large but ordinary error, or None if the model hardly ever errs."""
    halves = np.abs(y / 2 - predictions / 2)
    real = halves[halves > slack / 2]
    if len(real) < _FEWEST_ERRORS:
        return None
    # Where most errors are zero, the others still have a size.
    large = np.quantile(halves, min(coverage, 0.9), method="lower")
    size = 2 * float(max(large, np.quantile(real, 0.5, method="lower")))
    return size if _SIZES[0] < size < _SIZES[1] else None


def winsorized(y: Floats, predictions: Floats, typical: float) -> tuple[Floats, Floats]:
    """Returns targets and predictions with the outliers pulled in, as the learners see them."""
    limit = _OUTLIER * typical
    with np.errstate(over="ignore"):
        low, high = np.quantile(predictions, _CENTRAL, method="nearest")
        room = _OUTLYING_RANGES * max(high - low, limit)
        predictions = np.clip(predictions, low - room, high + room)
        return np.clip(y, predictions - limit, predictions + limit), predictions


def is_clear(scores: Floats, level: float, place: int, n: int) -> bool:
    """Says whether the score at this `place` from the top of n calibration rows is no outlier.

    The share of all scores above it has a beta distribution. The tuning rows' `scores` are in
    spreads, and may well hold two standard errors fewer outliers than their share.
    """
    falling = np.sort(scores)[::-1]
    median = falling[len(scores) // 2]
    usual = np.clip(falling[int((1 - level) * len(scores))] - median, 1, _OUTLIER)
    above = len(scores) * float(betaincinv(min(place, n), max(n + 1 - place, 1), _UNLUCKY))
    return bool(falling[max(int(above - 2 * math.sqrt(above)), 0)] - median <= _OUTLIER * usual)
