"""Calibration rows in a learned space, and their calibration at each level that is asked for."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, Self, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._calibration import Engine, Points, Reader, Sample, build
from .._calibration.strata import Strata
from .._inputs.arrays import Floats
from .._inputs.frames import Positions
from .._inputs.keys import Codes, Key
from .._inputs.tables import Layout
from .._localizers.families import Uniform
from .._runtime.cached import cached_property
from .._runtime.run import Run
from .guards.ties import without_ties

_Value = TypeVar("_Value", bound=np.generic)

# Named arrays with an entry for each row, which can be localized on.
Space: TypeAlias = dict[str, NDArray[Any]]


def tail_level(coverage: float) -> float:
    """Two tails that each miss half as often as allowed keep the coverage together."""
    return (1 + coverage) / 2


class Counts(NamedTuple):
    """The number of calibration rows in each stratum, and of the groups that they come from.

    Nothing else about those rows may shape their localizer, or the guarantee would be lost.
    """

    rows: Positions
    groups: Positions

    @classmethod
    def of(cls, known: Points, groups: Positions | None = None) -> Self:
        strata = np.zeros(known.rows, np.intp) if known.strata is None else known.strata
        rows = np.bincount(strata)
        if groups is None:
            return cls(rows, rows)
        return cls(rows, np.bincount(np.unique(np.column_stack([strata, groups]), axis=0)[:, 0]))

    @staticmethod
    def fewest(level: float) -> int:
        """A steady threshold has eight scores above it. Stored estimators rely on this number."""
        return 2 * round(4 / max(1 - level, 1e-16))

    def suffice(self, level: float, effective_share: float = 1.0) -> NDArray[np.bool_]:
        return self.groups * effective_share >= self.fewest(level)


def by_stratum(values: NDArray[_Value], points: Points) -> NDArray[_Value]:
    """Returns the value of each row's stratum. A stratum that calibration never saw gets 0."""
    if points.strata is None:
        return np.full(points.rows, values[0])
    return np.append(values, values.dtype.type(0))[np.minimum(points.strata, len(values))]


class Localizing(Hashable, Protocol):
    """Where in a space a score is localized."""

    def placed(self, points: Points, space: Space) -> Points:
        """Returns the points with the features that it localizes on."""

    def sample(self, level: float, known: Points, scores: Floats, counts: Counts) -> Sample:
        """Pairs placed points with the localizer for a level."""


class _Nowhere:
    def placed(self, points: Points, space: Space) -> Points:
        return points._replace(features=np.empty((points.rows, 0)))

    def sample(self, level: float, known: Points, scores: Floats, counts: Counts) -> Sample:
        return Sample(Uniform(), known, scores)


NOWHERE: Localizing = _Nowhere()


@dataclass(frozen=True)
class PlacedRows:
    """Where the calibration rows lie, and their strata and groups."""

    space: Space
    # The strata's labels, and each row's place among them.
    strata_labels: tuple[Key, ...] | None
    strata: Codes | None
    # Each row's group, if some rows share one.
    groups: Positions | None
    # With groups, what each row weighs, and what a test row weighs in each stratum.
    weights: Floats | None
    test_weights: Floats | None
    # Puts tied scores in a random order. With None, they stay tied.
    seed: int | None

    @classmethod
    def of(
        cls,
        space: Space,
        strata: NDArray[Any] | None,
        shift: Floats | None,
        groups: Positions | None,
        seed: int | None,
    ) -> Self:
        rows = len(next(iter(space.values())))
        reader, points = Reader.learn(Uniform(), np.zeros(rows), shift, strata)
        labels = None if reader.strata is None else reader.strata.keys
        space = {name: axis.copy() for name, axis in space.items()}
        if groups is None:
            return cls(space, labels, points.strata, None, points.copy().weights, None, seed)
        # Every group weighs 1, however many rows it has. A test row stands for a new group.
        weights = (1 if shift is None else shift) / np.bincount(groups)[groups]
        return cls(space, labels, points.strata, groups, weights, np.ones(len(labels or [0])), seed)

    @cached_property
    def reader(self) -> Reader:
        """Reads the strata of test rows."""
        strata = None if self.strata_labels is None else Strata(self.strata_labels)
        return Reader(Uniform(), Layout(1, None), False, strata)

    @cached_property
    def points(self) -> Points:
        rows = len(next(iter(self.space.values())))
        return Points(np.empty((rows, 0)), self.weights, self.strata)

    @cached_property
    def counts(self) -> Counts:
        return Counts.of(self.points, self.groups)

    def read(self, rows: int, strata: NDArray[Any] | None, shift: Floats | None) -> Points:
        """Returns test rows with their strata and weights, and as yet no features."""
        if self.strata is None:
            points = Points(np.empty((rows, 0)))
        else:
            points = self.reader.read(np.zeros(rows), strata=strata)
        if shift is not None:
            return points._replace(weights=shift.copy())
        if self.test_weights is None:
            return points
        return points._replace(weights=by_stratum(self.test_weights, points))


class Engines:
    """Calibrates scores of the same rows at any level, and each of them only once."""

    def __init__(self, rows: PlacedRows, points: Points) -> None:
        """`points` are the rows' own, but may have finer strata, such as one for each class."""
        self._space = rows.space
        self._seed = rows.seed
        self._points = points
        self.counts = Counts.of(points, rows.groups)
        self._by_level: dict[Hashable, Engine] = {}
        self._by_localizer: dict[Hashable, Engine] = {}

    def get(
        self, name: Hashable, scores: Floats, where: Localizing, level: float, run: Run
    ) -> Engine:
        """Returns the engine for these `scores`, which `name` tells apart from any others."""
        if (asked := (name, where, level)) not in self._by_level:
            points = where.placed(self._points, self._space)
            sample = where.sample(level, points, without_ties(scores, self._seed), self.counts)
            # Most levels share a localizer.
            sizes = None if sample.sizes is None else sample.sizes.tobytes()
            key = name, where, sample.localizer, sizes
            if key not in self._by_localizer:
                self._by_localizer[key] = build(sample, run.quiet)
            self._by_level[asked] = self._by_localizer[key]
        return self._by_level[asked]
