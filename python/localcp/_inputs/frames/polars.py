"""Frames and series of polars."""

import sys
from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

from .library import Library


class Polars(Library):
    def is_categorical(self, column: Any) -> bool:
        polars = sys.modules["polars"]
        return isinstance(column.dtype, polars.Categorical | polars.Enum)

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
