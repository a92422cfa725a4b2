"""Sets under "auto" as formats 1 to 3 had them: `KNN` on one axis that a search had chosen."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ...._auto import report
from ...._auto.calibration import NOWHERE, Engines, Localizing, PlacedRows, Space
from ...._auto.features import ColumnView
from ...._auto.forest import Forest
from ...._auto.ranks import ranks
from ...._calibration import Engine, Points, Reader
from ...._inputs import rows as _rows
from ...._inputs.arrays import Floats
from ...._inputs.frames import Positions
from ...._inputs.tables import Label
from ...._prediction.sets.decisions import LabelDecisions, decide_labels, label_p_values
from ...._prediction.sets.label_scores import Candidates
from ...._rounding import PROBABILITY_STEP, on_coarse_grid, on_fine_grid
from ...._runtime.cached import cached_property
from ...._runtime.run import Run
from ...classification.scoring import Scoring
from ...fitting.task import Batch, CalibrationRows
from .sizing import Choice

# The 0.9 quantile of a normal distribution.
_DEVIATIONS = 1.28
# The forest sees this many of the largest probabilities.
_LIKELIEST = 3
# A set cannot be widened by degrees, so a row is in doubt from this novelty on.
_NOVEL = 0.5


class _TestRows(NamedTuple):
    points: Points
    space: Space
    candidates: Candidates

    def take(self, mask: NDArray[np.bool_]) -> "_TestRows":
        rows = np.flatnonzero(mask)
        space = {name: axis[rows] for name, axis in self.space.items()}
        return _TestRows(self.points.take(rows), space, self.candidates.take(rows))


class PlacedLabels(NamedTuple):
    space: Space
    # Whether the plan cannot vouch for the row.
    is_in_doubt: NDArray[np.bool_]


@dataclass(frozen=True)
class ClassificationPlan:
    view: ColumnView
    forest: Forest
    # Among the view's columns, the best guide to the score.
    feature: int | None
    # The knots of the difficulty.
    difficulties: Floats
    choice: Choice
    # The grid on which the forest sees probabilities, if any.
    coarse_step: float | None
    # Whether the scores changed with time, so that no later row is like the tuning rows.
    drifts: bool

    def predict(self, X: Any, proba: Floats) -> PlacedLabels:
        features, novelty = self.view.ranks(self.view.numbers(X, len(proba)))
        likeliest = _likeliest(proba)
        if self.coarse_step is not None:
            likeliest = on_coarse_grid(likeliest, self.coarse_step)
        difficulties = _difficulty(self.forest.predict(np.hstack([features, likeliest])))
        space = _space(ranks(self.difficulties, difficulties), likeliest, features, self.feature)
        return PlacedLabels(space, (novelty >= _NOVEL) | self.drifts)


def _difficulty(moments: Floats) -> Floats:
    """Returns roughly the upper quantile of the score, from its mean and its mean square."""
    mean, square = moments
    difficulty: Floats = mean + _DEVIATIONS * np.sqrt(np.maximum(square - mean**2, 0))
    return difficulty


def _likeliest(proba: Floats) -> Floats:
    """Returns the largest probabilities in rising order. Zeros stand in for absent classes."""
    if proba.shape[1] < _LIKELIEST:
        proba = np.hstack([np.zeros((len(proba), _LIKELIEST - proba.shape[1])), proba])
    return np.sort(np.partition(proba, -_LIKELIEST, axis=1)[:, -_LIKELIEST:], axis=1)


def _space(difficulty: Floats, likeliest: Floats, features: Floats, feature: int | None) -> Space:
    space = {"difficulty": difficulty, "confidence": likeliest[:, -1]}
    return space if feature is None else space | {"feature": features[:, feature]}


@dataclass(frozen=True)
class SearchedSets:
    scoring: Scoring
    plan: ClassificationPlan
    rows: PlacedRows
    scores: Floats
    # Each calibration row's class, or None if that was not kept.
    truth: Positions | None

    def recalibrated(self, rows: CalibrationRows) -> Self:
        scoring = self.scoring.allowing(rows.tolerance, PROBABILITY_STEP)
        proba = self.rounded(rows.outputs)
        space = self.plan.predict(rows.batch.X, proba).space
        # The draws that order tied scores must be independent of those in the scores.
        seed = None if self.rows.seed is None or rows.seed is None else rows.seed + 1
        placed = PlacedRows.of(space, rows.batch.strata, rows.batch.weights, rows.groups, seed)
        return type(self)(
            scoring, self.plan, placed, scoring.true_scores(proba, rows), rows.targets
        )

    def describe(self, coverage: float, names: tuple[Label, ...] | None) -> str:
        plan, counts = self.plan, self._engines_and_pairs[0].counts
        where = plan.choice.describe(coverage, counts, plan.view, plan.feature, names)
        return report.summary([where], plan.view, drifts=plan.drifts)

    @property
    def reader(self) -> Reader:
        return self.rows.reader

    def read(self, batch: Batch) -> Points:
        return self.rows.read(_rows.count(batch.X), batch.strata, batch.weights)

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
        self, choice: Localizing, rows: _TestRows, level: float, run: Run
    ) -> tuple[Engine, NDArray[np.int64] | None, Points, Candidates]:
        """Returns the leading arguments of `decide_labels` and of `label_p_values`."""
        engines, pairs = self._engines_and_pairs
        engine = engines.get("score", self.scores, choice, level, run)
        return engine, pairs, choice.placed(rows.points, rows.space), rows.candidates

    @cached_property
    def _engines_and_pairs(self) -> tuple[Engines, NDArray[np.int64] | None]:
        points, pairs = self.scoring.stratified(self.rows.points, self.truth)
        return Engines(self.rows, points), pairs
