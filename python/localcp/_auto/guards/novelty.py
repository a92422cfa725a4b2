"""Says when a value is *novel*: unlike any tuning row's, so that nothing learned holds for it."""

import math
from dataclasses import dataclass
from typing import Self

from ..._inputs.arrays import Floats
from ..ranks import usual_range

# A value is novel at this share of a column's range from all the tuning rows' values.
_NOVEL_SHARE = 0.1
# Beyond an end where values are dense, as a time's are, it is novel sooner: at the distance that
# this share of the rows spans there.
_EDGE_SHARE = 0.03
# In a constant column it is novel at this share of its size, which is beyond its last bits.
_CONSTANT_SHARE = 2.0**-10


@dataclass(frozen=True)
class Support:
    """How far from the knots a value may lie before it is novel.

    The core's `Support` says how the fields are used. Lengths are halved, so that none overflows.
    """

    below: float
    above: float
    between: float
    missing: float

    @classmethod
    def of_numbers(cls, knots: Floats, *, has_missing: bool) -> Self:
        if not len(knots):
            return cls.of_categories(has_missing=has_missing)
        between = _NOVEL_SHARE * usual_range(knots) or _CONSTANT_SHARE * abs(float(knots[0]))
        edge = min(math.ceil(_EDGE_SHARE * len(knots)), len(knots) - 1)
        spans = knots[edge] / 2 - knots[0] / 2, knots[-1] / 2 - knots[-1 - edge] / 2
        # Where the values at an end tie, the same value in another precision must not be novel.
        least = _EDGE_SHARE * between
        below, above = (min(max(float(span), least), between) for span in spans)
        return cls(below, above, between, missing=float(not has_missing))

    @classmethod
    def of_categories(cls, *, has_missing: bool, has_others: bool = True) -> Self:
        """Only a rare or new category lies below the knots, and it lies infinitely far below."""
        return cls(
            math.inf if has_others else 1.0, math.inf, math.inf, missing=float(not has_missing)
        )
