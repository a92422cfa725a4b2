"""Dates, times and durations as labels, which are equal whatever their type or unit."""

import datetime
from typing import Any

import numpy as np

TIMES = (np.datetime64, np.timedelta64, datetime.date, datetime.timedelta)
_NANOSECONDS = {"ns": 1, "us": 10**3, "ms": 10**6, "s": 10**9}


def _nanoseconds(time: Any) -> int:
    """As Python's integer, since NumPy's own nanoseconds span only a few centuries."""
    unit, count = np.datetime_data(time.dtype)
    if unit not in _NANOSECONDS:
        coarse = unit in ("Y", "M", "W", "D", "h", "m")
        return _nanoseconds(time.astype(f"{time.dtype.kind}8[{'s' if coarse else 'ns'}]"))
    return int(time.astype(np.int64)) * count * _NANOSECONDS[unit]


def time_key(time: Any) -> tuple[str, int]:
    """Returns "time" or "duration", and the nanoseconds, of a value of one of the `TIMES`."""
    if isinstance(time, np.datetime64 | np.timedelta64):
        return "time" if isinstance(time, np.datetime64) else "duration", _nanoseconds(time)
    if hasattr(time, "asm8"):
        return time_key(time.asm8)
    if isinstance(time, datetime.datetime) and time.tzinfo is not None:
        time = time.astimezone(datetime.UTC).replace(tzinfo=None)
    is_duration = isinstance(time, datetime.timedelta)
    return time_key(np.timedelta64(time) if is_duration else np.datetime64(time))
