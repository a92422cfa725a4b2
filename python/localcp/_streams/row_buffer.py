"""The latest rows of an array, kept without copying them all whenever one is added."""

from typing import NamedTuple, Self

import numpy as np

from .._inputs.arrays import Floats

# A new buffer has this much room for each row that it starts with.
_GROWTH = 9 / 8


class RowBuffer(NamedTuple):
    """A view of consecutive rows in a buffer that has spare room after them.

    `appended` writes into that room, so the rows in view never change. If it is called twice on
    the same view, the second call overwrites the first one's new rows. That is safe in a stream,
    which only does so after it has abandoned the first update.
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

    def appended(self, new: Floats, capacity: int) -> "RowBuffer":
        """Return a view of the last `capacity` rows, once `new` have been added."""
        buffer, start, end = self
        new = new[-capacity:]
        start = max(start, end + len(new) - capacity)
        if end + len(new) > len(buffer):
            kept = buffer[start:end]
            start, end = 0, len(kept)
            buffer = np.empty((int(_GROWTH * (end + len(new))), *buffer.shape[1:]))
            buffer[:end] = kept
        buffer[end : end + len(new)] = new
        return RowBuffer(buffer, start, end + len(new))
