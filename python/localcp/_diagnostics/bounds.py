"""Reads intervals at one level, in any of their forms, and boxes, for the metrics and plots."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._inputs.arrays import Data, Floats, array, checked, floats, refuse, require_length, vector
from .._inputs.frames import is_frame
from .._inputs.tables import Table
from .._prediction.intervals.boxes import Boxes, targets_of
from .._prediction.intervals.result import Intervals


class Bounds(NamedTuple):
    """The pieces of m sets, end to end. An empty set has one piece: the point that shows it."""

    lower: Floats
    upper: Floats
    rows: NDArray[np.intp]  # the set that each piece belongs to
    empty: NDArray[np.bool_]  # (m,)

    def targets(self, y: Data, of: str = "intervals") -> Floats:
        return vector(y, "y", len(self.empty), of)

    def distances(self, y: Floats) -> Floats:
        """Returns the distance from each target to the nearest piece of its set."""
        with np.errstate(over="ignore"):
            beyond = np.maximum(self.lower - y[self.rows], y[self.rows] - self.upper)
        return np.maximum(self._of_each_set(np.minimum, beyond), 0)

    def covers(self, y: Floats) -> NDArray[np.bool_]:
        inside: NDArray[np.bool_] = self.distances(y) == 0
        return inside & ~self.empty

    def widths(self) -> Floats:
        with np.errstate(over="ignore"):
            return self._of_each_set(np.add, self.upper - self.lower)

    def mean_width(self) -> float:
        return mean(self.widths())

    def _of_each_set(self, join: np.ufunc, of_pieces: Floats) -> Floats:
        if len(of_pieces) == len(self.empty):
            return of_pieces
        return join.reduceat(of_pieces, np.searchsorted(self.rows, np.arange(len(self.empty))))


def read(intervals: Data, *, allow_none: bool = False, name: str = "intervals") -> Bounds:
    pairs = _pairs(intervals, name)
    if not len(pairs) and not allow_none:
        raise ValueError(f"{name} has no rows, but needs at least one to be measured")
    rows = np.arange(len(pairs))
    if not isinstance(intervals, Intervals):
        return Bounds(pairs[:, 0], pairs[:, 1], rows, np.zeros(len(pairs), bool))
    if intervals.pieces:
        shown = [p if len(p) else [hull] for p, hull in zip(intervals.pieces, pairs, strict=True)]
        pairs, rows = np.concatenate(shown), np.repeat(rows, list(map(len, shown)))
    return Bounds(pairs[:, 0], pairs[:, 1], rows, intervals.empty.ravel())


def covered(y: Data, intervals: Data | Boxes) -> NDArray[np.bool_]:
    """Returns whether each row's target lies in its interval, or all its targets in its box."""
    if isinstance(intervals, Boxes):
        return _inside_boxes(y, intervals)
    bounds = read(intervals)
    return bounds.covers(bounds.targets(y))


def mean(values: Floats) -> float:
    """Returns the mean, which stays finite even if the sum overflows."""
    with np.errstate(over="ignore"):
        plain = values.mean()
        return float(plain if np.isfinite(plain) else np.sum(values / len(values)))


def _inside_boxes(y: Data, boxes: Boxes) -> NDArray[np.bool_]:
    lower = checked(floats(boxes.lower, "boxes.lower"), "boxes.lower", "both")
    upper = checked(floats(boxes.upper, "boxes.upper"), "boxes.upper", "both")
    if lower.ndim != 2 or lower.shape != upper.shape or lower.size == 0:
        raise ValueError(
            f"the boxes have bounds of shapes {lower.shape} and {upper.shape}, but need one shape "
            "(m, T), with at least one row and one target to be measured"
        )
    refuse(lower > upper, lower, "boxes.lower", "must not exceed boxes.upper")
    table = Table(y, "y")
    targets = table.numbers(targets_of(boxes).positions_in(table))
    require_length(targets, "y", len(lower), "boxes")
    return np.asarray(((lower <= targets) & (targets <= upper)).all(axis=1))


def _pairs(intervals: Data | Boxes, name: str) -> Floats:
    if isinstance(intervals, Boxes):
        raise TypeError(
            "intervals is a Boxes, but this function takes the intervals of one target: for target "
            "j, pass np.column_stack([boxes.lower[:, j], boxes.upper[:, j]])"
        )
    is_ours = isinstance(intervals, Intervals)
    if is_frame(intervals):
        intervals = _frame_as_array(Table(intervals, name))
    intervals = array(intervals, name)
    if intervals.dtype == bool:
        raise TypeError(
            f"{name} is a Boolean array, as sets of labels are, but must hold lower and upper "
            "bounds. To measure sets, give classes= to metrics.report or to a metric of coverage"
        )
    pairs = floats(intervals, name)
    if pairs.shape == (0,) or pairs.shape[1:] == (2, 1):
        pairs = pairs.reshape(-1, 2)
    if pairs.shape[1:] != (2,):
        hint = ""
        if pairs.ndim == 3:
            hint = "; take one level with intervals.level(j)"
            hint += "" if is_ours else " if you have an Intervals, or else with intervals[:, :, j]"
        raise ValueError(f"{name} has shape {pairs.shape}, but must have shape (m, 2){hint}")
    lower, upper = checked(pairs, name, "both").T
    wrong = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
    refuse(wrong, lower, name, "a lower bound needs a real number between it and the upper")
    return pairs


def _frame_as_array(table: Table) -> Floats:
    """Reads one column at a time, so that an error can name it. Infinite values are allowed."""
    if table.layout.width and all(column.dtype == bool for column in table.columns()):
        return array(table.source, table.name)
    values = np.empty((table.rows, table.layout.width))
    for position, label in enumerate(table.labels(range(table.layout.width))):
        name = f"column {label!r} of {table.name}"
        values[:, position] = vector(table.column(position), name, infinities="both")
    return values
