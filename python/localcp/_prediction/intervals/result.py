"""Prediction intervals, and how thresholds become their ends."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NoReturn, Self, TypeAlias, overload

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ... import _core
from ..._inputs.arrays import Floats, SupportsArray, picked_rows
from ..._inputs.messages import short_repr
from ..._inputs.portable import Portable
from ..._runtime.run import Run

# Which ends of an interval are bounded.
Side: TypeAlias = Literal["both", "lower", "upper"]


@dataclass(frozen=True, eq=False, repr=False)
class Intervals(Portable):
    """Prediction intervals for m rows, at one level or at L levels.

    The bounds are in `lower` and `upper`, and ``np.asarray(intervals)`` stacks them in shape
    (m, 2) or (m, 2, L). Indexing with a slice, a mask or a list of positions picks rows, and
    returns `Intervals`. An integer or a tuple indexes the stacked array. `level` picks one of
    several levels. It is not iterable, since ``lower, upper = intervals`` would give two rows.

    Parameters
    ----------
    lower, upper : ndarray of shape (m,) or (m, L)
        The bounds, which may be infinite. ``lower <= upper`` always holds.
    empty : ndarray of bool, of the same shape
        True where the method keeps no value at all. Such an interval covers nothing, and its
        `lower` and `upper` are one finite point.
    pieces : list of ndarray, optional
        Set by `full_interval`, which may keep several separate intervals for a row. Each row has an
        (r, 2) array of them, and its `lower` and `upper` enclose them all.
    _thresholds : ndarray, optional
        Leave this out. A regressor's stream records in it the thresholds behind the bounds, and
        reads them back in `update`.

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
    # Pickles hold this name. Those that lack it read the default.
    _thresholds: Floats | None = field(default=None, kw_only=True)

    @property
    def width(self) -> Floats:
        """``upper − lower``: 0 for an empty interval. Of separate `pieces`, their total length."""
        with np.errstate(over="ignore"):
            if self.pieces:
                lengths = [np.sum(pieces[:, 1] - pieces[:, 0]) for pieces in self.pieces]
                return np.reshape(lengths, self.lower.shape)
            return self.upper - self.lower

    def level(self, index: int) -> Self:
        """Return the intervals at one of several coverage levels.

        The metrics and plots take one level at a time. Unlike a slice of
        ``np.asarray(intervals)``, the result still knows which intervals are `empty`.

        Parameters
        ----------
        index : int
            The position of the level in the `coverage` that was asked for. A negative one counts
            from the end.

        Returns
        -------
        Intervals
            Its `lower`, `upper` and `empty` have shape (m,).

        See Also
        --------
        metrics.coverage : Measures intervals at one level.

        Examples
        --------
        Ask for 50% and 90% intervals at once, and then take the 90% ones:

        >>> import localcp as lcp
        >>> intervals = lcp.split_interval(range(9), range(9), [0] * 9, [0, 1], [10, 20],
        ...                                localizer=lcp.Uniform(), coverage=[0.5, 0.9])
        >>> intervals.level(1)
        Intervals([[ 2. 18.]
                   [12. 28.]])
        """
        if isinstance(index, bool) or not isinstance(index, int | np.integer):
            raise TypeError(
                f"index is {short_repr(index)}, but must be an integer: the position of a level in "
                "coverage, such as 0 for the first"
            )
        if self.lower.ndim == 1:
            raise ValueError(
                "these intervals have one level already, as their coverage was one number: use "
                "them as they are"
            )
        count = self.lower.shape[1]
        if not -count <= index < count:
            raise IndexError(f"index is {index}, but the levels are numbered 0 to {count - 1}")
        lower, upper, empty = self.lower[:, index], self.upper[:, index], self.empty[:, index]
        return type(self)(lower.copy(), upper.copy(), empty.copy())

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
        thresholds = None if self._thresholds is None else self._thresholds[picked]
        return type(self)(
            self.lower[picked],
            self.upper[picked],
            self.empty[picked],
            pieces,
            _thresholds=thresholds,
        )

    def __iter__(self) -> NoReturn:
        raise TypeError(
            "Intervals is not iterable: use its .lower and .upper, or np.asarray(intervals) for "
            "a row of bounds for each point"
        )

    def __repr__(self) -> str:
        bounds = np.array2string(np.asarray(self), threshold=20, precision=4, prefix="Intervals(")
        empty = f", empty={self.empty.sum()}" if self.empty.any() else ""
        return f"Intervals({bounds}{empty})"


def with_issued_thresholds(intervals: Intervals, thresholds: Floats) -> Intervals:
    """Return a copy that records the thresholds that a stream issued, with a row for each row."""
    return replace(intervals, _thresholds=thresholds)


def issued_thresholds(intervals: Intervals) -> Floats | None:
    """Return the thresholds that a stream recorded, or None if no stream issued these intervals."""
    return intervals._thresholds


def outer_ends(anchors: Floats, spreads: Floats, thresholds: Floats, sign: float) -> Floats:
    """Return the (m, L) ends of {y : sign · (y − anchor) / spread ≤ threshold}.

    They are rounded outward, so that no target in the set falls outside them.
    """
    spreads, thresholds = np.ascontiguousarray(spreads), np.ascontiguousarray(thresholds)
    ends = _core.upper_ends(sign * anchors, spreads, thresholds, Run("").quiet)
    return sign * ends.reshape(thresholds.shape)


def between(lower: Floats, upper: Floats, predictions: Floats) -> Intervals:
    """Make intervals from ends of shape (m,) or (m, L).

    Where the ends have crossed, the set is empty. It is shown as their midpoint, or as the row's
    prediction if the midpoint is not finite.
    """
    empty = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
    if not empty.any():
        return Intervals(lower, upper, empty)
    with np.errstate(invalid="ignore", under="ignore"):
        middle = lower / 2 + upper / 2
    fallback = predictions if lower.ndim == 1 else predictions[:, None]
    point = np.where(np.isfinite(middle), middle, fallback)
    return Intervals(np.where(empty, point, lower), np.where(empty, point, upper), empty)


def unbounded(intervals: Intervals, side: str = "both") -> NDArray[np.bool_]:
    """Return a mask of the intervals with an infinite end on a side that was to be bounded."""
    if side != "both":
        return np.isinf(intervals.lower if side == "lower" else intervals.upper)
    return np.isinf(intervals.lower) | np.isinf(intervals.upper)
