"""The rows that go to a user's model: counted, matched, cut and joined, but never converted."""

import sys
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .frames import (
    Positions,
    as_array,
    has,
    is_frame,
    is_sparse,
    library_of,
    unmasked,
    with_missing_shown,
)
from .messages import short_repr
from .tables import Label, Layout, Table

# The number of columns, unless the rows have no one length, and their labels, if any.
FittedColumns: TypeAlias = tuple[int | None, tuple[Label, ...] | None]


def indexable(X: Any, name: str) -> Any:
    """`X` in a form whose rows can be picked, and in which no mask hides a missing value."""
    if type(X) is np.ndarray and X.ndim:
        return X
    if isinstance(X, np.ma.MaskedArray) and X.ndim and not X.dtype.names and np.ma.is_masked(X):
        # Most models drop the mask and read what is under it.
        return np.ma.array(with_missing_shown(X), mask=np.ma.getmaskarray(X).copy())
    if is_sparse(X):
        return X if X.format in ("csr", "csc") else X.tocsr()
    if not has(X, "shape") and not isinstance(X, list):
        X = list(X) if isinstance(X, tuple | range) else as_array(X)
    if not isinstance(X, list) and not len(X.shape):
        raise TypeError(f"{name} is {short_repr(X)}, but must be a table with a row for each point")
    if isinstance(X, list):
        return unmasked(X)
    return _unless_masked(X) if library_of(X) is library_of(None) and not is_frame(X) else X


def _unless_masked(X: Any) -> Any:
    """`X`, or if it stands for a masked array, as a variable of netCDF does, that array."""
    if isinstance(X, np.ndarray) or not has(X, "__array__"):
        return X
    with suppress(TypeError, ValueError, RuntimeError):
        if np.ma.is_masked(array := np.asanyarray(X)):
            return indexable(array, "X")
    return X


def count(X: Any) -> int:
    return len(X) if isinstance(X, list) else int(X.shape[0])


def require_some(X: Any, name: str) -> int:
    if count(X) == 0:
        raise ValueError(f"{name} has no rows (it is empty), but needs at least one")
    return count(X)


def cells_of(rows: list[Any]) -> NDArray[Any]:
    """A list as an array of objects, with one axis if its rows have no one shape."""
    try:
        return np.array(unmasked(rows), dtype=object)
    except ValueError:
        return np.fromiter(rows, object, len(rows))


def width_and_names(X: Any) -> FittedColumns:
    if is_frame(X):
        width, labels = Table(X, "X").layout
        return width, labels
    shape = cells_of(X).shape if isinstance(X, list) else X.shape
    return (int(shape[1]) if len(shape) > 1 else None), None


def conform(X: Any, name: str, expected: FittedColumns, owner: str) -> Any:
    """`X` with the columns that `owner` saw, in their order."""
    width, labels = expected
    if type(X) is np.ndarray and X.ndim > 1 and X.shape[1] == width:
        return X
    own_width, own_labels = width_and_names(X)
    if (own_width, own_labels) == (width, labels):
        return X
    if width is None or (own_width is None and count(X) == 0):
        return X
    if labels is not None and own_labels is not None:
        order = Table(X, name).matching(Layout(width, labels), None)
        return X if order == list(range(width)) else library_of(X).select(X, order)
    if own_width is None:
        raise ValueError(
            f"{name} has one axis, but {owner} is expecting {width} columns. "
            "Reshape your data: a single row has shape (1, d)"
        )
    if own_width != width:
        raise ValueError(
            f"{name} has {own_width} features, but {owner} is expecting {width} features as input"
        )
    return X


def take(X: Any, positions: Positions) -> Any:
    if isinstance(X, list):
        return [X[position] for position in positions.tolist()]
    return library_of(X).take(X, positions)


def stack(first: Any, second: Any, names: tuple[str, str] = ("X", "X_test")) -> Any:
    """The rows of both, in the container of the first. Their columns already conform."""
    if is_sparse(first) or is_sparse(second):
        sparse = sys.modules["scipy.sparse"]
        return sparse.vstack([sparse.csr_array(first), sparse.csr_array(second)], format="csr")
    if isinstance(first, list) and isinstance(second, list):
        return first + second
    library = library_of(first)
    if not is_frame(first) and (type(first) is not type(second) or library is library_of(None)):
        return np.concatenate([as_array(first), as_array(second)])
    if is_frame(first) and not (is_frame(second) and library_of(second) is library):
        second = library.build(first, Table(second, names[1]).columns())
    try:
        return library.join(first, second)
    except MemoryError:
        raise
    except Exception as error:
        raise TypeError(
            f"{_clashing(first, second)}of {names[1]} cannot be joined to {names[0]} ({error}): "
            "give both the same types"
        ) from error


def _clashing(first: Any, second: Any) -> str:
    """Names the first column on which two tables cannot be joined."""
    library = library_of(first)
    for position, label in enumerate(library.names(first) if is_frame(first) else ()):
        try:
            library.join(library.column(first, position), library.column(second, position))
        except Exception:
            return f"column {label!r} "
    return "the rows "


def copy(X: Any) -> Any:
    """A table that a model may change in place."""
    if isinstance(X, np.ndarray):
        # Another layout would change the last bits of a matrix product.
        return X.copy(order="K")
    return X.copy() if has(X, "copy") else X
