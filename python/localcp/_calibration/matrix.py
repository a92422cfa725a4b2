"""The rules on a whole localizer matrix, for localizers that depend on all the data."""

import numpy as np

from .. import _core
from .._inputs.arrays import Data, Floats, Vector, checked, floats, refuse, shift_weights, vector
from .._inputs.options import Coverage, Seed, levels, refuses_alpha
from .._runtime.run import Run
from .._runtime.warn import warn_of_floors, warn_of_heavy_weights, warn_unbounded
from .question import Question, RankRule, p_value_question, threshold_question
from .reader import Points


def _checked(H: Data, weights: Vector | None) -> tuple[Floats, Floats | None]:
    matrix = floats(H, "H")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or len(matrix) < 2:
        raise ValueError(
            f"H has shape {matrix.shape}, but must be square, (n+1, n+1), for at least one "
            "calibration point and the test point last"
        )
    if weights is None:
        return matrix, None
    ratios = shift_weights(weights, "weights", len(matrix), "H")
    warn_of_heavy_weights(ratios[:-1])
    return matrix, ratios


def _answer(
    matrix: Floats, scores: Floats, weights: Floats | None, question: Question, run: Run
) -> Floats:
    answers = _core.answer_from_matrix(matrix, scores, weights, question, run)
    if answers is None:
        # The core has met a bad entry. Looking for one beforehand would cost more than the answer.
        refuse(checked(matrix, "H") < 0, matrix, "H", "must not be negative")
    assert answers is not None
    return answers


@refuses_alpha
def threshold_from_matrix(
    H: Data,
    scores: Vector,
    *,
    coverage: Coverage = 0.9,
    rule: RankRule = "g1",
    weights: Vector | None = None,
    grid: Vector | None = None,
    random_state: Seed = None,
) -> float | Floats:
    """Give the threshold of one test point, from a whole localizer matrix.

    Parameters
    ----------
    H : array of shape (n + 1, n + 1)
        ``H[i, j]`` is the weight that the row centred at point i gives to point j, with the test
        point last. The answer is that of exact sums, at any scale. H may depend on all n + 1
        feature vectors, but not on their order.
    scores : array of shape (n,)
        The calibration scores.
    coverage : float or sequence of L floats, default 0.9
        The share of scores to be covered.
    rule : {"g1", "g2", "randomized", "local"}, default "g1"
        As in `Calibration.threshold`.
    weights : array of shape (n + 1,), optional
        Density ratios, for covariate shift.
    grid : sequence of floats, optional
        For "g2", the levels to search among.
    random_state : int or numpy.random.Generator, optional
        For "randomized".

    Returns
    -------
    float or ndarray of shape (L,)
        The bound, which may be +inf.

    See Also
    --------
    calibrate : Needs no matrix, and serves many test points.

    Examples
    --------
    >>> import numpy as np
    >>> import localcp as lcp
    >>> lcp.threshold_from_matrix(np.ones((10, 10)), [1, 2, 3, 4, 5, 6, 7, 8, 9], coverage=0.8)
    8.0
    """
    coverages = levels(coverage)
    matrix, ratios = _checked(H, weights)
    known = vector(scores, "scores", len(matrix) - 1, "H without its test point", "positive")
    new = Points(np.empty((1, 0)), ratios)
    question = threshold_question(coverages.values, rule, grid, random_state, new, None)
    with Run("Threshold") as run:
        thresholds = _answer(matrix, known, ratios, question, run)
    warn_unbounded(thresholds[None] == np.inf, coverages.values.max())
    return thresholds if coverages.has_axis else float(thresholds[0])


def p_value_from_matrix(
    H: Data,
    scores: Vector,
    *,
    weights: Vector | None = None,
    smooth: bool = False,
    random_state: Seed = None,
) -> float:
    """Give the p-value of the last of n + 1 scores, from a whole localizer matrix.

    Parameters
    ----------
    H : array of shape (n + 1, n + 1)
        As in `threshold_from_matrix`.
    scores : array of shape (n + 1,)
        The calibration scores, and last the test point's.
    weights : array of shape (n + 1,), optional
        Density ratios, for covariate shift.
    smooth : bool, default False
        Break ties at random.
    random_state : int or numpy.random.Generator, optional
        For `smooth`.

    Returns
    -------
    float
        The share of all points whose local rank is at least the test point's.

    See Also
    --------
    Calibration.p_value : Needs no matrix, and serves many test points.

    Examples
    --------
    >>> import numpy as np
    >>> import localcp as lcp
    >>> lcp.p_value_from_matrix(np.ones((4, 4)), [1, 2, 4, 3])
    0.5
    """
    matrix, ratios = _checked(H, weights)
    values = vector(scores, "scores", len(matrix), "H", "both")
    question = p_value_question(values[None, -1:], smooth, random_state)
    with Run("p-value") as run:
        answers = _answer(matrix, values[:-1], ratios, question, run)
    warn_of_floors(answers[1:])
    return float(answers[0])
