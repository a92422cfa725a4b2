"""Values as ranks among the tuning rows, which frees them from units, offsets and outliers."""

import math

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


def power_near(size: float) -> float:
    """A power of two that the last bits of `size` do not change, even if it is a round number."""
    return math.ldexp(1, math.frexp(size / 1.1892)[1])


def coarse(values: Floats, step: float) -> Floats:
    """On a grid, whose cells end at no round number.

    A model's last bits vary with its batch and its container. Trees and ranks would make much of
    them, so those see its outputs on this grid.
    """
    with np.errstate(over="ignore", under="ignore"):
        snapped = np.floor(values / step + 0.4142) * step
    return np.where(np.isfinite(snapped), snapped, values)


def ranks(knots: Floats, values: Floats) -> Floats:
    """The mid-rank in [0, 1] of each value among the knots."""
    twice = np.searchsorted(knots, values, "left") + np.searchsorted(knots, values, "right")
    return np.where(np.isnan(values), MISSING, twice / max(2 * len(knots), 1))
