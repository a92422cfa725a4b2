"""Calibration data in the core, in this process. Its methods are the tasks that can be spread."""

import os
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._inputs.arrays import Floats
from .._localizers import custom
from .._localizers.families import Custom, Localizer, spec_of
from .._runtime.run import Run
from .question import Question
from .reader import Points

Sums: TypeAlias = NDArray[np.uint64]
# Some rows of the table of sums, and what to add to them.
Part: TypeAlias = tuple[NDArray[np.uint32], Sums]


class Sample(NamedTuple):
    """Checked calibration data."""

    localizer: Localizer
    points: Points
    scores: Floats


class Prepared:
    """Forms the table of row sums (B and T), in parts that add up."""

    def __init__(self, sample: Sample, run: Run) -> None:
        self.sample = sample
        localizer, (features, weights), scores = sample
        self.core = _core.Prepared(spec_of(localizer), features, scores, weights, run.route, run)

    def part(self, part: int, parts: int, run: Run) -> Part:
        localizer, (features, _), scores = self.sample
        if not isinstance(localizer, Custom):
            rows, sums = self.core.sums(part, parts, run)
            return rows, sums.reshape(-1, self.core.width)
        assigned = range(len(scores) * part // parts, len(scores) * (part + 1) // parts)
        pieces: list[Sums] = []
        for tile in custom.tiles(assigned, features):
            weights = custom.own_block(localizer, features, tile)
            if not pieces:
                custom.spot_check(localizer, features[tile], features, weights)
            pieces.append(_core.supplied_sums(weights, scores[tile], scores, run.quiet))
            run.report((tile.stop - assigned.start) / len(assigned))
        rows = np.arange(assigned.start, assigned.stop, dtype=np.uint32)
        return rows, np.concatenate(pieces).reshape(-1, 2)


class Engine:
    """Answers questions about test points."""

    def __init__(
        self, sample: Sample, sums: Sums, run: Run, prepared: Prepared | None = None
    ) -> None:
        self.sample, self.sums = sample, sums
        # Workers know an engine by this, and so get its data once.
        self.token = os.urandom(16).hex()
        self.core = (prepared or Prepared(sample, run)).core.finish(sums, run)

    def answer(self, new: Points, question: Question, run: Run) -> Floats:
        """The (rows, answers) array."""
        localizer, points = self.sample.localizer, self.sample.points.features
        features, weights = new
        if not isinstance(localizer, Custom):
            answers = self.core.answer(features, weights, None, question, run)
            return answers.reshape(len(features), question.width)
        answers = np.empty((len(features), question.width))
        for tile in custom.tiles(range(len(features)), points):
            given = custom.block(localizer, features[tile], points)
            if tile.start == 0:
                custom.spot_check(localizer, features[tile], points, given)
            received = np.ascontiguousarray(custom.block(localizer, points, features[tile]).T)
            own = None if weights is None else weights[tile]
            answers[tile] = self.core.answer(
                features[tile], own, (given, received), question.about(tile), run.quiet
            ).reshape(len(given), question.width)
            run.report(tile.stop / len(features))
        return answers
