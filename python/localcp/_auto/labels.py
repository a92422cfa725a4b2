"""The automatic design for classification: where to localize the score of a label.

A forest predicts how high the true label's score may go, from the features and the largest
probabilities. That is the row's difficulty. The model's own confidence serves only a randomized
score: where the model is right, any other is a function of it, so local ranks are all near a half.

Everything in a `Design` is learned from tuning rows. Calibration and test rows are then placed by
one and the same function of a row, which is all that the guarantee needs.
"""

from typing import Any, NotRequired, TypedDict

import numpy as np

from .._inputs.arrays import Floats
from .._rounding import on_coarse_grid
from . import columns, forest, search
from .holdout import Holdout
from .ranks import knots_of, ranks
from .sizing import Choice, Space, nowhere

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
    choice: Choice
    step: NotRequired[float]  # of the grid on which it sees probabilities; not in format 1


def learn(
    X: Any,
    scores: Floats,
    proba: Floats,
    step: float,
    level: float,
    n: int,
    holdout: Holdout,
    seed: int,
    *,
    by_confidence: bool,
) -> Design:
    """Choose a localizer for n calibration rows, from the true labels' held-out scores.

    The probabilities, from which those come, are on the grid of `step`.
    """
    ranked = columns.learn(X, [scores])
    features = columns.read(ranked, X, len(scores))
    trees, votes, out_of_bag = forest.grow(
        _inputs(features, proba),
        np.array([scores, scores**2]),
        holdout,
        leaf_size=5,
        feature_share=1 / 3,
        seed=seed,
    )
    difficulty = _difficulty(forest.average(votes, out_of_bag))
    plan = Design(
        view=ranked,
        forest=trees,
        feature=columns.best_feature(features, scores),
        knots=knots_of(difficulty[holdout.judged]),
        choice=nowhere(),
        step=step,
    )
    space = _space(plan, features, proba, difficulty)
    # Sets depend on the order of the scores alone, so the criterion does too.
    order = np.searchsorted(np.sort(scores), scores, "right") / len(scores)
    option = search.Option(
        order,
        np.ones(len(scores)),
        [axis for axis in space if by_confidence or axis != "confidence"],
    )
    _, plan["choice"] = search.choose(space, [option], SHARES, level, n, holdout)
    return plan


def place(plan: Design, X: Any, proba: Floats) -> Space:
    features = columns.read(plan["view"], X, len(proba))
    proba = on_coarse_grid(proba, plan["step"]) if "step" in plan else proba
    inputs = _inputs(features, proba)
    difficulty = [
        _difficulty(forest.average(forest.read(plan["forest"], inputs[batch]), None))
        for batch in forest.batches(len(inputs))
    ]
    return _space(plan, features, proba, np.concatenate(difficulty))


def _difficulty(moments: Floats) -> Floats:
    """Roughly the upper quantile of the score, from its mean and its mean square."""
    mean, square = moments
    difficulty: Floats = mean + DEVIATIONS * np.sqrt(np.maximum(square - mean**2, 0))
    return difficulty


def _inputs(features: Floats, proba: Floats) -> Floats:
    """Two zero columns stand in for absent runners-up."""
    return np.column_stack([features, np.sort(np.pad(proba, ((0, 0), (2, 0))), axis=1)[:, -3:]])


def _space(plan: Design, features: Floats, proba: Floats, difficulty: Floats) -> Space:
    space = {"difficulty": ranks(plan["knots"], difficulty), "confidence": proba.max(axis=1)}
    if plan["feature"] is not None:
        space["feature"] = features[:, plan["feature"]].copy()
    return space
