"""Validation splits of the tuning rows, which keep groups and later rows out of training."""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from .._inputs.arrays import Floats
from .._inputs.frames import Positions
from .settings import EVIDENCE

# The positions of the rows to fit on, and of those to predict.
Split: TypeAlias = tuple[Positions, Positions]


class Holdout(NamedTuple):
    """The tuning rows in consecutive blocks, none of which parts a group."""

    # Where each block begins, and the end.
    edges: list[int]
    # In time order a block is predicted from the earlier ones, and otherwise from all others.
    is_timed: bool = False
    rows_per_group: float = 1.0
    # Where each row is in the user's table.
    positions: Positions | None = None

    @property
    def is_exchangeable(self) -> bool:
        """Whether any one row may be held out alone."""
        return not self.is_timed and self.rows_per_group == 1

    @property
    def first_judged(self) -> int:
        """The first row whose error counts. In time order, only the later half does."""
        return self.edges[len(self.edges) // 2] if self.is_timed else 0

    @property
    def judged(self) -> slice:
        return slice(self.first_judged, None)

    def splits(self) -> list[Split]:
        """Returns a split for each block that has rows to be predicted from."""
        every = np.arange(self.edges[-1])
        found = []
        for start, end in zip(self.edges, self.edges[1:], strict=False):
            seen = every[:start] if self.is_timed else np.delete(every, slice(start, end))
            if len(seen):
                found.append((seen, every[start:end]))
        return found

    def shows_gain(self, change: Floats, errors: float = EVIDENCE) -> bool:
        """Says whether the rows' mean change in loss lies so many standard errors below zero."""
        error = change.std() * math.sqrt(self.rows_per_group / len(change))
        return bool(change.mean() + errors * error < 0)
