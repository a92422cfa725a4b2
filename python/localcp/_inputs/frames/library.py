"""What we ask of a data frame library, with the answers for one that indexes as NumPy does."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Positions = NDArray[np.intp]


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
