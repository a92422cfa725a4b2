"""The latest rows of an array, without a copy of them all for each new one."""

from typing import NamedTuple, Self

import numpy as np

from .._inputs.arrays import Floats


class Latest(NamedTuple):
    """A stretch of a buffer. New rows go after its end, so the rows in view never change.

    Of two that are made from the same one, only the second is valid. A stream keeps no other.
    """

    buffer: Floats
    start: int
    end: int

    @classmethod
    def of(cls, rows: Floats) -> Self:
        return cls(rows, 0, len(rows))

    @property
    def rows(self) -> Floats:
        return self.buffer[self.start : self.end]

    def after(self, new: Floats, capacity: int) -> "Latest":
        """The last `capacity` rows, once `new` have come."""
        buffer, start, end = self
        new = new[-capacity:]
        start = max(start, end + len(new) - capacity)
        if end + len(new) > len(buffer):
            old, start, end = buffer[start:end], 0, end - start
            buffer = np.empty(((end + len(new)) * 9 // 8, *buffer.shape[1:]))
            buffer[:end] = old
        buffer[end : end + len(new)] = new
        return Latest(buffer, start, end + len(new))
