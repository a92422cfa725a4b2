"""The automatic design for classification: where to localize the score of a label.

A forest predicts how high the true label's score may go, from the features and the largest
probabilities. That is the row's difficulty. The model's own confidence would not do: where the
model is right, the score is a function of it, so every local rank there is near a half.

Everything in a `Design` is learned from tuning rows. Calibration and test rows are then placed by
one and the same function of a row, which is all that the guarantee needs.
"""

from typing import TypedDict

import numpy as np

from ..._inputs.arrays import Data, Floats
from . import columns, forest, search
from .ranks import knots_of, ranks

# Neighbourhoods tried, as shares of the calibration rows. Narrower ones enlarge the sets far more
# than they even out coverage.
SHARES = (1 / 4, 1 / 12)
# The 0.9 quantile of a normal distribution.
DEVIATIONS = 1.28


class Design(TypedDict):
    view: columns.Ranked
    forest: forest.Forest
    feature: int | None  # among the view's columns, the best guide to the score
    knots: Floats  # of the difficulty
    choice: search.Choice


def learn(X: Data, scores: Floats, proba: Floats, *, level: float, n: int, seed: int) -> Design:
    """Choose a localizer for n calibration rows, from the true labels' held-out scores."""
    ranked = columns.learn(X, [scores])
    features = columns.read(ranked, X, len(scores))
    trees, votes, out_of_bag = forest.grow(
        _inputs(features, proba),
        np.array([scores, scores**2]),
        leaf_size=5,
        feature_share=1 / 3,
        seed=seed,
    )
    difficulty = _difficulty(forest.average(votes, out_of_bag))
    plan = Design(
        view=ranked,
        forest=trees,
        feature=columns.best_feature(features, scores),
        knots=knots_of(difficulty),
        choice=search.nowhere(),
    )
    space = _space(plan, features, difficulty)
    # Sets depend on the order of the scores alone, so the criterion does too.
    order = np.searchsorted(np.sort(scores), scores, "right") / len(scores)
    option = search.Option(order, np.ones(len(scores)), list(space))
    _, plan["choice"] = search.choose(space, [option], SHARES, level, n)
    return plan


def place(plan: Design, X: Data, proba: Floats) -> search.Space:
    features = columns.read(plan["view"], X, len(proba))
    inputs = _inputs(features, proba)
    difficulty = [
        _difficulty(forest.average(forest.read(plan["forest"], inputs[batch]), None))
        for batch in forest.batches(len(inputs))
    ]
    return _space(plan, features, np.concatenate(difficulty))


def _difficulty(moments: Floats) -> Floats:
    """Roughly the upper quantile of the score, from its mean and its mean square."""
    mean, square = moments
    difficulty: Floats = mean + DEVIATIONS * np.sqrt(np.maximum(square - mean**2, 0))
    return difficulty


def _inputs(features: Floats, proba: Floats) -> Floats:
    """Two zero columns stand in for absent runners-up."""
    return np.column_stack([features, np.sort(np.pad(proba, ((0, 0), (2, 0))), axis=1)[:, -3:]])


def _space(plan: Design, features: Floats, difficulty: Floats) -> search.Space:
    space = {"difficulty": ranks(plan["knots"], difficulty)}
    if plan["feature"] is not None:
        space["feature"] = features[:, plan["feature"]].copy()
    return space
