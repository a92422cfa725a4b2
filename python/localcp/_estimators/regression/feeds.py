"""The two kinds of `StreamFeed`, which says what their methods do."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._auto.calibration import Counts, PlacedRows, tail_level
from ..._auto.guards import ties
from ..._calibration import Points, Reader, Sample
from ..._inputs.arrays import Floats
from ..._inputs.tables import Layout
from ..._streams.online import SampleBuilder
from ..._streams.settings import StreamSettings
from .calibrator import StreamStart
from .plan import Plan, are_apart, localizing_of
from .scores import JOINT, LOWER, PLAIN, UPPER, CentreAndSpread, plain_scores, tail_of


class FixedFeed(NamedTuple):
    reader: Reader
    sample: Sample
    # It raises if the residuals' signs were not kept.
    residuals: Callable[[], Floats]

    def kinds(self, coverage: float, side: str, settings: StreamSettings) -> list[int]:
        return [JOINT if side == "both" else tail_of(side)]

    def start(self, kind: int, side: str, level: float) -> StreamStart:
        scores = self.sample.scores if side == "both" else plain_scores(self.residuals(), side)
        return StreamStart(self.reader, self.sample.points, scores, self.sampler(kind, level))

    def sampler(self, kind: int, level: float) -> SampleBuilder:
        return functools.partial(Sample, self.reader.localizer)

    def joining(self, scores: Floats, window: Floats, updates: int) -> Floats:
        return scores

    def place(self, kind: int, new: Points, located: CentreAndSpread) -> Points:
        return new

    def are_apart(self, new: Points, coverage: float, window: Points) -> NDArray[np.bool_]:
        return np.zeros(new.rows, bool)


class AutoFeed(NamedTuple):
    plan: Plan
    rows: PlacedRows
    # As in `AutoIntervals`.
    scores: Floats
    residuals: Floats | None

    def kinds(self, coverage: float, side: str, settings: StreamSettings) -> list[int]:
        if self.rows.groups is not None:
            raise ValueError(
                'stream cannot follow "auto" with groups, as it would take the rows of one group '
                "for many neighbours: call calibrate with one row of each group, and then stream"
            )
        fewest = Counts.fewest(tail_level(coverage))
        kinds = [JOINT]
        if side != "both":
            kinds = [tail_of(side)]
        elif self.plan.has_tails and settings.capacity >= fewest:
            # A window that has yet to fill needs the joint score too, and so may any stratum.
            is_enough = self.rows.strata is None and self.rows.points.rows >= fewest
            kinds = [LOWER, UPPER] if is_enough else [LOWER, UPPER, JOINT]
        # Steering widens bounds that fail, so only a stream that does not steer has to fall back.
        return [*kinds, PLAIN] if settings.step == 0 and self.residuals is not None else kinds

    def start(self, kind: int, side: str, level: float) -> StreamStart:
        if kind == PLAIN and self.residuals is not None:
            scores = plain_scores(self.residuals, side)
        else:
            scores = self.scores[kind]
        scores = ties.without_ties(scores, self.rows.seed)
        points = localizing_of(self.plan, kind).placed(self.rows.points, self.rows.space)
        sampler = self.sampler(kind, level)
        layout = Layout(max(points.features.shape[1], 1), None)
        reader = self.rows.reader._replace(
            localizer=sampler(points, scores).localizer, layout=layout
        )
        return StreamStart(reader, points, scores, sampler)

    def sampler(self, kind: int, level: float) -> SampleBuilder:
        def build_sample(points: Points, scores: Floats) -> Sample:
            return localizing_of(self.plan, kind).sample(level, points, scores, Counts.of(points))

        return build_sample

    def joining(self, scores: Floats, window: Floats, updates: int) -> Floats:
        return ties.without_ties_among(scores, window, self.rows.seed, updates)

    def place(self, kind: int, new: Points, located: CentreAndSpread) -> Points:
        return localizing_of(self.plan, kind).placed(new, located.space)

    def are_apart(self, new: Points, coverage: float, window: Points) -> NDArray[np.bool_]:
        return are_apart(self.plan, new, coverage, Counts.of(window))
