"""The automatic plan for classification: where to localize the score of a label.

A forest predicts how high the true label's score may go, from the features and the largest
probabilities. That is the row's difficulty. The model's own confidence serves only a randomized
score: where the model is right, any other is a function of it, so local ranks are all near a half.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._inputs.arrays import Floats
from .._rounding import on_coarse_grid
from . import search
from .columns import ColumnView
from .drift import drifts
from .forest import Forest, TreeShape, ValidatedForest
from .holdout import Holdout
from .ranks import knots_of, most_relevant, ranks
from .sizing import Choice, Space, fewest_neighbours

# The neighbourhoods that are tried, as shares of the calibration rows. Narrower ones enlarge the
# sets far more than they even out coverage.
SHARES = (1 / 4, 1 / 12)
_TREES = TreeShape(leaf_size=5, feature_share=1 / 3)
# The 0.9 quantile of a normal distribution.
_DEVIATIONS = 1.28
# The forest sees this many of the largest probabilities.
_LIKELIEST = 3
# A set cannot be widened by degrees, so a row is in doubt from this novelty on.
_NOVEL = 0.5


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


def fit(
    X: Any,
    scores: Floats,
    proba: Floats,
    coarse_step: float,
    level: float,
    n: int,
    holdout: Holdout,
    seed: int,
    *,
    by_confidence: bool,
) -> ClassificationPlan:
    """Plans for n calibration rows, from the true labels' out-of-fold scores.

    The probabilities, from which those come, are already on the coarse grid.
    """
    view = ColumnView.fit(X, [scores], is_timed=holdout.is_timed)
    features = view.ranks(view.numbers(X, len(scores)))[0]
    likeliest = _likeliest(proba)
    inputs, moments = np.hstack([features, likeliest]), np.array([scores, scores**2])
    trees = ValidatedForest(inputs, moments, holdout, _TREES, seed)
    difficulties = _difficulty(trees.held_out_means())
    knots = knots_of(difficulties[holdout.judged])
    feature = most_relevant(features, scores)
    space = _space(ranks(knots, difficulties), likeliest, features, feature)

    # Sets depend on the order of the scores alone, so the criterion does too.
    order = np.searchsorted(np.sort(scores), scores, "right") / len(scores)
    axes = [axis for axis in space if by_confidence or axis != "confidence"]
    option = search.Option(order, np.ones(len(scores)), axes)
    neighbours = [max(round(share * n), fewest_neighbours(level)) for share in SHARES]
    _, choice = search.choose(space, [option], neighbours, level, n, holdout)
    changes = drifts(holdout, scores[holdout.judged])
    view = view.with_proximity(features, [scores], holdout)
    return ClassificationPlan(view, trees.forest, feature, knots, choice, coarse_step, changes)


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
