"""Intervals under "auto": a learned centre and spread, and a localized threshold for each tail."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..._auto.calibration import NOWHERE, Engines, Localizing, PlacedRows
from ..._auto.guards import ties
from ..._auto.localizer import are_capped
from ..._calibration import Engine, Points, Question, Reader, answer, calibration_of
from ..._inputs import rows as _rows
from ..._inputs.arrays import Floats
from ..._inputs.tables import Label, Layout
from ..._prediction.distributions.forecast import Forecast
from ..._rounding import Tolerance
from ..._runtime.cached import cached_property
from ..._runtime.run import Run
from ..conventions.targets import Range
from ..fitting.task import Batch, CalibrationRows
from .ends import End, Novelty, Source
from .feeds import AutoFeed
from .plan import Plan, are_apart, localizing_of
from .scores import (
    JOINT,
    LOWER,
    PLAIN,
    UPPER,
    CentreAndSpread,
    level_of,
    signed_scores,
    tail_residuals,
)

# The most by which tied scores are moved apart, for scores of up to 64 spreads.
_TIE_WIDTH = 64 * ties.TIE_BREAK


@dataclass(frozen=True)
class AutoIntervals:
    """An `IntervalCalibrator`, which says what the methods do."""

    plan: Plan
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
    def calibrate(cls, plan: Plan, rows: CalibrationRows) -> Self:
        grid_slack = plan.fine_step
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
        return self.plan.describe(coverage, self.rows.counts, names)

    @property
    def reader(self) -> Reader:
        return self.rows.reader

    def read(self, batch: Batch, reader: Reader | None = None) -> Points:
        m = _rows.count(batch.X)
        if reader is None:
            return self.rows.read(m, batch.strata, batch.weights)
        return self.reader._replace(strata=reader.strata).read(np.zeros(m), strata=batch.strata)

    def centre_and_spread(self, X: Any, predictions: Floats, run: Run) -> CentreAndSpread:
        return _locate(self.plan, X, predictions, self.tolerance, self.grid_slack, run)

    def ends(self, new: Points, located: CentreAndSpread, coverages: Floats, run: Run) -> Floats:
        each = [self._ends(new, located, level, run) for level in coverages.tolist()]
        return np.stack(
            [located.rounded(lower.value, upper.value) for lower, upper in each], axis=-1
        )

    def explained_ends(
        self, new: Points, located: CentreAndSpread, coverage: float, run: Run
    ) -> tuple[End, End]:
        lower, upper = self._ends(new, located, coverage, run)

        def final(end: End, value: Floats) -> End:
            is_capped = np.zeros(new.rows, bool)
            for source in end.sources:
                is_capped |= source.is_served & are_capped(source.engine.sample, new, end.threshold)
            return end._replace(value=value, is_capped=is_capped)

        least, most = located.rounded(lower.value, upper.value)
        return final(lower, least), final(upper, most)

    def _ends(
        self, new: Points, located: CentreAndSpread, coverage: float, run: Run
    ) -> tuple[End, End]:
        """Returns the ends before they are `rounded`, and does not yet say which are capped."""
        is_apart = are_apart(self.plan, new, coverage, self.rows.counts)
        thresholds, sources = np.empty((new.rows, 3)), {}
        placed: dict[Localizing, Points] = {}
        kinds = (LOWER, UPPER) if is_apart.any() else ()
        for kind in kinds if is_apart.all() else (*kinds, JOINT):
            level = level_of(kind, coverage)
            engine, where = self._engine(kind, level, run)
            if where not in placed:
                placed[where] = where.placed(new, located.space)
            points = placed[where]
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
        signs: Floats = self.scores[UPPER]
        return signs

    def bounds(
        self, tail: int, new: Points, located: CentreAndSpread, coverages: Floats, run: Run
    ) -> Floats:
        bounds = []
        for level in coverages.tolist():
            engine, where = self._engine(tail, level, run)
            thresholds = _threshold(engine, where.placed(new, located.space), level, run)
            found = located.end(tail, located.tail_spreads[tail], thresholds[:, None])
            if self.residuals is not None and located.doubt.any():
                scores = tail_residuals(self.residuals, tail)
                radius = self._plain((PLAIN, tail), scores, level, new, located, run)
                found = located.widened(tail, found, radius)
            bounds.append(found)
        found = np.hstack(bounds)
        open_side = np.full_like(found, np.inf)
        return (
            located.rounded(found, open_side)[0]
            if tail == LOWER
            else located.rounded(-open_side, found)[1]
        )

    def _engine(self, kind: int, level: float, run: Run) -> tuple[Engine, Localizing]:
        """Returns the calibration of a kind of score, and where it is localized."""
        where = localizing_of(self.plan, kind)
        return self._engines.get(kind, self._scores[kind], where, level, run), where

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
        below, above = self.scores[:JOINT]
        scores = np.maximum(np.where(above >= 0, above, -below), np.finfo(float).min)
        scores, bounds = signed_scores(scores, self.targets, y_range, self.rows.seed)
        where, level = self.plan.distribution_localizing(len(scores))
        engine = self._engines.get("signed", scores, where, level, run)
        points = where.placed(new, located.space)
        layout, is_weighted = (
            Layout(max(points.features.shape[1], 1), None),
            new.weights is not None,
        )
        reader = Reader(engine.sample.localizer, layout, is_weighted, self.reader.strata)
        tie_width = 0.0 if self.rows.seed is None else _TIE_WIDTH
        return located.forecast(calibration_of(reader, engine), points, bounds, tie_width)

    @cached_property
    def _engines(self) -> Engines:
        return Engines(self.rows, self.rows.points)

    @cached_property
    def _scores(self) -> list[Floats]:
        """The calibration rows' scores of each kind."""
        return [*self.scores, *([] if self.residuals is None else [np.abs(self.residuals)])]

    @property
    def row_count(self) -> int:
        return self.rows.points.rows

    def feed(self) -> AutoFeed:
        return AutoFeed(self.plan, self.rows, self.scores, self.residuals)


def _threshold(engine: Engine, new: Points, level: float, run: Run) -> Floats:
    return answer(engine, new, Question("threshold", np.array([level])), run.quiet)[:, 0]


def _locate(
    plan: Plan,
    X: Any,
    predictions: Floats,
    tolerance: Tolerance,
    grid_slack: float,
    run: Run,
) -> CentreAndSpread:
    learned = plan.predict(X, predictions, run)
    centre = plan.transform.inverse(learned.centre)
    return CentreAndSpread(
        centre=centre,
        anchor=learned.centre,
        slack=tolerance.slack(centre) + grid_slack,
        tail_spreads=learned.tail_spreads,
        joint_spreads=learned.joint_spreads,
        space=learned.space,
        prediction=predictions,
        doubt=np.ones(len(predictions)) if plan.drifts else learned.novelty,
        transform=plan.transform,
        whole_numbers=plan.whole_numbers,
    )
