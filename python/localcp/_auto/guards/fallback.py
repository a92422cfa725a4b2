"""The centre and the spread that a novel row fades to, as forests and kernels cannot extrapolate.

That is the model's own prediction, and a spread that reaches its own usual error. But boosted trees
cannot extrapolate either. So where the ridge regression predicts better than the model, and is
nearly linear in the column that makes a row novel, its centre is kept.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._inputs.arrays import Floats
from .. import settings
from ..error_model import ErrorModel, HeldOut
from ..features import ColumnView, Features

# Beyond its rows, the ridge regression is expected to err this many times as much as among them.
_RIDGE_MARGIN = 2.0
# In the model's typical errors.
_LEAST_RADIUS = 0.01


@dataclass(frozen=True)
class Fallback:
    """The core's `Fallback` says what the fields are."""

    extrapolates: tuple[bool, ...]
    radius: float
    transformed_radius: float
    ridge_radius: float
    threshold: float

    @classmethod
    def fit(
        cls,
        model: ErrorModel,
        view: ColumnView,
        features: Features,
        held_out: HeldOut,
        radius: float,
        coverage: float,
    ) -> Self:
        """Takes the rows that count, and how far the model errs on the target's own scale."""
        extrapolates = np.zeros(len(view.columns), bool)
        # Where rows share their errors, the learners' held-out gain may be mere recognition.
        if model.ridge is not None and model.blend.ridge > model.blend.model and not view.proximity:
            is_linear = model.ridge.curvatures(features) <= settings.MOST_CURVATURE
            extrapolates[features.sources[is_linear]] = True

        def reach(errors: Floats) -> float:
            return float(np.quantile(np.abs(errors), coverage))

        # Where most errors are zero, so may these be. Neither counts as less than a typical error.
        transformed = model.units.unit * max(reach(held_out.model_errors), 1.0)
        # The longer tail counts. Under the log, a spread that suits the other would explode in it.
        tails = np.quantile(held_out.scores, [(1 - coverage) / 2, (1 + coverage) / 2])
        threshold = max(float(np.abs(tails).max()), 1.0)
        ridge = model.units.unit * _RIDGE_MARGIN * max(reach(held_out.ridge_errors), _LEAST_RADIUS)
        ridge = min(ridge, transformed)
        return cls(tuple(extrapolates.tolist()), radius, transformed, ridge, threshold)
