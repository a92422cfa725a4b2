"""Where a regression model's errors are centred, and how far they reach.

`units` transforms the target. `centre` blends the model with the kernel ridge regression of `ridge`
and with a forest, and `spread` predicts the size of the error that remains. Each step learns from
the held-out predictions of those before it. The core's `auto/error_model.rs` applies them to rows.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._inputs.arrays import Floats
from .. import settings
from ..features import Features
from ..forest import Forest, TreeShape, ValidatedForest
from ..holdout import Holdout
from .centre import Blend, Votes
from .ridge import KernelRidge, fit_ridge
from .spread import SpreadMix, fit_spread
from .units import Units


@dataclass(frozen=True)
class ErrorModel:
    units: Units
    # None if no feature varies.
    ridge: KernelRidge | None
    target_forest: Forest
    blend: Blend
    error_forest: Forest
    spread_mix: SpreadMix


class HeldOut(NamedTuple):
    """The tuning rows' errors and spreads, in units, as if each had been held out."""

    model_errors: Floats
    ridge_errors: Floats
    # About the centre.
    errors: Floats
    spreads: Floats
    # What the forest of errors sees of the rows. The localizer sees the same.
    inputs: Floats

    @property
    def scores(self) -> Floats:
        return self.errors / self.spreads

    def take(self, rows: slice) -> "HeldOut":
        return HeldOut(*(part[rows] for part in self))


def fit_error_model(
    features: Features,
    units: Units,
    targets: Floats,
    predictions: Floats,
    level: float,
    holdout: Holdout,
    seed: int,
) -> tuple[ErrorModel, HeldOut]:
    """Takes targets and out-of-fold predictions in units, and the level of a tail."""
    ridge, by_ridge = fit_ridge(features, targets, predictions, holdout, seed)
    # With no column to cut, each tree is one leaf.
    ranks = features.ranks if features.ranks.size else np.zeros((len(targets), 1))
    trees = ValidatedForest(ranks, targets[None], holdout, TreeShape(*settings.TARGET_TREES), seed)
    votes = Votes(predictions, by_ridge, *trees.held_out_moments())
    blend = Blend.fit(votes, targets, holdout)
    centre, summary = blend.summary(votes)
    inputs, errors = np.hstack([features.ranks, summary]), targets - centre
    error_forest, mix, spreads = fit_spread(inputs, errors, votes.scatter, level, holdout, seed)
    model = ErrorModel(units, ridge, trees.forest, blend, error_forest, mix)
    return model, HeldOut(targets - predictions, targets - by_ridge, errors, spreads, inputs)
