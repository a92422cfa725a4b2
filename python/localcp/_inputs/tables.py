"""Columns of an array or a data frame, picked by position or name."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .arrays import Floats, array, floats, is_within, refuse
from .frames import is_frame, library_of
from .messages import short_list

Label: TypeAlias = str | int

_FEW_ROWS = 10_000


class Layout(NamedTuple):
    """The columns that a table had."""

    width: int
    labels: tuple[Label, ...] | None

    def positions(
        self, columns: Sequence[Label] | None, name: str, asker: str = "columns"
    ) -> list[int]:
        """Where these columns are. Integers are positions, and None means all."""
        if columns is None:
            return list(range(self.width))
        found = []
        for column in columns:
            if isinstance(column, str):
                found.append(self.find(column, name, asker))
            elif -self.width <= column < self.width:
                found.append(column % self.width)
            else:
                raise ValueError(
                    f"{asker} asks for position {column}, but {name} has {self.width} columns"
                )
        return found

    def find(self, label: Label, name: str, asker: str = "columns") -> int:
        if self.labels is None:
            raise ValueError(
                f"{asker} asks for {label!r}, but {name} has no column names: "
                "pass a data frame, or pick columns by position"
            )
        count = self.labels.count(label)
        if count != 1:
            fault = "is missing the column" if count == 0 else "has several columns named"
            raise ValueError(f"{name} {fault} {label!r}; its columns are {short_list(self.labels)}")
        return self.labels.index(label)

    def is_numbered(self) -> bool:
        return self.labels == tuple(range(self.width))


def _label(label: object) -> Label:
    if type(label) is str:
        return label
    return int(label) if isinstance(label, int | np.integer) else str(label)


def loosely(label: object) -> object:
    """A name without its type: 1, 1.0, "1" and True are one, and so are a day and its midnight."""
    text = str(label)
    with suppress(ValueError):
        return int(text)
    with suppress(ValueError):
        return float(text)
    day = text.removesuffix(" 00:00:00")
    return {"true": 1, "false": 0}.get(text.lower(), day)


class LazyColumns(Sequence[NDArray[Any]]):
    """Reads a column each time that it is asked for. All at once may be far larger than a table."""

    def __init__(self, count: int, read: Callable[[int], NDArray[Any]]) -> None:
        self._positions = range(count)
        self._read = read

    def __len__(self) -> int:
        return len(self._positions)

    def __getitem__(self, position: int) -> NDArray[Any]:  # type: ignore[override]
        return self._read(self._positions[position])


class Table:
    """A view of the argument `name` as rows and columns. Only picked columns are ever read."""

    def __init__(self, value: object, name: str) -> None:
        self.name = name
        self.is_frame = is_frame(value)
        self.source: Any
        if self.is_frame:
            self.source = value
            labels = library_of(value).names(value)
            self.layout = Layout(len(labels), tuple(map(_label, labels)))
        else:
            self.source = array(value, name)
            if self.source.ndim == 1:
                self.source = self.source[:, None]
            if self.source.ndim != 2:
                raise ValueError(
                    f"{name} has shape {self.source.shape}, but must have shape (n, d), "
                    "or (n,) for one feature"
                )
            self.layout = Layout(self.source.shape[1], None)
        self.rows = len(self.source)

    def require_rows(self) -> None:
        if self.rows == 0:
            raise ValueError(f"{self.name} has no rows (it is empty), but needs at least one")

    def column(self, position: int) -> NDArray[Any]:
        return self._cells(library_of(self.source).column(self.source, position), position)

    def columns(self) -> Sequence[NDArray[Any]]:
        if not self.is_frame:
            return list(self.source.T)
        columns = library_of(self.source).columns(self.source)
        return LazyColumns(len(columns), lambda position: self._cells(columns[position], position))

    def _cells(self, column: Any, position: int) -> NDArray[Any]:
        try:
            return library_of(self.source).cells(column)
        except MemoryError:
            raise
        except Exception as error:
            raise TypeError(
                f"column {self.labels([position])[0]!r} of {self.name} cannot be read ({error}): "
                "convert it to numbers, text, times or categories, or leave it out"
            ) from error

    def labels(self, positions: Sequence[int]) -> list[Label]:
        known = self.layout.labels
        return list(positions) if known is None else [known[position] for position in positions]

    def matching(self, layout: Layout, columns: Sequence[Label] | None) -> list[int]:
        """The positions here of the columns that were picked from a table with that layout."""
        own, wanted = self.layout, layout.positions(columns, "the calibration data")
        if own.labels is not None and layout.labels is not None and own != layout:
            # The labels 0, 1, .. of a frame made from an array say nothing about other names.
            unnamed = own.is_numbered() or layout.is_numbered()
            place = {loosely(label): position for position, label in enumerate(own.labels)}
            retyped = len(place) == own.width and set(place) == set(map(loosely, layout.labels))
            if retyped or not unnamed:
                names = [layout.labels[position] for position in wanted]
                wanted = [place[loosely(n)] if retyped else own.find(n, self.name) for n in names]
                if columns is not None:
                    return wanted
        if own.width != layout.width and (self.rows > 0 or own.width > 1):
            hint = "; a single row has shape (1, d)" if own.width == 1 else ""
            raise ValueError(
                f"{self.name} has {own.width} columns, but the calibration data has "
                f"{layout.width}{hint}"
            )
        return wanted

    def numbers(self, positions: Sequence[int]) -> Floats:
        """These columns as a finite (rows, columns) array, which may share memory."""
        if self.rows == 0:
            return np.empty((0, len(positions)))
        is_whole = list(positions) == list(range(self.layout.width))
        if not self.is_frame and self.source.dtype.kind in "biuf":
            values = floats(self.source if is_whole else self.source[:, positions], self.name)
        elif self.is_frame and is_whole and (plain := self._plain_numbers()) is not None:
            values = floats(plain, self.name)
        else:
            values = np.empty((self.rows, len(positions)))
            for index, (position, label) in enumerate(
                zip(positions, self.labels(positions), strict=True)
            ):
                described = f"column {label!r} of {self.name}"
                column = floats(self.column(position), described)
                if column.ndim != 1:
                    raise TypeError(f"{described} holds arrays, but must hold real numbers")
                values[:, index] = column
        if not is_within(values):
            refuse(
                ~np.isfinite(values), values, self.name, "must be finite", self.labels(positions)
            )
        return values

    def _plain_numbers(self) -> Floats | None:
        # One step saves time on a few rows. On many, it would only add a copy.
        return (
            library_of(self.source).plain_numbers(self.source) if self.rows <= _FEW_ROWS else None
        )
