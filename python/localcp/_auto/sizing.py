"""From a choice of axes and neighbours to a localizer, for a level and for each stratum.

Only the numbers of calibration rows and groups play a part, which keeps the guarantee.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._calibration import Points, Sample
from .._inputs.arrays import Floats
from .._inputs.frames import Positions
from .._localizers.families import KNN, Spline, Uniform

_Value = TypeVar("_Value", bound=np.generic)

# Named ranks for each row, which can be localized on.
Space: TypeAlias = dict[str, Floats]

# The prediction, and the difficulty among rows of a like prediction. Rows fill this square evenly.
PLANE = "plane"
# The prediction and the difficulty as they are.
PAIR = "pair"
_AXES = {PLANE: ("prediction", "relative difficulty"), PAIR: ("prediction", "difficulty")}
# A neighbourhood should hold this many scores above its threshold. With fewer, thresholds are
# noisy, and with less than about one they are infinite.
TAIL_POINTS = 4
# In a corner of the plane, a row has only a quarter of its neighbours.
_CORNER = 3
# On ranks, every point has the same taps under this bandwidth.
_BOUNDLESS = 1e12


@dataclass(frozen=True)
class Choice:
    """About k neighbours on an axis of the learned space, or with no axis no localizing."""

    axis: str | None
    k: int


NOWHERE = Choice(None, 0)


def fewest_neighbours(level: float) -> int:
    return round(TAIL_POINTS / max(1 - level, 1e-16))


def can_localize(level: float, n: int) -> bool:
    return 2 * fewest_neighbours(level) <= n


class Counts(NamedTuple):
    """The number of calibration rows in each stratum, and of the groups that they come from."""

    rows: Positions
    groups: Positions

    @classmethod
    def of(cls, known: Points, groups: Positions | None = None) -> Self:
        strata = np.zeros(known.rows, np.intp) if known.strata is None else known.strata
        rows = np.bincount(strata)
        if groups is None:
            return cls(rows, rows)
        return cls(rows, np.bincount(np.unique(np.column_stack([strata, groups]), axis=0)[:, 0]))

    def localizable(self, level: float) -> NDArray[np.bool_]:
        return self.groups >= 2 * fewest_neighbours(level)


def by_stratum(values: NDArray[_Value], points: Points) -> NDArray[_Value]:
    """Returns the value of each row's stratum. A stratum that calibration never saw gets 0."""
    if points.strata is None:
        return np.full(points.rows, values[0])
    return np.append(values, values.dtype.type(0))[np.minimum(points.strata, len(values))]


def placed(points: Points, space: Space, choice: Choice) -> Points:
    """The points with the features that the choice localizes on."""
    axis = choice.axis
    axes = () if axis is None else _AXES.get(axis, (axis,))
    features = np.empty((points.rows, len(axes)))
    for column, name in enumerate(axes):
        features[:, column] = space[name]
    return points._replace(features=features)


def sizes_of(choice: Choice, level: float, counts: Counts) -> Floats:
    """Each stratum's k, or on the plane its bandwidth.

    A level higher than the tuned one widens the neighbourhood, so that bounds stay finite.
    """
    on_plane, rows = choice.axis == PLANE, counts.rows
    fewest = fewest_neighbours(level) * (_CORNER if on_plane else 1) * (rows / counts.groups)
    k = np.maximum(np.round(choice.k * (rows / rows.sum())), 1)
    while (few := k < fewest).any():
        k = np.where(few, np.ceil(fewest) if on_plane or len(k) > 1 else 2 * k, k)
    if on_plane:
        return np.where(counts.localizable(level), np.sqrt(k / (2 * math.pi * rows)), _BOUNDLESS)
    return np.where(counts.localizable(level), k, rows).astype(np.float64)


def localizer_of(choice: Choice, level: float, counts: Counts) -> KNN | Spline | Uniform:
    """The localizer of the largest stratum."""
    if choice.axis is None or not counts.localizable(level).any():
        return Uniform()
    size = float(sizes_of(choice, level, counts)[counts.groups.argmax()])
    return Spline(size) if choice.axis == PLANE else KNN(int(size))


def sample_of(
    choice: Choice, level: float, known: Points, scores: Floats, counts: Counts
) -> Sample:
    """`known` are placed for the choice, and keep those features even if none are read."""
    localizer = localizer_of(choice, level, counts)
    if isinstance(localizer, Uniform) and known.features.shape[1]:
        localizer = KNN(2**30)
    is_sized = known.strata is not None and counts.localizable(level).any() and choice.axis
    return Sample(localizer, known, scores, sizes_of(choice, level, counts) if is_sized else None)
