"""From a regressor's folds to bounds: which score answers for a row, and how ends are joined."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from .._auto import noise, sizing, tails
from .._auto.sizing import Choice, Space
from .._calibration import Points, Question, answer, calibration_of
from .._inputs.arrays import Floats
from .._inputs.options import Levels
from .._inputs.tables import Layout
from .._prediction.distributions import Forecast
from .._prediction.intervals import Intervals, between, outer_ends
from .._prediction.votes import lower_vote, upper_vote
from .._rounding import tolerance
from .._runtime.run import Run
from .._runtime.warn import warn_unbounded
from . import targets
from .fold import Fit, Fold

# The kinds of score. Both tails share the joint one, which is finite with half as many rows.
LOWER, UPPER, JOINT = range(3)
# A distribution is localized on this share of the calibration rows, within these numbers.
_DISTRIBUTION_SHARE, _DISTRIBUTION_NEIGHBOURS = 1 / 8, (100, 1000)


class Described(NamedTuple):
    """What the scores of m rows are measured from, and in."""

    centre: Floats
    # How far the model's last bits may have moved it.
    slack: Floats
    # Shape (2, m), for tails that are calibrated apart, and for the joint score.
    apart: Floats
    joint: Floats
    space: Space

    @classmethod
    def of(cls, fit: Fit, X: Any, prediction: Floats) -> Self:
        plan, ones = fit["plan"], np.ones((2, len(prediction)))
        if plan is None:
            needed = None if fit.get("is_exact") else fit.get("tolerance")
            return cls(prediction, tolerance.slack(needed, prediction), ones, ones, {})
        read = tails.describe(plan, X, prediction)
        slack = tolerance.slack(fit.get("tolerance"), read.centre)
        slack += noise.fine_step(plan["noise"]) if "tolerance" in fit else 0
        return cls(
            read.centre,
            slack,
            tails.tail_spreads(plan, read),
            tails.joint_spreads(plan, read),
            read.space,
        )

    def scores(self, y: Floats) -> Floats:
        """Shape (3, m): each kind of score."""
        joint = tails.tail_scores(self.centre, self.joint, y).max(axis=0)
        return np.vstack([tails.tail_scores(self.centre, self.apart, y), joint])

    def ends(self, thresholds: Floats, is_apart: NDArray[np.bool_]) -> list[Floats]:
        """The lower and upper ends, from the (m, 3) thresholds of the kinds."""
        ends = []
        for tail, sign in ((LOWER, -1), (UPPER, 1)):
            spread = np.where(is_apart, self.apart[tail], self.joint[tail])
            reach = np.where(is_apart, thresholds[:, tail], thresholds[:, JOINT])
            with np.errstate(over="ignore"):
                ends.append(
                    outer_ends(self.centre, spread, reach[:, None], sign)[:, 0] + sign * self.slack
                )
        return ends


def level_of(kind: int, coverage: float) -> float:
    return coverage if kind == JOINT else tails.tail_level(coverage)


def choice_of(fit: Fit, kind: int) -> Choice:
    return sizing.nowhere() if kind == JOINT else fit["plan"]["choices"][kind]


def are_apart(fit: Fit, counts: sizing.Counts, new: Points, coverage: float) -> NDArray[np.bool_]:
    """Whether each row's stratum is large enough to calibrate the tails apart."""
    is_large = counts.localizable(tails.tail_level(coverage)) & (fit["plan"] is not None)
    return counts.for_rows(is_large, new).astype(np.bool_)


def ends_of(fold: Fold, new: Points, described: Described, coverages: Floats, run: Run) -> Floats:
    """Shape (2, m, L)."""
    fit, counts, ends = fold.fit, fold.counts(), []
    if fit["plan"] is None:
        fixed = answer(fold.fixed, new, Question("threshold", coverages), run)
    for column, coverage in enumerate(coverages.tolist()):
        is_apart, thresholds = are_apart(fit, counts, new, coverage), np.empty((new.rows, 3))
        for kind in (LOWER, UPPER, JOINT):
            if fit["plan"] is None:
                thresholds[:, kind] = fixed[:, column]
            elif (is_apart != (kind == JOINT)).any():
                choice, level = choice_of(fit, kind), level_of(kind, coverage)
                engine = fold.planned(kind, fit["scores"][kind], choice, level, fold.known, run)
                points = counts.as_groups(sizing.placed(new, described.space, choice))
                question = Question("threshold", np.array([level]))
                thresholds[:, kind] = answer(engine, points, question, run.quiet)[:, 0]
        ends.append(described.ends(thresholds, is_apart))
    return np.moveaxis(np.array(ends), 0, -1)


def intervals_of(
    fit: Fit,
    ends: Sequence[Floats],
    centre: Floats,
    coverages: Levels,
    where: Callable[[NDArray[np.bool_]], str],
) -> Intervals:
    """Joins the (2, m, L) `ends` of the folds, holds them to the range, and warns."""
    lower, upper = ends[0]
    if len(ends) > 1:
        lower, upper = zip(*map(_emptied, ends), strict=True)
        lower, upper = lower_vote(lower), upper_vote(upper)
    if fit.get("nested") and len(coverages.values) > 1:
        order = np.argsort(coverages.values, kind="stable")
        low, high = _emptied(np.array([lower, upper]))
        low[:, order] = np.minimum.accumulate(low[:, order], axis=1)
        high[:, order] = np.maximum.accumulate(high[:, order], axis=1)
        lower, upper = np.where(low <= high, low, lower), np.where(low <= high, high, upper)
    warn_unbounded(
        ((lower == -np.inf) | (upper == np.inf)) & (lower < upper),
        coverages.values.max(),
        where=where,
    )
    least, most = fit.get("y_range", targets.UNBOUNDED)
    lower, upper = (
        coverages.shaped(np.maximum(lower, least)),
        coverages.shaped(np.minimum(upper, most)),
    )
    found = between(lower, upper, centre)
    return Intervals(
        np.clip(found.lower, least, most), np.clip(found.upper, least, most), found.empty
    )


def _emptied(ends: Floats) -> Floats:
    """Crossed ends as (+inf, −inf), which no vote or union takes for a place."""
    return np.where(ends[0] > ends[1], np.array([np.inf, -np.inf])[:, None, None], ends)


def forecast_of(fold: Fold, new: Points, described: Described, run: Run) -> Forecast:
    fit, reader = fold.fit, fold.reader
    if fit["plan"] is None:
        if "residuals" not in fit:
            raise ValueError(
                "this regressor comes from an older release, which kept no signs of its residuals: "
                "call calibrate or fit again"
            )
        engine = fold.engine("signed", fold.fixed.sample._replace(scores=fit["residuals"]), run)
    else:
        below, above = fit["scores"][:JOINT]
        k = np.clip(round(_DISTRIBUTION_SHARE * len(above)), *_DISTRIBUTION_NEIGHBOURS)
        choice = Choice(axis=sizing.PAIR, k=int(k))
        scores = np.maximum(np.where(above >= 0, above, -below), np.finfo(float).min)
        engine = fold.planned("signed", scores, choice, 0.95, fold.known, run)
        new = fold.counts().as_groups(sizing.placed(new, described.space, choice))
        weighted = new.weights is not None
        reader = reader._replace(
            localizer=engine.sample.localizer, layout=Layout(2, None), weighted=weighted
        )
    scales = np.column_stack([described.centre + described.slack, *described.apart])
    return Forecast(calibration_of(reader, engine), new.copy(), scales)
