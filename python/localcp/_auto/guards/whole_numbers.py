"""Widens the intervals of targets that are whole numbers, such as counts.

Those have all their mass on a few values, which an end in [0.005, 0.02] would just miss. No end
ever moves in, so the guarantee holds, for any other target too.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._inputs.arrays import Floats

# An end moves out to a whole number that is this near. A wider margin would cover too much.
_MARGIN = 0.1
# The least and the greatest target often hold far more than the tail's share.
_EXTREME_MARGIN = 0.5


@dataclass(frozen=True)
class WholeNumbers:
    least: float
    greatest: float

    @classmethod
    def of(cls, y: Floats) -> Self | None:
        return cls(float(y.min()), float(y.max())) if (y == np.round(y)).all() else None

    def widened(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Returns ends that hold a whole number. They may have crossed, or be infinite."""
        below, above = np.floor(lower), np.ceil(upper)
        lower = np.where(lower <= below + self._margins(below), below, lower)
        upper = np.where(upper >= above - self._margins(above), above, upper)
        lacks = (np.ceil(lower) > upper) & np.isfinite(lower) & np.isfinite(upper)
        nearest = np.round(lower[lacks] / 2 + upper[lacks] / 2)
        nearest[nearest == self.least - 1] = self.least
        nearest[nearest == self.greatest + 1] = self.greatest
        lower[lacks] = np.minimum(lower[lacks], nearest)
        upper[lacks] = np.maximum(upper[lacks], nearest)
        return lower, upper

    def _margins(self, numbers: Floats) -> Floats:
        is_extreme = (numbers == self.least) | (numbers == self.greatest)
        return np.where(is_extreme, _EXTREME_MARGIN, _MARGIN)
