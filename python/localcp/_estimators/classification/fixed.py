"""Sets under a localizer that the user chose."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ..._calibration import Calibration, Engine, Points, Reader, build, calibrate, parts_of
from ..._inputs.arrays import Floats
from ..._inputs.frames import Positions
from ..._inputs.tables import Label
from ..._localizers.families import Localizer
from ..._prediction.sets.decisions import LabelDecisions, decide_labels, label_p_values
from ..._runtime.cached import cached_property
from ..._runtime.run import Run
from ..fitting.task import Batch, CalibrationRows
from .scoring import Scoring


@dataclass(frozen=True)
class FixedSets:
    """It has the same methods as `AutoSets`, which describes them."""

    scoring: Scoring
    calibration: Calibration
    # Each calibration row's class, or None if that was not kept.
    truth: Positions | None

    @classmethod
    def calibrate(cls, localizer: Localizer, scoring: Scoring, rows: CalibrationRows) -> Self:
        scoring = scoring.allowing(rows.tolerance, 0.0)
        features = rows.batch.features(localizer)
        scores = scoring.true_scores(rows.outputs, rows)
        calibration = calibrate(
            features,
            scores,
            localizer=localizer,
            weights=rows.batch.weights,
            strata=rows.batch.strata,
        )
        return cls(scoring, calibration, rows.targets)

    def recalibrated(self, rows: CalibrationRows) -> Self:
        return self.calibrate(self.reader.localizer, self.scoring, rows)

    def describe(self, coverage: float, names: tuple[Label, ...] | None) -> Localizer:
        return self.reader.localizer

    @property
    def reader(self) -> Reader:
        return parts_of(self.calibration)[0]

    def read(self, batch: Batch) -> Points:
        return self.reader.read(batch.features(self.reader.localizer), batch.weights, batch.strata)

    def rounded(self, proba: Floats) -> Floats:
        return proba

    def decide(
        self,
        batch: Batch,
        new: Points,
        proba: Floats,
        draws: Floats | None,
        coverages: Floats,
        run: Run,
    ) -> LabelDecisions:
        engine, pairs = self._engine_and_pairs
        candidates = self.scoring.candidates(proba, draws)
        return decide_labels(engine, pairs, new, candidates, None, coverages, run)

    def p_values(
        self, batch: Batch, new: Points, proba: Floats, draws: Floats | None, level: float, run: Run
    ) -> Floats:
        engine, pairs = self._engine_and_pairs
        candidates = self.scoring.candidates(proba, draws)
        return label_p_values(engine, pairs, new, candidates, None, run, warns=True)

    @cached_property
    def _engine_and_pairs(self) -> tuple[Engine, NDArray[np.int64] | None]:
        engine = parts_of(self.calibration)[1]
        points, pairs = self.scoring.stratified(engine.sample.points, self.truth)
        if pairs is None:
            return engine, None
        run = Run("").quiet
        # Nothing new may be built on a `Custom` function that has changed.
        engine.require_unchanged(run)
        return build(engine.sample._replace(points=points), run), pairs
