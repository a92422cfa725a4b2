"""The nonconformity scores of a regressor, and the way back from thresholds to targets."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._auto.sizing import Space
from ..._auto.tails import tail_level, tail_scores
from ..._calibration import Points, Reader
from ..._inputs.arrays import Floats
from ..._prediction.intervals import outer_ends
from ..._streams.online import SampleBuilder

# The kinds of score: one for each tail, and the larger of the two. That joint score needs only half
# as many calibration rows for a finite bound. Pickled streams hold these numbers.
LOWER, UPPER, JOINT = range(3)


def level_of(kind: int, coverage: float) -> float:
    """Returns the level at which a kind of score is calibrated, for a two-sided interval."""
    return coverage if kind == JOINT else tail_level(coverage)


class CentreAndSpread(NamedTuple):
    """For m rows: the point from which a residual is measured, and the spreads that divide it."""

    centre: Floats
    # How far the model's last bits may have moved the centre.
    slack: Floats
    # Shape (2, m): the spreads below and above the centre, for the tails' own scores and for the
    # joint score.
    tail_spreads: Floats
    joint_spreads: Floats
    # What "auto" may localize on.
    space: Space

    def scores(self, y: Floats) -> Floats:
        """Returns each kind of score, in shape (3, m)."""
        joint = tail_scores(self.centre, self.joint_spreads, y).max(axis=0)
        return np.vstack([tail_scores(self.centre, self.tail_spreads, y), joint])

    def end(self, tail: int, spreads: Floats, thresholds: Floats) -> Floats:
        """Returns the lower or the upper ends for (m, L) thresholds, in the same shape."""
        sign = -1 if tail == LOWER else 1
        with np.errstate(over="ignore"):
            return outer_ends(self.centre, spreads, thresholds, sign) + sign * self.slack[:, None]

    def ends(self, thresholds: Floats, is_apart: NDArray[np.bool_]) -> Floats:
        """Returns both ends, in shape (2, m, 1), from the (m, 3) thresholds of the kinds.

        A row takes its tails' own thresholds where `is_apart`, and the joint one elsewhere.
        """
        spreads = np.where(is_apart, self.tail_spreads, self.joint_spreads)
        own = np.where(is_apart, thresholds.T[:JOINT], thresholds[:, JOINT])
        return np.array([self.end(t, spreads[t], own[t, :, None]) for t in (LOWER, UPPER)])


class StreamStart(NamedTuple):
    """The calibration rows as a stream takes them over, for one kind of score."""

    reader: Reader
    points: Points
    scores: Floats
    build_sample: SampleBuilder
