"""Class labels and group names: any container of them, and their place among known classes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import array, one_column
from .messages import short_list

Labels = NDArray[Any]


def is_missing(cell: Any) -> bool:
    """None, or a marker that does not equal itself: NaN, NaT and the NA of pandas."""
    if cell is None or cell is np.ma.masked:
        return True
    differs = cell != cell
    return differs is True or differs is np.True_ or type(cell).__name__ == "NAType"


def labels_of(value: object, name: str, rows: int | None = None, of: str = "X") -> Labels:
    """One label for each of the `rows` rows of the argument `of`. Flattens a column vector."""
    if value is None:
        raise TypeError(f"{name} is None, but must be an array of labels")
    labels = one_column(array(value, name), name, rows, of)
    cells = labels.tolist()
    try:
        missing = [label for label in dict.fromkeys(cells) if is_missing(label)]
    except TypeError as error:
        raise TypeError(f"{name} must hold text or numbers ({error})") from None
    if missing:
        row = next(row for row, cell in enumerate(cells) if cell is missing[0])
        raise ValueError(
            f"{name} has a missing value ({missing[0]}) at row {row}, but needs a label there"
        )
    return labels


def distinct(labels: Labels) -> list[Any]:
    """In sorted order, or in order of appearance if their types cannot be compared."""
    found = list(dict.fromkeys(labels.tolist()))
    try:
        return sorted(found)
    except TypeError:
        return found


def positions(labels: Labels, classes: list[Any], name: str) -> NDArray[np.intp]:
    """Where each label is among `classes`."""
    place = {label: position for position, label in enumerate(classes)}
    cells = labels.tolist()
    try:
        return np.fromiter(map(place.__getitem__, cells), np.intp, len(cells))
    except KeyError as error:
        (label,) = error.args
        raise ValueError(
            f"{name} has the label {label!r} at row {cells.index(label)}, "
            f"but the classes are {short_list(classes)}"
        ) from None


def coverages_by(
    covered: NDArray[np.bool_], groups: object
) -> tuple[list[Any], NDArray[np.intp], NDArray[np.float64]]:
    """The groups' names, their sizes, and the share of each that is covered."""
    labels = labels_of(groups, "groups", len(covered), "intervals")
    if labels.dtype.kind in "Mm":
        # Python has no type for nanoseconds, so these keep NumPy's.
        times, members = np.unique(labels, return_inverse=True)
        names = list(times)
    else:
        names = distinct(labels)
        members = positions(labels, names, "groups")
    sizes = np.bincount(members)
    return names, sizes, np.bincount(members, covered) / sizes
