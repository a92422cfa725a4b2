"""Any container of numbers as a checked float64 array. Rows are matched by position."""

import math
import sys
from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from typing import Any, Literal, Protocol, TypeAlias, TypeGuard

import numpy as np
from numpy.typing import NDArray

from .frames import as_array, is_sparse, unmasked
from .limits import require_memory
from .messages import short_repr


class SupportsArray(Protocol):
    """An array, or a frame or column of pandas, polars, Arrow or a library like them."""

    def __array__(self) -> NDArray[Any]: ...


class Sparse(Protocol):
    """A sparse matrix of SciPy."""

    def tocsr(self) -> object: ...


Floats: TypeAlias = NDArray[np.float64]
# A table: an array, a data frame, or a list of rows.
Data: TypeAlias = SupportsArray | Sequence[object]
# One value for each row: an array, a series or a list.
Vector: TypeAlias = SupportsArray | Sequence[object]
# Whatever a user's model takes.
Rows: TypeAlias = Data | Sparse
Infinities: TypeAlias = Literal["none", "positive", "both"]

_DOUBLE = np.dtype(np.float64)
_KINDS = {"U": "text", "S": "text", "T": "text", "c": "complex numbers"}
_KINDS |= {"M": "dates", "m": "durations", "V": "records"}


def array(value: object, name: str) -> NDArray[Any]:
    """`value` as an array of any type, in which masked entries are missing values."""
    if type(value) is np.ndarray:
        return value
    if value is None:
        raise TypeError(f"{name} is None, but must be an array of numbers")
    if is_sparse(value):
        raise TypeError(f"{name} is a sparse matrix, but must be dense: pass {name}.toarray()")
    try:
        result = as_array(value)
    except ValueError as error:
        raise ValueError(f"{name} must have rows of equal length ({error})") from None
    if result.ndim == 0 and result.dtype == object and not isinstance(value, Real | Decimal):
        raise TypeError(f"{name} is a {type(value).__name__}, but must be an array of numbers")
    if result.dtype.kind in "US" and isinstance(value, list | tuple):
        # One word in a list turns all its numbers into text.
        return np.asarray(unmasked(value), dtype=object)
    return result


def are_wild(values: Floats) -> NDArray[np.bool_]:
    """Marks values such as -9999, at 100 times the span of most of their column from its median."""
    low, middle, high = np.quantile(values / 2, [0.05, 0.5, 0.95], axis=0, method="nearest")
    return np.asarray((np.abs(values / 2 - middle) / 100 > high - low) & (high > low))


def as_float(number: Any) -> float:
    """An integer that is too large for a float becomes infinite."""
    try:
        return float(number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf


def _number(item: object) -> float:
    if isinstance(item, Real | Decimal | np.bool_) and not isinstance(item, np.timedelta64):
        return as_float(item)
    if item is None or type(item).__name__ in ("NAType", "NaTType", "MaskedConstant"):
        return math.nan
    raise TypeError(f"text such as {item!r}" if isinstance(item, str | bytes) else short_repr(item))


def are_doubles(values: NDArray[Any]) -> bool:
    """Says whether the type is float64 itself.

    On Windows and on Apple's processors a long double compares equal to it, but LAPACK refuses one.
    """
    return values.dtype == np.float64 and values.dtype.type is np.float64


def floats(value: object, name: str) -> Floats:
    """`value` as aligned float64 in C order, with NaN where it is missing. May share memory."""
    values = array(value, name)
    if are_doubles(values) and values.flags.c_contiguous and values.flags.aligned:
        return values
    require_memory(8 * values.size, f"{name}, of shape {values.shape},")
    if values.dtype == object:
        try:
            numbers = np.fromiter(map(_number, values.flat), np.float64, values.size)
        except TypeError as error:
            raise TypeError(f"{name} holds {error}, but must hold real numbers") from None
        return numbers.reshape(values.shape)
    if values.dtype.kind not in "biuf" and values.size:
        kind = _KINDS.get(values.dtype.kind, str(values.dtype))
        raise TypeError(f"{name} holds {kind}, but must hold real numbers: convert it first")
    with np.errstate(over="ignore"):
        # The cast alone may keep a long double that equals a double.
        return np.array(values, dtype=np.float64, order="C").view(np.float64)


def is_within(values: Floats, limit: float = sys.float_info.max) -> bool:
    """Says whether all values lie from -limit to limit, or by default are finite."""
    # On a few numbers, Python is done before NumPy has started.
    if values.size <= 32 and math.hypot(*values.ravel().tolist()) <= limit:
        return True
    return bool(-limit <= values.min() and values.max() <= limit)


def is_ready(value: object, columns: int) -> TypeGuard[Floats]:
    """Says whether `value` is a finite table of that many columns, which needs no conversion."""
    return (
        type(value) is np.ndarray
        and value.dtype is _DOUBLE
        and value.shape[1:] == (columns,)
        and value.size > 0
        and value.flags.carray
        and is_within(value)
    )


def refuse(
    bad: NDArray[np.bool_],
    values: Floats,
    name: str,
    need: str,
    columns: Sequence[object] | None = None,
) -> None:
    """Raises an error that points at the first bad value, if there is one."""
    if not np.count_nonzero(bad):
        return
    place = np.unravel_index(bad.argmax(), bad.shape)
    found = "a missing value (NaN)" if np.isnan(values[place]) else f"the value {values[place]}"
    where = f" at row {place[0]}" if place else ""
    if len(place) > 1:
        where += f", column {int(place[1]) if columns is None else columns[int(place[1])]!r}"
    raise ValueError(f"{name} has {found}{where}, but {need}")


def checked(values: Floats, name: str, infinities: Infinities = "none") -> Floats:
    if infinities == "none":
        refuse(~np.isfinite(values), values, name, "must be finite")
    elif infinities == "positive":
        refuse(~(values > -np.inf), values, name, "must be finite or +inf")
    else:
        refuse(np.isnan(values), values, name, "must hold numbers")
    return values


def require_length(values: NDArray[Any], name: str, rows: int, of: str) -> None:
    if len(values) != rows:
        raise ValueError(f"{name} has {len(values)} rows and {of} has {rows}: the lengths differ")


def one_column(values: NDArray[Any], name: str, rows: int | None, of: str) -> NDArray[Any]:
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim != 1:
        raise ValueError(f"{name} has shape {values.shape}, but must be one column: (n,) or (n, 1)")
    if rows is not None:
        require_length(values, name, rows, of)
    return values


def vector(
    value: object,
    name: str,
    rows: int | None = None,
    of: str = "X",
    infinities: Infinities = "none",
) -> Floats:
    """One number for each of the `rows` rows of the argument `of`. Flattens a column vector."""
    return checked(one_column(floats(value, name), name, rows, of), name, infinities)


def positive_vector(value: object, name: str, rows: int, of: str) -> Floats:
    values = vector(value, name, rows, of)
    refuse(values <= 0, values, name, "must be positive")
    return values


def shift_weights(value: object, name: str, rows: int, of: str, *, test: bool = False) -> Floats:
    """Density ratios. Test points may all have zero, or a result would depend on its batch."""
    values = vector(value, name, rows, of)
    refuse(values < 0, values, name, "must not be negative")
    if not test and not values.any():
        raise ValueError(f"{name} are all zero, but at least one must be positive")
    return values


def picked_rows(rows: object, length: int) -> NDArray[np.intp]:
    """The positions that a slice, a mask, a list of positions or one position picks."""
    if isinstance(rows, slice):
        return np.arange(*rows.indices(length))
    index = as_array(rows)
    if index.dtype == object and index.ndim == 1:
        index = np.asarray(index.tolist())
    if index.shape == (0,):
        return np.empty(0, np.intp)
    if index.ndim > 1 or index.dtype.kind not in ("biu" if index.ndim else "iu"):
        raise IndexError(
            f"rows is {short_repr(rows)}, but must be a slice, a mask, or one or several positions"
        )
    if index.dtype == bool:
        if len(index) != length:
            raise IndexError(f"the mask has {len(index)} entries, but there are {length} rows")
        return np.flatnonzero(index)
    if (outside := (index >= length) | (index < -length)).any():
        raise IndexError(f"row {index[outside][0]} was asked for, but there are {length} rows")
    return index.astype(np.intp)


def require_both(first: object, second: object, names: tuple[str, str]) -> None:
    if (first is None) != (second is None):
        given, absent = names if second is None else names[::-1]
        raise ValueError(f"{given} was given without {absent}: give both or neither")
