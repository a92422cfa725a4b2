"""The checks of `y` that scikit-learn's conventions add to the package's own."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from sklearn.exceptions import DataConversionWarning

from ..._inputs.arrays import Floats, are_doubles, array, refuse
from ..._inputs.frames import as_array, is_frame, library_of
from ..._inputs.labels import labels_of, require_single_labels
from ..._inputs.messages import short_list
from ..._inputs.options import real
from ..._prediction.intervals.residuals import one_target
from ..._runtime.warn import warn

Range: TypeAlias = tuple[float, float]
UNBOUNDED: Range = (-math.inf, math.inf)


def range_of(y_range: Any) -> Range:
    """Checks the argument `y_range`."""
    if y_range is None:
        return UNBOUNDED
    need = "must be (low, high) with low < high, and None for an open side"
    if not isinstance(y_range, tuple | list | np.ndarray) or np.shape(y_range) != (2,):
        raise TypeError(f"y_range is {y_range!r}, but {need}")
    ends = zip(y_range, UNBOUNDED, strict=True)
    low, high = (
        open_end if end is None else real(end, "an end of y_range") for end, open_end in ends
    )
    if not low < high:
        raise ValueError(f"y_range is {y_range!r}, but {need}")
    return low, high


def numbers(y: object, n: int, y_range: Range) -> Floats:
    values = one_target(_given(y), "y", n, "X")
    outside = (values < y_range[0]) | (values > y_range[1])
    need = f"y_range says that it lies in [{y_range[0]:g}, {y_range[1]:g}]"
    if outside.any() and np.allclose(values, np.clip(values, *y_range), rtol=1e-6, atol=0):
        need += "; if y is in single precision, give the ends as np.float32 too"
    refuse(outside, values, "y", need)
    return values


def classes(y: object, n: int) -> NDArray[Any]:
    require_single_labels(y, "y")
    labels = labels_of(_given(y), "y", n)
    if labels.dtype == object:
        kinds = {isinstance(label, str) for label in set(labels.tolist())}
        if len(kinds) > 1:
            raise TypeError("y mixes text with other labels, but must hold one kind: convert it")
        _require_sortable(set(labels.tolist()))
        labels = labels if True in kinds else np.array(labels.tolist())
    if labels.dtype.kind == "f" and not (np.isfinite(labels) & (labels == labels.round())).all():
        raise ValueError("Unknown label type: y is continuous, but must hold text or whole numbers")
    return labels


def _require_sortable(labels: set[Any]) -> None:
    """scikit-learn keeps the classes as a sorted array of one axis."""
    need = "but class labels must be text, numbers or other single values that can be sorted"
    if any(isinstance(label, tuple) for label in labels):
        raise TypeError(f"y holds tuples, {need}")
    try:
        sorted(labels)
    except TypeError as error:
        raise TypeError(f"y holds labels with no order ({error}), {need}") from None


def users_column(y: Any, checked: NDArray[Any], *, are_labels: bool) -> Any | None:
    """Returns `y` as the model gets it, if it came as a column of a data frame library.

    Categories stay as they are, with their order. Numbers for a regressor are integers or in
    double precision.
    """
    library = library_of(y)
    if library is library_of(None):
        return None
    column = library.column(y, 0) if is_frame(y) else y
    if library.is_categorical(column):
        return column
    cells = as_array(column)
    is_kept = are_labels or are_doubles(cells) or cells.dtype.kind in "iu"
    values = cells if is_kept and not are_labels else checked
    rebuilt = library.column_like(column, values)
    if rebuilt is not values:
        return rebuilt
    return column if is_kept else None


def predicted(given: NDArray[Any], known: NDArray[Any], m: int) -> NDArray[Any]:
    """The labels that a classifier's `predict` gave: as they are, or one-hot over its classes."""
    if given.shape == (m, len(known)) and len(known) > 1 and given.dtype.kind in "biuf":
        return known[given.argmax(axis=1)]  # type: ignore[no-any-return]
    if given.shape not in ((m,), (m, 1)) or not set(given.ravel().tolist()) <= set(known.tolist()):
        raise ValueError(
            f"estimator.predict gave an array of shape {given.shape} that starts with "
            f"{given.ravel()[:3].tolist()}, but must give each of the {m} rows one of the classes "
            f"{short_list(known.tolist())}"
        )
    return given.ravel()


def _given(y: object) -> NDArray[Any]:
    if y is None:
        raise ValueError("fitting requires y to be passed, but the target y is None")
    given = array(y, "y")
    if given.shape[1:] == (1,):
        message = "A column-vector y was passed when a 1d array was expected. It is flattened."
        warn(message, DataConversionWarning)
    return given
