"""Frames and columns of pandas, and of the libraries that imitate it."""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrow import ARROW, is_encoded
from .library import Library, Positions


class LikePandas(Library):
    def column(self, frame: Any, position: int) -> Any:
        return frame.iloc[:, position]

    def take(self, value: Any, rows: Positions) -> Any:
        return value.take(rows)

    def select(self, frame: Any, positions: Sequence[int]) -> Any:
        return frame.take(list(positions), axis=1)


class Pandas(LikePandas):
    def cells(self, column: Any) -> NDArray[Any]:
        if is_encoded(getattr(column.dtype, "pyarrow_dtype", None)):
            return ARROW.cells(sys.modules["pyarrow"].array(column))
        return np.asarray(column)

    def is_categorical(self, column: Any) -> bool:
        arrow = getattr(column.dtype, "pyarrow_dtype", None)
        return column.dtype.name == "category" or is_encoded(arrow)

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
