"""Tables, record batches and arrays of Arrow."""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .library import Library, Positions


def is_encoded(kind: Any) -> bool:
    if kind is None:
        return False
    types = sys.modules["pyarrow"].types
    return bool(types.is_dictionary(kind) or types.is_run_end_encoded(kind))


class Arrow(Library):
    def names(self, frame: Any) -> list[Any]:
        return list(frame.column_names)

    def column(self, frame: Any, position: int) -> Any:
        return frame.column(position)

    def cells(self, column: Any) -> NDArray[Any]:
        # NumPy's view of an encoded column has some other value where one is missing.
        return np.asarray(self._decoded(column).to_numpy(zero_copy_only=False))

    def _decoded(self, column: Any) -> Any:
        if not is_encoded(column.type):
            return column
        if sys.modules["pyarrow"].types.is_dictionary(column.type):
            return column.cast(column.type.value_type)
        return __import__("pyarrow.compute").compute.run_end_decode(column)

    def is_categorical(self, column: Any) -> bool:
        return is_encoded(column.type)

    def take(self, value: Any, rows: Positions) -> Any:
        return value.take(rows)

    def select(self, frame: Any, positions: Sequence[int]) -> Any:
        return frame.select(list(positions))

    def build(self, like: Any, columns: Sequence[NDArray[Any]]) -> Any:
        arrow = sys.modules["pyarrow"]
        return arrow.table([arrow.array(c, from_pandas=True) for c in columns], like.column_names)

    def join(self, first: Any, second: Any) -> Any:
        arrow = sys.modules["pyarrow"]
        if isinstance(first, arrow.Table | arrow.RecordBatch):
            pairs = zip(first.columns, second.columns, strict=True)
            return arrow.table([self.join(*pair) for pair in pairs], first.column_names)
        halves = [arrow.table([self._decoded(half)], ["cells"]) for half in (first, second)]
        both = arrow.concat_tables(halves, promote_options="permissive").column(0)
        return both.dictionary_encode() if arrow.types.is_dictionary(first.type) else both


ARROW = Arrow()
