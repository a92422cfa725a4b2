"""Chooses the spread and the localizer of each tail, from the tuning rows' held-out errors."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from .._inputs.arrays import Floats
from . import search
from .error_model import HeldOutErrors
from .guards import outliers
from .holdout import Holdout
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
# The neighbourhoods that are tried, and the one for time order, as shares of the calibration rows.
SHARES = (1 / 5, 1 / 12, 1 / 36)
TIMED_SHARE = 1 / 8
# A learned spread must beat a constant one by this many standard errors.
_SPREAD_EVIDENCE = 0.3
# Tails of their own may make intervals this many times as wide as plain ones, and as those of the
# joint score. To go beyond either, they must lower the interval score by so many standard errors.
_MOST_OVER_PLAIN = 1.25
_MOST_OVER_JOINT = 2.0
_WIDENING_EVIDENCE = 3.0
# In typical errors of the model. It bounds the spread of a novel row.
_LEAST_THRESHOLD = 0.02


class Tails(NamedTuple):
    """The spreads come in fours: below and above, for the tails' own scores and the joint one."""

    # Each spread's factor, in units of a typical error, and its mix.
    spreads: list[tuple[float, Mix]]
    # The spreads of a novel row, in the same units.
    novel_spreads: list[float]
    choices: tuple[Choice, ...]
    # False if the tails must share the joint score.
    are_apart: bool


def tail_level(coverage: float) -> float:
    """Two tails that each miss half as often as allowed keep the coverage together."""
    return (1 + coverage) / 2


def choose_tails(
    residuals: Floats,
    untamed: Floats,
    held_out: HeldOutErrors,
    space: Space,
    coverage: float,
    n: int,
    holdout: Holdout,
) -> Tails:
    """Plans for n calibration rows, from the model's residuals with and without their limit."""
    judged, level = holdout.judged, tail_level(coverage)
    errors = _by_tail(residuals - held_out.shifts)
    mix = _best_mix(errors[:, judged], held_out.sizes[..., judged], level, holdout)
    spreads = mixed(mix, held_out.sizes)

    # Calibration scores have no limit, so the untamed ones say whether a threshold is safe.
    scores = (_by_tail(untamed - held_out.shifts) / spreads)[:, judged]
    fewest = [k for own in scores if (k := outliers.steady_neighbours(own, level, n)) is not None]
    are_apart = len(fewest) == 2 and not _tails_cost_too_much(
        scores, spreads[:, judged], untamed[judged], coverage, holdout
    )
    tails = [(mix, NOWHERE)] * 2
    balance = np.ones((2, 1))
    if are_apart:
        balance = _balance((errors / spreads)[:, judged])
        tails = [
            _plan_tail(space, errors[tail], held_out.sizes[tail], mix, least, level, n, holdout)
            for tail, least in enumerate(fewest)
        ]

    radius = float(np.quantile(np.abs(residuals[judged]), coverage))
    own_scores = [errors[t] / mixed(tails[t][0], held_out.sizes[t]) for t in (0, 1)]
    joint_scores = (errors / spreads / balance).max(axis=0)
    return Tails(
        spreads=[(1.0, own) for own, _ in tails] + [(float(share), mix) for share in balance[:, 0]],
        novel_spreads=[_novel_spread(radius, own[judged], level) for own in own_scores]
        + [_novel_spread(radius, joint_scores[judged], coverage)] * 2,
        choices=tuple(choice for _, choice in tails),
        are_apart=are_apart,
    )


def _by_tail(errors: Floats) -> Floats:
    """Returns how far each target lies below the centre, and how far above, in shape (2, n)."""
    return np.array([-errors, errors])


def mixed(mix: Sequence[float], sizes: Floats) -> Floats:
    spread: Floats = mix[0] + mix[1] * sizes[..., 0, :] + mix[2] * sizes[..., 1, :]
    return spread


def _best_mix(errors: Floats, sizes: Floats, level: float, holdout: Holdout) -> Mix:
    """Returns the mix with the least interval score, unless a constant does about as well."""

    def losses(mix: Mix) -> Floats:
        spreads = mixed(mix, sizes)
        scores = errors / spreads
        thresholds = np.quantile(scores, level, axis=1, keepdims=True)
        both: Floats = (spreads * search.interval_loss(scores, thresholds, level)).sum(axis=0)
        return both

    best = min(MIXES, key=lambda mix: losses(mix).mean())
    is_better = holdout.margin(losses(best) - losses(CONSTANT), _SPREAD_EVIDENCE) < 0
    return best if is_better else CONSTANT


def _tails_cost_too_much(
    scores: Floats, spreads: Floats, residuals: Floats, coverage: float, holdout: Holdout
) -> bool:
    """Says whether one tail would have to reach far-off values that the joint score leaves out."""
    level, joint_scores = tail_level(coverage), scores.max(axis=0)
    thresholds = np.quantile(scores, level, axis=1, keepdims=True)
    joint_threshold = np.quantile(joint_scores, coverage, keepdims=True)
    joint_width = joint_threshold[0] * spreads.sum(axis=0).mean()
    plain_width = 2 * np.quantile(np.abs(residuals), coverage)
    widest = min(_MOST_OVER_PLAIN * plain_width, _MOST_OVER_JOINT * joint_width)
    if (thresholds * spreads).sum(axis=0).mean() <= widest:
        return False
    apart = spreads * search.interval_loss(scores, thresholds, level)
    joint = spreads * search.interval_loss(scores, joint_threshold, level)
    return not holdout.margin((apart - joint).sum(axis=0), _WIDENING_EVIDENCE) < 0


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
    spreads = [(mixed(weights, sizes), axes) for weights, axes in designs]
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

    Where most errors are 0, both may be. So a radius counts as at least 1, a typical error. A
    threshold does too, unless even the large scores are smaller than that.
    """
    least = float(np.clip(np.quantile(np.abs(scores), 0.99) / 2, _LEAST_THRESHOLD, 1.0))
    return max(radius, 1.0) / max(float(np.quantile(scores, level)), least)
