"""Divides rows by the values of a column of any type, for the lines of a report."""

import datetime
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._inputs.arrays import array
from .._inputs.frames import has, is_frame, library_of
from .._inputs.labels import is_missing
from .._inputs.tables import Table

Codes = NDArray[np.integer[Any]]

MISSING = "(missing)"
# Numbers and times with more distinct values than a year has months are cut into bins.
_MOST_VALUES = 12
_BINS = 5
_MEASURES = Real, Decimal, datetime.date, datetime.timedelta, datetime.time


class Breakdown(NamedTuple):
    """The rows of a table, divided by one column."""

    # The text of each line. Some lines may have no rows.
    values: list[str]
    # Each row's line.
    codes: Codes


def breakdowns(by: Any, rows: int, of: str) -> Iterator[tuple[str, Breakdown]]:
    """Yields the name of each column of the argument `by`, and how it divides the rows."""
    for name, column in _named_columns(by):
        found = _breakdown(column)
        if len(found.codes) != rows:
            count = len(found.codes)
            raise ValueError(f"by has {count} rows and {of} has {rows}: the lengths differ")
        yield str(name), found


def _named_columns(by: Any) -> list[tuple[object, Any]]:
    if is_frame(by):
        return list(zip(library_of(by).names(by), library_of(by).columns(by), strict=True))
    if isinstance(by, Mapping):
        return list(by.items())
    if isinstance(by, str):
        raise TypeError(f"by is {by!r}, but must be the column itself, such as X[{by!r}]")
    name = by.name if has(by, "name") and by.name not in (None, "") else "by"
    # A series stays whole, as it may declare an order. That of polars has a name but no `ndim`.
    if getattr(by, "ndim", 1 if has(by, "name") else None) == 1:
        return [(name, by)]
    columns = Table(by, "by").columns()
    return [(name, columns[0])] if len(columns) == 1 else list(enumerate(columns))


def _breakdown(column: Any) -> Breakdown:
    library = library_of(column)
    if (numbered := library.sorted_codes(column)) is None:
        cells = array(column, "by")
        if cells.ndim == 0:
            raise TypeError(f"by has the single value {column!r}, but needs one for each row")
        if cells.ndim == 1 and cells.dtype.kind in "biufMm":
            return _of_measures(cells, cells == cells, _text, library.is_categorical(column))
        numbered = _sorted_codes(cells.tolist())
    values, codes = numbered
    if len(values) > _MOST_VALUES and _is_measure(values[0]) and not library.is_categorical(column):
        return _of_measures(codes, codes >= 0, lambda code, digits: _text(values[code], digits))
    texts = [value if type(value) is str else _text(value) for value in _listed(values)]
    return Breakdown([*texts, MISSING], np.where(codes < 0, len(texts), codes))


def _listed(values: Any) -> Sequence[Any]:
    """An index of pandas gives its values far faster all at once."""
    listed: Sequence[Any] = values.tolist() if has(values, "tolist") else values
    return listed


def _is_measure(value: object) -> bool:
    return isinstance(value, (*_MEASURES, np.datetime64)) or has(value, "start_time")


def _sorted_codes(cells: list[Any]) -> tuple[Sequence[Any], Codes]:
    """Returns the distinct values in order, and each cell's place among them, or −1 if missing."""
    try:
        place = dict.fromkeys(cells, -1)
    except TypeError:
        # Lists and records are told apart by their text.
        cells = [None if is_missing(cell) else str(cell) for cell in cells]
        place = dict.fromkeys(cells, -1)
    present = [cell for cell in place if not is_missing(cell)]
    try:
        values = sorted(present)
        place.update(zip(values, itertools.count()))
    except TypeError:
        present.sort(key=str)
        place.update(zip(present, itertools.count()))
        values = [_text(value) for value in present]
    return values, np.fromiter(map(place.__getitem__, cells), np.intp, len(cells))


def _of_measures(
    cells: NDArray[Any],
    is_present: NDArray[np.bool_],
    text: Callable[[Any, int | None], str],
    is_categorical: bool = False,
) -> Breakdown:
    """Divides by value, or into bins of about equal size that never part equal values."""
    ascending = np.sort(cells if is_present.all() else cells[is_present])
    if not len(ascending):
        return Breakdown([MISSING], np.zeros(len(cells), np.intp))
    # Where each line but the first begins.
    starts = np.flatnonzero(ascending[1:] != ascending[:-1]) + 1
    if len(starts) < _MOST_VALUES or is_categorical:
        distinct = ascending[np.r_[0, starts]]
        values = _ranges(distinct, distinct, text, fewest_digits=12)
    else:
        starts = _nearest(starts, np.arange(1, _BINS) * len(ascending) / _BINS)
        values = _ranges(
            ascending[np.r_[0, starts]], ascending[np.r_[starts, 0] - 1], text, fewest_digits=3
        )
    codes: Codes = np.zeros(len(cells), np.uint8)
    if len(starts) < _MOST_VALUES:
        # For a few lines, this is several times as fast as a binary search.
        for first in ascending[starts]:
            codes += cells >= first
    else:
        codes = np.searchsorted(ascending[starts], cells, "right")
    codes[~is_present] = len(values)
    return Breakdown([*values, MISSING], codes)


def _nearest(starts: NDArray[np.intp], wanted: NDArray[np.floating[Any]]) -> NDArray[np.intp]:
    """Returns those of the ascending `starts` that are nearest to one of the `wanted` places."""
    after = np.searchsorted(starts, wanted.astype(np.intp)).clip(1, len(starts) - 1)
    low, high = starts[after - 1], starts[after]
    return np.unique(np.where(wanted - low <= high - wanted, low, high))


def _ranges(
    least: NDArray[Any],
    greatest: NDArray[Any],
    text: Callable[[Any, int | None], str],
    *,
    fewest_digits: int,
) -> list[str]:
    """Names each bin by its least and greatest value, with digits enough to tell the two apart."""
    for digits in (*range(fewest_digits, 13, 3), None):
        pairs = zip(least, greatest, strict=True)
        ends = [(text(low, digits), text(high, digits)) for low, high in pairs]
        is_told_apart = [low != high for low, high in ends] == (least != greatest).tolist()
        if is_told_apart and len(set(ends)) == len(ends):
            break
    return [low if low == high else f"{low} to {high}" for low, high in ends]


def _text(value: Any, digits: int | None = None) -> str:
    """Shows a value. A float keeps this many significant digits, and all before its point."""
    if isinstance(value, float | np.floating):
        if 1 <= abs(float(value)) < 1e15 or value == 0:
            if digits is None:
                return str(value + 0).removesuffix(".0")
            digits = max(digits, len(f"{abs(float(value)):.0f}"))
        # By way of its text, a float32 keeps no more digits than it has.
        return str(value) if digits is None else f"{float(str(value)):.{digits}g}"
    if isinstance(value, np.datetime64):
        return str(np.datetime_as_string(value, "auto")).replace("T", " ")
    if isinstance(value, np.timedelta64):
        with suppress(TypeError):
            value = value.astype("m8[us]", casting="same_kind").item()
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return str(value)
