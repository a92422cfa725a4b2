"""Prediction intervals, and how thresholds become their ends."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NoReturn, Self, TypeVar, overload

import numpy as np
from numpy.typing import DTypeLike, NDArray

from .. import _core
from .._inputs.arrays import Floats, SupportsArray, picked_rows
from .._inputs.portable import Portable
from .._runtime.run import Run


@dataclass(frozen=True, eq=False, repr=False)
class Intervals(Portable):
    """Prediction intervals for m rows, at one level or at L levels.

    ``np.asarray(intervals)`` has shape (m, 2), or (m, 2, L). A slice, a mask or a list of positions
    picks rows and gives `Intervals`. An integer or a tuple indexes that array. It is not iterable,
    since ``lower, upper = intervals`` would give two rows.

    Parameters
    ----------
    lower, upper : ndarray of shape (m,) or (m, L)
        The bounds, which may be infinite. ``lower <= upper`` always.
    empty : ndarray of bool, of the same shape
        Where the set is empty. It is then shown as one finite point.
    pieces : list of ndarray, optional
        From `full_interval`, whose bounds are the hull: for each row, the (r, 2) array of the
        set's own intervals.

    See Also
    --------
    split_interval : Makes intervals around a model's predictions.
    metrics.coverage : Measures them.

    Examples
    --------
    >>> import localcp as lcp
    >>> intervals = lcp.split_interval(range(9), range(9), [0] * 9, [0, 1, 2], [10, 20, 30],
    ...                                localizer=lcp.Uniform())
    >>> intervals[intervals.lower > 5]
    Intervals([[12. 28.]
               [22. 38.]])
    >>> intervals[0]
    array([ 2., 18.])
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

    @overload
    def __getitem__(self, rows: int | np.integer[Any] | tuple[object, ...]) -> Floats: ...  # type: ignore[overload-overlap]
    @overload
    def __getitem__(self, rows: slice | list[int] | Sequence[bool] | SupportsArray) -> Self: ...
    def __getitem__(self, rows: Any) -> Floats | Self:
        if isinstance(rows, tuple):
            return np.asarray(self)[rows]
        picked = picked_rows(rows, len(self))
        if picked.ndim == 0:
            return np.stack([self.lower[picked], self.upper[picked]])
        pieces = None if self.pieces is None else [self.pieces[row] for row in picked]
        part = type(self)(self.lower[picked], self.upper[picked], self.empty[picked], pieces)
        thresholds = thresholds_of(self)
        return part if thresholds is None else carrying(part, thresholds[picked])

    def __iter__(self) -> NoReturn:
        raise TypeError(
            "Intervals is not iterable: use its .lower and .upper, or np.asarray(intervals) for "
            "a row of bounds for each point"
        )

    def __repr__(self) -> str:
        bounds = np.array2string(np.asarray(self), threshold=20, precision=4, prefix="Intervals(")
        empty = f", empty={self.empty.sum()}" if self.empty.any() else ""
        return f"Intervals({bounds}{empty})"


_I = TypeVar("_I", bound=Intervals)


def carrying(intervals: _I, thresholds: Floats) -> _I:
    """Attaches the raw thresholds that a stream issued, by which it judges these rows."""
    vars(intervals)["_thresholds"] = thresholds
    return intervals


def thresholds_of(intervals: Intervals) -> Floats | None:
    return vars(intervals).get("_thresholds")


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
