"""Any table as numbers, for the automatic localizer. The user's model never sees this view."""

import datetime
from collections import Counter
from collections.abc import Callable
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._inputs.arrays import Floats
from .._inputs.labels import is_missing
from .._inputs.tables import Table

Column = NDArray[Any]
# A column's categories from the commonest down, or None if it holds numbers or times.
Categories = list[str] | None

MOST_CATEGORIES = 250
# Rarer values, such as names and free text, say nothing about new rows.
FEWEST_IN_CATEGORY = 3


def columns_of(X: Any) -> list[Column]:
    """Sparse matrices and arrays of more than two axes have no columns worth localizing on."""
    if sparse.issparse(X):
        return []
    if hasattr(X, "columns"):
        frame = Table(X, "X")
        return [np.asarray(frame.column(j)) for j in range(frame.layout.width)]
    if isinstance(X, np.ma.MaskedArray):
        X = np.where(np.ma.getmaskarray(X), np.array(None), X.data)
    array = np.asarray(X) if hasattr(X, "shape") else _from_lists(X)
    if array.ndim == 1:
        return [array]
    return list(array.T) if array.ndim == 2 else []


def categories_of(column: Column) -> Categories:
    if column.dtype.kind in "biufMm":
        return None
    counts: Counter[str] = Counter()
    is_text = False
    for cell, count in Counter(_cells(column)).items():
        if not is_missing(cell):
            counts[_text(cell)] += count
            is_text = is_text or np.isnan(_number(cell))
    common = [text for text, n in counts.most_common(MOST_CATEGORIES) if n >= FEWEST_IN_CATEGORY]
    return common if is_text else None


def encode(column: Column, categories: Categories) -> Floats:
    """Numbers as they are, times in seconds, categories by place; NaN for anything else."""
    if categories is not None:
        code = {text: float(place) for place, text in enumerate(categories)}
        return _map(column, lambda c: np.nan if is_missing(c) else code.get(_text(c), np.nan))
    if column.dtype.kind in "biuf":
        return column.astype(float)
    if column.dtype.kind in "Mm":
        elapsed = column - np.datetime64(0, "s") if column.dtype.kind == "M" else column
        return np.asarray(elapsed / np.timedelta64(1, "s"), dtype=float)
    return _map(column, _number)


def _from_lists(rows: Any) -> NDArray[Any]:
    """Numbers beside text stay numbers, where NumPy would turn them into text."""
    cells = np.array(rows, dtype=object)
    return cells.astype(float) if set(map(type, cells.flat)) <= {float, bool} else cells


def _cells(column: Column) -> list[Any]:
    """The column's values, with None for those that cannot be looked up, such as lists."""
    cells: list[Any] = column.tolist()
    nested = {kind for kind in set(map(type, cells)) if kind.__hash__ is None or kind is tuple}
    return [None if type(cell) in nested else cell for cell in cells] if nested else cells


def _map(column: Column, function: Callable[[Any], float]) -> Floats:
    """Apply `function` once to each distinct value."""
    cells = _cells(column)
    results = {cell: function(cell) for cell in set(cells)}
    return np.fromiter(map(results.__getitem__, cells), float, len(cells))


def _text(cell: Any) -> str:
    """Equal numbers get one name, whichever type their batch gave them."""
    number = _number(cell)
    return str(cell if np.isnan(number) else number + 0.0)


def _number(cell: Any) -> float:
    if isinstance(cell, str) or is_missing(cell):
        return np.nan
    if isinstance(cell, float | int | Real | Decimal | np.bool_):
        return float(cell)
    if isinstance(cell, datetime.datetime):
        return cell.replace(tzinfo=cell.tzinfo or datetime.UTC).timestamp()
    if isinstance(cell, datetime.date):
        return (cell - datetime.date(1970, 1, 1)).total_seconds()
    return np.nan
