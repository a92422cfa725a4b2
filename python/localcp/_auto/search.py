"""Choose what to localize on, and how widely, by cross-validated interval score.

Every candidate takes O(n log n) to calibrate: KNN on one axis of a learned space, or Spline on two.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._calibration import Points, Question, answer_once
from .._inputs.arrays import Floats
from .._runtime.run import Run
from . import sizing
from .holdout import Holdout, Split
from .sizing import Choice, Counts, Space, can_localize, fewest_neighbours, nowhere

FOLDS = 3
LARGEST_SEARCH = 6000
# A candidate must beat the incumbent by this many standard errors.
EVIDENCE = 1.0
# Wide neighbourhoods on the favoured axis even out coverage at almost no cost, so they get the
# benefit of the doubt: they may trail no localizing by this many standard errors.
DOUBT = 1.0


class Option(NamedTuple):
    """Scores of the tuning rows, what a unit of each costs, and where they may be localized."""

    scores: Floats
    costs: Floats
    axes: Sequence[str]


def choose(
    space: Space,
    options: Sequence[Option],
    shares: Sequence[float],
    level: float,
    n: int,
    holdout: Holdout,
) -> tuple[int, Choice]:
    """The best option's position and its localizer, which holds one of `shares` of n rows.

    The first option, on its first axis and with the first share, is favoured.
    """
    folds = _folds(len(options[0].scores), holdout)

    def losses_of(option: Option, choice: Choice) -> Floats | None:
        return _losses(space, option, choice, level, n, folds, holdout.rows_per_group)

    best = 0, nowhere()
    is_large = can_localize(level, round(n / holdout.rows_per_group))
    incumbent = losses_of(options[0], nowhere()) if is_large else None
    if incumbent is None:
        return best
    sizes = list(dict.fromkeys(max(round(share * n), fewest_neighbours(level)) for share in shares))
    favoured = Choice(axis=options[0].axes[0], k=sizes[0])
    losses = losses_of(options[0], favoured)
    if losses is not None and margin_of(losses - incumbent, holdout, -DOUBT) < 0:
        best, incumbent = (0, favoured), losses
    best_margin = 0.0
    for position, option in enumerate(options):
        for choice in (Choice(axis=axis, k=k) for axis in option.axes for k in sizes):
            losses = None if (position, choice) == (0, favoured) else losses_of(option, choice)
            if (
                losses is not None
                and (margin := margin_of(losses - incumbent, holdout)) < best_margin
            ):
                best, best_margin = (position, choice), margin
    return best


def margin_of(change: Floats, holdout: Holdout, errors: float = EVIDENCE) -> float:
    """The mean change in loss plus so many standard errors. Below zero, the change is worth it."""
    error = change.std() * math.sqrt(holdout.rows_per_group / len(change))
    return float(change.mean() + errors * error)


def interval_loss(scores: Floats, threshold: Floats, level: float) -> Floats:
    """t + (V − t)₊ / (1 − level), which the true quantile minimizes in expectation."""
    return threshold + np.maximum(scores - threshold, 0) / max(1 - level, 1e-16)


def _folds(rows: int, holdout: Holdout) -> list[Split]:
    if holdout.folds is None:
        some = np.arange(min(rows, LARGEST_SEARCH))
        return [(some[some % FOLDS != fold], some[fold::FOLDS]) for fold in range(FOLDS)]
    first, step = holdout.judged.start, -(-rows // LARGEST_SEARCH)
    folds = [(seen[seen >= first][::step], held[::step]) for seen, held in holdout.folds]
    return [(seen, held) for seen, held in folds if len(seen)]


def _losses(
    space: Space,
    option: Option,
    choice: Choice,
    level: float,
    n: int,
    folds: list[Split],
    rows_per_group: float,
) -> Floats | None:
    """Each held-out row's loss at the threshold that the other rows give it, if all are finite."""
    points = sizing.placed(Points(np.empty((len(option.scores), 0))), space, choice)
    question, run, losses = Question("threshold", np.array([level])), Run("").quiet, []
    for seen, held in folds:
        fewest = math.ceil(fewest_neighbours(level) * rows_per_group)
        scaled = Choice(axis=choice["axis"], k=max(round(choice["k"] * len(seen) / n), fewest))
        known = points.take(seen)
        sample = sizing.sample_of(scaled, level, known, option.scores[seen], Counts.of(known))
        thresholds = answer_once(sample, points.take(held), question, run)[:, 0]
        if not np.isfinite(thresholds).all():
            return None
        losses.append(option.costs[held] * interval_loss(option.scores[held], thresholds, level))
    return np.concatenate(losses) if losses else None
