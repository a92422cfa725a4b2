"""The tables that go to a user's model: counted, checked, cut and joined, but never converted."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.utils import _safe_indexing

from .._inputs.arrays import Data
from .._inputs.tables import Label, Layout, Table
from . import encoding

# The number of columns, unless the rows have no one length, and their labels, if any.
Columns = tuple[int | None, tuple[Label, ...] | None]


def accept(X: Data, name: str) -> Data:
    """`X` in a form whose rows can be picked. Infinite and complex cells are refused."""
    if sparse.issparse(X):
        return X if X.format in ("csr", "csc") else X.tocsr()
    if not hasattr(X, "shape") and not isinstance(X, list):
        X = list(X) if isinstance(X, tuple | range) else np.asarray(X)
    if not isinstance(X, list) and not len(X.shape):
        raise TypeError(f"{name} is {X!r:.60}, but must be a table with a row for each point")
    labels = columns_of(X)[1]
    infinite = []
    for j, column in enumerate(encoding.columns_of(X)):
        if column.dtype.kind == "c":
            raise ValueError(f"{name} holds complex numbers. Complex data not supported")
        if column.dtype.kind in "fO" and (found := np.isinf(encoding.encode(column, None))).any():
            infinite.append((int(found.argmax()), j))
    if infinite:
        row, j = min(infinite)
        raise ValueError(
            f"{name} has an infinite value at row {row}, column "
            f"{j if labels is None else labels[j]!r}, but features must not be infinite"
        )
    return X


def count(X: Data) -> int:
    return len(X) if isinstance(X, list) else int(X.shape[0])


def require_some(X: Data, name: str) -> int:
    if count(X) == 0:
        raise ValueError(f"{name} has no rows (it is empty), but needs at least one")
    return count(X)


def columns_of(X: Data) -> Columns:
    if hasattr(X, "columns"):
        width, labels = Table(X, "X").layout
        return width, labels
    shape = np.array(X, dtype=object).shape if isinstance(X, list) else X.shape
    return (int(shape[1]) if len(shape) > 1 else None), None


def conform(X: Data, name: str, expected: Columns, owner: str) -> Data:
    """`X` with the columns that `owner` saw, in their order."""
    (width, labels), (own_width, own_labels) = expected, columns_of(X)
    if width is None or (own_width is None and count(X) == 0):
        return X
    if labels is not None and own_labels is not None:
        order = Table(X, name).matching(Layout(width, labels), None)
        return X if order == list(range(width)) else _safe_indexing(X, order, axis=1)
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


def take(X: Data, positions: NDArray[np.intp]) -> Data:
    return _safe_indexing(X, positions)


def stack(first: Any, second: Any) -> Data:
    """The rows of both, in the container of the first. Their columns already conform."""
    if sparse.issparse(first) or sparse.issparse(second):
        return sparse.vstack([sparse.csr_array(first), sparse.csr_array(second)], format="csr")
    if type(first) is type(second) and hasattr(first, "iloc"):
        import pandas

        second = second.set_axis(first.columns, axis=1) if first.ndim == 2 else second
        return pandas.concat([first, second], ignore_index=True)
    if type(first) is type(second) and hasattr(first, "vstack"):
        import polars

        return polars.concat([first, second], how="vertical_relaxed")
    if hasattr(first, "columns"):
        raise TypeError(
            f"X_target is a {type(second).__module__}.{type(second).__name__} and X_source a "
            f"{type(first).__module__}.{type(first).__name__}: give both as one kind of table"
        )
    if isinstance(first, list) and isinstance(second, list):
        return first + second
    return np.concatenate([first, second])
