"""Keeps a few wild values, such as a fill value of 1e20, from setting a scale or a threshold."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv

from ..._inputs.arrays import Floats
from ..sizing import fewest_neighbours

# The learners see no error beyond this many times the size of a large one.
_WILD_ERRORS = 20
# They see no prediction that lies this many central ranges beyond the central ones.
_WILD_RANGES = 10
_CENTRAL = (0.05, 0.95)
# With fewer errors than this that are not zero, there is nothing to learn.
_FEWEST_ERRORS = 20
# Beyond these units, squares and their sums could overflow or vanish.
_UNITS = (1e-280, 1e280)

# A threshold is steady if, but for this chance, it is at most a few times its usual size.
_UNLUCKY = 1e-3
_MOST_SWING = 3.5
# Wild values are few, so the tuning rows may well hold fewer than their share. Were there two
# standard errors more, the threshold must still stay within this many times its usual size.
_MOST_SWING_IF_MORE = 30


class Tamed(NamedTuple):
    """Predictions and residuals with a limit on the pull of any one row."""

    # The mean size of the tamed residuals.
    unit: float
    predictions: Floats
    # In that unit.
    residuals: Floats


def typical_error(y: Floats, predictions: Floats, slack: float, coverage: float) -> float | None:
    """Returns the size of a large but ordinary error, or None if the model hardly ever errs."""
    halves = np.abs(y / 2 - predictions / 2)
    real = halves[halves > slack / 2]
    if len(real) < _FEWEST_ERRORS:
        return None
    # Where most errors are zero, the others still have a size.
    large = np.quantile(halves, min(coverage, 0.9), method="lower")
    size = 2 * float(max(large, np.quantile(real, 0.5, method="lower")))
    return size if _UNITS[0] < size < _UNITS[1] else None


def tame(y: Floats, predictions: Floats, typical: float) -> Tamed:
    limit = _WILD_ERRORS * typical
    with np.errstate(over="ignore"):
        low, high = np.quantile(predictions, _CENTRAL, method="nearest")
        room = _WILD_RANGES * max(high - low, limit)
        predictions = np.clip(predictions, low - room, high + room)
        residuals = np.clip(y - predictions, -limit, limit)
    unit = float(np.abs(residuals).mean())
    return Tamed(unit, predictions, residuals / unit)


def steady_neighbours(scores: Floats, level: float, n: int) -> int | None:
    """Returns the fewest neighbours that give a steady threshold, or None if all n do not."""
    falling = np.sort(scores)[::-1]
    neighbours = fewest_neighbours(level)
    while not _is_steady(falling, level, neighbours):
        if neighbours >= n:
            return None
        neighbours = min(neighbours * 3 // 2, n)
    return neighbours


def _is_steady(falling: Floats, level: float, neighbours: int) -> bool:
    """Says whether a threshold from so many scores will keep clear of the wild ones.

    `falling` holds the tuning rows' scores from the largest down, in units of a typical error. A
    threshold is the j-th largest of the neighbours' scores, so the share of all scores that exceed
    it has a beta distribution.
    """
    n = len(falling)
    median = falling[n // 2]
    usual = min(max(falling[int((1 - level) * n)] - median, 1.0), _WILD_ERRORS)
    j = max(int((1 - level) * (neighbours + 1)), 1)
    above = n * float(betaincinv(j, neighbours + 1 - j, _UNLUCKY))
    unlucky = falling[int(above)] - median
    if_more = falling[max(int(above - 2 * math.sqrt(above)), 0)] - median
    return bool(unlucky <= _MOST_SWING * usual and if_more <= _MOST_SWING_IF_MORE * usual)
