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

from ..._inputs.arrays import Floats
from ..._inputs.frames import Positions
from .neighbours import copy_columns, nearest_other, neighbour_columns

# A row begins to be novel, and is wholly so, at these quantiles of a tuning row's distance to the
# nearest other one. Higher ones miss many later rows of a series. Lower ones cost width when the
# table is merely sorted.
_QUANTILES = (0.6, 0.85)
# Near copies are much nearer than other rows are, so higher ones serve for them.
_COPY_QUANTILES = (0.8, 0.95)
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
    def fit(cls, features: Floats, errors: list[Floats], positions: Positions) -> Self | None:
        """Takes the tuning rows' ranks. Returns None for a table that needs no guard."""
        columns, quantiles = neighbour_columns(features, errors, positions), _QUANTILES
        if not len(columns):
            columns, quantiles = copy_columns(features, errors[0]), _COPY_QUANTILES
        if not len(columns):
            return None
        points = np.rint(features[:, columns] * cls.STEPS)
        rounding = np.multiply(_LEAST_STEPS, math.sqrt(len(columns)))
        near, far = np.maximum(np.quantile(nearest_other(points)[0], quantiles), rounding).tolist()
        # The second quantile may fall among the rows that have no neighbour or copy.
        ramp = near, min(max(far, near + 1), 2 * near)
        return cls(tuple(columns.tolist()), np.unique(points.astype(np.int16), axis=0), ramp)

    @property
    def coordinates(self) -> Floats:
        return np.ascontiguousarray(self.points, np.float64)
