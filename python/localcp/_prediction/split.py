"""Intervals around the predictions of a model that was fitted on other rows."""

from .._calibration import Reader, Sample, answer_once, threshold_question
from .._inputs.arrays import Data, require_both, vector
from .._inputs.options import Coverage, Seed, choice, levels, refuses_alpha
from .._localizers.families import Localizer
from .._runtime.run import Run
from .._runtime.warn import warn_unbounded
from .intervals import Intervals, between, outer_ends, unbounded
from .residuals import SCORES, bands_of, scores_of


@refuses_alpha
def split_interval(
    X_cal: Data,
    y_cal: Data,
    pred_cal: Data,
    X_test: Data,
    pred_test: Data,
    *,
    localizer: Localizer,
    coverage: Coverage = 0.9,
    score: str = "absolute",
    spread_cal: Data = None,
    spread_test: Data = None,
    rule: str = "g1",
    grid: Data = None,
    random_state: Seed = None,
) -> Intervals:
    """Localized prediction intervals for the m rows of `X_test`.

    `X_cal` (n, d) and `X_test` (m, d) are what to localize on, which need not be what the model
    saw. Neither the model nor the localizer may have been learned from the calibration rows.

    `score` is "absolute" (|y − pred|), "signed" (each tail apart, at the level (1 + coverage) / 2)
    or "quantile" (max(low − y, y − high), for predictions of shape (n, 2)). `spread_cal` and
    `spread_test` divide the scores. The other options are those of `Calibration.threshold`.

    >>> import numpy as np
    >>> from localcp import KNN
    >>> x = np.arange(100.0)
    >>> y = np.where(x < 50, 1, 10) * (x % 10 + 1)
    >>> split_interval(x, y, np.zeros(100), [20.5, 80.5], [0, 0], localizer=KNN(20), coverage=0.8)
    Intervals([[ -9.   9.]
               [-90.  90.]])
    """
    calibration = (X_cal, y_cal, pred_cal, spread_cal, None)
    test = (X_test, pred_test, spread_test, None)
    return _intervals(calibration, test, localizer, coverage, score, rule, grid, random_state)


@refuses_alpha
def shift_interval(
    X_cal: Data,
    y_cal: Data,
    pred_cal: Data,
    X_test: Data,
    pred_test: Data,
    *,
    weights_cal: Data,
    weights_test: Data,
    localizer: Localizer,
    coverage: Coverage = 0.9,
    score: str = "absolute",
    spread_cal: Data = None,
    spread_test: Data = None,
    rule: str = "g1",
    grid: Data = None,
    random_state: Seed = None,
) -> Intervals:
    """`split_interval` for test features that follow another distribution than the calibration's.

    `weights_cal` (n,) and `weights_test` (m,) are the density ratio, target over source, at any
    common scale. The guarantee is exact when the ratio is.

    >>> from localcp import Uniform
    >>> x, y = [0, 1, 2, 3], [1, 2, 3, 4]
    >>> shift_interval(x, y, [0, 0, 0, 0], [0], [0], weights_cal=[6, 2, 1, 1], weights_test=[2],
    ...                localizer=Uniform(), coverage=0.6)
    Intervals([[-2.  2.]])
    """
    for name, weights in (("weights_cal", weights_cal), ("weights_test", weights_test)):
        if weights is None:
            raise ValueError(f"{name} is None, but both steps need weights; see split_interval")
    calibration = (X_cal, y_cal, pred_cal, spread_cal, weights_cal)
    test = (X_test, pred_test, spread_test, weights_test)
    return _intervals(calibration, test, localizer, coverage, score, rule, grid, random_state)


def _intervals(
    calibration: tuple[Data, ...],
    test: tuple[Data, ...],
    localizer: Localizer,
    coverage: Coverage,
    score: str,
    rule: str,
    grid: Data,
    random_state: Seed,
) -> Intervals:
    X_cal, y_cal, pred_cal, spread_cal, weights_cal = calibration
    X_test, pred_test, spread_test, weights_test = test
    weighted = weights_cal is not None
    coverages, score = levels(coverage), choice(score, "score", SCORES)
    require_both(spread_cal, spread_test, ("spread_cal", "spread_test"))

    reader, known = Reader.learn(localizer, X_cal, weights_cal, suffix="_cal")
    new = reader.read(X_test, weights_test, suffix="_test")
    n, m = known.rows, new.rows
    y = vector(y_cal, "y_cal", n, "X_cal")
    band_cal, band = bands_of((pred_cal, pred_test), (spread_cal, spread_test), score, (n, m))
    tails = scores_of(y, band_cal, score)
    asked = (1 + coverages.values) / 2 if score == "signed" else coverages.values
    question = threshold_question(asked, rule, grid, random_state, rows=m, weighted=weighted)

    thresholds = []
    with Run("Intervals") as run:
        for tail, scores in enumerate(tails):
            with run.part(tail / len(tails), (tail + 1) / len(tails)):
                thresholds.append(answer_once(Sample(localizer, known, scores), new, question, run))

    lower = coverages.shaped(outer_ends(band.low, band.spread, thresholds[0], -1))
    upper = coverages.shaped(outer_ends(band.high, band.spread, thresholds[-1], 1))
    intervals = between(lower, upper, band.low / 2 + band.high / 2)
    warn_unbounded(unbounded(intervals), asked.max())
    return intervals
