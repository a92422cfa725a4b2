"""Guards against learners that only recognize a row's neighbours, or its copies.

In a series, or among the rows of one subject, neighbours have like features and like errors. After
a shuffled split every calibration row has such neighbours among the tuning rows, so the learners
seem to predict its error. A later row or a new subject has none, and would get too narrow an
interval. So in such a table, a row is also novel if it lies unusually far from all tuning rows.
"""

import math
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from .._inputs.arrays import Floats
from .._inputs.frames import Positions
from .neighbours import nearest_other

# A row begins to be novel, and is wholly so, at these quantiles of a tuning row's distance to the
# nearest other one. Higher ones miss many later rows of a series. Lower ones cost width when the
# table is merely sorted.
_QUANTILES = (0.6, 0.85)
# Neither is less than so many steps in every column, by which a rank may be off.
_LEAST_STEPS = (2.0, 3.0)


@dataclass(frozen=True)
class Proximity:
    """What the core needs to measure a row's distance from the nearest tuning row."""

    # Ranks are rounded to so many whole steps. This is part of the pickle format.
    STEPS: ClassVar[int] = 1024

    # Among the view's columns, those in which the distance is measured.
    columns: tuple[int, ...]
    # The distinct tuning rows in those columns, and the two distances, in steps.
    points: NDArray[np.int16]
    ramp: tuple[float, float]

    @classmethod
    def of(cls, features: Floats, columns: Positions) -> Self:
        """The `features` are the tuning rows' ranks."""
        points = np.rint(features[:, columns] * cls.STEPS)
        rounding = np.multiply(_LEAST_STEPS, math.sqrt(len(columns)))
        near, far = np.maximum(np.quantile(nearest_other(points)[0], _QUANTILES), rounding).tolist()
        distinct = np.unique(points.astype(np.int16), axis=0)
        return cls(tuple(columns.tolist()), distinct, (near, max(far, near + 1)))

    @property
    def coordinates(self) -> Floats:
        return np.ascontiguousarray(self.points, np.float64)
