"""The automatic plan for regression: a score for each tail, and where to localize it."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .. import _core
from .._inputs.arrays import Floats
from .._rounding import CELL_SHIFT, on_coarse_grid, prediction_step
from .._runtime.run import Run
from . import search, wild
from .columns import ColumnView
from .drift import drifts
from .error_model import LARGEST, ErrorModel, HeldOutErrors, fit_error_model
from .holdout import Holdout
from .ranks import Support, knots_of, knots_with_tails, most_relevant, ranks
from .sizing import NOWHERE, PLANE, Choice, Space

# The weights of a spread's parts: a constant, and the two estimates of `HeldOutErrors.sizes`.
Mix: TypeAlias = tuple[float, float, float]
CONSTANT: Mix = (1.0, 0.0, 0.0)
# Some weight always stays on the constant, so that no spread is zero.
MIXES = [CONSTANT] + [
    (1 - learned, learned * (1 - trees), learned * trees)
    for learned in (0.25, 0.5, 0.75, 0.98)
    for trees in (0, 1 / 3)
]
_DIFFICULTY_MIX: Mix = (0.0, 0.5, 0.5)
# The neighbourhoods that are tried, and the one for time order, as shares of the calibration rows.
SHARES = (1 / 5, 1 / 12, 1 / 36)
TIMED_SHARE = 1 / 8
# Equal bands of the prediction, within which the difficulty is ranked.
BANDS = 5
# A learned spread must beat a constant one by this many standard errors.
_SPREAD_EVIDENCE = 0.3
# Tails of their own may make intervals this many times as wide as plain ones, and wider only if
# that lowers the interval score by so many standard errors.
_MOST_WIDENING = 2.0
_WIDENING_EVIDENCE = 3.0


class LearnedRows(NamedTuple):
    """What a plan says of m rows."""

    centre: Floats
    # From 0 to 1: how far the plan cannot vouch for the row.
    doubt: Floats
    # Shape (2, m): below and above the centre, for the tails' own scores and for the joint score.
    tail_spreads: Floats
    joint_spreads: Floats
    space: Space


@dataclass(frozen=True)
class Placement:
    """Turns the error model's estimates into spreads, and places a row in the learned space."""

    # For each of the four spreads, in the order of `LearnedRows`: a factor and a mix.
    spreads: tuple[tuple[float, Mix], ...]
    # The knots of the difficulty, of the centre, and of the difficulty in each band of the centre.
    difficulties: Floats
    centres: Floats
    bands: tuple[Floats, ...]
    # Among the view's columns, the best guide to the size of errors.
    feature: int | None
    # The four spreads of a novel row, which are those of the model's own errors.
    novel_spreads: tuple[float, ...]
    # The knots and support of the model's own prediction, unless none counts as novel.
    predictions: tuple[Floats, Support] | None


@dataclass(frozen=True)
class RegressionPlan:
    view: ColumnView
    model: ErrorModel
    placement: Placement
    # Where the lower and the upper tail's score is localized.
    choices: tuple[Choice, ...]
    # False if wild values lie so near a tail's level that the tails must share one threshold.
    has_tails: bool
    # Whether the errors changed with time, so that no later row is like the tuning rows.
    drifts: bool

    @functools.cached_property
    def _core(self) -> _core.Regression:
        return _core.Regression(self.view.core, self.model, self.placement, CELL_SHIFT)

    def predict(self, X: Any, predictions: Floats, run: Run) -> LearnedRows:
        numbers = self.view.numbers(X, len(predictions))
        flat = self._core.predict(numbers, np.ascontiguousarray(predictions), run)
        found = flat.reshape(len(predictions), 10).T
        names = "difficulty", "prediction", "relative difficulty", "feature"
        space = dict(zip(names, found[6:], strict=True))
        doubt = np.ones(len(predictions)) if self.drifts else found[1]
        return LearnedRows(found[0], doubt, found[2:4], found[4:6], space)


def tail_level(coverage: float) -> float:
    """Two tails that each miss half as often as allowed keep the coverage together."""
    return (1 + coverage) / 2


def fit(
    X: Any,
    y: Floats,
    predictions: Floats,
    slack: float,
    coverage: float,
    n: int,
    holdout: Holdout,
    seed: int,
) -> RegressionPlan | None:
    """Plans for n calibration rows. Returns None if the model makes no errors to learn from.

    Each prediction comes from a model that did not see its row, and may be off by `slack`.
    """
    typical = wild.typical_error(y, predictions, slack, coverage)
    if typical is None:
        return None
    step = prediction_step(wild.tame(y, predictions, typical).unit, slack)
    predictions = on_coarse_grid(predictions, step)
    # Errors that are small beside the grid's step may vanish on it.
    if wild.typical_error(y, predictions, slack, coverage) is None:
        return None
    unit, tamed, residuals = wild.tame(y, predictions, typical)
    view = ColumnView.fit(X, [y, np.abs(residuals)], is_timed=holdout.is_timed)
    features = view.features(X, len(y))
    model, held_out = fit_error_model(features, tamed, residuals, unit, step, holdout, seed)

    judged, level = holdout.judged, tail_level(coverage)
    errors = _by_tail(residuals - held_out.shifts)
    mix = _best_mix(errors[:, judged], held_out.sizes[..., judged], level, holdout)
    spreads = _mixed(mix, held_out.sizes)
    feature = most_relevant(features.ranks[judged], np.abs(errors[0, judged]))
    space, knots = _learn_space(tamed + held_out.shifts * unit, held_out, judged)
    if feature is not None:
        space["feature"] = features.ranks[:, feature]

    with np.errstate(over="ignore"):
        untamed = np.clip((y - predictions) / unit, -LARGEST, LARGEST)[judged]
    scores = _by_tail(untamed - held_out.shifts[judged]) / spreads[:, judged]
    fewest = [wild.steady_neighbours(own, level, n) for own in scores]
    has_tails = None not in fewest and not _tails_cost_too_much(
        scores, spreads[:, judged], untamed, coverage, holdout
    )
    tails = [(mix, NOWHERE)] * 2
    balance = np.ones((2, 1))
    if has_tails:
        balance = _balance((errors / spreads)[:, judged])
        tails = [
            _plan_tail(
                space, errors[tail], held_out.sizes[tail], mix, least or n, level, n, holdout
            )
            for tail, least in enumerate(fewest)
        ]

    own = np.array([_mixed(tails[tail][0], held_out.sizes[tail]) for tail in (0, 1)])
    joint = (errors / spreads / balance).max(axis=0)
    radius = float(np.quantile(np.abs(residuals[judged]), coverage))
    novel = [_novel_spread(radius, tail[judged], level) for tail in errors / own]
    novel += [_novel_spread(radius, joint[judged], coverage)] * 2
    prediction_knots = knots_with_tails(tamed)
    placement = Placement(
        spreads=(
            *((unit, own_mix) for own_mix, _ in tails),
            *((unit * float(share), mix) for share in balance[:, 0]),
        ),
        difficulties=knots[0],
        centres=knots[1],
        bands=tuple(knots[2:]),
        feature=feature,
        novel_spreads=tuple(unit * spread for spread in novel),
        predictions=(
            prediction_knots,
            Support.of_numbers(prediction_knots, has_missing=False, least=typical),
        ),
    )
    return RegressionPlan(
        view=view,
        model=model,
        placement=placement,
        choices=tuple(choice for _, choice in tails),
        has_tails=has_tails,
        drifts=drifts(holdout, residuals, np.abs(residuals[judged])),
    )


def _by_tail(errors: Floats) -> Floats:
    """Returns how far each target lies below the centre, and how far above, in shape (2, n)."""
    return np.array([-errors, errors])


def _mixed(mix: Sequence[float], sizes: Floats) -> Floats:
    spread: Floats = mix[0] + mix[1] * sizes[..., 0, :] + mix[2] * sizes[..., 1, :]
    return spread


def _best_mix(errors: Floats, sizes: Floats, level: float, holdout: Holdout) -> Mix:
    """Returns the mix with the least interval score, unless a constant does about as well."""

    def losses(mix: Mix) -> Floats:
        spreads = _mixed(mix, sizes)
        scores = errors / spreads
        thresholds = np.quantile(scores, level, axis=1, keepdims=True)
        both: Floats = (spreads * search.interval_loss(scores, thresholds, level)).sum(axis=0)
        return both

    best = min(MIXES, key=lambda mix: losses(mix).mean())
    is_better = holdout.margin(losses(best) - losses(CONSTANT), _SPREAD_EVIDENCE) < 0
    return best if is_better else CONSTANT


def _learn_space(
    centres: Floats, held_out: HeldOutErrors, judged: slice
) -> tuple[Space, list[Floats]]:
    """Returns the tuning rows' ranks, and the knots in the order of `Placement`'s fields."""
    difficulties = _mixed(_DIFFICULTY_MIX, held_out.sizes).sum(axis=0)
    knots = [knots_of(difficulties[judged]), knots_of(centres[judged])]
    space = {"difficulty": ranks(knots[0], difficulties), "prediction": ranks(knots[1], centres)}
    bands = np.minimum(space["prediction"] * BANDS, BANDS - 1).astype(np.intp)
    knots += [knots_of(difficulties[judged][bands[judged] == band]) for band in range(BANDS)]
    space["relative difficulty"] = np.choose(bands, [ranks(k, difficulties) for k in knots[2:]])
    return space, knots


def _tails_cost_too_much(
    scores: Floats, spreads: Floats, residuals: Floats, coverage: float, holdout: Holdout
) -> bool:
    """Says whether one tail would have to reach wild values that a plain interval leaves out."""
    level = tail_level(coverage)
    thresholds = np.quantile(scores, level, axis=1, keepdims=True)
    radius = np.quantile(np.abs(residuals), coverage, keepdims=True)
    if (thresholds * spreads).sum(axis=0).mean() <= _MOST_WIDENING * 2 * radius[0]:
        return False
    apart = (spreads * search.interval_loss(scores, thresholds, level)).sum(axis=0)
    plain = 2 * search.interval_loss(np.abs(residuals), radius, coverage)
    return not holdout.margin(apart - plain, _WIDENING_EVIDENCE) < 0


def _plan_tail(
    space: Space,
    errors: Floats,
    sizes: Floats,
    mix: Mix,
    fewest: int,
    level: float,
    n: int,
    holdout: Holdout,
) -> tuple[Mix, Choice]:
    """Returns the mix of one tail's spread, and where its score is localized."""
    if 2 * fewest > n:
        return mix, NOWHERE
    if holdout.is_timed:
        # A search on earlier rows says little of later ones. The learned difficulty goes stale, and
        # a feature may leave its range, but the prediction keeps its meaning.
        return mix, Choice("prediction", max(round(TIMED_SHARE * n), fewest))
    axes = [PLANE, "difficulty", "prediction"]
    designs = [(mix, [*axes, "feature"] if "feature" in space else axes)]
    if mix != CONSTANT and "feature" in space:
        # Where one feature sets the noise, localizing on it beats any forest's estimate of it.
        designs.append((CONSTANT, ["feature"]))
    spreads = [(_mixed(weights, sizes), axes) for weights, axes in designs]
    options = [search.Option(errors / spread, spread, axes) for spread, axes in spreads]
    neighbours = [max(round(share * n), fewest) for share in SHARES]
    position, choice = search.choose(space, options, neighbours, level, n, holdout)
    return designs[position][0], choice


def _balance(scores: Floats) -> Floats:
    """Returns each tail's reach beside the longer one's, in shape (2, 1).

    It is drawn toward 1 where rows are few, and no tail counts for less than a tenth of the other.
    """
    reach = np.quantile(scores, 0.95, axis=1, keepdims=True)
    balance = np.maximum(reach / reach.max(), 0.1) if reach.max() > 0 else np.ones((2, 1))
    n = scores.shape[1]
    shrunk: Floats = balance ** (n / (n + 100))
    return shrunk


def _novel_spread(radius: float, scores: Floats, level: float) -> float:
    """Returns the spread under which the usual threshold of these scores reaches `radius`.

    A threshold or a radius below 1, a typical error, counts as 1.
    """
    return max(radius, 1.0) / max(float(np.quantile(scores, level)), 1.0)
