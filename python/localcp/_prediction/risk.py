"""Turns a bound on an expected loss into a question of coverage."""

import numpy as np

from .._inputs.arrays import Data, Floats, Vector, refuse, vector
from .._inputs.options import Seed, generator
from .._inputs.tables import Table

# Sums in single precision can put a loss this far outside [0, 1], or above an earlier one.
_ROUNDING = 1e-6
_TURN_AROUND = (
    "If a smaller setting is the safer one, start from an increasing grid, pass losses[:, ::-1] "
    "and -grid[::-1], and negate the thresholds"
)


def risk_scores(losses: Data, grid: Vector, *, random_state: Seed = None) -> Floats:
    """Turn losses into scores whose calibrated threshold bounds the expected loss.

    Suppose that a setting λ makes a prediction more cautious, so that its loss never rises with λ.
    Pass these scores to `calibrate`. Then ``threshold(X_new, coverage=0.9)`` gives each new row its
    own λ, and the expected loss is at most 0.1 **on average over rows**. That holds with every
    localizer, within strata, and under covariate shift with weights.

    An infinite λ means that no value of the grid is safe for that row. The bound counts such a row
    as having no loss, so act on it in a way that loses nothing, such as passing it to a person.

    Parameters
    ----------
    losses : array or data frame of shape (n, G)
        The loss of each calibration row at each value of `grid`. Losses lie in [0, 1], and never
        rise along a row, give or take a rounding error of 10⁻⁶.
    grid : array of shape (G,)
        The values of λ, in increasing order. Choose them without looking at the calibration rows.
    random_state : int or numpy.random.Generator, optional
        Seeds the one uniform draw that each row takes.

    Returns
    -------
    ndarray of shape (n,)
        For each row, the least λ at which its loss is at most its draw, or +inf if there is none.

    See Also
    --------
    calibrate : Takes these scores.
    split_multilabel : Does all this for the recall of multi-label sets.

    Notes
    -----
    A row's score exceeds λ with a chance that equals its loss at λ. So the chance of missing a
    score is the expected loss, and that expectation is also over the calibration rows' draws. This
    is the guarantee of conformal risk control, by Angelopoulos, Bates, Fisch, Lei and Schuster,
    here under Leying Guan's localization.

    Rows that never lose anything all tie at the first value of the grid, and leave more of the
    allowed loss to the other rows. Ties on a coarse grid also spread the loss unevenly. To break
    the ties, add random amounts to the scores that are positive and far smaller than the grid's
    step. If the features tell which rows never lose anything, you can also make them a stratum.

    Examples
    --------
    Rows with x < 50 lose nothing from λ = 1 on, and the others need λ = 3.

    >>> import numpy as np
    >>> import localcp as lcp
    >>> x = np.arange(100.0)
    >>> losses = np.where(x[:, None] < 50, [1, 0, 0, 0], [1, 1, 1, 0])
    >>> scores = lcp.risk_scores(losses, [0, 1, 2, 3], random_state=0)
    >>> lcp.calibrate(x, scores, localizer=lcp.KNN(20)).threshold([10, 90], coverage=0.9)
    array([1., 3.])

    Each new row gets the setting that its neighbours needed. One λ for all would have to be 3.
    """
    settings = _settings(grid)
    table = Table(losses, "losses")
    if table.layout.width != len(settings) and table.rows > 0:
        raise ValueError(
            f"losses has shape {(table.rows, table.layout.width)}, but needs a row for each point "
            f"and a column for each of the {len(settings)} values of grid"
        )
    values = table.numbers(range(len(settings)))
    need = "must lie in [0, 1]: divide the losses by the largest that is possible"
    refuse((values < -_ROUNDING) | (values > 1 + _ROUNDING), values, "losses", need)
    _refuse_rises(values)
    draws = independent_draws(random_state, len(values))
    # The score is the setting after the last loss that exceeds the row's draw.
    exceeds = values[:, ::-1] > draws[:, None]
    places = np.where(exceeds.any(axis=1), len(settings) - exceeds.argmax(axis=1), 0)
    scores: Floats = np.append(settings, np.inf)[places]
    return scores


def independent_draws(random_state: Seed, rows: int) -> Floats:
    """Returns one uniform draw for each row, from a stream that `random_state` only seeds.

    The guarantee needs draws that are independent of the data. A user who simulates or shuffles
    the data with the same seed would otherwise get the very numbers that made the features.
    """
    seed = generator(random_state).integers(2**32, size=4)
    return np.random.default_rng(seed).random(rows)


def _settings(grid: Vector) -> Floats:
    settings = vector(grid, "grid")
    if len(settings) == 0:
        raise ValueError("grid is empty, but needs at least one value")
    need = f"must increase from each value to the next. {_TURN_AROUND}"
    refuse(np.r_[False, settings[1:] <= settings[:-1]], settings, "grid", need)
    return settings


def _refuse_rises(losses: Floats) -> None:
    least = np.minimum.accumulate(losses, axis=1)
    rises = losses[:, 1:] > least[:, :-1] + _ROUNDING
    if rises.any():
        row, column = np.unravel_index(rises.argmax(), rises.shape)
        advice = (
            "To bound such a loss, pass its running maximum from the right: "
            "np.maximum.accumulate(losses[:, ::-1], axis=1)[:, ::-1]"
            if (losses[:, 1:] < losses[:, :-1] - _ROUNDING).any()
            else _TURN_AROUND
        )
        raise ValueError(
            f"losses rises from {least[row, column]} to {losses[row, column + 1]} at row {row}, "
            f"column {column + 1}, but must never rise along the grid. {advice}"
        )
