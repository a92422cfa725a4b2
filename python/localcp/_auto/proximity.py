"""Guards against learners that only recognize a row's neighbours in the table.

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
from scipy.spatial import KDTree

from .._inputs.arrays import Floats
from .._inputs.frames import Positions
from .ranks import ranks

# A correlation counts if it exceeds the first number, and the second number of standard errors.
_LEAST_CORRELATION = 0.15
_EVIDENCE = 4.0
# The search slows down with each column.
_MOST_COLUMNS = 16
# Of this many stretches of the table, the other ones stand for what is known of a later row.
_STRETCHES = 5
# About this many tuning rows are compared with their nearest rows.
_SAMPLE = 1000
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

    # Among the view's columns, those in which neighbours are alike.
    columns: tuple[int, ...]
    # The distinct tuning rows in those columns, and the two distances, in steps.
    points: NDArray[np.int16]
    ramp: tuple[float, float]

    @property
    def coordinates(self) -> Floats:
        return np.ascontiguousarray(self.points, np.float64)

    @classmethod
    def fit(cls, features: Floats, errors: list[Floats], table_order: Positions) -> Self | None:
        """Returns None unless a row's neighbours say more about one of its `errors` than others."""
        least = max(_LEAST_CORRELATION, _EVIDENCE / math.sqrt(len(features)))
        errors = [ranks(np.sort(values), values)[table_order] for values in errors]
        if not any(_correlation(values[1:], values[:-1]) > least for values in errors):
            return None
        features = features[table_order]
        alike = np.array([_correlation(column[1:], column[:-1]) for column in features.T])
        best = np.argsort(-alike, kind="stable")[:_MOST_COLUMNS]
        columns = np.sort(best[alike[best] > least])
        if not len(columns):
            return None

        points = np.rint(features[:, columns] * cls.STEPS).astype(np.int16)
        sample = np.arange(0, len(points), math.ceil(len(points) / _SAMPLE))
        distances, nearest = _nearest_other(points, sample)
        elsewhere = _nearest_elsewhere(points, sample)
        advantage = max(
            _correlation(values[sample], values[nearest])
            - _correlation(values[sample], values[elsewhere])
            for values in errors
        )
        if advantage <= _LEAST_CORRELATION:
            return None
        rounding = np.multiply(_LEAST_STEPS, math.sqrt(len(columns)))
        near, far = np.maximum(np.quantile(distances, _QUANTILES), rounding).tolist()
        return cls(tuple(columns.tolist()), np.unique(points, axis=0), (near, max(far, near + 1)))


def _nearest_other(points: NDArray[np.int16], sample: Positions) -> tuple[Floats, Positions]:
    """Returns the distance from each sampled row to the nearest other one, and that row's place."""
    distances, places = KDTree(points).query(points[sample], k=2)
    # Among equal points, a row itself need not come first.
    return distances[:, 1], np.where(places[:, 0] == sample, places[:, 1], places[:, 0])


def _nearest_elsewhere(points: NDArray[np.int16], sample: Positions) -> Positions:
    """Returns the place of each sampled row's nearest one beyond its own stretch of the table."""
    stretches = np.arange(len(points), dtype=np.int64) * _STRETCHES // len(points)
    places = np.empty_like(sample)
    for stretch in range(_STRETCHES):
        others, is_own = np.flatnonzero(stretches != stretch), stretches[sample] == stretch
        places[is_own] = others[KDTree(points[others]).query(points[sample[is_own]])[1]]
    return places


def _correlation(first: Floats, second: Floats) -> float:
    """Returns 0 if either is constant."""
    if not (np.ptp(first) and np.ptp(second)):
        return 0.0
    products = (first - first.mean()) * (second - second.mean())
    return float(products.mean() / (first.std() * second.std()))
