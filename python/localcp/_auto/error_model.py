"""Where a regression model's errors are centred, and how far they reach on each side.

After the ridge correction, a forest predicts the target itself. The centre moves toward it as far
as the tuning rows warrant, and the scatter of its trees shows where the target is unsettled. A
second forest, which also sees that scatter, predicts the size of the remaining error.

This module fits the model. The core's `auto/regression.rs` applies it to new rows.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._inputs.arrays import Floats
from .._rounding import fine_step
from .features import Features
from .forest import Forest, TreeShape, ValidatedForest
from .holdout import Holdout
from .ridge import Correction, fit_correction

# Values in units of a typical error are cut off here, so that their squares stay finite.
LARGEST = 1e12
# The forest moves the centre only if that lowers the absolute error by so many standard errors.
_EVIDENCE = 0.0
_TARGET_TREES = TreeShape(leaf_size=1, feature_share=0.5)
_ERROR_TREES = TreeShape(leaf_size=5, feature_share=1 / 3)


@dataclass(frozen=True)
class ErrorModel:
    # Targets are measured from a typical one, in units of a typical error.
    origin: float
    unit: float
    # The grid on which the learners see the prediction, if any.
    coarse_step: float | None
    correction: Correction | None
    target_forest: Forest
    # The weight of that forest's prediction in the centre.
    forest_weight: float
    error_forest: Forest
    # Shape (2 tails, 3): the tuning rows' mean of each estimate in `_raw_sizes`.
    typical: Floats

    @property
    def fine_step(self) -> float:
        return fine_step(self.unit)

    @property
    def own_share(self) -> float:
        """The weight of the model's own prediction in the centre."""
        return (1 - self.forest_weight) * (1 - (self.correction.share if self.correction else 0))


class HeldOutErrors(NamedTuple):
    """What the error model says of its own tuning rows, as if each had been held out."""

    # Shape (n,): how far it moves each prediction, in units.
    shifts: Floats
    # Shape (2 tails, 2, n): the size of the error by the forest of errors, and by the reach of
    # the other forest's trees. A typical row has 1.
    sizes: Floats


def fit_error_model(
    features: Features,
    predictions: Floats,
    residuals: Floats,
    unit: float,
    coarse_step: float,
    holdout: Holdout,
    seed: int,
) -> tuple[ErrorModel, HeldOutErrors]:
    """Fits to out-of-fold `predictions` on the coarse grid, and their `residuals` in units."""
    origin = float(np.sort(predictions)[len(predictions) // 2])
    with np.errstate(over="ignore"):
        given = np.clip((predictions - origin) / unit, -LARGEST, LARGEST)
    targets = given + residuals
    correction, corrected = fit_correction(features, given, targets, holdout, seed)
    residuals = residuals - (corrected - given)

    inputs = np.column_stack([features.ranks, corrected])
    first = ValidatedForest(inputs, targets[None], holdout, _TARGET_TREES, seed)
    gap, scatter = first.held_out_votes(0.0)[:2]
    weight = _forest_weight(gap, scatter, residuals, holdout)
    errors = residuals - weight * gap

    inputs = np.column_stack([inputs, corrected + weight * gap, np.abs(gap), scatter])
    powers = np.array([np.abs(errors), np.minimum(errors, 0) ** 2, np.maximum(errors, 0) ** 2])
    second = ValidatedForest(inputs, powers, holdout, _ERROR_TREES, seed + 1)
    raw = _raw_sizes(second.held_out_means(), first.held_out_votes(weight)[2:])
    typical = np.maximum(raw[..., holdout.judged].mean(axis=-1), 1 / LARGEST)
    absolute, one_sided, reach = (raw / typical[..., None]).transpose(1, 0, 2)
    sizes = np.minimum(np.stack([(absolute + one_sided) / 2, reach], axis=1), LARGEST)

    model = ErrorModel(
        origin, unit, coarse_step, correction, first.forest, weight, second.forest, typical
    )
    return model, HeldOutErrors(corrected - given + weight * gap, sizes)


def _forest_weight(gap: Floats, scatter: Floats, residuals: Floats, holdout: Holdout) -> float:
    """Returns the slope of the residual on the gap, within [0, 1], or 0 if moving does not help.

    A row on which the trees disagree counts for less in the slope.
    """
    gap, scatter, residuals = (values[holdout.judged] for values in (gap, scatter, residuals))
    weighted = gap / (scatter + scatter.mean() + 1 / LARGEST) ** 2
    energy = (weighted * gap).sum()
    if not energy > 0:
        return 0.0
    weight = float(np.clip((weighted * residuals).sum(), 0, energy) / energy)
    change = np.abs(residuals - weight * gap) - np.abs(residuals)
    return weight if holdout.margin(change, _EVIDENCE) < 0 else 0.0


def _raw_sizes(moments: Floats, reach: Floats) -> Floats:
    """For each tail: the mean absolute error, its one-sided root mean square, the trees' reach."""
    return np.array([[moments[0], np.sqrt(moments[1 + tail]), reach[tail]] for tail in (0, 1)])
