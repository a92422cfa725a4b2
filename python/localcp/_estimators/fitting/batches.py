"""What an estimator reads off its rows, beside the model's outputs: strata, weights, features."""

from dataclasses import dataclass, replace
from typing import Any, Literal, Self, TypeAlias

import numpy as np

from ..._inputs import rows
from ..._inputs.arrays import Floats, refuse
from ..._rounding import Tolerance, on_coarse_grid, prediction_step
from .functions import FunctionOfRows, RowFunction
from .strata import Stratifier, stratifier_of
from .task import Batch

LocalizeOn: TypeAlias = Literal["features", "prediction"] | FunctionOfRows


@dataclass(frozen=True)
class Batcher:
    """Makes a `Batch` of calibration rows and of test rows in one and the same way."""

    stratifier: Stratifier
    shift_weights: RowFunction | None = None
    localize_on: str | RowFunction = "features"

    @classmethod
    def tried_on(
        cls, X: Any, strata: object, shift_weights: FunctionOfRows | None, localize_on: LocalizeOn
    ) -> Self:
        """Checks the parameters against the user's rows."""
        stratifier, weights = stratifier_of(strata, X), None
        if shift_weights is not None:
            weights = RowFunction.tried_on(shift_weights, "shift_weights", X)
            if weights.width != 1:
                raise ValueError(
                    f"shift_weights gives {weights.width} numbers for each row, but must give one"
                )
        if callable(localize_on):
            return cls(stratifier, weights, RowFunction.tried_on(localize_on, "localize_on", X))
        return cls(stratifier, weights, localize_on)

    def remembering(self, X: Any) -> Self:
        """Returns one that notices if a function later gives these rows other values."""
        weights, features = self.shift_weights, self.localize_on
        return replace(
            self,
            stratifier=self.stratifier.remembering(X),
            shift_weights=None if weights is None else weights.remembering(X),
            localize_on=features if isinstance(features, str) else features.remembering(X),
        )

    def batch(self, X: Any) -> Batch:
        """Where the localizer reads the prediction, `with_outputs` completes the batch."""
        features = None if isinstance(self.localize_on, str) else self.localize_on.features(X)
        return Batch(X, self.stratifier.labels(X), self.weights(X), features)

    @property
    def reads_outputs(self) -> bool:
        return self.localize_on == "prediction"

    def with_outputs(self, batch: Batch, outputs: Floats, tolerance: Tolerance | None) -> Batch:
        """Gives the batch its predictions, or its largest probabilities, if they are localized on.

        A rank or a neighbourhood depends on them in steps, so they go on a grid that hides the
        model's last bits.
        """
        if not self.reads_outputs:
            return batch
        values = outputs if outputs.ndim == 1 else outputs.max(axis=1)
        slack = 0.0 if tolerance is None else tolerance.share * tolerance.scale
        if slack:
            values = on_coarse_grid(values, prediction_step(0.0, slack))
        return batch._replace(localized=values)

    def weights(self, X: Any) -> Floats | None:
        if self.shift_weights is None:
            return None
        weights = self.shift_weights.values(X)[:, 0]
        refuse(weights < 0, weights, "the result of shift_weights", "must not be negative")
        return weights

    def effective_share(self, X: Any) -> float:
        """Returns (Σw)² / Σw² over the number of these rows: how much of them the weights use."""
        weights = self.weights(X)
        if weights is None or not weights.any():
            return 1.0
        with np.errstate(under="ignore"):
            shares = weights / weights.max()
            return float(shares.sum() ** 2 / np.square(shares).sum() / rows.count(X))
