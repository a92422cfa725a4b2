"""Intervals under "auto": a learned centre, and a learned spread and localizer for each tail."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..._auto import report, sizing
from ..._auto.calibration import Engines, PlacedRows
from ..._auto.guards import ties
from ..._auto.regression import RegressionPlan
from ..._auto.sizing import NOWHERE, Choice, Counts
from ..._calibration import Engine, Points, Question, Reader, Sample, answer, calibration_of
from ..._inputs import rows as _rows
from ..._inputs.arrays import Floats
from ..._inputs.tables import Label, Layout
from ..._localizers.families import KNN, Uniform
from ..._prediction.distributions.forecast import Forecast
from ..._rounding import Tolerance
from ..._runtime.cached import cached_property
from ..._runtime.run import Run
from ..._streams.online import SampleBuilder
from ..._streams.settings import StreamSettings
from ..conventions.targets import Range
from ..fitting.task import Batch, CalibrationRows
from .ends import End, Novelty, Source
from .scores import (
    JOINT,
    LOWER,
    PLAIN,
    UPPER,
    CentreAndSpread,
    StreamStart,
    level_of,
    plain_scores,
    signed_scores,
    tail_of,
    tail_residuals,
)

# A distribution is localized on this share of the calibration rows, within these numbers of rows.
_DISTRIBUTION_SHARE = 1 / 8
_DISTRIBUTION_NEIGHBOURS = (100, 1000)
# Its neighbourhoods are large enough for quantiles up to this level to be steady.
_DISTRIBUTION_LEVEL = 0.95
# The most by which tied scores are moved apart, for scores of up to 64 spreads.
_TIE_WIDTH = 64 * ties.TIE_BREAK


@dataclass(frozen=True)
class AutoIntervals:
    plan: RegressionPlan
    rows: PlacedRows
    # Shape (3, n): each kind of score of the calibration rows.
    scores: Floats
    # Their residuals from the model's own prediction and their targets, or None if those were not
    # kept. The plan is then never in doubt.
    residuals: Floats | None
    targets: Floats | None
    tolerance: Tolerance
    # What rounding the prediction to the fine grid adds to the slack.
    grid_slack: float

    @classmethod
    def calibrate(cls, plan: RegressionPlan, rows: CalibrationRows) -> Self:
        grid_slack = plan.model.fine_step
        run = Run("").quiet
        located = _locate(plan, rows.batch.X, rows.outputs, rows.tolerance, grid_slack, run)
        rows.tolerance.warn_if_intervals_suffer(located.centre, rows.targets)
        return cls(
            plan=plan,
            rows=PlacedRows.of(
                located.space, rows.batch.strata, rows.batch.weights, rows.groups, rows.seed
            ),
            scores=located.scores(rows.targets),
            residuals=located.residuals(rows.targets),
            targets=rows.targets.copy(),
            tolerance=rows.tolerance,
            grid_slack=grid_slack,
        )

    def recalibrated(self, rows: CalibrationRows) -> Self:
        return self.calibrate(self.plan, rows._replace(seed=self.rows.seed))

    def describe(self, coverage: float, names: tuple[Label, ...] | None) -> str:
        return report.of_regression(self.plan, coverage, self.rows.counts, names)

    @property
    def reader(self) -> Reader:
        return self.rows.reader

    def read(self, batch: Batch, reader: Reader | None = None) -> Points:
        """Returns test rows as points. A stream passes its own `reader`, for its own strata."""
        m = _rows.count(batch.X)
        if reader is None:
            return self.rows.read(m, batch.strata, batch.weights)
        return self.reader._replace(strata=reader.strata).read(np.zeros(m), strata=batch.strata)

    def centre_and_spread(self, X: Any, predictions: Floats, run: Run) -> CentreAndSpread:
        return _locate(self.plan, X, predictions, self.tolerance, self.grid_slack, run)

    def ends(self, new: Points, located: CentreAndSpread, coverages: Floats, run: Run) -> Floats:
        """Returns the lower and upper ends at each level, in shape (2, m, L). They may cross."""
        each = [self.explained_ends(new, located, level, run) for level in coverages.tolist()]
        return np.stack([[lower.value, upper.value] for lower, upper in each], axis=-1)

    def explained_ends(
        self, new: Points, located: CentreAndSpread, coverage: float, run: Run
    ) -> tuple[End, End]:
        """Returns the lower and the upper ends at one level."""
        is_apart = self._are_apart(new, coverage, self.rows.counts)
        thresholds, sources = np.empty((new.rows, 3)), {}
        kinds = (LOWER, UPPER) if is_apart.any() else ()
        for kind in kinds if is_apart.all() else (*kinds, JOINT):
            level, points = level_of(kind, coverage), self.place(kind, new, located)
            engine = self._engines.get(kind, self._scores[kind], self._choice(kind), level, run)
            thresholds[:, kind] = _threshold(engine, points, level, run)
            sources[kind] = Source(~is_apart if kind == JOINT else is_apart, engine, points, level)
        radius = None
        if located.doubt.any():
            radius = self._plain(PLAIN, self._scores[PLAIN], coverage, new, located, run)

        def end(tail: int) -> End:
            spread = np.where(is_apart, located.tail_spreads[tail], located.joint_spreads[tail])
            threshold = np.where(is_apart, thresholds[:, tail], thresholds[:, JOINT])
            own = located.end(tail, spread, threshold[:, None])
            value = own if radius is None else located.widened(tail, own, radius)
            served = tuple(sources[kind] for kind in (tail, JOINT) if kind in sources)
            is_capped = np.zeros(new.rows, bool)
            return End(value[:, 0], spread, threshold, is_capped, (value != own)[:, 0], served)

        return end(LOWER), end(UPPER)

    def novelty(self, X: Any, new: Points, located: CentreAndSpread) -> Novelty:
        """Compares the rows with the tuning rows."""
        of_columns, column = self.plan.view.novelty(X, new.rows)
        # Under drift every row is in doubt, novel or not.
        return Novelty(of_columns if self.plan.drifts else located.doubt, column)

    def signs(self) -> Floats | None:
        """Returns numbers that are positive where a calibration target lay above its centre."""
        signs: Floats = self.scores[UPPER]
        return signs

    def bounds(
        self, tail: int, new: Points, located: CentreAndSpread, coverages: Floats, run: Run
    ) -> Floats:
        """Returns one-sided lower or upper bounds at each level, in shape (m, L)."""
        bounds = []
        for level in coverages.tolist():
            thresholds = self._thresholds(tail, level, new, located, run)
            found = located.end(tail, located.tail_spreads[tail], thresholds[:, None])
            if self.residuals is not None and located.doubt.any():
                scores = tail_residuals(self.residuals, tail)
                radius = self._plain((PLAIN, tail), scores, level, new, located, run)
                found = located.widened(tail, found, radius)
            bounds.append(found)
        return np.hstack(bounds)

    def _thresholds(
        self, kind: int, level: float, new: Points, located: CentreAndSpread, run: Run
    ) -> Floats:
        engine = self._engines.get(kind, self._scores[kind], self._choice(kind), level, run)
        return _threshold(engine, self.place(kind, new, located), level, run)

    def _plain(
        self,
        name: Hashable,
        scores: Floats,
        level: float,
        new: Points,
        located: CentreAndSpread,
        run: Run,
    ) -> Floats:
        """Returns thresholds with no localizing for the rows in doubt, and 0 for the others."""
        engine = self._engines.get(name, scores, NOWHERE, level, run)
        doubted = np.flatnonzero(located.doubt)
        thresholds = np.zeros(new.rows)
        thresholds[doubted] = _threshold(engine, new.take(doubted), level, run)
        return thresholds

    def forecast(self, new: Points, located: CentreAndSpread, y_range: Range, run: Run) -> Forecast:
        """Returns the rows' predictive distributions, from the signed score."""
        below, above = self.scores[:JOINT]
        scores = np.maximum(np.where(above >= 0, above, -below), np.finfo(float).min)
        scores, bounds = signed_scores(scores, self.targets, y_range, self.rows.seed)
        k = np.clip(round(_DISTRIBUTION_SHARE * len(scores)), *_DISTRIBUTION_NEIGHBOURS)
        choice = Choice(sizing.PAIR, int(k))
        engine = self._engines.get("signed", scores, choice, _DISTRIBUTION_LEVEL, run)
        weighted = new.weights is not None
        reader = Reader(engine.sample.localizer, Layout(2, None), weighted, self.reader.strata)
        points = sizing.placed(new, located.space, choice)
        tie_width = 0.0 if self.rows.seed is None else _TIE_WIDTH
        return located.forecast(calibration_of(reader, engine), points, bounds, tie_width)

    @cached_property
    def _engines(self) -> Engines:
        return Engines(self.rows, self.rows.points)

    @cached_property
    def _scores(self) -> list[Floats]:
        """The calibration rows' scores of each kind."""
        return [*self.scores, *([] if self.residuals is None else [np.abs(self.residuals)])]

    def _choice(self, kind: int) -> Choice:
        return self.plan.choices[kind] if kind in (LOWER, UPPER) else NOWHERE

    def _are_apart(self, new: Points, coverage: float, counts: Counts) -> NDArray[np.bool_]:
        is_large = counts.localizable(level_of(LOWER, coverage))
        return sizing.by_stratum(is_large & self.plan.has_tails, new)

    # The rest serves a stream.

    @property
    def row_count(self) -> int:
        return self.rows.points.rows

    def stream_kinds(self, coverage: float, side: str, settings: StreamSettings) -> list[int]:
        """Returns the kinds of score that a stream with these settings must follow."""
        if self.rows.groups is not None:
            raise ValueError(
                'stream cannot follow "auto" with groups, as it would take the rows of one group '
                "for many neighbours: call calibrate with one row of each group, and then stream"
            )
        level = level_of(LOWER, coverage)
        kinds = [JOINT]
        if side != "both":
            kinds = [tail_of(side)]
        elif self.plan.has_tails and sizing.can_localize(level, settings.capacity):
            # A window that has yet to fill needs the joint score too, and so may any stratum.
            is_enough = self.rows.strata is None and sizing.can_localize(level, self.row_count)
            kinds = [LOWER, UPPER] if is_enough else [LOWER, UPPER, JOINT]
        # Steering widens bounds that fail, so only a stream that does not steer has to fall back.
        return [*kinds, PLAIN] if settings.step == 0 and self.residuals is not None else kinds

    def stream_start(self, kind: int, side: str, level: float) -> StreamStart:
        points = sizing.placed(self.rows.points, self.rows.space, self._choice(kind))
        width = points.features.shape[1]
        # The reader only has to agree with the points about their number of features.
        localizer = KNN(1) if width else Uniform()
        reader = self.reader._replace(localizer=localizer, layout=Layout(width or 1, None))
        scores = self._scores[kind]
        if kind == PLAIN and self.residuals is not None:
            scores = plain_scores(self.residuals, side)
        scores = ties.without_ties(scores, self.rows.seed)
        return StreamStart(reader, points, scores, self.sampler(kind, level))

    def stream_scores(self, scores: Floats, window: Floats, updates: int) -> Floats:
        """Returns new scores as they join those of a window."""
        return ties.without_ties_among(scores, window, self.rows.seed, updates)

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


def _threshold(engine: Engine, new: Points, level: float, run: Run) -> Floats:
    return answer(engine, new, Question("threshold", np.array([level])), run.quiet)[:, 0]


def _locate(
    plan: RegressionPlan,
    X: Any,
    predictions: Floats,
    tolerance: Tolerance,
    grid_slack: float,
    run: Run,
) -> CentreAndSpread:
    centre, doubt, tail_spreads, joint_spreads, space = plan.predict(X, predictions, run)
    slack = tolerance.slack(centre) + grid_slack
    return CentreAndSpread(centre, slack, tail_spreads, joint_spreads, space, predictions, doubt)
