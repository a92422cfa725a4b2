"""Intervals around the predictions of a model that was fitted on other rows."""

import functools
from typing import NamedTuple, get_args

from ..._calibration import Reader, Rule, Sample, answer_once, threshold_question
from ..._inputs.arrays import Data, Vector, require_both
from ..._inputs.options import Coverage, Seed, choice, levels, refuses_alpha
from ..._localizers.families import Localizer
from ..._runtime.run import Run
from ..._runtime.warn import warn_unbounded
from .residuals import Score, one_target, read_predictions, scores_of
from .result import Intervals, between, outer_ends, unbounded


@refuses_alpha
def split_interval(
    X_cal: Data,
    y_cal: Vector,
    pred_cal: Data,
    X_test: Data,
    pred_test: Data,
    *,
    localizer: Localizer,
    coverage: Coverage = 0.9,
    score: Score = "absolute",
    spread_cal: Vector | None = None,
    spread_test: Vector | None = None,
    rule: Rule = "g1",
    grid: Vector | None = None,
    random_state: Seed = None,
    strata_cal: Vector | None = None,
    strata_test: Vector | None = None,
) -> Intervals:
    """Make localized prediction intervals around a model's predictions.

    Neither the model nor the localizer may have been learned from the calibration rows.

    Parameters
    ----------
    X_cal : array or data frame of shape (n, d) or (n,)
        What to localize on, which need not be what the model saw.
    y_cal : array of shape (n,)
        The true targets.
    pred_cal : array of shape (n,) or (n, 2)
        The model's predictions of them. The score "quantile" takes a low and a high one.
    X_test : array or data frame of shape (m, d) or (m,)
        The same for the test rows.
    pred_test : array of shape (m,) or (m, 2)
        Their predictions.
    localizer : Localizer
        Says which rows are near.
    coverage : float or sequence of L floats, default 0.9
        The share of targets to be covered.
    score : {"absolute", "signed", "quantile"}, default "absolute"
        "absolute" is the residual's size. "signed" bounds each tail apart, at the level
        (1 + coverage) / 2. "quantile" is max(low − y, y − high).
    spread_cal, spread_test : array of shape (n,) and (m,), optional
        Positive estimates of each row's error, which divide the scores.
    rule : {"g1", "g2", "randomized", "local", "rlcp"}, default "g1"
        As in `Calibration.threshold`. "rlcp" skips the pass over pairs of calibration rows.
    grid : sequence of floats, optional
        For "g2", the levels to search among.
    random_state : int or numpy.random.Generator, optional
        For "randomized" and "rlcp". Both tails share a row's draws.
    strata_cal, strata_test : array of shape (n,) and (m,), optional
        Each row's stratum. The coverage then holds within each.

    Returns
    -------
    Intervals
        Of shape (m,), or (m, L).

    Warns
    -----
    UnboundedWarning
        If any bound is infinite.

    See Also
    --------
    LocalizedRegressor : Splits, fits and chooses a localizer as well.
    shift_interval : For test rows from another distribution.
    split_box : For several targets at once.

    Examples
    --------
    >>> import numpy as np
    >>> import localcp as lcp
    >>> x = np.arange(100.0)
    >>> y = np.where(x < 50, 1, 10) * (x % 10 + 1)
    >>> lcp.split_interval(x, y, np.zeros(100), [20.5, 80.5], [0, 0], localizer=lcp.KNN(20),
    ...                    coverage=0.8)
    Intervals([[ -9.   9.]
               [-90.  90.]])
    """
    cal = _Rows(X_cal, pred_cal, spread_cal, None, strata_cal)
    test = _Rows(X_test, pred_test, spread_test, None, strata_test)
    return _intervals(cal, y_cal, test, localizer, coverage, score, rule, grid, random_state)


@refuses_alpha
def shift_interval(
    X_cal: Data,
    y_cal: Vector,
    pred_cal: Data,
    X_test: Data,
    pred_test: Data,
    *,
    weights_cal: Vector,
    weights_test: Vector,
    localizer: Localizer,
    coverage: Coverage = 0.9,
    score: Score = "absolute",
    spread_cal: Vector | None = None,
    spread_test: Vector | None = None,
    rule: Rule = "g1",
    grid: Vector | None = None,
    random_state: Seed = None,
    strata_cal: Vector | None = None,
    strata_test: Vector | None = None,
) -> Intervals:
    """Make localized prediction intervals for test features from another distribution.

    The guarantee is exact when the density ratio is.

    Parameters
    ----------
    X_cal : array or data frame of shape (n, d) or (n,)
        What to localize on, which need not be what the model saw.
    y_cal : array of shape (n,)
        The true targets.
    pred_cal : array of shape (n,) or (n, 2)
        The model's predictions of them. The score "quantile" takes a low and a high one.
    X_test : array or data frame of shape (m, d) or (m,)
        The same for the test rows.
    pred_test : array of shape (m,) or (m, 2)
        Their predictions.
    weights_cal, weights_test : array of shape (n,) and (m,)
        The density ratio, target over source, at any common scale.
    localizer : Localizer
        Says which rows are near.
    coverage : float or sequence of L floats, default 0.9
        The share of targets to be covered.
    score : {"absolute", "signed", "quantile"}, default "absolute"
        "absolute" is the residual's size. "signed" bounds each tail apart, at the level
        (1 + coverage) / 2. "quantile" is max(low − y, y − high).
    spread_cal, spread_test : array of shape (n,) and (m,), optional
        Positive estimates of each row's error, which divide the scores.
    rule : {"g1", "g2", "randomized", "rlcp"}, default "g1"
        As in `Calibration.threshold`. "rlcp" skips the pass over pairs of calibration rows.
    grid : sequence of floats, optional
        For "g2", the levels to search among.
    random_state : int or numpy.random.Generator, optional
        For "randomized" and "rlcp". Both tails share a row's draws.
    strata_cal, strata_test : array of shape (n,) and (m,), optional
        Each row's stratum. The coverage then holds within each.

    Returns
    -------
    Intervals
        Of shape (m,), or (m, L).

    Warns
    -----
    UnboundedWarning
        If any bound is infinite.

    See Also
    --------
    density_ratio : Estimates the weights.
    split_interval : With no shift.

    Examples
    --------
    >>> import localcp as lcp
    >>> lcp.shift_interval([0, 1, 2, 3], [1, 2, 3, 4], [0, 0, 0, 0], [0], [0], coverage=0.6,
    ...                    weights_cal=[6, 2, 1, 1], weights_test=[2], localizer=lcp.Uniform())
    Intervals([[-2.  2.]])
    """
    for name, weights in (("weights_cal", weights_cal), ("weights_test", weights_test)):
        if weights is None:
            raise ValueError(f"{name} is None, but both steps need weights; see split_interval")
    cal = _Rows(X_cal, pred_cal, spread_cal, weights_cal, strata_cal)
    test = _Rows(X_test, pred_test, spread_test, weights_test, strata_test)
    return _intervals(cal, y_cal, test, localizer, coverage, score, rule, grid, random_state)


class _Rows(NamedTuple):
    """The calibration rows or the test rows, as the user gave them."""

    X: Data
    pred: Data
    spread: Vector | None
    weights: Vector | None
    strata: Vector | None


def _intervals(
    cal: _Rows,
    y_cal: Vector,
    test: _Rows,
    localizer: Localizer,
    coverage: Coverage,
    score: str,
    rule: str,
    grid: Vector | None,
    random_state: Seed,
) -> Intervals:
    coverages, score = levels(coverage), choice(score, "score", get_args(Score))
    require_both(cal.spread, test.spread, ("spread_cal", "spread_test"))
    require_both(cal.strata, test.strata, ("strata_cal", "strata_test"))

    reader, known = Reader.learn(localizer, cal.X, cal.weights, cal.strata, suffix="_cal")
    new = reader.read(test.X, test.weights, test.strata, suffix="_test")
    y = one_target(y_cal, "y_cal", known.rows, "X_cal")
    predicted_cal, predicted = read_predictions(
        (cal.pred, test.pred), (cal.spread, test.spread), score, (known.rows, new.rows)
    )
    tails = scores_of(y, predicted_cal, score)
    asked = (1 + coverages.values) / 2 if score == "signed" else coverages.values
    question = threshold_question(asked, rule, grid, random_state, new, localizer)

    thresholds = []
    with Run("Intervals") as run:
        for tail, scores in enumerate(tails):
            with run.part(tail / len(tails), (tail + 1) / len(tails)):
                thresholds.append(answer_once(Sample(localizer, known, scores), new, question, run))

    lower = coverages.shaped(outer_ends(predicted.low, predicted.spread, thresholds[0], -1))
    upper = coverages.shaped(outer_ends(predicted.high, predicted.spread, thresholds[-1], 1))
    intervals = between(lower, upper, predicted.low / 2 + predicted.high / 2)
    warn_unbounded(unbounded(intervals), asked.max(), where=functools.partial(reader.where, new))
    return intervals
