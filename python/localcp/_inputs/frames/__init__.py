"""What differs between data frame libraries. No module outside this folder names one.

A library is recognized by the class of a value, never by asking the value for an attribute: pandas
would answer with a column of that name. None is imported here, as a value brings its own.
"""

import functools
import inspect
import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrow import ARROW
from .library import Library, objects
from .library import Positions as Positions
from .library import with_missing_shown as with_missing_shown
from .pandas import LikePandas, Pandas
from .polars import Polars


def has(value: object, attribute: str) -> bool:
    """`hasattr`, blind to the names of columns and rows."""
    return hasattr(type(value), attribute) or (
        inspect.getattr_static(value, attribute, None) is not None
    )


def is_sparse(value: object) -> bool:
    return hasattr(type(value), "tocsr")


_LIBRARIES = {"pandas": Pandas(), "polars": Polars(), "pyarrow": ARROW}
_FRAMES = {"DataFrame", "Table", "RecordBatch"}
_COLUMNS = {"Series", "Index", "ExtensionArray", "Array", "ChunkedArray"}
_OTHER, _LIKE_PANDAS = Library(), LikePandas()


@functools.lru_cache(maxsize=256)
def _known(kind: type) -> tuple[Library, bool] | None:
    """The library of a class of frame or column, and whether it is a frame."""
    for base in kind.__mro__:
        library = _LIBRARIES.get(base.__module__.partition(".")[0])
        if library is not None and base.__name__ in _FRAMES | _COLUMNS:
            return library, base.__name__ in _FRAMES
    return None


def is_frame(value: object) -> bool:
    if type(value) in (np.ndarray, list):
        return False
    known = _known(type(value))  # type: ignore[arg-type]
    return known[1] if known else has(value, "columns") and not has(value, "collect")


def library_of(value: object) -> Library:
    known = _known(type(value))  # type: ignore[arg-type]
    return known[0] if known else _LIKE_PANDAS if hasattr(type(value), "iloc") else _OTHER


def as_array(value: Any) -> NDArray[Any]:
    """`np.asarray`, but for every column type, and no container hides a missing value."""
    if isinstance(value, list | tuple):
        return _from_list(value)
    library = library_of(value)
    if not is_frame(value):
        return library.cells(value)
    columns = [library.cells(column) for column in library.columns(value)]
    if not columns:
        return np.empty((len(value), 0))
    kinds = {column.dtype for column in columns}
    if len(kinds) > 1 and not all(kind.kind in "biuf" for kind in kinds):
        columns = [objects(c) if c.dtype.kind in "Mm" else c.astype(object) for c in columns]
    return np.column_stack(columns)


def _from_list(rows: Sequence[Any]) -> NDArray[Any]:
    """Text stays in objects. NumPy would pad it to the longest, and turn numbers into text too."""
    kinds = _kinds(rows)
    if any(issubclass(kind, np.ma.MaskedArray) for kind in kinds):
        rows = unmasked(rows)
    if any(issubclass(kind, str | bytes) for kind in kinds):
        cells = np.array(rows, dtype=object)
        # NumPy itself refuses rows of unequal lengths.
        if not set(map(type, cells.flat)) & {list, tuple, np.ndarray}:
            return cells
    return np.asarray(rows)


def _kinds(rows: Sequence[Any]) -> set[type]:
    """The types in a list, and in those of its rows that are lists."""
    kinds = set(map(type, rows))
    if kinds and kinds <= {list, tuple}:
        return set(map(type, itertools.chain.from_iterable(rows)))
    if kinds & {list, tuple}:
        kinds.update(type(cell) for row in rows if type(row) in (list, tuple) for cell in row)
    return kinds


def unmasked(rows: Sequence[Any]) -> Sequence[Any]:
    """A list in which masked entries, of its rows or of their cells, show as missing values.

    A list with no masked array in it is returned as it is.
    """
    if not any(issubclass(kind, np.ma.MaskedArray) for kind in _kinds(rows)):
        return rows
    return [_shown(row) for row in rows]


def _shown(item: Any) -> Any:
    if isinstance(item, np.ma.MaskedArray) and np.ma.is_masked(item):
        return with_missing_shown(item) if item.ndim else math.nan
    return unmasked(item) if type(item) in (list, tuple) else item
