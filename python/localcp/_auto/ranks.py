"""Values as ranks among the tuning rows, which frees them from units, offsets and outliers."""

import numpy as np

from .._inputs.arrays import Floats

KNOTS = 512
_BINS = 12


def knots_of(values: Floats) -> Floats:
    """Returns evenly spaced order statistics of the values that are not missing."""
    present = np.sort(values[~np.isnan(values)])
    picks = np.linspace(0, len(present) - 1, min(KNOTS, len(present))).round().astype(np.intp)
    return present[picks]


def knots_with_tails(values: Floats) -> Floats:
    """Returns `knots_of`, with all the values in their first and last gap.

    Those two gaps are often wide, and a value in one is novel only if no tuning row lay near it.
    """
    present, knots = np.sort(values[~np.isnan(values)]), knots_of(values)
    skipped = max(len(present) // KNOTS - 1, 0)
    tails = present[1 : 1 + skipped], present[len(present) - 1 - skipped : -1]
    return np.sort(np.concatenate([knots, *tails]))


def ranks(knots: Floats, values: Floats) -> Floats:
    """Returns the mid-rank in [0, 1] of each value among the knots."""
    twice = np.searchsorted(knots, values, "left") + np.searchsorted(knots, values, "right")
    return twice / max(2 * len(knots), 1)


def usual_range(knots: Floats) -> float:
    """Returns half the range of the knots, to which a wild value adds only an ordinary gap."""
    gaps = np.diff(knots / 2)
    gaps = gaps[gaps > 0]
    if not len(gaps):
        return 0.0
    return float(np.minimum(gaps, np.quantile(gaps, 0.9, method="lower")).sum())


def relevance(features: Floats, outcome: Floats) -> Floats:
    """Returns, for each column of ranks, how much the outcome varies along it beyond chance.

    This is the Kruskal-Wallis statistic over equal bins, less its degrees of freedom. So it also
    sees effects that are not monotone.
    """
    centred = ranks(np.sort(outcome), outcome) - 0.5
    result = np.zeros(features.shape[1])
    if centred.any():
        for j, column in enumerate(features.T):
            # A missing value's rank is negative, and gets a bin of its own.
            bins = np.floor(np.maximum(column * _BINS, -1)).astype(np.intp) + 1
            sizes = np.bincount(bins)
            between = np.sum(np.bincount(bins, centred) ** 2 / np.maximum(sizes, 1))
            result[j] = between / centred.var() - (np.count_nonzero(sizes) - 1)
    return result
