"""The user's functions of X that give each row numbers: its shift weight, or its features.

The guarantee needs calibration and test rows to pass through one and the same function of the row
alone. So a function is tried on the same rows in several batches, and again before each use.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from ..._inputs import rows
from ..._inputs.arrays import Data, Floats, checked, floats, require_length
from ..._inputs.models import unsqueezed
from ..._rounding import PROBED_ROWS, on_coarse_grid, prediction_step

FunctionOfRows: TypeAlias = Callable[[Any], Data]

# Rounding moves a value by less than this share of the largest of its column, even in a network
# that computes in half precision.
_GREATEST_ROUNDING = 2.0**-8
# The variation that is seen in a few batches is only a lower bound, so it is multiplied by this.
_MARGIN = 8
# Each use of the function asks about these rows too, and an embedding may be costly.
_WITNESSES = 4


class Witnesses(NamedTuple):
    """A few rows, the values that the function gave them, and how far rounding may move those."""

    X: Any
    values: Floats
    allowance: Floats


@dataclass(frozen=True)
class RowFunction:
    function: FunctionOfRows
    # The parameter that it was given as.
    name: str
    # The number of its columns.
    width: int
    # The step of a grid that hides its last bits, or 0 if those do not depend on the batch.
    step: float
    witnesses: Witnesses | None = None

    @classmethod
    def tried_on(cls, function: FunctionOfRows, name: str, X: Any) -> Self:
        """Refuses a function whose value for a row depends on the other rows of its batch."""
        n = rows.count(X)
        some = rows.take(X, np.linspace(0, n - 1, min(n, PROBED_ROWS)).astype(np.intp))
        whole = _values(function, name, some)
        allowance, m, gap = _GREATEST_ROUNDING * np.abs(whole).max(axis=0), len(whole), 0.0
        # Single rows, and odd sizes at odd places, take other paths through a matrix product.
        for cut in (np.s_[::-3], np.s_[:1], np.s_[-1:], np.s_[1:4], np.s_[5:34]):
            part = np.arange(m)[cut]
            if len(part) == 0:
                continue
            again = _values(function, name, rows.take(some, part))
            if _differ(again, whole[part], allowance):
                raise ValueError(
                    f"{name} gave one row two values in two batches, but they must depend on that "
                    "row alone, or the guarantee is void: do not normalize or fit within it"
                )
            gap = max(gap, float(np.abs(again - whole[part]).max(initial=0)))
        step = prediction_step(0.0, _MARGIN * gap) if gap else 0.0
        witnesses = Witnesses(
            rows.take(some, np.arange(m)[:_WITNESSES]), whole[:_WITNESSES], allowance
        )
        return cls(function, name, whole.shape[1], step, witnesses)

    def remembering(self, X: Any) -> Self:
        """Returns the function as it is now, for new calibration rows."""
        return replace(self.tried_on(self.function, self.name, X), step=self.step)

    def values(self, X: Any) -> Floats:
        """Returns the function's own values, in shape (m, width)."""
        if rows.count(X) == 0:
            return np.empty((0, self.width))
        if self.witnesses is not None:
            some, before, allowance = self.witnesses
            if _differ(_values(self.function, self.name, some), before, allowance):
                raise ValueError(
                    f"{self.name} gives other values now than when it was calibrated, which voids "
                    "the guarantee: keep what it reads as it was, or calibrate again"
                )
        return _values(self.function, self.name, X)

    def features(self, X: Any) -> Floats:
        """Returns values on which equal rows stay equal, whatever their batches."""
        return on_coarse_grid(self.values(X), self.step) if self.step else self.values(X)


def _values(function: FunctionOfRows, name: str, X: Any) -> Floats:
    m, result = rows.count(X), f"the result of {name}"
    try:
        returned = function(rows.copy(X))
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(
            f"{name} fails on {m} rows of X, which is of type {type(X).__name__}: {error!r}"
        ) from error
    values: Floats = unsqueezed(floats(returned, result), m)
    if values.ndim not in (1, 2):
        raise ValueError(f"{result} has shape {values.shape}, but must have a row for each of X's")
    require_length(values, result, m, "X")
    return checked(values, result).reshape(m, -1)


def _differ(first: Floats, second: Floats, allowance: Floats) -> bool:
    with np.errstate(over="ignore"):
        return first.shape != second.shape or bool((np.abs(first - second) > allowance).any())
