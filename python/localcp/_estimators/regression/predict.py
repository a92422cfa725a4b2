"""From a fitted regressor to intervals and distributions: ask each fold, and join the answers."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._calibration import Points
from ..._inputs.arrays import Floats
from ..._inputs.options import Levels
from ..._prediction.distributions.split import Distributions, distributions_of
from ..._prediction.intervals.result import Intervals, between
from ..._prediction.votes import lower_vote, upper_vote
from ..._runtime.run import Run
from ..._runtime.warn import warn_unbounded
from ..conventions.targets import UNBOUNDED
from ..fitting.task import Batch
from .calibrator import IntervalCalibrator
from .scores import JOINT, LOWER, CentreAndSpread, tail_of
from .task import FittedRegressor


def predict_intervals(
    fitted: FittedRegressor, batch: Batch, coverages: Levels, side: str
) -> Intervals:
    ends, centres = [], []
    with Run("Intervals") as run:
        for calibrator, new, located in each_fold(fitted, batch, run):
            if side == "both":
                ends.append(calibrator.ends(new, located, coverages.values, run))
            else:
                tail = tail_of(side)
                bounds = calibrator.bounds(tail, new, located, coverages.values, run)
                ends.append(_with_open_side(tail, bounds))
            centres.append(located.centre)
    where = functools.partial(calibrator.reader.where, new)
    return intervals_of(fitted, voted(ends), upper_vote(centres), coverages, where, side)


def predict_distributions(fitted: FittedRegressor, batch: Batch) -> Distributions:
    with Run("Distributions") as run:
        forecasts = [
            calibrator.forecast(new, located, fitted.task.y_range, run)
            for calibrator, new, located in each_fold(fitted, batch, run)
        ]
    return distributions_of(forecasts, fitted.task.y_range)


def nonconformity_scores(fitted: FittedRegressor, X: Any, y: Floats) -> Floats:
    """Returns the two-sided score of each row, as a mean over the folds."""
    total = np.zeros(len(y))
    with Run("Scores") as run:
        for fold in fitted.each_fold(run):
            located = fold.calibrator.centre_and_spread(X, fitted.outputs(fold, X), run)
            # Dividing first keeps the sum finite.
            total += located.scores(y)[JOINT] / len(fitted.folds)
    return total


def intervals_of(
    fitted: FittedRegressor,
    ends: Floats,
    centre: Floats,
    coverages: Levels,
    where: Callable[[NDArray[np.bool_]], str],
    side: str = "both",
) -> Intervals:
    """Nests the (2, m, L) `ends`, warns of infinite ones, and holds them to the range.

    An empty interval with no finite end is shown at its `centre`. `where` names strata.
    """
    if fitted.nests_levels and len(coverages.values) > 1:
        ends = _nested(ends, coverages.values)
    lower, upper = ends
    if np.isinf(ends).any():
        # The open side of a one-sided interval is no cause for a warning.
        is_infinite = (lower == -np.inf) & (side != "upper") | (upper == np.inf) & (side != "lower")
        warn_unbounded(is_infinite & (lower < upper), coverages.values.max(), where=where)
    lower, upper = coverages.shaped(lower), coverages.shaped(upper)
    if fitted.task.y_range == UNBOUNDED:
        return between(lower, upper, centre)
    least, most = fitted.task.y_range
    found = between(np.maximum(lower, least), np.minimum(upper, most), centre)
    return Intervals(found.lower.clip(least, most), found.upper.clip(least, most), found.empty)


def each_fold(
    fitted: FittedRegressor, batch: Batch, run: Run
) -> Iterator[tuple[IntervalCalibrator, Points, CentreAndSpread]]:
    for fold in fitted.each_fold(run):
        calibrator = fold.calibrator
        new, predictions = fitted.read(fold, batch, calibrator.read)
        yield calibrator, new, calibrator.centre_and_spread(batch.X, predictions, run)


def _with_open_side(tail: int, bounds: Floats) -> Floats:
    infinite = np.full_like(bounds, np.inf)
    return np.array([bounds, infinite] if tail == LOWER else [-infinite, bounds])


def voted(ends: Sequence[Floats]) -> Floats:
    if len(ends) == 1:
        return ends[0]
    lower, upper = zip(*map(without_crossed, ends), strict=True)
    return np.array([lower_vote(lower), upper_vote(upper)])


def _nested(ends: Floats, coverages: Floats) -> Floats:
    """Widens each level's interval to contain those of the lower levels."""
    order = np.argsort(coverages, kind="stable")
    lower, upper = nested = without_crossed(ends)
    lower[:, order] = np.minimum.accumulate(lower[:, order], axis=1)
    upper[:, order] = np.maximum.accumulate(upper[:, order], axis=1)
    return np.where(lower <= upper, nested, ends)


def without_crossed(ends: Floats) -> Floats:
    """Writes an empty interval as (+inf, −inf), so that it adds nothing to a vote or a union."""
    return np.where(ends[0] > ends[1], np.array([np.inf, -np.inf])[:, None, None], ends)
