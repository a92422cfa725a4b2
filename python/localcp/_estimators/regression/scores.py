"""The nonconformity scores of a regressor, and the way back from thresholds to targets."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._auto.calibration import Space, tail_level
from ..._auto.guards.whole_numbers import WholeNumbers
from ..._calibration import Calibration, Points
from ..._inputs.arrays import Floats
from ..._prediction.distributions.forecast import Forecast, with_mass_at_bounds
from ..._prediction.intervals.result import outer_ends
from ..._prediction.transform import IDENTITY, Transform
from ..conventions.targets import UNBOUNDED, Range

# The kinds of score: one for each tail, and the larger of the two. That joint score needs only half
# as many calibration rows for a finite bound. Pickled streams hold these numbers.
LOWER, UPPER, JOINT = range(3)
# The absolute residual from the model's own prediction, which is the score of plain split conformal
# prediction. "auto" falls back on it for the rows that it cannot vouch for.
PLAIN = 3


def tail_of(side: str) -> int:
    """Returns the tail that a one-sided bound limits."""
    return LOWER if side == "lower" else UPPER


def level_of(kind: int, coverage: float) -> float:
    """Returns the level at which a kind of score is calibrated, for a two-sided interval."""
    return tail_level(coverage) if kind in (LOWER, UPPER) else coverage


class CentreAndSpread(NamedTuple):
    """For m rows: the point from which a residual is measured, and the spreads that divide it."""

    centre: Floats
    # The centre on the scale of the `transform`, on which the slack and the spreads are too.
    anchor: Floats
    # How far the model's last bits may have moved it.
    slack: Floats
    # Shape (2, m): the spreads below and above the centre, for the tails' own scores and for the
    # joint score.
    tail_spreads: Floats
    joint_spreads: Floats
    # What "auto" may localize on.
    space: Space
    # The model's own prediction, and from 0 to 1 how far an interval must fall back on it.
    prediction: Floats
    doubt: Floats
    transform: Transform = IDENTITY
    whole_numbers: WholeNumbers | None = None

    def take(self, rows: NDArray[np.intp]) -> "CentreAndSpread":
        """Returns those of some rows, without their place in the learned space."""
        return self._replace(
            centre=self.centre[rows],
            anchor=self.anchor[rows],
            slack=self.slack[rows],
            tail_spreads=self.tail_spreads[:, rows],
            joint_spreads=self.joint_spreads[:, rows],
            space={},
            prediction=self.prediction[rows],
            doubt=self.doubt[rows],
        )

    def scores(self, y: Floats) -> Floats:
        """Returns each kind of score, in shape (3, m)."""
        values = self.transform.forward(y)
        joint = self._tail_scores(self.joint_spreads, values).max(axis=0)
        return np.vstack([self._tail_scores(self.tail_spreads, values), joint])

    def residuals(self, y: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.maximum(y - self.prediction, np.finfo(float).min)

    def _tail_scores(self, spreads: Floats, values: Floats) -> Floats:
        """Returns how many spreads each value lies below its anchor and above it: (2, m)."""
        with np.errstate(over="ignore"):
            scores: Floats = np.array([self.anchor - values, values - self.anchor]) / spreads
        return np.maximum(scores, np.finfo(float).min)

    def end(self, tail: int, spreads: Floats, thresholds: Floats) -> Floats:
        """Returns the lower or the upper ends for (m, L) thresholds, in the same shape."""
        sign = -1 if tail == LOWER else 1
        with np.errstate(over="ignore"):
            ends = outer_ends(self.anchor, spreads, thresholds, sign) + sign * self.slack[:, None]
        return self.transform.inverse(ends, outward=sign)

    def ends(self, thresholds: Floats, is_apart: NDArray[np.bool_]) -> Floats:
        """Returns both ends, in shape (2, m, 1), from the (m, 3) thresholds of the kinds.

        A row takes its tails' own thresholds where `is_apart`, and the joint one elsewhere.
        """
        spreads = np.where(is_apart, self.tail_spreads, self.joint_spreads)
        own = np.where(is_apart, thresholds.T[:JOINT], thresholds[:, JOINT])
        return np.array([self.end(t, spreads[t], own[t, :, None]) for t in (LOWER, UPPER)])

    def widened(self, tail: int, ends: Floats, radius: Floats) -> Floats:
        """Moves one tail's (m, 1) `ends` out toward the plain end, by each row's doubt.

        The plain end lies `radius` from the model's prediction. No end ever moves in, so the
        guarantee holds.
        """
        unlearned = self._replace(anchor=self.prediction, transform=IDENTITY)
        plain = unlearned.end(tail, np.ones(len(ends)), radius[:, None])
        doubt = self.doubt[:, None]
        with np.errstate(invalid="ignore", over="ignore"):
            moved = np.where(doubt < 1, (1 - doubt) * ends + doubt * plain, plain)
        outer = np.fmin if tail == LOWER else np.fmax
        return np.where(doubt > 0, outer(ends, moved), ends)

    def rounded(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Moves ends out to a whole number nearby, if the targets are such."""
        if self.whole_numbers is None:
            return lower, upper
        return self.whole_numbers.widened(lower, upper)

    def forecast(
        self, calibration: Calibration, points: Points, y_range: Range | None, tie_width: float
    ) -> Forecast:
        """Returns the rows' distributions, from a calibration of their signed score.

        Tied calibration scores may have been moved apart by `tie_width`. `y_range` is given if
        the scores put a mass at its ends.
        """
        # Quantiles are widened by the slack, so a tie may lie twice that above its target.
        scales = np.column_stack([self.anchor + self.slack, *self.tail_spreads])
        with np.errstate(over="ignore", under="ignore"):
            tolerance = 2 * self.slack + tie_width * self.tail_spreads.max(axis=0)
        return Forecast(
            calibration,
            points,
            scales,
            tolerance if tolerance.any() else None,
            y_range,
            self.transform,
        )


def tail_residuals(residuals: Floats, tail: int) -> Floats:
    """Returns how far the targets lie below their predictions, or how far above."""
    return residuals if tail == UPPER else np.maximum(-residuals, np.finfo(float).min)


def plain_scores(residuals: Floats, side: str) -> Floats:
    """Returns the scores of plain split conformal prediction, for bounds on this side."""
    if side == "both":
        return np.abs(residuals)
    return tail_residuals(residuals, tail_of(side))


def signed_scores(
    scores: Floats, y: Floats | None, y_range: Range, seed: int | None
) -> tuple[Floats, Range | None]:
    """Returns the calibration rows' scores for a distribution, and the range that they heed."""
    if y is None or y_range == UNBOUNDED:
        return scores, None
    draws = np.random.default_rng(seed or 0).random(len(y))
    return with_mass_at_bounds(scores, y, y_range, draws), y_range
