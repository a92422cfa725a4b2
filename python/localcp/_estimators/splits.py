"""Which rows train, tune and calibrate. Only their number decides, never their values."""

from collections.abc import Iterator
from numbers import Integral

import numpy as np
from numpy.typing import NDArray

from .._inputs.options import fewest_points, real

Positions = NDArray[np.intp]

FOLDS = 5
# With fewer rows than this, what is learned from them is mostly noise.
FEWEST_TUNING_ROWS = 60
MOST_TUNING_ROWS = 20_000


def calibration_count(size: object, n: int, level: float, *, trains: bool, tunes: bool) -> int:
    """How many of n rows calibrate, for the argument `calibration_size`."""
    share, is_count = real(size, "calibration_size"), isinstance(size, Integral)
    if not (1 <= share <= n - trains if is_count else 0 < share < 1):
        raise ValueError(
            f"calibration_size is {size}, but must be a share in (0, 1), or a number of rows "
            f"from 1 to {n - trains}"
        )
    if n < 1 + trains:
        raise ValueError("X has 1 sample, but needs one row to train on and one to calibrate on")
    count = int(share)
    if not is_count:
        count = min(max(round(share * n), 1), n - trains)
        finite = fewest_points(level)
        if count < finite <= (2 * n / 3 if trains else n):
            count = finite
    return count if trains or (tunes and n - count >= FEWEST_TUNING_ROWS) else n


def folds(positions: Positions) -> Iterator[tuple[Positions, Positions]]:
    """The rows to fit on and to predict, fold by fold, until there are enough to tune on."""
    wanted = MOST_TUNING_ROWS
    for held in np.array_split(np.arange(len(positions)), FOLDS):
        if wanted > 0:
            yield np.delete(positions, held), positions[held[:wanted]]
        wanted -= len(held)
