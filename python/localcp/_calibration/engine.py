"""Calibration data in the core, in this process. An executor's tasks are the methods here."""

import os
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._inputs.arrays import Floats
from .._localizers.families import Custom, Localizer, spec_of
from .._runtime.cached import cached_property
from .._runtime.executor import Recipe
from .._runtime.run import Run
from .question import Question
from .reader import Points
from .supplied import Positions, Supplier

Sums: TypeAlias = NDArray[np.uint64]
# Some rows of the table of sums, and what to add to them.
Part: TypeAlias = tuple[NDArray[np.uint32], Sums]


class Sample(NamedTuple):
    """Checked calibration data."""

    localizer: Localizer
    points: Points
    scores: Floats
    # The localizer's k, radius or bandwidth in each stratum, if that differs.
    sizes: Floats | None = None


class Prepared:
    """Forms the table of row sums (B and T), in parts that add up, unless it is `stored`."""

    def __init__(self, sample: Sample, run: Run, stored: Sums | None = None) -> None:
        localizer, points, scores, sizes = sample
        each = None if sizes is None else sizes.tolist()
        self.core = _core.Prepared(spec_of(localizer), each, points, scores, run.route, stored, run)
        self.supplier: Supplier | None = None
        if isinstance(localizer, Custom):
            self.supplier = Supplier(localizer, points, scores)

    def part(self, part: int, parts: int, run: Run) -> Part:
        if self.supplier is not None:
            return self.supplier.sums(part, parts, run)
        rows, sums = self.core.sums(part, parts, run)
        return rows, sums.reshape(-1, self.core.width)


class RandomCentreEngine:
    """Gives thresholds by the rule "rlcp", which needs no local ranks and no pass over pairs."""

    def __init__(self, sample: Sample, run: Run) -> None:
        localizer, points, scores, sizes = sample
        each = None if sizes is None else sizes.tolist()
        self.core = _core.RandomCentreEngine(spec_of(localizer), each, points, scores, run)
        self.recipe = Recipe(os.urandom(16).hex(), RandomCentreEngine, (sample,))

    def answer(self, new: Points, question: Question, run: Run) -> Floats:
        """Returns an array with a row for each test point and a column for each coverage."""
        assert question.draws is not None
        thresholds = self.core.thresholds(new, question.draws, question.values, run)
        return thresholds.reshape(new.rows, question.width)


class Engine:
    """Answers questions about test points from the local ranks of a sample."""

    def __init__(
        self, sample: Sample, sums: Sums, run: Run, prepared: Prepared | None = None
    ) -> None:
        self.sample = sample
        self.sums = sums
        # An executor's workers build their own copy from this, once each.
        self.recipe = Recipe(os.urandom(16).hex(), Engine, (sample, sums))
        prepared = prepared or Prepared(sample, run, sums)
        # Whether `sums` leaves out those of a smooth kernel, which the core estimates.
        self.is_estimated = prepared.core.is_estimated
        self.core = prepared.core.finish(sums, run)
        self._supplier = prepared.supplier
        self._random_centre: RandomCentreEngine | None = None

    def random_centre(self, run: Run) -> RandomCentreEngine:
        """The engine of the rule "rlcp" on the same sample, which is built on first use."""
        if self._random_centre is None:
            self._random_centre = RandomCentreEngine(self.sample, run.quiet)
        return self._random_centre

    @cached_property
    def _telling_rows(self) -> Positions:
        """Rows whose sums are likely to show a change in the weights."""
        below, total = self.sums.T
        middle = np.argpartition(total, len(total) // 2)[len(total) // 2]
        return np.unique([total.argmin(), middle, total.argmax(), below.argmax()])

    def require_unchanged(self, run: Run) -> None:
        """Raises if a `Custom` function gives other weights than it did at calibration."""
        if self._supplier is not None:
            self._supplier.require_unchanged(self.sums, self._telling_rows, run)

    def answer(self, new: Points, question: Question, run: Run) -> Floats:
        """Returns an array with a row of answers for each test point."""
        if self._supplier is None:
            return self.core.answer(new, None, question, run).reshape(new.rows, question.width)
        answers, done = np.empty((new.rows, question.width)), 0
        for rows, blocks in self._supplier.blocks(new):
            some = self.core.answer(new.take(rows), blocks, question.about(rows), run.quiet)
            answers[rows], done = some.reshape(len(rows), question.width), done + len(rows)
            run.report(done / new.rows)
        return answers

    def distributions(self, new: Points, run: Run) -> list[Floats]:
        """Returns the whole distribution function of each test point's score.

        Each is a flat array of pairs: a score at which it rises, and its value from there on.
        """
        if self._supplier is None:
            return self.core.distributions(new, None, run)
        self.require_unchanged(run)
        found: dict[int, Floats] = {}
        for rows, blocks in self._supplier.blocks(new):
            some = self.core.distributions(new.take(rows), blocks, run.quiet)
            found.update(zip(rows.tolist(), some, strict=True))
        return [found[row] for row in range(new.rows)]
