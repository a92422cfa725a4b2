"""How a classifier's probabilities become nonconformity scores, with or without "auto"."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ..._calibration import Points
from ..._inputs.arrays import Floats
from ..._inputs.frames import Positions
from ..._prediction.sets.label_scores import Candidates, LabelScore, draws_for, true_scores
from ..._prediction.sets.per_class import by_class
from ..._rounding import Tolerance
from ..fitting.task import CalibrationRows


@dataclass(frozen=True)
class Scoring:
    score: LabelScore
    class_count: int
    per_class: bool
    # How far the model's last bits may move a probability.
    slack: float = 0.0

    def allowing(self, tolerance: Tolerance, grid_step: float) -> Self:
        scoring = replace(self, slack=tolerance.probability_slack(self.score, grid_step))
        tolerance.warn_if_sets_suffer(scoring._discount)
        return scoring

    @property
    def _discount(self) -> float:
        """How far the slack of all the probabilities in a score may move it."""
        return self.slack * (1 if self.score == "lac" else self.class_count)

    def true_scores(self, proba: Floats, rows: CalibrationRows) -> Floats:
        """Returns the score of each calibration row's own label."""
        draws = draws_for(self.score, len(proba), np.random.default_rng(rows.seed))
        return true_scores(proba, rows.targets, self.score, draws, self.slack)

    def candidates(self, proba: Floats, draws: Floats | None) -> Candidates:
        """Returns the labels of test rows, whose scores get the benefit of the slack."""
        return Candidates(proba, self.score, draws, self.slack, self._discount)

    def stratified(
        self, points: Points, truth: Positions | None
    ) -> tuple[Points, NDArray[np.int64] | None]:
        """With `per_class`, splits each stratum by class. Returns what `by_class` does."""
        if not self.per_class or truth is None:
            return points, None
        return by_class(points, truth, self.class_count)
