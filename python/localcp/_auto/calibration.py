"""Calibration rows in a learned space. The level that is asked for sets their localizer."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from .._calibration import Engine, Points, Reader, build
from .._calibration.strata import Strata
from .._inputs.arrays import Floats
from .._inputs.frames import Positions
from .._inputs.keys import Codes, Key
from .._inputs.tables import Layout
from .._localizers.families import Uniform
from .._runtime.cached import cached_property
from .._runtime.run import Run
from . import sizing
from .guards.ties import without_ties
from .sizing import Choice, Counts, Space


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
        rows = len(space["difficulty"])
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
        return Points(np.empty((len(self.space["difficulty"]), 0)), self.weights, self.strata)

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
        return points._replace(weights=sizing.by_stratum(self.test_weights, points))


class Engines:
    """Calibrates scores of the same rows for any choice and level, and each of them only once."""

    def __init__(self, rows: PlacedRows, points: Points) -> None:
        """`points` are the rows' own, but may have finer strata, such as one for each class."""
        self._space = rows.space
        self._seed = rows.seed
        self._points = points
        self.counts = Counts.of(points, rows.groups)
        self._by_level: dict[Hashable, Engine] = {}
        self._by_localizer: dict[Hashable, Engine] = {}

    def get(self, name: Hashable, scores: Floats, choice: Choice, level: float, run: Run) -> Engine:
        """Returns the engine for these `scores`, which `name` tells apart from any others."""
        asked = name, choice, level
        if asked not in self._by_level:
            points = sizing.placed(self._points, self._space, choice)
            sample = sizing.sample_of(
                choice, level, points, without_ties(scores, self._seed), self.counts
            )
            # Most levels share a localizer.
            sizes = None if sample.sizes is None else sample.sizes.tobytes()
            key = name, choice.axis, sample.localizer, sizes
            if key not in self._by_localizer:
                self._by_localizer[key] = build(sample, run.quiet)
            self._by_level[asked] = self._by_localizer[key]
        return self._by_level[asked]
