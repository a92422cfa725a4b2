"""Tables, record batches and arrays of Arrow."""

import importlib
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .library import Library, Positions, objects

_TEXTS = ("string", "binary")


def _arrow() -> Any:
    return sys.modules["pyarrow"]


def is_encoded(kind: Any) -> bool:
    """Whether a column of this type stores each value once, with references to it."""
    if kind is None:
        return False
    return bool(_arrow().types.is_dictionary(kind) or _arrow().types.is_run_end_encoded(kind))


def _is_table(value: Any) -> bool:
    return isinstance(value, _arrow().Table | _arrow().RecordBatch)


def _chunks(column: Any) -> list[Any]:
    return list(column.chunks) if isinstance(column, _arrow().ChunkedArray) else [column]


def _plain_type(kind: Any) -> Any:
    """The type that holds the same values with no encoding, extension or view."""
    arrow = _arrow()
    if is_encoded(kind):
        return _plain_type(kind.value_type)
    if isinstance(kind, arrow.BaseExtensionType):
        return _plain_type(kind.storage_type)
    views = {"string_view": arrow.large_string(), "binary_view": arrow.large_binary()}
    return views.get(str(kind), kind)


def _plain(column: Any) -> Any:
    """The column in its plain type. Many of Arrow's functions take no other."""
    kind = _plain_type(column.type)
    if kind == column.type:
        return column
    return _arrow().chunked_array([_plain_chunk(chunk, kind) for chunk in _chunks(column)], kind)


def _plain_chunk(chunk: Any, kind: Any) -> Any:
    arrow = _arrow()
    if chunk.type == kind:
        return chunk
    if isinstance(chunk.type, arrow.BaseExtensionType):
        return _plain_chunk(chunk.storage, kind)
    if is_encoded(chunk.type):
        values, places = _decoded(chunk)
        return _plain_chunk(values, kind).take(places)
    return _cast(chunk, kind)


def _decoded(chunk: Any) -> tuple[Any, Any]:
    """The stored values of an encoded chunk, and each row's place among them, which may be null."""
    if _arrow().types.is_dictionary(chunk.type):
        return chunk.dictionary, chunk.indices
    rows = chunk.offset + np.arange(len(chunk))
    runs = np.searchsorted(chunk.run_ends.to_numpy(), rows, side="right")
    return chunk.values, _arrow().array(runs)


def _is_encoded_text(kind: Any) -> bool:
    return is_encoded(kind) and str(_plain_type(kind)).removeprefix("large_") in _TEXTS


def _shared_texts(chunk: Any) -> NDArray[np.object_]:
    """The cells of encoded text. Decoding it would copy a value for each of its rows."""
    values, places = _decoded(chunk)
    used = places.unique()
    texts = objects(_plain(values).take(used).to_pylist())
    rows = importlib.import_module("pyarrow.compute").index_in(places, used)
    return np.asarray(texts[rows.to_numpy()])


def _cast(chunk: Any, kind: Any) -> Any:
    """Casts to a view or from one, for which pyarrow 17 has no function."""
    try:
        return chunk.cast(kind)
    except NotImplementedError:
        return _arrow().array(chunk.to_pylist(), kind)


def _taken(column: Any, rows: Positions) -> Any:
    """Rows of one column in its own type, even if Arrow has no function that picks them."""
    arrow, kind = _arrow(), column.type
    with suppress(NotImplementedError):
        return column.take(rows)
    if str(kind) in ("string_view", "binary_view"):
        chunks = [_cast(chunk, kind) for chunk in _chunks(_plain(column).take(rows))]
        taken = arrow.chunked_array(chunks, kind)
    elif is_encoded(kind):
        # Few readers know run-end encoding, and shuffled rows have no runs to encode.
        taken = _taken(_plain(column), rows)
    else:
        slices = [chunk for row in rows.tolist() for chunk in _chunks(column.slice(row, 1))]
        taken = arrow.chunked_array([chunk for chunk in slices if len(chunk)], kind)
    return taken if isinstance(column, arrow.ChunkedArray) else taken.combine_chunks()


def _joined_dictionaries(first: Any, second: Any) -> Any:
    """Joins two columns of dictionary-encoded text without decoding them."""
    arrow = _arrow()
    kinds = {_plain_type(first.type), _plain_type(second.type)}
    kind = arrow.dictionary(arrow.int32(), kinds.pop() if len(kinds) == 1 else arrow.large_string())
    chunks = []
    for chunk in _chunks(first) + _chunks(second):
        # This moves any null from the dictionary to the indices, as unifying them requires.
        coded = _plain(chunk.dictionary).cast(kind.value_type).dictionary_encode()
        chunks += _chunks(coded.take(chunk.indices))
    return arrow.chunked_array(chunks, kind).unify_dictionaries()


class Arrow(Library):
    def names(self, frame: Any) -> list[Any]:
        return list(frame.column_names)

    def column(self, frame: Any, position: int) -> Any:
        return frame.column(position)

    def cells(self, column: Any) -> NDArray[Any]:
        if _is_encoded_text(column.type) and len(column):
            return np.concatenate([_shared_texts(chunk) for chunk in _chunks(column)])
        # NumPy's view of an encoded column has some other value where one is missing.
        column = _plain(column)
        if str(column.type) == "time64[ns]":
            # Python's times of day have no nanoseconds.
            column = column.cast(_arrow().time64("us"), safe=False)
        with suppress(NotImplementedError):
            return np.asarray(column.to_numpy(zero_copy_only=False))
        return objects(column.to_pylist())

    def is_categorical(self, column: Any) -> bool:
        return is_encoded(column.type)

    def declared_order(self, column: Any) -> NDArray[Any] | None:
        is_ordered = _arrow().types.is_dictionary(column.type) and column.type.ordered
        return self.cells(_chunks(column)[0].dictionary) if is_ordered and len(column) else None

    def take(self, value: Any, rows: Positions) -> Any:
        if not _is_table(value):
            return _taken(value, rows)
        with suppress(NotImplementedError):
            return value.take(rows)
        columns = [_taken(column, rows) for column in value.columns]
        return type(value).from_arrays(columns, value.column_names, metadata=value.schema.metadata)

    def select(self, frame: Any, positions: Sequence[int]) -> Any:
        return frame.select(list(positions))

    def build(self, like: Any, columns: Sequence[NDArray[Any]]) -> Any:
        arrow = _arrow()
        return arrow.table([arrow.array(c, from_pandas=True) for c in columns], like.column_names)

    def column_like(self, like: Any, values: NDArray[np.float64]) -> Any:
        return values if _is_table(like) else _arrow().array(values)

    def join(self, first: Any, second: Any) -> Any:
        arrow = _arrow()
        if _is_table(first):
            pairs = zip(first.columns, second.columns, strict=True)
            return arrow.table([self.join(*pair) for pair in pairs], first.column_names)
        if first.type == second.type and not is_encoded(first.type):
            return arrow.chunked_array(_chunks(first) + _chunks(second), first.type)
        kinds = first.type, second.type
        if all(arrow.types.is_dictionary(kind) and _is_encoded_text(kind) for kind in kinds):
            return _joined_dictionaries(first, second)
        halves = [arrow.table([_plain(half)], ["cells"]) for half in (first, second)]
        both = arrow.concat_tables(halves, promote_options="permissive").column(0)
        return both.dictionary_encode() if arrow.types.is_dictionary(first.type) else both


ARROW = Arrow()
