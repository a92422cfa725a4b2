"""Frames and series of polars."""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .library import Library, objects


class Polars(Library):
    def column(self, frame: Any, position: int) -> Any:
        return frame.to_series(position)

    def columns(self, frame: Any) -> list[Any]:
        return list(frame.get_columns())

    def plain_numbers(self, frame: Any) -> NDArray[np.float64] | None:
        # polars would give other mixtures a common type that may round, such as float32.
        if set(map(str, frame.dtypes)) <= {"Float64", "Int64"} and frame.width:
            return np.asarray(frame.to_numpy(), np.float64)
        return None

    def cells(self, column: Any) -> NDArray[Any]:
        # NumPy has no 128-bit integers, and polars fails on them even within a list or a struct.
        if "Int128" in str(column.dtype):
            return objects(column.to_list())
        if self.is_categorical(column):
            # Rows share their category's text, where polars would make a copy for each.
            codes = column.to_physical().cast(sys.modules["polars"].Int64).fill_null(-1)
            _, first, places = np.unique(codes.to_numpy(), return_index=True, return_inverse=True)
            return objects(column.gather(first).to_list())[places]
        # Given the series itself, NumPy would pad every text to the length of the longest.
        return np.asarray(column.to_numpy())

    def column_like(self, like: Any, values: NDArray[np.float64]) -> Any:
        polars = sys.modules["polars"]
        return polars.Series(like.name, values) if isinstance(like, polars.Series) else values

    def is_categorical(self, column: Any) -> bool:
        polars = sys.modules["polars"]
        return isinstance(column.dtype, polars.Categorical | polars.Enum)

    def declared_order(self, column: Any) -> NDArray[Any] | None:
        is_ordered = isinstance(column.dtype, sys.modules["polars"].Enum)
        return self.cells(column.dtype.categories) if is_ordered else None

    def sorted_codes(self, column: Any) -> tuple[Sequence[Any], NDArray[Any]] | None:
        polars = sys.modules["polars"]
        if column.dtype in (polars.String, polars.Categorical):
            column = column.cast(polars.String)
            column = column.cast(polars.Enum(column.drop_nulls().unique().sort()))
        if not isinstance(column.dtype, polars.Enum):
            return None
        codes = column.to_physical().cast(polars.Int64).fill_null(-1)
        return column.dtype.categories.to_list(), codes.to_numpy()

    def build(self, like: Any, columns: Sequence[NDArray[Any]]) -> Any:
        cells = [c.tolist() if c.dtype == object else c for c in columns]
        return sys.modules["polars"].DataFrame(dict(zip(like.columns, cells, strict=True)))

    def join(self, first: Any, second: Any) -> Any:
        polars = sys.modules["polars"]
        if isinstance(first, polars.Series):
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
