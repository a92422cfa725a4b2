"""Choose what to localize on, and how widely, by cross-validated interval score.

Every candidate is KNN on one axis of a learned space, which takes O(n log n) to calibrate.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypedDict

import numpy as np

from ..._calibration import Calibration, Question, answer, calibrate, parts_of
from ..._inputs.arrays import Floats
from ..._localizers.families import KNN, Uniform
from ..._runtime.run import Run

# Named numbers for each row, any one of which can be localized on.
Space = dict[str, Floats]

FOLDS = 3
LARGEST_SEARCH = 6000
# A neighbourhood should hold this many scores above its threshold. With fewer, thresholds are
# noisy, and with less than about one they are infinite.
TAIL_POINTS = 4
# A candidate must beat the simplest design by this many standard errors.
EVIDENCE = 1.0
# Wide neighbourhoods of the difficulty even out coverage at almost no cost, so they get the
# benefit of the doubt: they may trail by this many standard errors.
DOUBT = 0.5


class Choice(TypedDict):
    """KNN(k) on one axis of the learned space, or with no axis ordinary conformal prediction."""

    axis: str | None
    k: int


class Option(NamedTuple):
    """Scores of the tuning rows, what a unit of each costs, and where they may be localized."""

    scores: Floats
    costs: Floats
    axes: Sequence[str]


def nowhere() -> Choice:
    return Choice(axis=None, k=0)


def fewest_neighbours(level: float) -> int:
    return round(TAIL_POINTS / max(1 - level, 1e-16))


def can_localize(level: float, n: int) -> bool:
    return 2 * fewest_neighbours(level) <= n


def localizer_of(choice: Choice, level: float, n: int) -> KNN | Uniform:
    """The localizer to use at `level` with n calibration rows.

    A level higher than the tuned one widens the neighbourhood, so that bounds stay finite.
    This looks at no calibration row, and so keeps the guarantee.
    """
    if choice["axis"] is None or not can_localize(level, n):
        return Uniform()
    k = choice["k"]
    while k < fewest_neighbours(level):
        k *= 2
    return KNN(k)


def line_of(space: Space, choice: Choice) -> Floats:
    """What the choice localizes on. `Uniform` reads no values, so any axis serves for it."""
    return space[choice["axis"] or "difficulty"]


def thresholds_at(calibration: Calibration, X: object, levels: float | Floats) -> Floats:
    """With no warning: the caller gives one for all of its thresholds."""
    reader, engine = parts_of(calibration)
    with Run("Thresholds") as run:
        found = answer(engine, reader.read(X), Question("threshold", np.atleast_1d(levels)), run)
    return found if np.ndim(levels) else found[:, 0]


def choose(
    space: Space, options: Sequence[Option], shares: Sequence[float], level: float, n: int
) -> tuple[int, Choice]:
    """The best option's position and its localizer, which holds one of `shares` of n rows.

    The first option, not localized, is the incumbent. The tuning rows come in random order.
    """
    best, best_margin = (0, nowhere()), 0.0
    incumbent = _losses(space, options[0], nowhere(), level, n) if can_localize(level, n) else None
    if incumbent is None:
        return best
    sizes = sorted({max(round(share * n), fewest_neighbours(level)) for share in shares})
    for position, option in enumerate(options):
        for choice in (Choice(axis=axis, k=k) for axis in option.axes for k in reversed(sizes)):
            losses = _losses(space, option, choice, level, n)
            if losses is None:
                continue
            errors = -DOUBT if choice == Choice(axis="difficulty", k=sizes[-1]) else EVIDENCE
            if (margin := margin_of(losses - incumbent, errors)) < best_margin:
                best, best_margin = (position, choice), margin
    return best


def margin_of(change: Floats, errors: float = EVIDENCE) -> float:
    """The mean change in loss plus so many standard errors. Below zero, the change is worth it."""
    return float(change.mean() + errors * change.std() / math.sqrt(len(change)))


def interval_loss(scores: Floats, threshold: Floats, level: float) -> Floats:
    """t + (V − t)₊ / (1 − level), which the true quantile minimizes in expectation."""
    return threshold + np.maximum(scores - threshold, 0) / max(1 - level, 1e-16)


def _losses(space: Space, option: Option, choice: Choice, level: float, n: int) -> Floats | None:
    """Each tuning row's loss at the threshold that the other folds give it, if all are finite."""
    line, scores = line_of(space, choice)[:LARGEST_SEARCH], option.scores[:LARGEST_SEARCH]
    folds = np.arange(len(scores)) % FOLDS
    thresholds = np.empty(len(scores))
    for fold in range(FOLDS):
        held = folds == fold
        k = max(round(choice["k"] * np.count_nonzero(~held) / n), fewest_neighbours(level))
        localizer = Uniform() if choice["axis"] is None else KNN(k)
        calibration = calibrate(line[~held], scores[~held], localizer=localizer)
        thresholds[held] = thresholds_at(calibration, line[held], level)
    if not np.isfinite(thresholds).all():
        return None
    return option.costs[:LARGEST_SEARCH] * interval_loss(scores, thresholds, level)
