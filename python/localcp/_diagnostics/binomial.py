"""The sampling error of a coverage: Wilson's bounds, and an exact test of whether it is too low."""

import math

import numpy as np
from numpy.typing import NDArray

from .._inputs.arrays import Floats

Counts = NDArray[np.intp]

# The 0.975 quantile of the standard normal distribution.
_Z = 1.959963984540054


def wilson_bounds(hits: Counts, rows: Counts) -> tuple[Floats, Floats]:
    """Returns Wilson's 95% confidence interval for each share `hits / rows`."""
    share, pull = hits / rows, _Z**2 / rows
    centre = (share + pull / 2) / (1 + pull)
    reach = np.sqrt(pull * share * (1 - share) + pull**2 / 4) / (1 + pull)
    return np.where(hits == 0, 0.0, centre - reach), np.where(hits == rows, 1.0, centre + reach)


def are_short(hits: Counts, rows: Counts, level: float, risk: float) -> NDArray[np.bool_]:
    """Marks the shares that lie below `level` by exact one-sided tests with Holm's correction.

    If no true share is below it, the chance that any is marked is at most `risk`.
    """
    # From the mean on, a p-value is at least a half.
    below = np.flatnonzero(hits < level * rows)
    base = int(rows.max()) + 1
    pairs, places = np.unique(hits[below] * base + rows[below], return_inverse=True)
    tails = [_lower_tail(pair // base, pair % base, level) for pair in pairs.tolist()]
    p_values = np.ones(len(rows))
    p_values[below] = np.array(tails)[places]

    order = np.argsort(p_values)
    is_short = np.empty(len(rows), bool)
    is_short[order] = np.logical_and.accumulate(
        p_values[order] <= risk / np.arange(len(rows), 0, -1)
    )
    return is_short


def _lower_tail(hits: int, rows: int, chance: float) -> float:
    """Returns the binomial chance of at most `hits`, which lies below the mean."""
    ways = math.lgamma(rows + 1) - math.lgamma(hits + 1) - math.lgamma(rows - hits + 1)
    last = math.exp(ways + hits * math.log(chance) + (rows - hits) * math.log1p(-chance))
    # Terms more than ten standard deviations further down add nothing.
    counts = np.arange(hits, max(0, hits - 5 * math.isqrt(rows) - 50), -1)
    with np.errstate(under="ignore"):
        ratios = np.cumprod(counts * (1 - chance) / ((rows - counts + 1) * chance))
    return last * (1 + float(ratios.sum()))
