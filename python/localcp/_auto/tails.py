"""The automatic design for regression: a score for each tail, and where to localize it.

Everything in a `Design` is learned from tuning rows. Calibration and test rows are then described
by one and the same function of a row, which is all that the guarantee needs.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, NotRequired, TypedDict

import numpy as np

from .._inputs.arrays import Floats
from .._inputs.frames import Positions
from .._rounding import on_coarse_grid, prediction_step
from . import columns, forest, noise, search
from .holdout import Holdout
from .ranks import knots_of, ranks
from .sizing import PLANE, Choice, Space, fewest_neighbours

# Weights of a spread's parts: constant, from the forest of errors, from the trees' scatter.
# Some weight stays on the constant, so that no spread is zero.
CONSTANT = (1.0, 0.0, 0.0)
MIXES = [CONSTANT] + [
    (1 - learned, learned * (1 - trees), learned * trees)
    for learned in (0.25, 0.5, 0.75, 0.98)
    for trees in (0, 1 / 3)
]
# Neighbourhoods tried, as shares of the calibration rows.
SHARES = (1 / 5, 1 / 12, 1 / 36)
TIMED_SHARE = 1 / 8
# Equal bands of the prediction, within which the difficulty is ranked.
BANDS = 5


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
    choices: list[Choice]
    bands: NotRequired[list[Floats]]  # the knots of the difficulty in each; not in format 1


class Rows(NamedTuple):
    centre: Floats  # (m,)
    sizes: Floats  # (2 tails, 3 parts, m)
    space: Space


def learn(
    X: Any,
    y: Floats,
    prediction: Floats,
    slack: float,
    level: float,
    n: int,
    holdout: Holdout,
    seed: int,
) -> Design | None:
    """Design scores and localizers for n calibration rows; None if the model makes no errors.

    Each prediction comes from a model that did not see its row, and may be off by `slack`.
    """
    unit = noise.mean_error(y, prediction)
    if not (max(slack, 1e-280) < unit < 1e280):
        return None
    step = prediction_step(unit, slack)
    prediction = on_coarse_grid(prediction, step)
    ranked = columns.learn(X, [y, np.abs(y / 2 - prediction / 2)])
    features = _features(ranked, columns.numbers_of(ranked, X, len(y)), True)
    learned = noise.learn(features, prediction, y, step, holdout, seed)
    if learned is None:
        return None
    (model, reading), judged = learned, holdout.judged
    error = noise.in_units(y, reading.centre, model["unit"])
    errors, level = np.array([-error, error]), tail_level(level)
    mix = _best_mix(errors[:, judged], reading.sizes[..., judged], level, holdout)
    axes = {name: axis[judged] for name, axis in _axes(reading).items()}
    knots = {name: knots_of(axis) for name, axis in axes.items()}
    bands = _band(ranks(knots["prediction"], axes["prediction"]))
    plan = Design(
        view=ranked,
        noise=model,
        feature=columns.best_feature(features.ranks[judged], np.abs(error[judged])),
        knots=knots,
        mix=list(mix),
        balance=_balance((errors / _mixed(mix, reading.sizes))[:, judged]),
        tail_mixes=[],
        choices=[],
        bands=[knots_of(axes["difficulty"][bands == band]) for band in range(BANDS)],
    )
    if holdout.is_timed:
        # A search on earlier rows says little of later ones. The learned difficulty goes stale, and
        # a feature may leave its range, but the prediction keeps its meaning.
        choice = Choice(axis="prediction", k=max(round(TIMED_SHARE * n), fewest_neighbours(level)))
        plan["tail_mixes"], plan["choices"] = [list(mix), list(mix)], [choice, choice.copy()]
        return plan
    space = _rows(plan, features.ranks, reading).space
    designs = [
        (mix, [PLANE, *(axis for axis in ("difficulty", "prediction", "feature") if axis in space)])
    ]
    if mix != CONSTANT and "feature" in space:
        # Where one feature sets the noise, localizing on it beats any forest's estimate of it.
        designs.append((CONSTANT, ["feature"]))
    for tail_errors, sizes in zip(errors, reading.sizes, strict=True):
        spreads = [(_mixed(weights, sizes), axes) for weights, axes in designs]
        options = [search.Option(tail_errors / spread, spread, axes) for spread, axes in spreads]
        position, choice = search.choose(space, options, SHARES, level, n, holdout)
        plan["tail_mixes"].append(list(designs[position][0]))
        plan["choices"].append(choice)
    return plan


def describe(plan: Design, X: Any, prediction: Floats) -> Rows:
    numbers = columns.numbers_of(plan["view"], X, len(prediction))
    features = _features(plan["view"], numbers, plan["noise"].get("smooth") is not None)
    batches = [
        noise.read(plan["noise"], noise.Features(*(f[batch] for f in features)), prediction[batch])
        for batch in forest.batches(len(prediction))
    ]
    reading = noise.Reading(*(np.concatenate(part, -1) for part in zip(*batches, strict=True)))
    return _rows(plan, features.ranks, reading)


def _features(ranked: columns.Ranked, numbers: Floats, is_smooth: bool) -> noise.Features:
    standardized = columns.standardized(ranked, numbers) if is_smooth else numbers[:, :0]
    return noise.Features(columns.ranks_of(ranked, numbers), standardized)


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
    axes = _axes(reading)
    space = {name: ranks(plan["knots"][name], axis) for name, axis in axes.items()}
    if "bands" in plan:
        within = [ranks(knots, axes["difficulty"]) for knots in plan["bands"]]
        space["relative difficulty"] = np.choose(_band(space["prediction"]), within)
    if plan["feature"] is not None:
        space["feature"] = features[:, plan["feature"]].copy()
    return Rows(reading.centre, reading.sizes, space)


def _band(rank: Floats) -> Positions:
    return np.minimum(rank * BANDS, BANDS - 1).astype(np.intp)


def _axes(reading: noise.Reading) -> Space:
    lower, upper = _mixed((0.0, 0.5, 0.5), reading.sizes)
    return {"difficulty": lower + upper, "prediction": reading.steady}


def _mixed(mix: Sequence[float], sizes: Floats) -> Floats:
    """Not a matrix product, whose rounding would vary with a row's place in its batch."""
    constant, errors, trees = np.moveaxis(sizes, -2, 0)
    spread: Floats = mix[0] * constant + mix[1] * errors + mix[2] * trees
    return spread


def _best_mix(
    errors: Floats, sizes: Floats, level: float, holdout: Holdout
) -> tuple[float, float, float]:
    """The mix with the least interval score, unless a constant spread does about as well."""

    def losses(mix: Sequence[float]) -> Floats:
        spreads = _mixed(mix, sizes)
        scores = errors / spreads
        thresholds = np.quantile(scores, level, axis=1, keepdims=True)
        both: Floats = (spreads * search.interval_loss(scores, thresholds, level)).sum(axis=0)
        return both

    best = min(MIXES, key=lambda mix: losses(mix).mean())
    return best if search.margin_of(losses(best) - losses(CONSTANT), holdout) < 0 else CONSTANT


def _balance(scores: Floats) -> list[float]:
    """Each tail's reach beside the longer one's, drawn toward 1 where rows are few."""
    reach = np.quantile(scores, 0.95, axis=1)
    balance = np.maximum(reach / reach.max(), 0.1) if reach.max() > 0 else np.ones(2)
    n = scores.shape[1]
    return [float(share) ** (n / (n + 100)) for share in balance]
