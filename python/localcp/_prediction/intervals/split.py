"""Intervals around the predictions of a model that was fitted on other rows."""

import functools
from typing import get_args

import numpy as np

from ..._calibration import Reader, Rule, Sample, answer_once, threshold_question
from ..._inputs.arrays import Data, Vector, require_both
from ..._inputs.options import Coverage, Seed, choice, levels, refuses_alpha
from ..._localizers.families import Localizer
from ..._runtime.run import Run
from ..._runtime.warn import warn_unbounded
from .residuals import Score, one_target, read_predictions, scores_of
from .result import Intervals, Side, between, outer_ends, unbounded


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
    weights_cal: Vector | None = None,
    weights_test: Vector | None = None,
    side: Side = "both",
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
    weights_cal, weights_test : array of shape (n,) and (m,), optional
        Under covariate shift, the density ratio, target over source, at any common scale.
    side : {"both", "lower", "upper"}, default "both"
        With "upper", the target is at most ``upper`` with chance `coverage`, and ``lower`` is −inf.
        The score is then y less the prediction, or less the high quantile. "lower" mirrors that.

    Returns
    -------
    Intervals
        Of shape (m,), or (m, L).

    Warns
    -----
    UnboundedWarning
        If a bound that was asked for is infinite.

    See Also
    --------
    LocalizedRegressor : Splits, fits and chooses a localizer as well.
    density_ratio : Estimates the weights.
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
    coverages = levels(coverage)
    choice(score, "score", get_args(Score))
    choice(side, "side", get_args(Side))
    require_both(spread_cal, spread_test, ("spread_cal", "spread_test"))
    require_both(weights_cal, weights_test, ("weights_cal", "weights_test"))
    require_both(strata_cal, strata_test, ("strata_cal", "strata_test"))

    reader, known = Reader.learn(localizer, X_cal, weights_cal, strata_cal, suffix="_cal")
    new = reader.read(X_test, weights_test, strata_test, suffix="_test")
    y = one_target(y_cal, "y_cal", known.rows, "X_cal")
    predicted_cal, predicted = read_predictions(
        (pred_cal, pred_test), (spread_cal, spread_test), score, (known.rows, new.rows)
    )
    tails = scores_of(y, predicted_cal, score, side)
    asked = (1 + coverages.values) / 2 if len(tails) == 2 else coverages.values
    question = threshold_question(asked, rule, grid, random_state, new, localizer)

    thresholds = []
    with Run("Intervals") as run:
        for tail, scores in enumerate(tails):
            with run.part(tail / len(tails), (tail + 1) / len(tails)):
                thresholds.append(answer_once(Sample(localizer, known, scores), new, question, run))

    below = np.full_like(thresholds[0], np.inf) if side == "upper" else thresholds[0]
    above = np.full_like(thresholds[0], np.inf) if side == "lower" else thresholds[-1]
    lower = coverages.shaped(outer_ends(predicted.low, predicted.spread, below, -1))
    upper = coverages.shaped(outer_ends(predicted.high, predicted.spread, above, 1))
    intervals = between(lower, upper, predicted.low / 2 + predicted.high / 2)
    where = functools.partial(reader.where, new)
    warn_unbounded(unbounded(intervals, side), asked.max(), where=where)
    return intervals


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
    side: Side = "both",
) -> Intervals:
    """Make localized prediction intervals for test features from another distribution.

    This is `split_interval` with the weights required. The guarantee is exact when the density
    ratio is.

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
    side : {"both", "lower", "upper"}, default "both"
        With "upper", the target is at most ``upper`` with chance `coverage`, and ``lower`` is −inf.
        The score is then y less the prediction, or less the high quantile. "lower" mirrors that.

    Returns
    -------
    Intervals
        Of shape (m,), or (m, L).

    Warns
    -----
    UnboundedWarning
        If a bound that was asked for is infinite.

    See Also
    --------
    density_ratio : Estimates the weights.
    split_interval : Where the weights are optional.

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
    return split_interval(
        X_cal,
        y_cal,
        pred_cal,
        X_test,
        pred_test,
        localizer=localizer,
        coverage=coverage,
        score=score,
        spread_cal=spread_cal,
        spread_test=spread_test,
        rule=rule,
        grid=grid,
        random_state=random_state,
        strata_cal=strata_cal,
        strata_test=strata_test,
        weights_cal=weights_cal,
        weights_test=weights_test,
        side=side,
    )
