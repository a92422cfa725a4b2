"""Calibration data in the core, in this process. Its methods are the tasks that can be spread."""

import functools
import os
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._inputs.arrays import Floats
from .._localizers.families import Custom, Localizer, spec_of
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
    # Without local ranks it serves the rule "rlcp" alone, and needs no pass over pairs.
    ranked: bool = True


class Prepared:
    """Forms the table of row sums (B and T), in parts that add up."""

    def __init__(self, sample: Sample, run: Run) -> None:
        localizer, points, scores, sizes, ranked = sample
        family, size, metric = spec_of(localizer)
        spec = family if ranked else f"rlcp:{family}", size, metric
        each = None if sizes is None else sizes.tolist()
        self.core = _core.Prepared(spec, each, points, scores, run.route, run)
        is_custom = isinstance(localizer, Custom)
        self.supplier = Supplier(localizer, points, scores) if is_custom else None  # type: ignore[arg-type]

    def part(self, part: int, parts: int, run: Run) -> Part:
        if self.supplier is not None:
            return self.supplier.sums(part, parts, run)
        rows, sums = self.core.sums(part, parts, run)
        return rows, sums.reshape(-1, self.core.width)


class Engine:
    """Answers questions about test points."""

    def __init__(
        self, sample: Sample, sums: Sums, run: Run, prepared: Prepared | None = None
    ) -> None:
        self.sample, self.sums = sample, sums
        # Workers know an engine by this, and so get its data once.
        self.token = os.urandom(16).hex()
        prepared = prepared or Prepared(sample, run)
        self.core, self._supplier = prepared.core.finish(sums, run), prepared.supplier
        self._unranked: Engine | None = None

    def serving(self, question: Question, run: Run) -> "Engine":
        """The engine for this question on the same data."""
        if question.ranked == self.sample.ranked:
            return self
        if self._unranked is None:
            self._unranked = Engine(self.sample._replace(ranked=False), self.sums[:, :0], run.quiet)
        return self._unranked

    @functools.cached_property
    def _witnesses(self) -> Positions:
        """Rows whose sums are likely to show a change in the weights."""
        below, total = self.sums.T
        middle = np.argpartition(total, len(total) // 2)[len(total) // 2]
        return np.unique([total.argmin(), middle, total.argmax(), below.argmax()])

    def require_unchanged(self, run: Run) -> None:
        """A user's function may read a variable that has changed since the calibration."""
        if self._supplier is not None:
            self._supplier.require_unchanged(self.sums, self._witnesses, run)

    def answer(self, new: Points, question: Question, run: Run) -> Floats:
        """The (rows, answers) array."""
        if self._supplier is None:
            return self.core.answer(new, None, question, run).reshape(new.rows, question.width)
        answers, done = np.empty((new.rows, question.width)), 0
        for rows, blocks in self._supplier.blocks(new):
            some = self.core.answer(new.take(rows), blocks, question.about(rows), run.quiet)
            answers[rows], done = some.reshape(len(rows), question.width), done + len(rows)
            run.report(done / new.rows)
        return answers
