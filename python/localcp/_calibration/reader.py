"""The user's rows as checked points. Test rows are read just as the calibration rows were."""

from copy import deepcopy
from typing import NamedTuple, Self

from .._inputs.arrays import Data, Floats, shift_weights
from .._inputs.tables import Layout, Table
from .._localizers.families import Localizer, check_localizer
from .._localizers.features import features_of


class Points(NamedTuple):
    """What the core knows of some rows, their scores apart. The arrays may be the caller's."""

    features: Floats
    weights: Floats | None = None

    @property
    def rows(self) -> int:
        return len(self.features)

    def take(self, rows: slice) -> "Points":
        return Points(self.features[rows], None if self.weights is None else self.weights[rows])

    def copy(self) -> "Points":
        return deepcopy(self)


class Reader(NamedTuple):
    """What the calibration rows settled. `suffix`, such as "_cal", ends the arguments' names."""

    localizer: Localizer
    layout: Layout
    weighted: bool

    @classmethod
    def learn(
        cls, localizer: Localizer, X: Data, weights: Data = None, *, suffix: str = ""
    ) -> tuple[Self, Points]:
        """Reads the calibration rows."""
        localizer = check_localizer(localizer, weighted=weights is not None)
        table = Table(X, f"X{suffix}")
        features = features_of(table, localizer)
        if weights is not None:
            weights = shift_weights(weights, f"weights{suffix}", table.rows, table.name)
        return cls(localizer, table.layout, weights is not None), Points(features, weights)

    def read(self, X: Data, weights: Data = None, *, suffix: str = "") -> Points:
        """Reads test rows."""
        table = Table(X, f"X{suffix}")
        features = features_of(table, self.localizer, self.layout)
        if (weights is not None) != self.weighted:
            step = "calibrate but not here" if weights is None else "this call but not to calibrate"
            raise ValueError(f"weights were given to {step}: give them to both steps or to neither")
        if weights is not None:
            weights = shift_weights(weights, f"weights{suffix}", table.rows, table.name, test=True)
        return Points(features, weights)
