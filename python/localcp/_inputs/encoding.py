"""Any table as numbers, for the automatic localizer and the default models."""

import datetime
from collections import Counter
from collections.abc import Callable, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import rows
from .arrays import Floats, as_float
from .frames import as_array, is_frame, is_sparse, library_of
from .labels import is_missing
from .tables import Label, LazyColumns, Table

Column = NDArray[Any]
# A column's categories from the commonest down, or None if it holds numbers or times.
Categories = list[str] | None

MOST_CATEGORIES = 250
# Rarer values, such as names and free text, say nothing about new rows.
FEWEST_IN_CATEGORY = 3


def accept(X: Any, name: str) -> Any:
    """Returns `X` in a form whose rows can be picked. Refuses infinite and complex cells."""
    X = rows.indexable(X, name)
    if (plain := _plain_numbers(X)) is not None and not np.count_nonzero(np.isinf(plain)):
        return X
    infinite = _infinite_entries(X) if is_sparse(X) else []
    for j, column in enumerate(columns_of(X, name)):
        if column.dtype.kind == "c":
            raise ValueError(
                f"{name} holds complex numbers in column {_label(X, j)!r}. "
                "Complex data not supported"
            )
        numbers = encode(column, None) if column.dtype == object else column
        if numbers.dtype.kind == "f" and np.count_nonzero(found := np.isinf(numbers)):
            infinite.append((int(found.argmax()), j))
    if infinite:
        row, j = min(infinite)
        raise ValueError(
            f"{name} has an infinite value at row {row}, column {_label(X, j)!r}, but features "
            "must not be infinite"
        )
    return X


def _infinite_entries(X: Any) -> list[tuple[int, int]]:
    """Returns the rows and columns of a sparse matrix's infinite values."""
    if X.ndim != 2 or X.dtype.kind != "f" or not np.isinf(X.data).any():
        return []
    entries = X.tocoo()
    found = np.isinf(entries.data)
    return list(zip(entries.row[found].tolist(), entries.col[found].tolist(), strict=True))


def _label(X: Any, position: int) -> Label:
    labels = rows.width_and_names(X)[1]
    return position if labels is None else labels[position]


def _plain_numbers(X: Any) -> NDArray[Any] | None:
    """`X` as one array of two axes, if it holds only numbers and can be had in one step."""
    if type(X) is np.ndarray:
        return X if X.ndim == 2 and X.dtype.kind in "biuf" else None
    return library_of(X).plain_numbers(X) if is_frame(X) else None


def matrix(
    X: Any,
    positions: Sequence[int],
    categories: Sequence[Categories],
    other: float = np.nan,
    read: Callable[[Column, Categories], Column] = lambda column, _: column,
) -> Floats:
    """Returns the columns at `positions`, each `read` and then encoded, as a new array."""
    if categories.count(None) == len(categories) and (plain := _plain_numbers(X)) is not None:
        return np.ascontiguousarray(plain.take(positions, axis=1), dtype=np.float64)
    columns = columns_of(X)
    if len(positions) and not columns:
        raise TypeError(f"X is a {type(X).__name__}, but must be a dense table, as it was in fit")
    numbers = np.empty((rows.count(X), len(positions)))
    for j, (position, known) in enumerate(zip(positions, categories, strict=True)):
        numbers[:, j] = encode(read(columns[position], known), known, other)
    return numbers


def columns_of(X: Any, name: str = "X") -> Sequence[Column]:
    """Sparse matrices and arrays of more than two axes have no columns worth localizing on."""
    if is_sparse(X):
        return []
    if is_frame(X):
        columns = Table(X, name).columns()
        return LazyColumns(len(columns), lambda position: _plain(columns[position]))
    array = _from_lists(X) if isinstance(X, list) else as_array(X)
    if array.ndim == 1:
        return [_plain(array)]
    return list(array.T) if array.ndim == 2 else []


def _plain(column: Column) -> Column:
    """A column of arrays or records is for the model alone, and counts as missing here."""
    return column if column.ndim == 1 and column.dtype.kind != "V" else np.full(len(column), None)


def categories_of(column: Column) -> Categories:
    if column.dtype.kind in "biufMm":
        return None
    counts: Counter[str] = Counter()
    is_text = False
    for cell, count in Counter(_cells(column)).items():
        if not is_missing(cell):
            counts[_text(cell)] += count
            is_text = is_text or np.isnan(_measure(cell))
    common = [text for text, n in counts.most_common(MOST_CATEGORIES) if n >= FEWEST_IN_CATEGORY]
    return common if is_text else None


def encode(column: Column, categories: Categories, other: float = np.nan) -> Floats:
    """Numbers as they are, times in seconds, categories by place; NaN for anything else.

    A value that is present, but is none of the `categories`, becomes `other`.
    """
    if categories is not None:
        code = {text: float(place) for place, text in enumerate(categories)}
        return _map(column, lambda c: np.nan if is_missing(c) else code.get(_text(c), other))
    if column.dtype.kind in "biuf":
        return column.astype(float)
    if column.dtype.kind in "Mm":
        if np.datetime_data(column.dtype)[0] in ("Y", "M"):
            column = column.astype(f"{column.dtype.kind}8[s]")
        elapsed = column - np.datetime64(0, "s") if column.dtype.kind == "M" else column
        return np.asarray(elapsed / np.timedelta64(1, "s"), dtype=float)
    return _map(column, _measure)


def _from_lists(X: list[Any]) -> NDArray[Any]:
    """Numbers beside text stay numbers, where NumPy would turn them into text."""
    cells = rows.cells_of(X)
    return cells.astype(float) if set(map(type, cells.flat)) <= {float, bool} else cells


def _cells(column: Column) -> list[Any]:
    """The column's values, with None for those that cannot be looked up, such as lists."""
    cells: list[Any] = column.tolist()
    nested = {kind for kind in set(map(type, cells)) if not _can_look_up(kind)}
    return [None if type(cell) in nested else cell for cell in cells] if nested else cells


def _can_look_up(kind: type) -> bool:
    # A tuple may hold a list, and tensors compare cell by cell.
    is_array = hasattr(kind, "shape") and not issubclass(kind, np.generic)
    return kind.__hash__ is not None and not issubclass(kind, tuple) and not is_array


def _map(column: Column, function: Callable[[Any], float]) -> Floats:
    """Apply `function` once to each distinct value."""
    cells = _cells(column)
    results = {cell: function(cell) for cell in set(cells)}
    return np.fromiter(map(results.__getitem__, cells), float, len(cells))


def _text(cell: Any) -> str:
    """Equal numbers get one name, whichever type their batch gave them."""
    number = _number(cell)
    return str(cell if np.isnan(number) else number + 0.0)


def _measure(cell: Any) -> float:
    """As `_number`, and also the periods, durations and times of day that `_text` spells out."""
    if isinstance(cell, str) or is_missing(cell):
        return np.nan
    if isinstance(cell, np.datetime64 | np.timedelta64):
        return float(encode(np.array([cell]), None)[0])
    if isinstance(cell, datetime.timedelta):
        return cell.total_seconds()
    if isinstance(cell, datetime.time):
        return 3600 * cell.hour + 60 * cell.minute + cell.second + cell.microsecond / 1e6
    if hasattr(cell, "start_time") and hasattr(cell, "ordinal"):
        return _number(cell.start_time)
    return _number(cell)


def _number(cell: Any) -> float:
    if isinstance(cell, str) or is_missing(cell):
        return np.nan
    if isinstance(cell, float | int | Real | Decimal | np.bool_):
        return as_float(cell)
    if isinstance(cell, datetime.datetime):
        return cell.replace(tzinfo=cell.tzinfo or datetime.UTC).timestamp()
    if isinstance(cell, datetime.date):
        return (cell - datetime.date(1970, 1, 1)).total_seconds()
    return np.nan
