"""Sets under "auto", which localizes on how hard it expects each row to be."""

import functools
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ..._auto import labels, report, sizing
from ..._auto.calibration import Engines, PlacedRows
from ..._calibration import Points, Reader
from ..._inputs import rows as _rows
from ..._inputs.arrays import Floats
from ..._inputs.frames import Positions
from ..._inputs.tables import Label
from ..._prediction.decisions import LabelDecisions, decide_labels
from ..._rounding import PROBABILITY_STEP, on_fine_grid
from ..._runtime.run import Run
from ..task import Batch, CalibrationRows
from .scoring import Scoring


@dataclass(frozen=True)
class AutoSets:
    scoring: Scoring
    plan: labels.Design
    rows: PlacedRows
    scores: Floats
    # Each calibration row's class, or None if that was not kept.
    truth: Positions | None

    @classmethod
    def calibrate(cls, plan: labels.Design, scoring: Scoring, rows: CalibrationRows) -> Self:
        scoring = scoring.allowing(rows.tolerance, PROBABILITY_STEP)
        proba = on_fine_grid(rows.outputs, PROBABILITY_STEP)
        space = labels.place(plan, rows.batch.X, proba)
        placed = PlacedRows.of(space, rows.batch.strata, rows.groups)
        return cls(scoring, plan, placed, scoring.true_scores(proba, rows), rows.targets)

    def recalibrated(self, rows: CalibrationRows) -> Self:
        return self.calibrate(self.plan, self.scoring, rows)

    def describe(self, coverage: float, names: tuple[Label, ...] | None) -> str:
        return report.of_labels(self.plan, coverage, self._engines_and_pairs[0].counts, names)

    @property
    def reader(self) -> Reader:
        return self.rows.reader

    def read(self, batch: Batch) -> Points:
        return self.rows.read(_rows.count(batch.X), batch.strata)

    def rounded(self, proba: Floats) -> Floats:
        """Returns the probabilities as they are scored."""
        return on_fine_grid(proba, PROBABILITY_STEP)

    def decide(
        self,
        batch: Batch,
        new: Points,
        proba: Floats,
        draws: Floats | None,
        coverages: Floats,
        run: Run,
    ) -> LabelDecisions:
        """Returns the labels that are kept at each level, given the `rounded` probabilities."""
        engines, pairs = self._engines_and_pairs
        choice = self.plan["choice"]
        new = sizing.placed(new, labels.place(self.plan, batch.X, proba), choice)
        candidates = self.scoring.candidates(proba, draws)
        each = []
        for level in coverages.tolist():
            engine = engines.get("score", self.scores, choice, level, run)
            asked = np.array([level])
            each.append(decide_labels(engine, pairs, new, candidates, None, asked, run.quiet))
        return LabelDecisions(*(np.concatenate(part, axis=-1) for part in zip(*each, strict=True)))

    @functools.cached_property
    def _engines_and_pairs(self) -> tuple[Engines, NDArray[np.int64] | None]:
        points, pairs = self.scoring.stratified(self.rows.points, self.truth)
        return Engines(self.rows, points), pairs
