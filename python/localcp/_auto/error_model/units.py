"""The scale on which the learners see the target: a transform, an origin and a unit."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ... import _core
from ..._inputs.arrays import Floats
from ..._prediction.transform import IDENTITY, Transform
from ..._rounding import CELL_SHIFT, fine_step
from .. import settings
from .spread import interval_scores

# A transform is judged by intervals whose ends each hold at this level.
_LEVEL = 0.95


@dataclass(frozen=True)
class Units:
    CELL_SHIFT: ClassVar[float] = CELL_SHIFT

    transform: Transform
    # A typical prediction and the mean absolute error, after the transform.
    origin: float
    unit: float
    # The grid on which the forests see a prediction.
    coarse_step: float

    @classmethod
    def fit(cls, y: Floats, predictions: Floats, coarse_step: float, *, may_bend: bool) -> "Units":
        """Picks the transform under which intervals of one width have the least interval score.

        It takes winsorized values. Only a target that is never negative `may_bend`. The likelihood
        of Box and Cox picks the log too often, as it does not see how far the upper ends reach.
        """

        def under(transform: Transform, given: Floats) -> tuple[Units, float]:
            given = transform.forward(given)
            errors = transform.forward(y) - given
            ends = transform.inverse(given + np.quantile(errors, [[1 - _LEVEL], [_LEVEL]]))
            origin, unit = float(np.sort(given)[len(y) // 2]), float(np.abs(errors).mean())
            with np.errstate(all="ignore"):
                loss = float(interval_scores(y, ends[0], ends[1], _LEVEL).mean())
            return cls(transform, origin, unit, coarse_step), loss

        best, least_loss = under(IDENTITY, predictions)
        with np.errstate(over="ignore"):
            shift = settings.TRANSFORM_SHIFT * float(y.mean())
        if may_bend and 0 < shift < np.inf:
            given = np.maximum(predictions, 0)
            least_loss = min(least_loss, under(IDENTITY, given)[1])
            for name in ("sqrt", "log"):
                units, loss = under(Transform(name, shift, settings.KNEE * float(y.max())), given)
                if units.unit > 0 and loss < (1 - settings.TRANSFORM_MARGIN) * least_loss:
                    best, least_loss = units, loss
        return best

    @property
    def fine_step(self) -> float:
        return fine_step(self.unit)

    def of_targets(self, y: Floats) -> Floats:
        with np.errstate(over="ignore"):
            measured = (self.transform.forward(y) - self.origin) / self.unit
        return np.clip(measured, -settings.LARGEST, settings.LARGEST)

    def of_predictions(self, predictions: Floats) -> Floats:
        return _core.model_votes(self, predictions)
