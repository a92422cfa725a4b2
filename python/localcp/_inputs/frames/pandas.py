"""Frames and columns of pandas, and of the libraries that imitate it."""

import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrow import ARROW, is_encoded
from .library import Library, Positions, as_cells


class LikePandas(Library):
    def column(self, frame: Any, position: int) -> Any:
        return frame.iloc[:, position]

    def take(self, value: Any, rows: Positions) -> Any:
        return value.take(rows)

    def select(self, frame: Any, positions: Sequence[int]) -> Any:
        return frame.take(list(positions), axis=1)


def _arrow_type(column: Any) -> Any:
    """None, unless Arrow holds the column's values."""
    return getattr(column.dtype, "pyarrow_dtype", None)


def _in_arrow(column: Any) -> Any:
    return getattr(column, "array", column).__arrow_array__()


class Pandas(LikePandas):
    def names(self, frame: Any) -> list[Any]:
        return list(frame.columns.tolist())

    def columns(self, frame: Any) -> list[Any]:
        return [column for _, column in frame.items()]

    def plain_numbers(self, frame: Any) -> NDArray[np.float64] | None:
        kinds = set(frame.dtypes.tolist())
        if all(isinstance(kind, np.dtype) and kind.kind in "iuf" for kind in kinds):
            return np.asarray(frame.to_numpy(np.float64))
        return None

    def cells(self, column: Any) -> NDArray[Any]:
        kind = _arrow_type(column)
        if kind is None:
            return np.asarray(column)
        if not is_encoded(kind):
            # pandas can convert only the common types of Arrow.
            with suppress(NotImplementedError, TypeError, ValueError, KeyError):
                return np.asarray(column)
        return ARROW.cells(_in_arrow(column))

    def is_categorical(self, column: Any) -> bool:
        return column.dtype.name == "category" or is_encoded(_arrow_type(column))

    def declared_order(self, column: Any) -> NDArray[Any] | None:
        if _arrow_type(column) is not None:
            return ARROW.declared_order(_in_arrow(column))
        is_ordered = column.dtype.name == "category" and column.dtype.ordered
        return self.cells(column.dtype.categories) if is_ordered else None

    def sorted_codes(self, column: Any) -> tuple[Sequence[Any], NDArray[Any]] | None:
        kind = column.dtype
        if kind.name == "category":
            categorical = getattr(column, "array", column)
            return categorical.categories, categorical.codes
        pandas = sys.modules["pandas"]
        if kind.name == "object":
            is_suited = pandas.api.types.infer_dtype(column) == "string"
        else:
            # The cells of these types would be slow Python objects.
            slow = pandas.StringDtype, pandas.BooleanDtype, pandas.DatetimeTZDtype
            is_suited = isinstance(kind, (*slow, pandas.PeriodDtype, pandas.IntervalDtype))
        if not is_suited:
            return None
        codes, values = pandas.factorize(column, sort=True)
        return values, codes

    def take(self, value: Any, rows: Positions) -> Any:
        # Arrow cannot pick the rows of some of its types.
        with suppress(NotImplementedError):
            return value.take(rows)
        pandas = sys.modules["pandas"]
        if value.ndim == 2:
            taken = [self.take(column, rows) for column in self.columns(value)]
            frame = pandas.DataFrame(dict(enumerate(c.reset_index(drop=True) for c in taken)))
            return frame.set_axis(value.columns, axis=1).set_axis(value.index[rows])
        cells = pandas.arrays.ArrowExtensionArray(ARROW.take(_in_arrow(value), rows))
        if isinstance(value, pandas.Series):
            return pandas.Series(cells, index=value.index[rows], name=value.name)
        return cells

    def column_like(self, like: Any, values: NDArray[np.float64]) -> Any:
        pandas = sys.modules["pandas"]
        return pandas.Series(values, name=like.name) if isinstance(like, pandas.Series) else values

    def indexed_like(self, column: Any, table: Any) -> Any:
        pandas = sys.modules["pandas"]
        if not isinstance(column, pandas.Series):
            return column
        is_indexed = isinstance(table, pandas.DataFrame | pandas.Series)
        return column.set_axis(table.index) if is_indexed else column.reset_index(drop=True)

    def build(self, like: Any, columns: Sequence[NDArray[Any]]) -> Any:
        return sys.modules["pandas"].DataFrame(dict(enumerate(map(as_cells, columns))))

    def join(self, first: Any, second: Any) -> Any:
        pandas = sys.modules["pandas"]
        if first.ndim == 2:
            pairs = zip(self.columns(first), self.columns(second), strict=True)
            both = pandas.DataFrame({j: self.join(*pair) for j, pair in enumerate(pairs)})
            return both.set_axis(first.columns, axis=1)
        if _arrow_type(first) is not None and _arrow_type(second) is not None:
            cells = ARROW.join(_in_arrow(first), _in_arrow(second))
            return pandas.Series(pandas.arrays.ArrowExtensionArray(cells), name=first.name)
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
