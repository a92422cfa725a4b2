"""Blocks of weights from a user's function, checked against what the guarantee needs."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from .._inputs.arrays import Floats, floats, refuse
from .families import Custom

_NAME = "the block from the Custom function"
# Weights in a block. A function that broadcasts over d features uses d times the memory.
_BLOCK = 1 << 20
# Leaves room for functions that compute in single precision.
TOLERANCE = 1e-6


def tiles(rows: range, points: int, dims: int) -> Iterator[slice]:
    """Splits `rows` so that each piece has a small block against that many points."""
    size = max(1, _BLOCK // min(dims, 8) // max(points, 1))
    return (slice(start, min(start + size, rows.stop)) for start in rows[::size])


def block(localizer: Custom, centres: Floats, points: Floats) -> Floats:
    """The weights that each centre gives to each point."""
    # Copies, so that a function which works in place harms nothing.
    weights = floats(localizer.function(centres.copy(), points.copy()), _NAME)
    if weights.shape != (len(centres), len(points)):
        raise ValueError(
            f"{_NAME} has shape {weights.shape}, but must have a row for each centre and a column "
            f"for each point: {(len(centres), len(points))}"
        )
    if not (weights.min() >= 0 and weights.max() <= 1):
        refuse(~((weights >= 0) & (weights <= 1)), weights, _NAME, "weights must lie in [0, 1]")
    # The function may reuse its buffer.
    return weights.copy()


def own_block(localizer: Custom, points: Floats, rows: NDArray[np.intp]) -> Floats:
    """Some rows of the matrix of `points`, with exactly 1 for each point with itself."""
    weights = block(localizer, points[rows], points)
    diagonal = np.arange(len(weights)), rows
    _require_self_weights(weights[diagonal])
    weights[diagonal] = 1.0
    return weights


def _require_self_weights(weights: Floats) -> None:
    if weights.min() < 1 - TOLERANCE:
        raise ValueError(
            f"the Custom function gives a point the weight {weights.min():g} with itself, "
            "but that weight must be 1"
        )


def spot_check(localizer: Custom, centres: Floats, points: Floats, weights: Floats) -> None:
    """Recomputes a few of the `weights` in other blocks, and raises if they change.

    It also checks that some points give themselves the weight 1.
    """
    rows = np.linspace(0, len(centres) - 1, min(3, len(centres))).astype(np.intp)
    # Weights far from both 0 and 1 are the likeliest to show a change.
    telling = np.abs(weights[rows] - 0.5).argmin(axis=1)
    edges = [weights[rows[0]].argmax(), weights[rows[0]].argmin(), len(points) - 1]
    others = np.linspace(0, len(points) - 1, min(16, len(points))).astype(np.intp)
    for some, columns in ((rows[::-1], np.r_[telling, edges, others]), (rows[:1], telling[:1])):
        again = floats(localizer.function(centres[some], points[columns]), _NAME)
        before = weights[np.ix_(some, columns)]
        if again.size != before.size or not (
            np.abs(again.reshape(before.shape) - before).max() <= TOLERANCE
        ):
            raise ValueError(
                "the Custom function gave the same pair different weights in different blocks, "
                "but a weight must depend on its own pair alone, or the guarantee is void"
            )
    _require_self_weights(block(localizer, centres[rows], centres[rows]).diagonal())
