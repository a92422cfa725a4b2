"""The rules on a whole localizer matrix, for localizers that depend on all the data."""

import numpy as np

from .. import _core
from .._inputs.arrays import Data, Floats, checked, floats, refuse, shift_weights, vector
from .._inputs.options import Coverage, Seed, levels, refuses_alpha
from .._runtime.run import Run
from .._runtime.warn import warn_unbounded
from .question import p_value_question, threshold_question


def _checked(H: Data, weights: Data) -> tuple[Floats, Floats | None]:
    matrix = floats(H, "H")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or len(matrix) < 2:
        raise ValueError(
            f"H has shape {matrix.shape}, but must be square, (n+1, n+1), for at least one "
            "calibration point and the test point last"
        )
    refuse(checked(matrix, "H") < 0, matrix, "H", "must not be negative")
    return matrix, None if weights is None else shift_weights(weights, "weights", len(matrix), "H")


@refuses_alpha
def threshold_from_matrix(
    H: Data,
    scores: Data,
    *,
    coverage: Coverage = 0.9,
    rule: str = "g1",
    weights: Data = None,
    grid: Data = None,
    random_state: Seed = None,
) -> float | Floats:
    """The threshold of one test point: a float, or an array for a sequence of levels.

    `H[i, j]` is the weight that the row centred at point i gives to point j. It has shape
    (n+1, n+1) with the test point last, and is summed exactly, at any scale. It may depend on all
    n+1 feature vectors, but not on their order. `scores` has n entries and `weights` n+1. The other
    options are those of `Calibration.threshold`.

    >>> threshold_from_matrix(np.ones((10, 10)), [1, 2, 3, 4, 5, 6, 7, 8, 9], coverage=0.8)
    8.0
    """
    coverages = levels(coverage)
    matrix, weights = _checked(H, weights)
    scores = vector(scores, "scores", len(matrix) - 1, "H without its test point", "positive")
    question = threshold_question(
        coverages.values, rule, grid, random_state, rows=1, weighted=weights is not None
    )
    with Run("Threshold") as run:
        thresholds = _core.answer_from_matrix(matrix, scores, weights, question, run)
    warn_unbounded(thresholds[None] == np.inf, coverages.values.max())
    return thresholds if coverages.has_axis else float(thresholds[0])


def p_value_from_matrix(
    H: Data, scores: Data, *, weights: Data = None, smooth: bool = False, random_state: Seed = None
) -> float:
    """The p-value of the last of n+1 `scores`. `H` and `weights` are as in `threshold_from_matrix`.

    >>> p_value_from_matrix(np.ones((4, 4)), [1, 2, 4, 3])
    0.5
    """
    matrix, weights = _checked(H, weights)
    scores = vector(scores, "scores", len(matrix), "H", "both")
    question = p_value_question(scores[None, -1:], smooth, random_state)
    with Run("p-value") as run:
        return float(_core.answer_from_matrix(matrix, scores[:-1], weights, question, run)[0])
