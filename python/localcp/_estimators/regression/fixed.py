"""Intervals under a localizer that the user chose, on the absolute residual."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..._auto.features import ColumnView
from ..._calibration import (
    Calibration,
    Engine,
    Points,
    Question,
    Reader,
    answer,
    build,
    calibrate,
    calibration_of,
    parts_of,
)
from ..._inputs.arrays import Floats
from ..._inputs.tables import Label
from ..._localizers.families import Localizer
from ..._prediction.distributions.forecast import Forecast
from ..._rounding import Tolerance
from ..._runtime.cached import cached_property
from ..._runtime.run import Run
from ..conventions.targets import Range
from ..fitting.task import Batch, CalibrationRows
from .ends import End, Novelty, Source
from .feeds import FixedFeed
from .scores import (
    LOWER,
    UPPER,
    CentreAndSpread,
    signed_scores,
    tail_residuals,
)


@dataclass(frozen=True)
class FixedIntervals:
    """An `IntervalCalibrator`, which says what the methods do."""

    calibration: Calibration
    # The calibration rows' signed residuals and their targets, or None if they were not kept.
    residuals: Floats | None
    targets: Floats | None
    tolerance: Tolerance
    seed: int | None

    @classmethod
    def calibrate(cls, localizer: Localizer, rows: CalibrationRows) -> Self:
        with np.errstate(over="ignore"):
            residuals = rows.targets - rows.outputs
        scores = np.abs(residuals)
        features = rows.batch.features(localizer)
        tolerance = rows.tolerance.for_scores(scores, rows.outputs)
        tolerance.warn_if_intervals_suffer(rows.outputs, rows.targets)
        return cls(
            calibrate(
                features,
                scores,
                localizer=localizer,
                weights=rows.batch.weights,
                strata=rows.batch.strata,
            ),
            np.maximum(residuals, np.finfo(float).min),
            rows.targets.copy(),
            tolerance,
            rows.seed,
        )

    def recalibrated(self, rows: CalibrationRows) -> Self:
        return self.calibrate(self.reader.localizer, rows)

    def describe(self, coverage: float, names: tuple[Label, ...] | None) -> Localizer:
        return self.reader.localizer

    @property
    def reader(self) -> Reader:
        return parts_of(self.calibration)[0]

    @property
    def _engine(self) -> Engine:
        return parts_of(self.calibration)[1]

    def read(self, batch: Batch, reader: Reader | None = None) -> Points:
        reader = reader or self.reader
        return reader.read(batch.features(reader.localizer), batch.weights, batch.strata)

    def centre_and_spread(self, X: Any, predictions: Floats, run: Run) -> CentreAndSpread:
        ones = np.ones((2, len(predictions)))
        slack, doubt = self.tolerance.slack(predictions), np.zeros(len(predictions))
        return CentreAndSpread(predictions, predictions, slack, ones, ones, {}, predictions, doubt)

    def ends(self, new: Points, located: CentreAndSpread, coverages: Floats, run: Run) -> Floats:
        return self._ends_and_thresholds(new, located, coverages, run)[0]

    def explained_ends(
        self, new: Points, located: CentreAndSpread, coverage: float, run: Run
    ) -> tuple[End, End]:
        (lower, upper), thresholds = self._ends_and_thresholds(
            new, located, np.array([coverage]), run
        )
        never = np.zeros(new.rows, bool)
        source = Source(~never, self._engine, new, coverage)
        end = End(lower[:, 0], np.ones(new.rows), thresholds[:, 0], never, never, (source,))
        return end, end._replace(value=upper[:, 0])

    def _ends_and_thresholds(
        self, new: Points, located: CentreAndSpread, coverages: Floats, run: Run
    ) -> tuple[Floats, Floats]:
        thresholds = answer(self._engine, new, Question("threshold", coverages), run)
        spreads = located.joint_spreads
        ends = [located.end(tail, spreads[tail], thresholds) for tail in (LOWER, UPPER)]
        return np.array(ends), thresholds

    def novelty(self, X: Any, new: Points, located: CentreAndSpread) -> Novelty:
        """Compares what the localizer reads with the calibration rows. No end depends on it."""
        if not new.features.size:
            return Novelty(np.zeros(new.rows), np.full(new.rows, -1))
        value, column = self._known_columns.novelty(new.features, new.rows)
        picked = self.reader.layout.positions(self.reader.localizer._columns(), "X")
        return Novelty(value, np.where(column < 0, -1, np.array(picked)[column]))

    @cached_property
    def _known_columns(self) -> ColumnView:
        sample = self._engine.sample
        return ColumnView.fit(sample.points.features, [sample.scores], is_timed=False)

    def signs(self) -> Floats | None:
        return self.residuals

    def bounds(
        self, tail: int, new: Points, located: CentreAndSpread, coverages: Floats, run: Run
    ) -> Floats:
        engine = self._engine_for(tail, tail_residuals(self._residuals(), tail), run)
        thresholds = answer(engine, new, Question("threshold", coverages), run)
        return located.end(tail, located.tail_spreads[tail], thresholds)

    def forecast(self, new: Points, located: CentreAndSpread, y_range: Range, run: Run) -> Forecast:
        scores, bounds = signed_scores(self._residuals(), self.targets, y_range, self.seed)
        engine = self._engine_for("signed", scores, run)
        return located.forecast(calibration_of(self.reader, engine), new.copy(), bounds, 0.0)

    def _residuals(self) -> Floats:
        if self.residuals is None:
            raise ValueError(
                "this regressor comes from an older release, which kept no signs of its residuals: "
                "call calibrate or fit again"
            )
        return self.residuals

    @cached_property
    def _other_engines(self) -> dict[Hashable, Engine]:
        return {}

    def _engine_for(self, name: Hashable, scores: Floats, run: Run) -> Engine:
        """Calibrates other scores of the same rows, once for each `name`."""
        if name not in self._other_engines:
            # Nothing new may be built on a `Custom` function that has changed.
            self._engine.require_unchanged(run)
            sample = self._engine.sample._replace(scores=scores)
            self._other_engines[name] = build(sample, run.quiet)
        return self._other_engines[name]

    @property
    def row_count(self) -> int:
        return self._engine.sample.points.rows

    def feed(self) -> FixedFeed:
        self._engine.require_unchanged(Run("").quiet)
        return FixedFeed(self.reader, self._engine.sample, self._residuals)
