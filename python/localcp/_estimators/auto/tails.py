"""The automatic design for regression: a score for each tail, and where to localize it.

Everything in a `Design` is learned from tuning rows. Calibration and test rows are then described
by one and the same function of a row, which is all that the guarantee needs.
"""

from collections.abc import Sequence
from typing import NamedTuple, TypedDict

import numpy as np

from ..._inputs.arrays import Data, Floats
from . import columns, forest, noise, search
from .ranks import knots_of, ranks

# Weights of a spread's parts: constant, from the forest of errors, from the trees' scatter.
# Some weight stays on the constant, so that no spread is zero.
CONSTANT = (1.0, 0.0, 0.0)
MIXES = [CONSTANT] + [
    (1 - learned, learned * (1 - trees), learned * trees)
    for learned in (0.25, 0.5, 0.75, 0.98)
    for trees in (0, 1 / 3)
]
# Neighbourhoods tried, as shares of the calibration rows.
SHARES = (1 / 4, 1 / 12, 1 / 36)


class Design(TypedDict):
    view: columns.Ranked
    noise: noise.Noise
    feature: int | None  # among the view's columns, the best guide to the size of errors
    knots: dict[str, Floats]  # of the prediction and the difficulty
    # For tails that share one threshold: their mix, and their spreads against each other.
    mix: list[float]
    balance: list[float]
    # For tails that are calibrated apart: the lower one's, then the upper one's.
    tail_mixes: list[list[float]]
    choices: list[search.Choice]


class Rows(NamedTuple):
    centre: Floats  # (m,)
    sizes: Floats  # (2 tails, 3 parts, m)
    space: search.Space


def learn(
    X: Data, y: Floats, prediction: Floats, *, level: float, n: int, seed: int
) -> Design | None:
    """Design scores and localizers for n calibration rows; None if the model makes no errors.

    Each prediction comes from a model that did not see its row.
    """
    ranked = columns.learn(X, [y, np.abs(y / 2 - prediction / 2)])
    features = columns.read(ranked, X, len(y))
    learned = noise.learn(features, prediction, y, seed=seed)
    if learned is None:
        return None
    model, reading = learned
    error = noise.in_units(y, reading.centre, model["unit"])
    errors, level = np.array([-error, error]), tail_level(level)
    mix = _best_mix(errors, reading.sizes, level)
    plan = Design(
        view=ranked,
        noise=model,
        feature=columns.best_feature(features, np.abs(error)),
        knots={name: knots_of(axis) for name, axis in _axes(reading).items()},
        mix=list(mix),
        balance=_balance(errors / _mixed(mix, reading.sizes)),
        tail_mixes=[],
        choices=[],
    )
    space = _rows(plan, features, reading).space
    designs = [(mix, list(space))]
    if mix != CONSTANT and "feature" in space:
        # Where one feature sets the noise, localizing on it beats any forest's estimate of it.
        designs.append((CONSTANT, ["feature"]))
    for tail_errors, sizes in zip(errors, reading.sizes, strict=True):
        spreads = [(_mixed(weights, sizes), axes) for weights, axes in designs]
        options = [search.Option(tail_errors / spread, spread, axes) for spread, axes in spreads]
        position, choice = search.choose(space, options, SHARES, level, n)
        plan["tail_mixes"].append(list(designs[position][0]))
        plan["choices"].append(choice)
    return plan


def describe(plan: Design, X: Data, prediction: Floats) -> Rows:
    features = columns.read(plan["view"], X, len(prediction))
    batches = [
        noise.read(plan["noise"], features[batch], prediction[batch])
        for batch in forest.batches(len(features))
    ]
    reading = noise.Reading(*(np.concatenate(part, -1) for part in zip(*batches, strict=True)))
    return _rows(plan, features, reading)


def tail_level(coverage: float) -> float:
    """Two tails that each miss half as often as allowed keep the coverage together."""
    return (1 + coverage) / 2


def tail_spreads(plan: Design, rows: Rows) -> Floats:
    """Shape (2, m): the spreads of tails that are calibrated apart."""
    pairs = zip(plan["tail_mixes"], rows.sizes, strict=True)
    return plan["noise"]["unit"] * np.array([_mixed(mix, sizes) for mix, sizes in pairs])


def joint_spreads(plan: Design, rows: Rows) -> Floats:
    """Shape (2, m): the spreads of tails that share one threshold, on the larger score."""
    balance = np.array(plan["balance"])[:, None]
    spreads: Floats = plan["noise"]["unit"] * balance * _mixed(plan["mix"], rows.sizes)
    return spreads


def tail_scores(centre: Floats, spreads: Floats, y: Floats) -> Floats:
    """Shape (2, m): how many spreads `y` lies below the centre, and how many above."""
    with np.errstate(over="ignore"):
        scores: Floats = np.array([centre - y, y - centre]) / spreads
    return np.maximum(scores, np.finfo(float).min)


def _rows(plan: Design, features: Floats, reading: noise.Reading) -> Rows:
    space = {name: ranks(plan["knots"][name], axis) for name, axis in _axes(reading).items()}
    if plan["feature"] is not None:
        space["feature"] = features[:, plan["feature"]].copy()
    return Rows(reading.centre, reading.sizes, space)


def _axes(reading: noise.Reading) -> search.Space:
    lower, upper = _mixed((0.0, 0.5, 0.5), reading.sizes)
    return {"difficulty": lower + upper, "prediction": reading.centre}


def _mixed(mix: Sequence[float], sizes: Floats) -> Floats:
    """Not a matrix product, whose rounding would vary with a row's place in its batch."""
    constant, errors, trees = np.moveaxis(sizes, -2, 0)
    spread: Floats = mix[0] * constant + mix[1] * errors + mix[2] * trees
    return spread


def _best_mix(errors: Floats, sizes: Floats, level: float) -> tuple[float, float, float]:
    """The mix with the least interval score, unless a constant spread does about as well."""

    def losses(mix: Sequence[float]) -> Floats:
        spreads = _mixed(mix, sizes)
        scores = errors / spreads
        thresholds = np.quantile(scores, level, axis=1, keepdims=True)
        both: Floats = (spreads * search.interval_loss(scores, thresholds, level)).sum(axis=0)
        return both

    best = min(MIXES, key=lambda mix: losses(mix).mean())
    return best if search.margin_of(losses(best) - losses(CONSTANT)) < 0 else CONSTANT


def _balance(scores: Floats) -> list[float]:
    """Each tail's reach beside the longer one's, drawn toward 1 where rows are few."""
    reach = np.quantile(scores, 0.95, axis=1)
    balance = np.maximum(reach / reach.max(), 0.1) if reach.max() > 0 else np.ones(2)
    n = scores.shape[1]
    return [float(share) ** (n / (n + 100)) for share in balance]
