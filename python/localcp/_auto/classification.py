"""The automatic plan for classification: which rows are near, when a label's score is judged.

A forest predicts how high the true label's score may go, from the features and the largest
probabilities. That is the row's *difficulty*, and rows are near if they are about as difficult.

The model's own confidence counts too, but only under a randomized score. Where the model is right,
any other score is a function of it, so that local ranks would all be near a half and the misses
would stay with the hard rows. The leaves of a forest on the scores have the same fault.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._inputs.arrays import Floats
from .._rounding import Tolerance, on_coarse_grid, probability_step
from .features import ColumnView
from .forest import Forest, TreeShape, ValidatedForest
from .guards.drift import drifts
from .holdout import Holdout
from .ranks import knots_of, ranks

_TREES = TreeShape(leaf_size=5, feature_share=1 / 3)
# The 0.9 quantile of a normal distribution.
_DEVIATIONS = 1.28
# The forest sees this many of the largest probabilities.
_LIKELIEST = 3
# A set cannot be widened by degrees, so a row is in doubt from this novelty on.
_NOVEL = 0.5
# A penalty can make a score infinite, and a forest cannot average that.
_GREATEST_SCORE = 1e9


class PlacedLabels(NamedTuple):
    # The rank of each row's difficulty, and then perhaps that of its confidence.
    axes: Floats
    # Whether the plan cannot vouch for the row.
    is_in_doubt: NDArray[np.bool_]


@dataclass(frozen=True)
class SetPlan:
    view: ColumnView
    forest: Forest
    tolerance: Tolerance
    # The knots that rank each of the largest probabilities, and the difficulty.
    likeliest: Floats
    difficulties: Floats
    by_confidence: bool
    # Whether the scores changed with time, so that no later row is like the tuning rows.
    drifts: bool
    # The share of the rows that shift weights leave in effect.
    effective_share: float

    def predict(self, X: Any, proba: Floats) -> PlacedLabels:
        features, novelty = self.view.ranks(self.view.numbers(X, len(proba)))
        likeliest = _ranked(self.likeliest, _log_likeliest(proba, self.tolerance))
        moments = self.forest.predict(np.hstack([features, likeliest]))
        difficulty = ranks(self.difficulties, _difficulty(moments))
        axes = [difficulty, likeliest[:, -1]] if self.by_confidence else [difficulty]
        return PlacedLabels(np.column_stack(axes), (novelty >= _NOVEL) | self.drifts)


def fit(
    X: Any,
    scores: Floats,
    proba: Floats,
    tolerance: Tolerance,
    holdout: Holdout,
    seed: int,
    *,
    by_confidence: bool,
    effective_share: float,
) -> SetPlan:
    """Learns from out-of-fold probabilities, and the scores of the true labels under them."""
    scores = np.minimum(scores, _GREATEST_SCORE)
    view = ColumnView.fit(X, [scores], is_timed=holdout.is_timed)
    features = view.ranks(view.numbers(X, len(scores)))[0]
    logarithms = _log_likeliest(proba, tolerance)
    knots = np.array([knots_of(values) for values in logarithms])
    inputs = np.hstack([features, _ranked(knots, logarithms)])
    trees = ValidatedForest(inputs, np.array([scores, scores**2]), holdout, _TREES, seed)
    difficulties = knots_of(_difficulty(trees.held_out_means())[holdout.judged])
    changes = drifts(holdout, scores[holdout.judged])
    view = view.with_proximity(features, [scores], holdout)
    return SetPlan(
        view, trees.forest, tolerance, knots, difficulties, by_confidence, changes, effective_share
    )


def _difficulty(moments: Floats) -> Floats:
    """Returns roughly the upper quantile of the score, from its mean and its mean square."""
    mean, square = moments
    difficulty: Floats = mean + _DEVIATIONS * np.sqrt(np.maximum(square - mean**2, 0))
    return difficulty


def _log_likeliest(proba: Floats, tolerance: Tolerance) -> Floats:
    """Returns a row for each of the largest probabilities, rising, on a grid of logarithms."""
    count = min(_LIKELIEST, proba.shape[1])
    largest = np.sort(np.partition(proba, -count, axis=1)[:, -count:], axis=1).T
    # The grid hides last bits that are in proportion to a probability, and this floor the others.
    floor = 2**10 * tolerance.least_slack + np.finfo(float).tiny
    return on_coarse_grid(np.log(largest + floor), 8 * probability_step(tolerance.share))


def _ranked(knots: Floats, values: Floats) -> Floats:
    return np.column_stack(list(map(ranks, knots, values)))
