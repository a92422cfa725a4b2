"""Chooses what to localize on, and how widely, by cross-validated interval score.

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
from .guards.ties import without_ties
from .holdout import Holdout, Split
from .sizing import NOWHERE, Choice, Counts, Space, can_localize, fewest_neighbours

FOLDS = 3
LARGEST_SEARCH = 6000
# A candidate must beat the incumbent by this many standard errors.
EVIDENCE = 1.0
# Wide neighbourhoods on the favoured axis even out coverage at almost no cost, so they may trail
# no localizing by this many standard errors.
HEAD_START = 1.0


class Option(NamedTuple):
    """Scores of the tuning rows, what a unit of each costs, and where they may be localized."""

    scores: Floats
    costs: Floats
    axes: Sequence[str]


def choose(
    space: Space,
    options: Sequence[Option],
    neighbours: Sequence[int],
    level: float,
    n: int,
    holdout: Holdout,
) -> tuple[int, Choice]:
    """Returns the best option's position, and its localizer for n calibration rows.

    The first option, on its first axis and with the first number of `neighbours`, is favoured.
    """
    if not can_localize(level, round(n / holdout.rows_per_group)):
        return 0, NOWHERE
    splits = _splits(holdout)
    options = [option._replace(scores=without_ties(option.scores, 0)) for option in options]

    def losses_of(option: Option, choice: Choice) -> Floats | None:
        return _losses(space, option, choice, level, n, splits, holdout.rows_per_group)

    best, incumbent = (0, NOWHERE), losses_of(options[0], NOWHERE)
    if incumbent is None:
        return best
    favoured = Choice(options[0].axes[0], neighbours[0])
    losses = losses_of(options[0], favoured)
    if losses is not None and holdout.margin(losses - incumbent, -HEAD_START) < 0:
        best, incumbent = (0, favoured), losses
    best_margin = 0.0
    for position, option in enumerate(options):
        for choice in (Choice(axis, k) for axis in option.axes for k in dict.fromkeys(neighbours)):
            losses = None if (position, choice) == (0, favoured) else losses_of(option, choice)
            margin = math.inf if losses is None else holdout.margin(losses - incumbent, EVIDENCE)
            if margin < best_margin:
                best, best_margin = (position, choice), margin
    return best


def interval_loss(scores: Floats, threshold: Floats, level: float) -> Floats:
    """Returns t + (V − t)₊ / (1 − level), which the true quantile minimizes in expectation."""
    return threshold + np.maximum(scores - threshold, 0) / max(1 - level, 1e-16)


def _splits(holdout: Holdout) -> list[Split]:
    rows = holdout.edges[-1]
    if holdout.is_exchangeable:
        some = np.arange(min(rows, LARGEST_SEARCH))
        return [(some[some % FOLDS != fold], some[fold::FOLDS]) for fold in range(FOLDS)]
    # In time order, the first block's own readings are not held out.
    first, step = holdout.edges[holdout.is_timed], math.ceil(rows / LARGEST_SEARCH)
    splits = [(seen[seen >= first][::step], held[::step]) for seen, held in holdout.splits()]
    return [(seen, held) for seen, held in splits if len(seen)]


def _losses(
    space: Space,
    option: Option,
    choice: Choice,
    level: float,
    n: int,
    splits: list[Split],
    rows_per_group: float,
) -> Floats | None:
    """Returns each held-out row's loss at the threshold from the others, if all are finite."""
    points = sizing.placed(Points(np.empty((len(option.scores), 0))), space, choice)
    question = Question("threshold", np.array([level]))
    fewest = math.ceil(fewest_neighbours(level) * rows_per_group)
    run = Run("").quiet
    losses = []
    for seen, held in splits:
        scaled = Choice(choice.axis, max(round(choice.k * len(seen) / n), fewest))
        known = points.take(seen)
        sample = sizing.sample_of(scaled, level, known, option.scores[seen], Counts.of(known))
        thresholds = answer_once(sample, points.take(held), question, run)[:, 0]
        if not np.isfinite(thresholds).all():
            return None
        losses.append(option.costs[held] * interval_loss(option.scores[held], thresholds, level))
    return np.concatenate(losses) if losses else None
