"""Values as ranks among the tuning rows, which frees them from units, offsets and outliers."""

import numpy as np

from .._inputs.arrays import Floats

KNOTS = 512
# A missing value sits apart from every rank, at the low end.
MISSING = -0.25


def knots_of(values: Floats) -> Floats:
    """Evenly spaced order statistics of the values that are not missing."""
    present = np.sort(values[~np.isnan(values)])
    picks = np.linspace(0, len(present) - 1, min(KNOTS, len(present))).round().astype(np.intp)
    return present[picks]


def ranks(knots: Floats, values: Floats) -> Floats:
    """The mid-rank in [0, 1] of each value among the knots."""
    twice = np.searchsorted(knots, values, "left") + np.searchsorted(knots, values, "right")
    return np.where(np.isnan(values), MISSING, twice / max(2 * len(knots), 1))
