"""Labels of strata and groups as keys: plain data that is equal where the labels' values are.

A key is a number, a text, or a tuple of a kind and such keys. So it can be stored as JSON, and is
the same from any container.
"""

import datetime
import enum
import math
import uuid
from decimal import Decimal
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .arrays import array, one_column
from .labels import labels_of
from .times import TIMES, time_key

Key: TypeAlias = int | float | str | tuple[Any, ...]
Codes: TypeAlias = NDArray[np.uint32]


def key_of(label: Any, name: str) -> Key:
    if type(label) is int or type(label) is str:
        return label
    if isinstance(label, TIMES):
        return time_key(label)
    if isinstance(label, str):
        return "".join(label)
    if isinstance(label, Real | Decimal | np.bool_):
        number: Any = label
        if number in (math.inf, -math.inf):
            return "number", str(float(number))
        return int(number) if number == int(number) else float(number)
    if isinstance(label, tuple):
        return "tuple", *(key_of(part, name) for part in label)
    if type(label).__name__ == "Interval":
        return "interval", key_of(label.left, name), key_of(label.right, name), label.closed
    if isinstance(label, bytes | enum.Enum | uuid.UUID | datetime.time) or hasattr(
        label, "freqstr"
    ):
        return "other", str(bytes(label) if isinstance(label, bytes) else label)
    raise TypeError(f"{name} holds {label!r}, but must hold numbers, text, times or categories")


def shown(key: Key) -> str:
    if not isinstance(key, tuple):
        return repr(key)
    kind, *parts = key
    if kind == "time":
        return str(np.datetime64(parts[0] // 10**9, "s")).removesuffix("T00:00:00")
    if kind == "duration":
        return f"{parts[0] / 10**9:g} s"
    if kind == "interval":
        left, right = "(["[parts[2] in ("left", "both")], ")]"[parts[2] in ("right", "both")]
        return f"{left}{shown(parts[0])}, {shown(parts[1])}{right}"
    return f"({', '.join(map(shown, parts))})" if kind == "tuple" else str(parts[0])


def from_stored(key: object) -> Key:
    """A key again, from JSON or from a state that may be damaged."""
    if isinstance(key, list | tuple) and key:
        return tuple(map(from_stored, key))
    if not isinstance(key, int | float | str):
        raise ValueError(f"{key!r} is no label")
    return key


def coded(value: object, name: str, rows: int, of: str) -> tuple[list[Key], Codes]:
    """The distinct keys of one label for each row, and where each row's is among them."""
    labels = one_column(array(value, name), name, rows, of)
    if isinstance(value, list) and labels.dtype.kind == "f" and (abs(labels) >= 2**53).any():
        labels = np.asarray(value, dtype=object).ravel()
    if labels.dtype.kind in "iu" and rows:
        return _coded_integers(labels)
    if labels.dtype.kind in "biufMm":
        if (labels != labels).any():
            labels_of(labels, name)
        found, codes = np.unique(labels, return_inverse=True)
        cells = list(found) if labels.dtype.kind in "Mm" else found.tolist()
    else:
        rows_cells = labels_of(labels, name).tolist()
        cells = list(dict.fromkeys(rows_cells))
        place = {cell: position for position, cell in enumerate(cells)}
        codes = np.fromiter(map(place.__getitem__, rows_cells), np.intp, rows)
    keys: dict[Key, int] = {}
    merged = np.array([keys.setdefault(key_of(cell, name), len(keys)) for cell in cells], np.uint32)
    return list(keys), merged[codes]


def _coded_integers(labels: NDArray[Any]) -> tuple[list[Key], Codes]:
    """Integers are their own keys. Those that lie close together are counted and not sorted."""
    low, high = int(labels.min()), int(labels.max())
    if high - low > 4 * len(labels) or high >= 2**63:
        found, codes = np.unique(labels, return_inverse=True)
        return found.tolist(), codes.astype(np.uint32)
    offsets = labels.astype(np.int64) - low
    is_present = np.bincount(offsets) > 0
    places = np.cumsum(is_present, dtype=np.uint32) - is_present
    return [*(np.flatnonzero(is_present) + low).tolist()], places[offsets]
