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

    def columns(self, frame: Any) -> list[Any]:
        return [self.column(frame, position) for position in range(len(self.names(frame)))]

    def plain_numbers(self, frame: Any) -> NDArray[np.float64] | None:
        """The whole frame in one step, if all its columns are plain integers or floats."""
        return None

    def cells(self, column: Any) -> NDArray[Any]:
        """The values of a column, in which a missing one shows as None, NaN, NaT or NA."""
        return with_missing_shown(np.asanyarray(column))

    def is_categorical(self, column: Any) -> bool:
        return False

    def declared_order(self, column: Any) -> NDArray[Any] | None:
        """The categories of an ordered categorical column, in their order."""
        return None

    def sorted_codes(self, column: Any) -> tuple[Sequence[Any], NDArray[Any]] | None:
        """The distinct values in their declared or natural order, and each row's place, or −1.

        None if the library would do no better than reading the `cells`.
        """
        return None

    def take(self, value: Any, rows: Positions) -> Any:
        return value[rows]

    def select(self, frame: Any, positions: Sequence[int]) -> Any:
        return frame[:, list(positions)]

    def build(self, like: Any, columns: Sequence[NDArray[Any]]) -> Any:
        """A frame of these columns, with the names of `like`."""
        raise _cannot_join(like)

    def column_like(self, like: Any, values: NDArray[np.float64]) -> Any:
        """`values` in the kind of column that `like` is, and under its name."""
        return values

    def indexed_like(self, column: Any, table: Any) -> Any:
        """The column with the index of a table of as many rows, if its library has indexes."""
        return column

    def join(self, first: Any, second: Any) -> Any:
        """The rows of two frames or series whose columns correspond by position."""
        raise _cannot_join(first)


def objects(cells: Sequence[Any] | NDArray[Any]) -> NDArray[np.object_]:
    """A column of these very cells. `astype(object)` would turn some times into integers."""
    return np.fromiter(cells, object, len(cells))


def as_cells(column: NDArray[Any]) -> Any:
    """A column in the form from which a library best infers its type."""
    return column if column.dtype.kind in "Mm" else column.tolist()


def with_missing_shown(array: NDArray[Any]) -> NDArray[Any]:
    """A plain array, with NaN, NaT or None in the place of any masked entry."""
    data = np.asarray(array)
    if data is array or not isinstance(array, np.ma.MaskedArray):
        return data
    mask = np.ma.getmaskarray(array)
    if data.dtype.names:
        records = np.ma.array(data, mask=mask).ravel().tolist()
        return objects(records).reshape(data.shape) if any(None in r for r in records) else data
    if not mask.any():
        return data
    if data.dtype.kind in "biufc":
        return np.where(mask, np.nan, data)
    return np.where(mask, np.array("NaT", data.dtype) if data.dtype.kind in "Mm" else None, data)  # type: ignore[arg-type]


def _cannot_join(frame: object) -> TypeError:
    return TypeError(f"X is a {type(frame)}, but must be an array, or of pandas, polars or Arrow")
