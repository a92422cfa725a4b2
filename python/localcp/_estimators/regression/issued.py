"""What a stream issued to some rows, as its user hands that back with their targets."""

import numpy as np

from ..._inputs.arrays import Floats, checked, floats, refuse, require_length
from ..._prediction.intervals.result import Intervals, issued_thresholds
from ..conventions.targets import Range
from .scores import PLAIN


def carried_thresholds(issued: Intervals, count: int) -> Floats:
    """Returns the thresholds that the stream recorded in its intervals."""
    thresholds = issued_thresholds(issued)
    if thresholds is None:
        raise TypeError(
            "issued must be Intervals that a stream's predict_interval gave, or their bounds in "
            "shape (m, 2), but is other Intervals"
        )
    require_length(thresholds, "issued", count, "X")
    # Intervals in older pickles have no column for the plain score.
    missing = np.full((count, PLAIN + 1 - thresholds.shape[1]), np.nan)
    return np.hstack([thresholds, missing])


def kept_bounds(
    issued: object, present: tuple[Floats, Floats], y_range: Range, side: str
) -> tuple[Floats, Floats]:
    """Checks an array of bounds, and returns its ends as they were before `y_range` cut them.

    A bound at an end of the range may have been infinite. It counts as such if the end that the
    row would get at `present` is.
    """
    bounds = floats(issued, "issued")
    if bounds.shape == (0,):
        bounds = bounds.reshape(0, 2)
    if bounds.ndim != 2 or bounds.shape[1] != 2:
        raise ValueError(
            f"issued has shape {bounds.shape}, but must have shape (m, 2): a lower and an upper "
            "bound for each row. For one row, use a slice such as issued[3:4]"
        )
    require_length(bounds, "issued", len(present[0]), "X")
    lower, upper = checked(bounds, "issued", "both").T
    refuse(lower > upper, lower, "issued", "a lower bound must not exceed its upper bound")
    least, most = y_range
    is_open_below = (side == "upper") | (lower <= least) & (present[0] == -np.inf)
    is_open_above = (side == "lower") | (upper >= most) & (present[1] == np.inf)
    return np.where(is_open_below, -np.inf, lower), np.where(is_open_above, np.inf, upper)
