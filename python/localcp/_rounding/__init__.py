"""The defences against the last bits of a model's outputs.

**The problem.** Conformal prediction needs calibration and test rows to pass through one and the
same function. A matrix product rounds a row's output differently in batches of different shapes,
so a model is such a function only up to its last bits. That is harmless where scores are
continuous. Where they tie, as they do for discrete targets, the last bits would decide what is
covered, and they could decide against every test row alike.

**The argument for coverage.** Think of each test row as if it had been in the batch of the
calibration rows. The guarantee holds for the bound that it would have got there. Two defences make
the bound that it really gets at least as wide:

1. `grids`: wherever an output decides something in steps, such as a branch of a tree or a rank, it
   is first put on a grid that is much coarser than the rounding. Both batches then take the same
   steps, and so give the same spreads and thresholds. They can differ only for an output that lies
   within rounding of a cell's edge, and the edges are placed where outputs do not gather.
2. `tolerance`: what is left moves a score in proportion to the output's own change. So each bound
   is widened, and each label's score lowered, by a *slack* that is at least that change.

The slack is measured on a few batches and multiplied by a margin. It is an estimate, not a proof.
"""

from .grids import (
    CELL_SHIFT,
    PROBABILITY_STEP,
    fine_step,
    on_coarse_grid,
    on_fine_grid,
    on_relative_grid,
    prediction_step,
    probability_step,
)
from .tolerance import EXACT, PROBED_ROWS, Outputs, Tolerance, measure_tolerance

__all__ = [
    "CELL_SHIFT",
    "EXACT",
    "PROBABILITY_STEP",
    "PROBED_ROWS",
    "Outputs",
    "Tolerance",
    "fine_step",
    "measure_tolerance",
    "on_coarse_grid",
    "on_fine_grid",
    "on_relative_grid",
    "prediction_step",
    "probability_step",
]
