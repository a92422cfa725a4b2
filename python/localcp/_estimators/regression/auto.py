"""Intervals under "auto": a learned centre, and a learned spread and localizer for each tail."""

import functools
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..._auto import report, sizing, tails
from ..._auto.calibration import Engines, PlacedRows
from ..._auto.sizing import Choice, Counts
from ..._calibration import Points, Question, Reader, Sample, answer, calibration_of
from ..._inputs import rows as _rows
from ..._inputs.arrays import Floats
from ..._inputs.tables import Label, Layout
from ..._localizers.families import KNN, Uniform
from ..._prediction.distributions import Forecast
from ..._rounding import Tolerance, fine_step
from ..._runtime.run import Run
from ..._streams.online import SampleBuilder
from ..task import Batch, CalibrationRows
from .scores import JOINT, LOWER, UPPER, CentreAndSpread, StreamStart, level_of

# A distribution is localized on this share of the calibration rows, within these numbers of rows.
_DISTRIBUTION_SHARE = 1 / 8
_DISTRIBUTION_NEIGHBOURS = (100, 1000)
# Its neighbourhoods are large enough for quantiles up to this level to be steady.
_DISTRIBUTION_LEVEL = 0.95


@dataclass(frozen=True)
class AutoIntervals:
    plan: tails.Design
    rows: PlacedRows
    # Shape (3, n): each kind of score of the calibration rows.
    scores: Floats
    tolerance: Tolerance
    # What rounding the prediction to the fine grid adds to the slack.
    grid_slack: float

    @classmethod
    def calibrate(cls, plan: tails.Design, rows: CalibrationRows) -> Self:
        grid_slack = fine_step(plan["noise"]["unit"])
        located = _locate(plan, rows.batch.X, rows.outputs, rows.tolerance, grid_slack)
        placed = PlacedRows.of(located.space, rows.batch.strata, rows.groups)
        return cls(plan, placed, located.scores(rows.targets), rows.tolerance, grid_slack)

    def recalibrated(self, rows: CalibrationRows) -> Self:
        return self.calibrate(self.plan, rows)

    def describe(self, coverage: float, names: tuple[Label, ...] | None) -> str:
        return report.of_tails(self.plan, coverage, self.rows.counts, names)

    @property
    def reader(self) -> Reader:
        return self.rows.reader

    def read(self, batch: Batch, reader: Reader | None = None) -> Points:
        """Returns test rows as points. A stream passes its own `reader`, for its own strata."""
        m = _rows.count(batch.X)
        if reader is None:
            return self.rows.read(m, batch.strata)
        return self.reader._replace(strata=reader.strata).read(np.zeros(m), strata=batch.strata)

    def centre_and_spread(self, X: Any, predictions: Floats) -> CentreAndSpread:
        return _locate(self.plan, X, predictions, self.tolerance, self.grid_slack)

    def ends(self, new: Points, located: CentreAndSpread, coverages: Floats, run: Run) -> Floats:
        """Returns the lower and upper ends at each level, in shape (2, m, L). They may cross."""
        ends = []
        for coverage in coverages.tolist():
            is_apart = self._are_apart(new, coverage, self.rows.counts)
            thresholds = np.empty((new.rows, 3))
            kinds = (LOWER, UPPER) if is_apart.any() else ()
            for kind in kinds if is_apart.all() else (*kinds, JOINT):
                level = level_of(kind, coverage)
                thresholds[:, kind] = self._thresholds(kind, level, new, located, run)
            ends.append(located.ends(thresholds, is_apart))
        return np.concatenate(ends, axis=-1)

    def _thresholds(
        self, kind: int, level: float, new: Points, located: CentreAndSpread, run: Run
    ) -> Floats:
        engine = self._engines.get(kind, self.scores[kind], self._choice(kind), level, run)
        question = Question("threshold", np.array([level]))
        return answer(engine, self.place(kind, new, located), question, run.quiet)[:, 0]

    def forecast(self, new: Points, located: CentreAndSpread, run: Run) -> Forecast:
        """Returns the rows' predictive distributions, from the signed score."""
        below, above = self.scores[:JOINT]
        scores = np.maximum(np.where(above >= 0, above, -below), np.finfo(float).min)
        k = np.clip(round(_DISTRIBUTION_SHARE * len(scores)), *_DISTRIBUTION_NEIGHBOURS)
        choice = Choice(axis=sizing.PAIR, k=int(k))
        engine = self._engines.get("signed", scores, choice, _DISTRIBUTION_LEVEL, run)
        weighted = new.weights is not None
        reader = Reader(engine.sample.localizer, Layout(2, None), weighted, self.reader.strata)
        scales = np.column_stack([located.centre + located.slack, *located.tail_spreads])
        points = sizing.placed(new, located.space, choice)
        return Forecast(calibration_of(reader, engine), points, scales)

    @functools.cached_property
    def _engines(self) -> Engines:
        return Engines(self.rows, self.rows.points)

    def _choice(self, kind: int) -> Choice:
        return sizing.nowhere() if kind == JOINT else self.plan["choices"][kind]

    def _are_apart(self, new: Points, coverage: float, counts: Counts) -> NDArray[np.bool_]:
        return sizing.by_stratum(counts.localizable(level_of(LOWER, coverage)), new)

    # The rest serves a stream.

    @property
    def row_count(self) -> int:
        return self.rows.points.rows

    def stream_kinds(self, coverage: float, capacity: int) -> list[int]:
        """Returns the kinds of score that a stream with this size of window must follow."""
        if self.rows.groups is not None:
            raise ValueError(
                'stream cannot follow "auto" with groups, as it would take the rows of one group '
                "for many neighbours: call calibrate with one row of each group, and then stream"
            )
        level = level_of(LOWER, coverage)
        if not sizing.can_localize(level, capacity):
            return [JOINT]
        # A window that has yet to fill needs the joint score, and so may any stratum.
        if self.rows.strata is None and sizing.can_localize(level, self.row_count):
            return [LOWER, UPPER]
        return [LOWER, UPPER, JOINT]

    def stream_start(self, kind: int, level: float) -> StreamStart:
        points = sizing.placed(self.rows.points, self.rows.space, self._choice(kind))
        width = points.features.shape[1]
        # The reader only has to agree with the points about their number of features.
        localizer = KNN(1) if width else Uniform()
        reader = self.reader._replace(localizer=localizer, layout=Layout(width or 1, None))
        return StreamStart(reader, points, self.scores[kind], self.sampler(kind, level))

    def sampler(self, kind: int, level: float) -> SampleBuilder:
        """Returns a function that sizes the localizer for a window's rows."""

        def build_sample(points: Points, scores: Floats) -> Sample:
            return sizing.sample_of(self._choice(kind), level, points, scores, Counts.of(points))

        return build_sample

    def place(self, kind: int, new: Points, located: CentreAndSpread) -> Points:
        """Returns the points with the features on which this kind of score is localized."""
        return sizing.placed(new, located.space, self._choice(kind))

    def are_apart(self, new: Points, coverage: float, window: Points) -> NDArray[np.bool_]:
        """Says whether each row's stratum has enough rows in the window for two tails."""
        return self._are_apart(new, coverage, Counts.of(window))


def _locate(
    plan: tails.Design, X: Any, predictions: Floats, tolerance: Tolerance, grid_slack: float
) -> CentreAndSpread:
    found = tails.describe(plan, X, predictions)
    slack = tolerance.slack(found.centre) + grid_slack
    spreads = tails.tail_spreads(plan, found), tails.joint_spreads(plan, found)
    return CentreAndSpread(found.centre, slack, *spreads, found.space)
