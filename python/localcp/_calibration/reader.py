"""The user's rows as checked points. Test rows are read just as the calibration rows were."""

from typing import NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._inputs.arrays import Data, Floats, Vector, shift_weights
from .._inputs.keys import Codes, Key, coded
from .._inputs.tables import Layout, Table
from .._localizers.families import Localizer, check_localizer
from .._localizers.features import features_of, new_features
from .._runtime.warn import warn_of_heavy_weights
from .strata import Strata, listed

Rows: TypeAlias = slice | NDArray[np.intp]


class Points(NamedTuple):
    """Some checked rows, without their scores. The arrays may share the caller's memory."""

    features: Floats
    weights: Floats | None = None
    strata: Codes | None = None
    # The labels of strata that only these rows have.
    unseen: tuple[Key, ...] = ()

    @property
    def rows(self) -> int:
        return len(self.features)

    def take(self, rows: Rows) -> "Points":
        weights = None if self.weights is None else self.weights[rows]
        strata = None if self.strata is None else self.strata[rows]
        return Points(self.features[rows], weights, strata, self.unseen)

    def copy(self) -> "Points":
        weights = None if self.weights is None else self.weights.copy()
        return self._replace(features=self.features.copy(), weights=weights)


class Reader(NamedTuple):
    """Reads test rows as the calibration rows were read: the same columns, weights and strata.

    A `suffix`, such as "_cal", is added to the arguments' names in error messages.
    """

    localizer: Localizer
    layout: Layout
    weighted: bool
    strata: Strata | None = None

    @classmethod
    def learn(
        cls,
        localizer: Localizer,
        X: Data,
        weights: Vector | None = None,
        strata: Vector | None = None,
        *,
        suffix: str = "",
    ) -> tuple[Self, Points]:
        """Checks the calibration rows. Returns a reader for test rows, and the points."""
        localizer = check_localizer(localizer, weighted=weights is not None)
        table = Table(X, f"X{suffix}")
        points, known = Points(features_of(table, localizer)), None
        if weights is not None:
            checked = shift_weights(weights, f"weights{suffix}", table.rows, table.name)
            points = points._replace(weights=checked)
        if strata is not None:
            keys, codes = coded(strata, f"strata{suffix}", table.rows, table.name)
            points, known = points._replace(strata=codes), Strata(keys)
        if points.weights is not None:
            warn_of_heavy_weights(points.weights, points.strata)
        return cls(localizer, table.layout, weights is not None, known), points

    def read(
        self,
        X: Data,
        weights: Vector | None = None,
        strata: Vector | None = None,
        *,
        suffix: str = "",
    ) -> Points:
        """Reads test rows."""
        name = f"X{suffix}"
        points = Points(new_features(X, name, self.localizer, self.layout))
        _require_at_both("weights", weights is not None, self.weighted)
        _require_at_both("strata", strata is not None, self.strata is not None)
        if weights is not None:
            checked = shift_weights(weights, f"weights{suffix}", points.rows, name, test=True)
            points = points._replace(weights=checked)
        if self.strata is not None:
            codes, unseen = self.strata.read(strata, f"strata{suffix}", points.rows, name)
            points = points._replace(strata=codes, unseen=unseen)
        return points

    def where(self, points: Points, rows: NDArray[np.bool_]) -> str:
        """Names the strata of some of these points, for a warning."""
        if self.strata is None or points.strata is None:
            return ""
        codes = np.unique(points.strata[rows])[::-1].tolist()
        names = (self.strata.name(code, points.unseen) for code in codes)
        return f", in {listed('stratum', 'strata', len(codes), names)}"


def _require_at_both(name: str, here: bool, before: bool) -> None:
    if here != before:
        step = "calibrate but not here" if before else "this call but not to calibrate"
        raise ValueError(f"{name} were given to {step}: give them to both steps or to neither")
