"""Grids that hide a model's last bits from trees and ranks. Every step is a power of two."""

import math

import numpy as np

from .._inputs.arrays import Floats

# The fine grid of probabilities. Scores are computed on it, so a row mostly gets the same set in
# any batch.
PROBABILITY_STEP = 2.0**-32
# The fine grid of predictions is this many binary places below a typical error, or about a
# millionth of it. The centre of an interval follows the prediction on it.
_FINE_PLACES = 20

# A coarse grid has this many steps in a typical error, which loses nothing that a tree could use.
_STEPS_PER_ERROR = 64
# A coarse step is at least this many times the slack, so that few outputs lie near a cell's edge.
_SLACKS_PER_STEP = 64
_COARSE_PROBABILITY_STEPS = (2.0**-10, 2.0**-5)
# Outputs gather at round numbers and at the halves between them. So the cells of a coarse grid are
# shifted by an irrational share of a step, √2 − 1.
CELL_SHIFT = 0.4142
# For the same reason, a size changes its power of two at the fourth root of 2, and not at 1.
_POWER_SHIFT = 1.1892


def prediction_step(typical_error: float, slack: float) -> float:
    """Returns the step of the coarse grid for predictions."""
    return _power_near(max(typical_error / _STEPS_PER_ERROR, _SLACKS_PER_STEP * slack))


def probability_step(slack: float) -> float:
    """Returns the step of the coarse grid for probabilities."""
    finest, coarsest = _COARSE_PROBABILITY_STEPS
    return max(finest, min(_power_near(_SLACKS_PER_STEP * slack), coarsest))


def fine_step(typical_error: float) -> float:
    """Returns the step of the fine grid for predictions."""
    return 2.0 ** (math.frexp(typical_error)[1] - _FINE_PLACES)


def on_coarse_grid(values: Floats, step: float) -> Floats:
    with np.errstate(over="ignore", under="ignore"):
        snapped = np.floor(values / step + CELL_SHIFT) * step
    return np.where(np.isfinite(snapped), snapped, values)


def on_fine_grid(values: Floats, step: float) -> Floats:
    with np.errstate(over="ignore", under="ignore"):
        snapped = np.round(values / step) * step
    return np.where(np.isfinite(snapped), snapped, values)


def on_relative_grid(proba: Floats) -> Floats:
    """Rounds each probability by at most `PROBABILITY_STEP` of its own size."""
    dropped = np.uint64(round(PROBABILITY_STEP * 2**52))
    bits = proba.view(np.uint64) + dropped // np.uint64(2)
    rounded = (bits & ~(dropped - np.uint64(1))).view(np.float64)
    # Subnormal numbers have too few bits to spare.
    return np.where(proba < np.finfo(float).tiny, proba, rounded)


def _power_near(size: float) -> float:
    return math.ldexp(1, math.frexp(size / _POWER_SHIFT)[1])
