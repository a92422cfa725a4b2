"""What differs between data frame libraries. No other module names one.

A library is recognized by the class of a value, never by asking the value for an attribute: pandas
would answer with a column of that name. None is imported here, as a value brings its own.
"""

import functools
import inspect
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Positions = NDArray[np.intp]


def has(value: object, attribute: str) -> bool:
    """`hasattr`, blind to the names of columns and rows."""
    return hasattr(type(value), attribute) or (
        inspect.getattr_static(value, attribute, None) is not None
    )


def is_sparse(value: object) -> bool:
    return hasattr(type(value), "tocsr")


class Library:
    """Frames of any library that indexes them as NumPy does."""

    def names(self, frame: Any) -> list[Any]:
        return list(frame.columns)

    def column(self, frame: Any, position: int) -> Any:
        return frame[:, position]

    def cells(self, column: Any) -> NDArray[Any]:
        """The values of a column, in which a missing one shows as None, NaN, NaT or NA."""
        return np.asarray(column)

    def is_categorical(self, column: Any) -> bool:
        return False

    def take(self, value: Any, rows: Positions) -> Any:
        return value[rows]

    def select(self, frame: Any, positions: Sequence[int]) -> Any:
        return frame[:, list(positions)]

    def build(self, like: Any, columns: Sequence[NDArray[Any]]) -> Any:
        """A frame of these columns, with the names of `like`."""
        raise _cannot_join(like)

    def join(self, first: Any, second: Any) -> Any:
        """The rows of two frames or series whose columns correspond by position."""
        raise _cannot_join(first)


def _cannot_join(frame: object) -> TypeError:
    return TypeError(f"X is a {type(frame)}, but must be an array, or of pandas, polars or Arrow")


class _LikePandas(Library):
    def column(self, frame: Any, position: int) -> Any:
        return frame.iloc[:, position]

    def take(self, value: Any, rows: Positions) -> Any:
        return value.take(rows)

    def select(self, frame: Any, positions: Sequence[int]) -> Any:
        return frame.take(list(positions), axis=1)


class _Pandas(_LikePandas):
    def cells(self, column: Any) -> NDArray[Any]:
        if _is_encoded(getattr(column.dtype, "pyarrow_dtype", None)):
            return _ARROW.cells(sys.modules["pyarrow"].array(column))
        return np.asarray(column)

    def is_categorical(self, column: Any) -> bool:
        arrow = getattr(column.dtype, "pyarrow_dtype", None)
        return column.dtype.name == "category" or _is_encoded(arrow)

    def build(self, like: Any, columns: Sequence[NDArray[Any]]) -> Any:
        return sys.modules["pandas"].DataFrame(dict(enumerate(c.tolist() for c in columns)))

    def join(self, first: Any, second: Any) -> Any:
        pandas = sys.modules["pandas"]
        if first.ndim == 2:
            pairs = [(first.iloc[:, j], second.iloc[:, j]) for j in range(first.shape[1])]
            both = pandas.DataFrame({j: self.join(*pair) for j, pair in enumerate(pairs)})
            return both.set_axis(first.columns, axis=1)
        if first.dtype.name == "category" and first.dtype != second.dtype:
            # Categories that differ would leave plain objects.
            known = set(first.cat.categories)
            first = first.cat.add_categories(
                [c for c in second.dropna().unique() if c not in known]
            )
            second = second.astype(object).astype(first.dtype)
        elif second.isna().all() and first.dtype.kind not in "biu":
            second = first.iloc[:0].reset_index(drop=True).reindex(range(len(second)))
        return pandas.concat([first, second], ignore_index=True)


class _Polars(Library):
    def is_categorical(self, column: Any) -> bool:
        polars = sys.modules["polars"]
        return isinstance(column.dtype, polars.Categorical | polars.Enum)

    def build(self, like: Any, columns: Sequence[NDArray[Any]]) -> Any:
        cells = [c.tolist() if c.dtype == object else c for c in columns]
        return sys.modules["polars"].DataFrame(dict(zip(like.columns, cells, strict=True)))

    def join(self, first: Any, second: Any) -> Any:
        polars = sys.modules["polars"]
        if not is_frame(first):
            return self.join(first.to_frame(), second.to_frame()).to_series()
        second = second.rename(dict(zip(second.columns, first.columns, strict=True)))
        coded = [
            name
            for name, kind in first.schema.items()
            if self.is_categorical(first[name]) and not kind == second.schema[name] == polars.Enum
        ]
        as_text = dict.fromkeys(coded, polars.String)
        both = polars.concat([first.cast(as_text), second.cast(as_text)], how="vertical_relaxed")
        return both.cast(dict.fromkeys(coded, polars.Categorical))


def _is_encoded(kind: Any) -> bool:
    if kind is None:
        return False
    types = sys.modules["pyarrow"].types
    return bool(types.is_dictionary(kind) or types.is_run_end_encoded(kind))


class _Arrow(Library):
    def names(self, frame: Any) -> list[Any]:
        return list(frame.column_names)

    def column(self, frame: Any, position: int) -> Any:
        return frame.column(position)

    def cells(self, column: Any) -> NDArray[Any]:
        # NumPy's view of an encoded column has some other value where one is missing.
        return np.asarray(self._decoded(column).to_numpy(zero_copy_only=False))

    def _decoded(self, column: Any) -> Any:
        if not _is_encoded(column.type):
            return column
        if sys.modules["pyarrow"].types.is_dictionary(column.type):
            return column.cast(column.type.value_type)
        return __import__("pyarrow.compute").compute.run_end_decode(column)

    def is_categorical(self, column: Any) -> bool:
        return _is_encoded(column.type)

    def take(self, value: Any, rows: Positions) -> Any:
        return value.take(rows)

    def select(self, frame: Any, positions: Sequence[int]) -> Any:
        return frame.select(list(positions))

    def build(self, like: Any, columns: Sequence[NDArray[Any]]) -> Any:
        arrow = sys.modules["pyarrow"]
        return arrow.table([arrow.array(c, from_pandas=True) for c in columns], like.column_names)

    def join(self, first: Any, second: Any) -> Any:
        arrow = sys.modules["pyarrow"]
        if is_frame(first):
            pairs = zip(first.columns, second.columns, strict=True)
            return arrow.table([self.join(*pair) for pair in pairs], first.column_names)
        halves = [arrow.table([self._decoded(half)], ["cells"]) for half in (first, second)]
        both = arrow.concat_tables(halves, promote_options="permissive").column(0)
        return both.dictionary_encode() if arrow.types.is_dictionary(first.type) else both


_ARROW = _Arrow()
_LIBRARIES = {"pandas": _Pandas(), "polars": _Polars(), "pyarrow": _ARROW}
_FRAMES = {"DataFrame", "Table", "RecordBatch"}
_COLUMNS = {"Series", "Index", "ExtensionArray", "Array", "ChunkedArray"}
_OTHER, _LIKE_PANDAS = Library(), _LikePandas()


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
