"""Sets under "auto", which localizes on how hard it expects each row to be."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..._auto import report, sizing
from ..._auto.calibration import Engines, PlacedRows
from ..._auto.classification import ClassificationPlan
from ..._auto.sizing import NOWHERE, Choice, Space
from ..._calibration import Engine, Points, Reader
from ..._inputs import rows as _rows
from ..._inputs.arrays import Floats
from ..._inputs.frames import Positions
from ..._inputs.tables import Label
from ..._prediction.sets.decisions import LabelDecisions, decide_labels, label_p_values
from ..._prediction.sets.label_scores import Candidates
from ..._rounding import PROBABILITY_STEP, on_fine_grid, on_relative_grid
from ..._runtime.cached import cached_property
from ..._runtime.run import Run
from ..fitting.task import Batch, CalibrationRows
from .scoring import Scoring


class _TestRows(NamedTuple):
    points: Points
    space: Space
    candidates: Candidates

    def take(self, mask: NDArray[np.bool_]) -> "_TestRows":
        rows = np.flatnonzero(mask)
        space = {name: axis[rows] for name, axis in self.space.items()}
        return _TestRows(self.points.take(rows), space, self.candidates.take(rows))


def _rounded(proba: Floats, scoring: Scoring) -> Floats:
    return on_relative_grid(proba) if scoring.small else on_fine_grid(proba, PROBABILITY_STEP)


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
        proba = _rounded(rows.outputs, scoring)
        space = plan.predict(rows.batch.X, proba).space
        # The draws that order tied scores must be independent of those in the scores.
        seed = rows.seed + 1 if breaks_ties and rows.seed is not None else None
        placed = PlacedRows.of(space, rows.batch.strata, rows.batch.weights, rows.groups, seed)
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
        return self.rows.read(_rows.count(batch.X), batch.strata, batch.weights)

    def rounded(self, proba: Floats) -> Floats:
        """Returns the probabilities as they are scored."""
        return _rounded(proba, self.scoring)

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
        rows = _TestRows(new, space, self.scoring.candidates(proba, draws))
        each = []
        for level in coverages.tolist():
            asked = np.array([level])
            problem = self._problem(self.plan.choice, rows, level, run)
            each.append(decide_labels(*problem, None, asked, run.quiet))
            # A row that the plan cannot vouch for also keeps what it would with no localizing.
            if is_in_doubt.any():
                problem = self._problem(NOWHERE, rows.take(is_in_doubt), level, run)
                each[-1].kept[is_in_doubt] |= decide_labels(*problem, None, asked, run.quiet).kept
        return LabelDecisions(*(np.concatenate(part, axis=-1) for part in zip(*each, strict=True)))

    def p_values(
        self, batch: Batch, new: Points, proba: Floats, draws: Floats | None, level: float, run: Run
    ) -> Floats:
        """Returns the (m, K) p-values on which `decide` decides at this level."""
        space, is_in_doubt = self.plan.predict(batch.X, proba)
        rows = _TestRows(new, space, self.scoring.candidates(proba, draws))
        p_values = label_p_values(*self._problem(self.plan.choice, rows, level, run), None, run)
        if is_in_doubt.any():
            problem = self._problem(NOWHERE, rows.take(is_in_doubt), level, run)
            plain = label_p_values(*problem, None, run.quiet)
            p_values[is_in_doubt] = np.maximum(p_values[is_in_doubt], plain)
        return p_values

    def _problem(
        self, choice: Choice, rows: _TestRows, level: float, run: Run
    ) -> tuple[Engine, NDArray[np.int64] | None, Points, Candidates]:
        """Returns the leading arguments of `decide_labels` and of `label_p_values`."""
        engines, pairs = self._engines_and_pairs
        engine = engines.get("score", self.scores, choice, level, run)
        return engine, pairs, sizing.placed(rows.points, rows.space, choice), rows.candidates

    @cached_property
    def _engines_and_pairs(self) -> tuple[Engines, NDArray[np.int64] | None]:
        points, pairs = self.scoring.stratified(self.rows.points, self.truth)
        return Engines(self.rows, points), pairs
