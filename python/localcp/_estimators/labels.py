"""The automatic design for classification: where to localize the score of a label.

A forest predicts the true label's score from the features and the largest probabilities. That
is the row's difficulty. The model's own confidence would not do: where the model is right, the
score is a function of it, so every local rank there is near a half and nothing adapts.

Everything in a `Plan` is learned from tuning rows. Calibration and test rows are then placed by
one and the same function of a row, which is all that the guarantee needs.
"""

from typing import TypedDict

import numpy as np

from .._inputs import Data, Floats
from . import forest, search, view
from .ranks import knots_of, ranks


class Plan(TypedDict):
    view: view.View
    forest: forest.Forest
    feature: int | None  # among the view's columns, the best guide to the score
    knots: Floats  # of the difficulty
    choice: search.Choice


def learn(X: Data, scores: Floats, proba: Floats, *, level: float, n: int, seed: int) -> Plan:
    """Choose a localizer for n calibration rows, from the true labels' held-out scores."""
    columns = view.learn(X, [scores])
    features = view.read(columns, X, len(scores))
    trees, votes, out_of_bag = forest.grow(
        _inputs(features, proba), scores[None], leaf_size=5, feature_share=1 / 3, seed=seed
    )
    difficulty = forest.average(votes[0], out_of_bag)
    plan = Plan(
        view=columns,
        forest=trees,
        feature=view.best_feature(features, scores),
        knots=knots_of(difficulty),
        choice=search.nowhere(),
    )
    space = _space(plan, features, difficulty)
    option = search.Option(scores, np.ones(len(scores)), list(space))
    _, plan["choice"] = search.choose(space, [option], level, n)
    return plan


def place(plan: Plan, X: Data, proba: Floats) -> search.Space:
    features = view.read(plan["view"], X, len(proba))
    inputs = _inputs(features, proba)
    difficulty = [
        forest.average(forest.read(plan["forest"], inputs[batch])[0], None)
        for batch in forest.batches(len(inputs))
    ]
    return _space(plan, features, np.concatenate(difficulty))


def _inputs(features: Floats, proba: Floats) -> Floats:
    """Two zero columns stand in for absent runners-up."""
    return np.column_stack([features, np.sort(np.pad(proba, ((0, 0), (2, 0))), axis=1)[:, -3:]])


def _space(plan: Plan, features: Floats, difficulty: Floats) -> search.Space:
    space = {"difficulty": ranks(plan["knots"], difficulty)}
    if plan["feature"] is not None:
        space["feature"] = features[:, plan["feature"]].copy()
    return space
