"""Calibration data in the core, in this process. Its methods are the tasks that can be spread."""

import os
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _core, _custom
from ._inputs import Floats
from ._localizers import Custom, Localizer, spec_of
from ._question import Question
from ._run import Run

Sums: TypeAlias = NDArray[np.uint64]
# Some rows of the table of sums, and what to add to them.
Part: TypeAlias = tuple[NDArray[np.uint32], Sums]


class Sample(NamedTuple):
    """Checked calibration data."""

    localizer: Localizer
    features: Floats
    scores: Floats
    weights: Floats | None


class Summer:
    """Forms the table of row sums (B and T), in parts that add up."""

    def __init__(self, sample: Sample, run: Run) -> None:
        self.sample = sample
        self.plan = _core.Plan(spec_of(sample.localizer), *sample[1:], run.route, run)

    def part(self, part: int, parts: int, run: Run) -> Part:
        localizer, features, scores, _ = self.sample
        if not isinstance(localizer, Custom):
            rows, sums = self.plan.sums(part, parts, run)
            return rows, sums.reshape(-1, self.plan.width)
        share = range(len(scores) * part // parts, len(scores) * (part + 1) // parts)
        pieces: list[Sums] = []
        for tile in _custom.tiles(share, features):
            weights = _custom.own_block(localizer, features, tile)
            if not pieces:
                _custom.spot_check(localizer, features[tile], features, weights)
            pieces.append(_core.supplied_sums(weights, scores[tile], scores, run.quiet))
            run.report((tile.stop - share.start) / len(share))
        rows = np.arange(share.start, share.stop, dtype=np.uint32)
        return rows, np.concatenate(pieces).reshape(-1, 2)


class Engine:
    """Answers questions about test points."""

    def __init__(self, sample: Sample, sums: Sums, run: Run, summer: Summer | None = None) -> None:
        self.sample, self.sums = sample, sums
        # Workers know an engine by this, and so get its data once.
        self.token = os.urandom(16).hex()
        self.core = (summer or Summer(sample, run)).plan.finish(sums, run)

    def answer(
        self, features: Floats, weights: Floats | None, question: Question, run: Run
    ) -> Floats:
        """The (rows, answers) array."""
        localizer, points = self.sample[:2]
        if not isinstance(localizer, Custom):
            answers = self.core.answer(features, weights, None, question, run)
            return answers.reshape(len(features), question.width)
        answers = np.empty((len(features), question.width))
        for tile in _custom.tiles(range(len(features)), points):
            given = _custom.block(localizer, features[tile], points)
            if tile.start == 0:
                _custom.spot_check(localizer, features[tile], points, given)
            received = np.ascontiguousarray(_custom.block(localizer, points, features[tile]).T)
            own = None if weights is None else weights[tile]
            answers[tile] = self.core.answer(
                features[tile], own, (given, received), question.about(tile), run.quiet
            ).reshape(len(given), question.width)
            run.report(tile.stop / len(features))
        return answers
