"""Whether each row was covered, and by how large a prediction: an interval, a box or a set."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._inputs.arrays import Data, Floats, Vector, array, floats, refuse
from .._inputs.frames import is_frame
from .._inputs.keys import coded, shown
from .._inputs.labels import labels_of
from .._inputs.messages import short_list
from .._inputs.tables import Table, loosely
from .._prediction.intervals.boxes import Boxes
from .._prediction.intervals.result import Intervals
from . import bounds


class Outcomes(NamedTuple):
    covered: NDArray[np.bool_]
    # An interval's width, the mean width of a box's sides, or the number of labels in a set.
    sizes: Floats


def covered(y: Data, predictions: Data | Boxes, classes: Vector | None) -> NDArray[np.bool_]:
    """With `classes`, the predictions are sets."""
    if classes is None:
        return bounds.covered(y, predictions)
    return _of_sets(y, predictions, classes, "sets").covered


def outcomes(y: Data, predictions: Data | Boxes, classes: Vector | None) -> Outcomes:
    if classes is not None:
        return _of_sets(y, predictions, classes, "predictions")
    if not isinstance(predictions, Boxes):
        intervals = bounds.read(predictions, name="predictions")
        targets = intervals.targets(y, "predictions")
        return Outcomes(intervals.covers(targets), intervals.widths())
    inside = bounds.covered(y, predictions)
    with np.errstate(over="ignore", under="ignore"):
        widths = floats(predictions.upper, "boxes") - floats(predictions.lower, "boxes")
        return Outcomes(inside, (widths / widths.shape[1]).sum(axis=1))


def _of_sets(y: Data, sets: Data | Boxes, classes: Vector, name: str) -> Outcomes:
    """A label that is none of the classes is in no set, and so counts as a miss."""
    if isinstance(sets, Intervals | Boxes):
        raise TypeError(f"classes go with sets of labels, but got {type(sets).__name__}")
    labels = labels_of(classes, "classes")
    kept = _members(sets, labels.tolist(), name)
    known, columns = coded(classes, "classes", kept.shape[1], f"a row of {name}")
    if len(known) < len(labels):
        raise ValueError(f"classes is {short_list(labels.tolist())}, but must name each class once")
    column_of = {known[code]: column for column, code in enumerate(columns.tolist())}
    found, codes = coded(y, "y", len(kept), name)
    if not any(key in column_of for key in found):
        raise ValueError(
            f"y has labels such as {shown(found[0])}, but none of them is among the classes "
            f"{short_list(labels.tolist())}"
        )
    truth = np.array([column_of.get(key, -1) for key in found])[codes]
    inside = kept[np.arange(len(kept)), truth] & (truth >= 0)
    return Outcomes(inside, np.count_nonzero(kept, axis=1).astype(float))


def _members(sets: Data, classes: list[object], name: str) -> NDArray[np.bool_]:
    """Reads sets as a mask with a column for each class. A frame may name them in any order."""
    kept = array(sets, name)
    if kept.ndim != 2 or kept.shape[1] != len(classes) or kept.size == 0:
        hint = "; take one level with sets[:, :, j]" if kept.ndim == 3 else ""
        raise ValueError(
            f"{name} has shape {kept.shape}, but needs at least one row, and a column for each of "
            f"the {len(classes)} classes{hint}"
        )
    if kept.dtype != bool:
        values = floats(kept, name)
        refuse((values != 0) & (values != 1), values, name, "a set holds only True and False")
        kept = values == 1
    if is_frame(sets) and not (layout := Table(sets, name).layout).is_numbered():
        place = {loosely(label): column for column, label in enumerate(layout.labels or ())}
        if set(place) == set(map(loosely, classes)) and len(place) == len(classes):
            return kept[:, [place[loosely(label)] for label in classes]]
    return kept
