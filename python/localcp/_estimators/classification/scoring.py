"""How a classifier's probabilities become nonconformity scores, with or without "auto"."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ..._calibration import Points
from ..._inputs.arrays import Floats
from ..._inputs.frames import Positions
from ..._prediction.sets.label_scores import (
    APS,
    SMALL_PROBABILITY,
    Candidates,
    LabelScore,
    Resolution,
    draws_for,
)
from ..._prediction.sets.per_class import by_class
from ..._rounding import Tolerance
from ..fitting.task import CalibrationRows

# The share of its own probability that a label's score holds, in place of all of it.
_NEARLY_ALL = 1 - 2.0**-30


@dataclass(frozen=True)
class Scoring:
    score: LabelScore
    class_count: int
    per_class: bool
    # The classes that the model was not trained on, by their columns.
    unseen: tuple[int, ...] = ()
    # These three are as in `Resolution`.
    small: float = SMALL_PROBABILITY
    slack: float = 0.0
    least_slack: float = 0.0
    # Under "aps", whether labels of probability 0 score higher than the least likely other label.
    # If they tie with it, no set can hold that label without holding all.
    parts_impossible: bool = False

    def allowing(self, tolerance: Tolerance, grid_step: float) -> Self:
        slack = tolerance.probability_slack(self.score, grid_step)
        tolerance.warn_if_sets_suffer(slack * self._terms)
        return replace(self, slack=slack, least_slack=min(tolerance.least_slack, slack))

    @property
    def _terms(self) -> int:
        """The number of probabilities that a score may depend on."""
        return 1 if self.score == "lac" else self.class_count

    def draws(self, rows: CalibrationRows) -> Floats | None:
        return draws_for(self.score, len(rows.targets), np.random.default_rng(rows.seed))

    def true_scores(self, proba: Floats, rows: CalibrationRows) -> Floats:
        """Returns the score of each calibration row's own label.

        A label that the model never saw stands for those of new rows that are no class at all. No
        set can hold those, so its score is infinite: it counts as a miss at every threshold.
        """
        scores = self._candidates(proba, self.draws(rows), 0).scores_of(rows.targets)
        return np.where(np.isin(rows.targets, self.unseen), np.inf, scores)

    def unseen_share(self, truth: Positions | None) -> float:
        """Returns the share of these calibration rows whose label the model never saw."""
        if not self.unseen or truth is None:
            return 0.0
        return float(np.isin(truth, self.unseen).mean())

    def candidates(self, proba: Floats, draws: Floats | None) -> Candidates:
        """Returns the labels of test rows, whose scores get the benefit of the slack."""
        return self._candidates(proba, draws, self._terms)

    def _candidates(self, proba: Floats, draws: Floats | None, discounted: int) -> Candidates:
        resolution = Resolution(self.small, self.slack, self.least_slack, discounted)
        if self.parts_impossible and self.score == "aps":
            return Candidates(proba, APS(), np.full(len(proba), _NEARLY_ALL), resolution)
        return Candidates(proba, self.score, draws, resolution)

    def stratified(
        self, points: Points, truth: Positions | None
    ) -> tuple[Points, NDArray[np.int64] | None]:
        """With `per_class`, splits each stratum by class. Returns what `by_class` does."""
        if not self.per_class or truth is None:
            return points, None
        return by_class(points, truth, self.class_count)
