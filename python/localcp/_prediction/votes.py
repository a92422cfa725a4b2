"""How K folds vote: a value is kept when at least half of their sets hold it."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .._inputs.arrays import Floats


def lower_vote(values: Sequence[Floats]) -> Floats:
    """The ⌈K/2⌉-th smallest: for lower ends, and for distribution functions."""
    return values[0] if len(values) == 1 else np.sort(values, axis=0)[(len(values) - 1) // 2]


def upper_vote(values: Sequence[Floats]) -> Floats:
    """The ⌈K/2⌉-th largest: for upper ends, and for quantiles."""
    return values[0] if len(values) == 1 else np.sort(values, axis=0)[len(values) // 2]


def majority(sets: Sequence[NDArray[np.bool_]]) -> NDArray[np.bool_]:
    held: NDArray[np.bool_] = 2 * np.sum(sets, axis=0) >= len(sets)
    return held
