"""The arguments that every kind of stream takes."""

import math
from typing import NamedTuple, Self

from .._inputs.options import count, real

DEFAULT_STEP = 0.15
# A larger window is as good as endless, and this size fits the core's integers.
_LARGEST_WINDOW = 2**30
# Thresholds oscillate if the step, times the rows that are issued before any can steer, is more.
_STABILITY_LIMIT = 2.0
# A declared delay lets batches of as many rows count as small, up to this share of the window.
_SMALL_SHARE = 0.1


def stable_step(step: float, waiting_rows: float) -> float:
    """Lower the step so that thresholds do not oscillate when so many rows await feedback."""
    return min(step, _STABILITY_LIMIT / waiting_rows) if waiting_rows else step


def largest_stable_batch(step: float) -> float:
    """Return the most rows in a batch for which `stable_step` leaves this step as it is."""
    return _STABILITY_LIMIT / step if step else math.inf


class StreamSettings(NamedTuple):
    # The most rows that the window holds.
    capacity: int
    # How far one error moves the thresholds, in widths. It is already lowered for the delay.
    step: float
    # A batch of more rows than this is large, and steers in another way.
    small_batch: float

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
        small_batch = max(
            largest_stable_batch(checked_step), min(waiting_rows, _SMALL_SHARE * capacity)
        )
        return cls(capacity, stable_step(checked_step, waiting_rows), small_batch)

    def is_large(self, rows: int) -> bool:
        # The margin keeps a limit such as 2 / (2 / 49) from rounding to just below 49.
        return rows > self.small_batch * (1 + 1e-12)
