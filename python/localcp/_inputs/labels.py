"""Class labels and group names: any container of them, and their place among known classes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import array, one_column
from .frames import is_frame, is_sparse, library_of
from .messages import short_list
from .times import TIMES, time_key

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


def require_single_labels(value: Any, name: str) -> None:
    """Refuses rows that have several labels, or one-hot ones, and says what to do with them."""
    if is_sparse(value):
        shape = value.shape
    elif holds_lists(value, name):
        raise (ValueError if isinstance(value, list | tuple) else TypeError)(
            f"{name} holds lists, but must hold one label for each row, as text or numbers. If "
            "a row can have several, use split_multilabel, with the matrix that scikit-learn's "
            "MultiLabelBinarizer makes of them"
        )
    else:
        shape = () if value is None else array(value, name).shape
    if len(shape) == 2 and shape[1] > 1:
        raise (TypeError if is_sparse(value) else ValueError)(
            f"{name} has shape {shape}, but must be one column: (n,) or (n, 1). For one-hot "
            "labels, pass their argmax(axis=1). If a row can have several labels, use "
            "split_multilabel"
        )


def holds_lists(value: Any, name: str) -> bool:
    """Whether the rows are lists or sets that make no matrix: in one column, or of any lengths."""
    if isinstance(value, list | tuple):
        if not (kinds := {list, tuple, set, np.ndarray} & set(map(type, value))):
            return False
        rows = (row for row in value if type(row) in kinds and getattr(row, "ndim", 1) > 0)
        return set in kinds or len(set(map(len, rows))) > 1
    if value is None or is_sparse(value):
        return False
    cells = array(value, name)
    return cells.dtype == object and bool({list, set, np.ndarray} & set(map(type, cells.flat)))


def declared_order(value: Any) -> list[Any] | None:
    """The categories in their order, if `value` is one ordered categorical column."""
    library = library_of(value)
    order = library.declared_order(library.column(value, 0) if is_frame(value) else value)
    return None if order is None else cells_of(order)


def cells_of(labels: Labels) -> list[Any]:
    """As `tolist`, which would turn times in nanoseconds into integers."""
    if labels.dtype.kind not in "Mm" or not len(labels):
        return labels.tolist()  # type: ignore[no-any-return]
    coarse = labels.astype(f"{labels.dtype.kind}8[us]")
    cells: list[Any] = coarse.tolist()
    return cells if (coarse == labels).all() and int not in map(type, cells) else list(labels)


def distinct(labels: Labels) -> list[Any]:
    """In sorted order, or in order of appearance if their types cannot be compared."""
    found = list(dict.fromkeys(cells_of(labels)))
    try:
        return sorted(found)
    except TypeError:
        return found


def positions(
    labels: Labels, classes: list[Any], name: str, *, allow_new: bool = False
) -> NDArray[np.intp]:
    """Where each label is among `classes`. With `allow_new`, some may be elsewhere, and get −1."""
    place = {label: position for position, label in enumerate(classes)}
    cells = cells_of(labels)
    if times := {time_key(label): at for label, at in place.items() if isinstance(label, TIMES)}:
        keys = {cell: time_key(cell) for cell in set(cells) if isinstance(cell, TIMES)}
        place |= {cell: times[key] for cell, key in keys.items() if key in times}
    if allow_new:
        # A label of another kind, such as "1" among numbers, is a mistake and no new class.
        kinds = {isinstance(label, str) for label in classes}
        place = {cell: -1 for cell in set(cells) if isinstance(cell, str) in kinds} | place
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
