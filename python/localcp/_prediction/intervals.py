"""Prediction intervals, and how thresholds become their ends."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from .. import _core
from .._inputs.arrays import Floats
from .._runtime.run import Run


@dataclass(frozen=True, eq=False, repr=False)
class Intervals:
    """`lower`, `upper` and `empty`, each of shape (m,), or (m, L) for L levels.

    `np.asarray` gives shape (m, 2), or (m, 2, L). An empty set is shown as one finite point with
    `empty` true, so `lower ≤ upper` always. From `full_interval` the bounds are the hull, and
    `pieces[i]` is the (r, 2) array of the set's own intervals; elsewhere `pieces` is None.
    """

    lower: Floats
    upper: Floats
    empty: NDArray[np.bool_]
    pieces: list[Floats] | None = None

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        if copy is False:
            raise ValueError("Intervals cannot be viewed as one array without a copy")
        return np.asarray(np.stack([self.lower, self.upper], axis=1), dtype=dtype)

    def __len__(self) -> int:
        return len(self.lower)

    def __repr__(self) -> str:
        bounds = np.array2string(np.asarray(self), threshold=20, precision=4, prefix="Intervals(")
        empty = f", empty={self.empty.sum()}" if self.empty.any() else ""
        return f"Intervals({bounds}{empty})"


def outer_ends(anchors: Floats, spreads: Floats, thresholds: Floats, sign: float) -> Floats:
    """The (m, L) ends of {y : sign · (y − anchor) / spread ≤ threshold}, rounded outward."""
    spreads, thresholds = np.ascontiguousarray(spreads), np.ascontiguousarray(thresholds)
    ends = _core.upper_ends(sign * anchors, spreads, thresholds, Run("").quiet)
    return sign * ends.reshape(thresholds.shape)


def between(lower: Floats, upper: Floats, predictions: Floats) -> Intervals:
    """Intervals from (m,) or (m, L) ends that may have crossed, and the (m,) predictions."""
    empty = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
    if not empty.any():
        return Intervals(lower, upper, empty)
    with np.errstate(invalid="ignore", under="ignore"):
        middle = lower / 2 + upper / 2
    fallback = predictions if lower.ndim == 1 else predictions[:, None]
    point = np.where(np.isfinite(middle), middle, fallback)
    return Intervals(np.where(empty, point, lower), np.where(empty, point, upper), empty)


def unbounded(intervals: Intervals) -> NDArray[np.bool_]:
    return np.isinf(intervals.lower) | np.isinf(intervals.upper)
