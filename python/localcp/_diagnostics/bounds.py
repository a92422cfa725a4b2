"""Intervals as the metrics and plots read them: one level, in any of their forms."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._inputs.arrays import Data, Floats, checked, floats, refuse, vector
from .._inputs.frames import is_frame
from .._inputs.tables import Table
from .._prediction.intervals import Intervals


class Bounds(NamedTuple):
    """The pieces of m sets, end to end. An empty set has one piece: the point that shows it."""

    lower: Floats
    upper: Floats
    rows: NDArray[np.intp]  # the set that each piece belongs to
    empty: NDArray[np.bool_]  # (m,)

    def targets(self, y: Data) -> Floats:
        return vector(y, "y", len(self.empty), "intervals")

    def distances(self, y: Floats) -> Floats:
        """From each target to the nearest piece of its set."""
        with np.errstate(over="ignore"):
            beyond = np.maximum(self.lower - y[self.rows], y[self.rows] - self.upper)
        return np.maximum(np.minimum.reduceat(beyond, self._starts()), 0)

    def covers(self, y: Floats) -> NDArray[np.bool_]:
        inside: NDArray[np.bool_] = self.distances(y) == 0
        return inside & ~self.empty

    def mean_width(self) -> float:
        with np.errstate(over="ignore"):
            return mean(np.add.reduceat(self.upper - self.lower, self._starts()))

    def _starts(self) -> NDArray[np.intp]:
        return np.searchsorted(self.rows, np.arange(len(self.empty)))


def read(intervals: Data, *, allow_none: bool = False) -> Bounds:
    pairs = _pairs(intervals)
    if not len(pairs) and not allow_none:
        raise ValueError("intervals has no rows, but needs at least one to be measured")
    rows = np.arange(len(pairs))
    if not isinstance(intervals, Intervals):
        return Bounds(pairs[:, 0], pairs[:, 1], rows, np.zeros(len(pairs), bool))
    if intervals.pieces:
        shown = [p if len(p) else [hull] for p, hull in zip(intervals.pieces, pairs, strict=True)]
        pairs, rows = np.concatenate(shown), np.repeat(rows, list(map(len, shown)))
    return Bounds(pairs[:, 0], pairs[:, 1], rows, intervals.empty.ravel())


def covered(y: Data, intervals: Data) -> NDArray[np.bool_]:
    bounds = read(intervals)
    return bounds.covers(bounds.targets(y))


def mean(values: Floats) -> float:
    """Finite even where the sum is not."""
    with np.errstate(over="ignore"):
        plain = values.mean()
        return float(plain if np.isfinite(plain) else np.sum(values / len(values)))


def _pairs(intervals: Data) -> Floats:
    if is_frame(intervals):
        # Column by column, as a frame of mixed or nullable types has no one array.
        table = Table(intervals, "intervals")
        columns = [floats(table.column(j), "intervals") for j in range(table.layout.width)]
        intervals = np.transpose(columns)
    pairs = floats(intervals, "intervals")
    if pairs.shape == (0,) or pairs.shape[1:] == (2, 1):
        pairs = pairs.reshape(-1, 2)
    if pairs.shape[1:] != (2,):
        hint = "; take one level with np.asarray(intervals)[:, :, j]" if pairs.ndim == 3 else ""
        raise ValueError(f"intervals has shape {pairs.shape}, but must have shape (m, 2){hint}")
    lower, upper = checked(pairs, "intervals", "both").T
    wrong = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
    refuse(wrong, lower, "intervals", "a lower bound needs a real number between it and the upper")
    return pairs
