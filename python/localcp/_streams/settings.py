"""The arguments that every kind of stream takes."""

import math
from typing import NamedTuple, Self

from .._inputs.options import count, real
from .steering import stable_step

DEFAULT_STEP = 0.15
# A larger window is as good as endless, and this size fits the core's integers.
_LARGEST_WINDOW = 2**30


class StreamSettings(NamedTuple):
    # The most rows that the window holds.
    capacity: int
    # How far one error moves the thresholds, in widths. It is already lowered for the delay.
    step: float

    @classmethod
    def from_arguments(cls, window: object, step: object, delay: object, rows: int) -> Self:
        """Check the user's arguments for a stream that starts with `rows` calibration rows."""
        checked_step = real(step, "step")
        waiting_rows = real(delay, "delay")
        if not 0 <= checked_step < math.inf:
            raise ValueError(f"step is {step}, but must be finite and not negative")
        if not (waiting_rows >= 0 and waiting_rows.is_integer()):
            raise ValueError(f"delay is {delay}, but must be a number of rows, from 0 on")
        capacity = rows if window is None else min(count(window, "window"), _LARGEST_WINDOW)
        return cls(capacity, stable_step(checked_step, waiting_rows))
