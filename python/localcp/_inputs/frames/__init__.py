"""What differs between data frame libraries. No module outside this folder names one.

A library is recognized by the class of a value, never by asking the value for an attribute: pandas
would answer with a column of that name. None is imported here, as a value brings its own.
"""

import functools
import inspect
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrow import ARROW
from .library import Library
from .library import Positions as Positions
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
    """`np.asarray`, but no container hides a missing value."""
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        return np.where(np.ma.getmaskarray(value), np.array(None), np.ma.getdata(value))
    if isinstance(value, list | tuple):
        return np.asarray(unmasked(value))
    library = library_of(value)
    if not is_frame(value):
        return library.cells(value)
    columns = [library.column(value, j) for j in range(len(library.names(value)))]
    if not any(map(library.is_categorical, columns)):
        return np.asarray(value)
    return np.column_stack([library.cells(column).astype(object) for column in columns])


def unmasked(rows: Sequence[Any]) -> Sequence[Any]:
    """A list in which masked entries, of its cells or of its rows, are None."""
    if not any(issubclass(kind, np.ma.MaskedArray) for kind in set(map(type, rows))):
        return rows
    return [row.tolist() if isinstance(row, np.ma.MaskedArray) else row for row in rows]
