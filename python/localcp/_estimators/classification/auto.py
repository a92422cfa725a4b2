"""Sets under "auto", which localizes on how hard it expects each row to be."""

import functools
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ..._auto import report, sizing
from ..._auto.calibration import Engines, PlacedRows
from ..._auto.classification import ClassificationPlan
from ..._auto.sizing import NOWHERE, Choice
from ..._calibration import Engine, Points, Reader
from ..._calibration.reader import Rows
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
    plan: ClassificationPlan
    rows: PlacedRows
    scores: Floats
    # Each calibration row's class, or None if that was not kept.
    truth: Positions | None

    @classmethod
    def calibrate(
        cls,
        plan: ClassificationPlan,
        scoring: Scoring,
        rows: CalibrationRows,
        breaks_ties: bool = True,
    ) -> Self:
        scoring = scoring.allowing(rows.tolerance, PROBABILITY_STEP)
        proba = on_fine_grid(rows.outputs, PROBABILITY_STEP)
        space = plan.predict(rows.batch.X, proba).space
        # The draws that order tied scores must be independent of those in the scores.
        seed = rows.seed + 1 if breaks_ties and rows.seed is not None else None
        placed = PlacedRows.of(space, rows.batch.strata, rows.groups, seed)
        return cls(scoring, plan, placed, scoring.true_scores(proba, rows), rows.targets)

    def recalibrated(self, rows: CalibrationRows) -> Self:
        return self.calibrate(self.plan, self.scoring, rows, self.rows.seed is not None)

    def describe(self, coverage: float, names: tuple[Label, ...] | None) -> str:
        return report.of_classification(
            self.plan, coverage, self._engines_and_pairs[0].counts, names
        )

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
        space, is_in_doubt = self.plan.predict(batch.X, proba)
        pairs = self._engines_and_pairs[1]

        def decisions(choice: Choice, rows: Rows, level: float) -> LabelDecisions:
            engine = self._engine(choice, level, run)
            points = sizing.placed(new, space, choice).take(rows)
            candidates = self.scoring.candidates(
                proba[rows], None if draws is None else draws[rows]
            )
            asked = np.array([level])
            return decide_labels(engine, pairs, points, candidates, None, asked, run.quiet)

        each = []
        for level in coverages.tolist():
            each.append(decisions(self.plan.choice, slice(None), level))
            # A row that the plan cannot vouch for also keeps what it would with no localizing.
            if len(doubted := np.flatnonzero(is_in_doubt)):
                each[-1].kept[doubted] |= decisions(NOWHERE, doubted, level).kept
        return LabelDecisions(*(np.concatenate(part, axis=-1) for part in zip(*each, strict=True)))

    def _engine(self, choice: Choice, level: float, run: Run) -> Engine:
        return self._engines_and_pairs[0].get("score", self.scores, choice, level, run)

    @functools.cached_property
    def _engines_and_pairs(self) -> tuple[Engines, NDArray[np.int64] | None]:
        points, pairs = self.scoring.stratified(self.rows.points, self.truth)
        return Engines(self.rows, points), pairs
