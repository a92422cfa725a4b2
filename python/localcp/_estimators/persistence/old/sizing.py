"""Where formats 1 to 3 localized: about k neighbours on an axis that a search had chosen.

The neighbourhood is sized for each level and stratum. Only the numbers of calibration rows and
groups play a part in that, which keeps the guarantee.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...._auto.calibration import Counts, Space
from ...._auto.features import ColumnView
from ...._calibration import Points, Sample
from ...._inputs.arrays import Floats
from ...._inputs.tables import Label
from ...._localizers.families import KNN, Spline, Uniform

# The prediction, and the difficulty among rows of a like prediction. Rows fill this square evenly.
PLANE = "plane"
# The prediction and the difficulty as they are.
PAIR = "pair"
_AXES = {PLANE: ("prediction", "relative difficulty"), PAIR: ("prediction", "difficulty")}
_WORDS = {
    "difficulty": "the learned difficulty",
    "prediction": "the prediction",
    "confidence": "the largest probability",
    PLANE: "the prediction and the learned difficulty",
}
# In a corner of the plane, a row has only a quarter of its neighbours.
_CORNER = 3
# On ranks, every point has the same taps under this bandwidth.
_BOUNDLESS = 1e12


@dataclass(frozen=True)
class Choice:
    """A kind of `Localizing`. With no axis it does not localize."""

    axis: str | None
    k: int

    def placed(self, points: Points, space: Space) -> Points:
        axes = () if self.axis is None else _AXES.get(self.axis, (self.axis,))
        features = np.empty((points.rows, len(axes)))
        for column, name in enumerate(axes):
            features[:, column] = space[name]
        return points._replace(features=features)

    def sample(self, level: float, known: Points, scores: Floats, counts: Counts) -> Sample:
        localizer = self._localizer(level, counts)
        if isinstance(localizer, Uniform) and known.features.shape[1]:
            # It equals `Uniform`, but the points keep their features.
            localizer = KNN(2**30)
        is_sized = known.strata is not None and counts.suffice(level).any() and self.axis
        return Sample(localizer, known, scores, self._sizes(level, counts) if is_sized else None)

    def describe(
        self,
        level: float,
        counts: Counts,
        view: ColumnView,
        feature: int | None,
        names: tuple[Label, ...] | None,
    ) -> str:
        """`feature` is the view's column that the axis "feature" stands for."""
        localizer = self._localizer(level, counts)
        if isinstance(localizer, Uniform):
            return repr(localizer)
        if isinstance(localizer, Spline):
            localizer = Spline(float(f"{localizer.bandwidth:.2g}"))
        if self.axis in _WORDS or feature is None:
            return f"{localizer} on {_WORDS.get(self.axis or '')}"
        position = view.columns[feature].position
        return f"{localizer} on column {position if names is None else names[position]!r}"

    def _localizer(self, level: float, counts: Counts) -> KNN | Spline | Uniform:
        """The localizer of the largest stratum."""
        if self.axis is None or not counts.suffice(level).any():
            return Uniform()
        size = float(self._sizes(level, counts)[counts.groups.argmax()])
        return Spline(size) if self.axis == PLANE else KNN(int(size))

    def _sizes(self, level: float, counts: Counts) -> Floats:
        """Each stratum's k, or on the plane its bandwidth. A high level widens them."""
        on_plane, rows = self.axis == PLANE, counts.rows
        fewest = Counts.fewest(level) // 2 * (_CORNER if on_plane else 1) * (rows / counts.groups)
        k = np.maximum(np.round(self.k * (rows / rows.sum())), 1)
        while (few := k < fewest).any():
            k = np.where(few, np.ceil(fewest) if on_plane or len(k) > 1 else 2 * k, k)
        if on_plane:
            return np.where(counts.suffice(level), np.sqrt(k / (2 * math.pi * rows)), _BOUNDLESS)
        return np.where(counts.suffice(level), k, rows).astype(np.float64)
