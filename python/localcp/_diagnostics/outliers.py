"""Selects outliers with a bound on the false discovery rate.

A local rank among k neighbours gives no p-value much below 1 / k, which is too coarse for Benjamini
and Hochberg's procedure. So the localizer only standardizes each score, and the standardized scores
are ranked among all calibration rows.

The bound needs the sound test rows to stay exchangeable with the calibration rows. So nothing that
standardizes a score may ask which of the pooled rows are the test rows.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._calibration import Points, Question, Reader, Sample, answer_once
from .._inputs.arrays import Data, Floats, Vector, require_both, vector
from .._inputs.options import real
from .._inputs.portable import Portable
from .._localizers.families import Localizer, Uniform
from .._runtime.run import Run
from .._runtime.warn import warn

# A score is measured from the lower of these local quantiles, in units of the gap between them.
# The upper one stays sound while fewer than a fifth of a neighbourhood are outliers.
_LEVELS = (0.1, 0.8)
# Numbers that differ by less than this share of their size differ by rounding alone.
_ROUNDING = 1e-12
# Among k neighbours, one row in k is its own upper quantile. Up to k = 8 that is the row with the
# greatest score, so no row can stand out. More than this share of such rows draws a warning.
_MOST_UNSCALED = 0.11
# With fewer than this many calibration rows over `fdr`, a tenth of the batch must be selected
# before any row can be.
_FEWEST_ROWS_TIMES_FDR = 10


@dataclass(frozen=True, eq=False, repr=False)
class Outliers(Portable):
    """The rows that `select_outliers` picked from a batch of m.

    Parameters
    ----------
    selected : ndarray of bool, of shape (m,)
        True for the outliers.
    pvalues : ndarray of shape (m,)
        Each row's conformal p-value, before any correction for the number of rows. The least is
        1 / (n + 1), for n calibration rows.

    See Also
    --------
    select_outliers : Makes one.

    Examples
    --------
    >>> import localcp as lcp
    >>> lcp.select_outliers(range(199), range(199), [0, 1], [50, 900], localizer=lcp.Uniform())
    <Outliers: 1 of 2 rows selected>
    """

    selected: NDArray[np.bool_]
    pvalues: Floats

    def __repr__(self) -> str:
        return f"<Outliers: {self.selected.sum():,} of {len(self.selected):,} rows selected>"


def select_outliers(
    X_cal: Data,
    scores_cal: Vector,
    X_test: Data,
    scores_test: Vector,
    *,
    localizer: Localizer,
    fdr: float = 0.1,
    strata_cal: Vector | None = None,
    strata_test: Vector | None = None,
) -> Outliers:
    """Select the rows whose scores are too high for where they lie, with few false discoveries.

    Each score is standardized by the 0.1 and 0.8 quantiles of the scores near it. It then gets a
    conformal p-value among all calibration rows, and Benjamini and Hochberg's procedure selects.

    Parameters
    ----------
    X_cal : array or data frame of shape (n, d) or (n,)
        What to localize on, for rows that are known to be sound. To select r of m test rows takes
        about m / (r · fdr) of them.
    scores_cal : array of shape (n,)
        Their nonconformity scores, from a model that was not fitted on them. Higher is more
        unusual. They may be tied, or +inf.
    X_test : array or data frame of shape (m, d) or (m,)
        The same columns, for the rows to screen.
    scores_test : array of shape (m,)
        Their scores, from the same model.
    localizer : Localizer
        Says which rows are near. Any but `ShiftKNN` will do. Aim at 100 to 300 neighbours.
    fdr : float, default 0.1
        The false discovery rate: the most that the expected share of sound rows among those
        selected may be. It holds over the whole batch, and not within a stratum.
    strata_cal, strata_test : array of shape (n,) and (m,), optional
        A label for each row. A score is then standardized among the rows of its own stratum.

    Returns
    -------
    Outliers
        It has the mask ``selected`` and the ``pvalues``.

    Warns
    -----
    UserWarning
        If there are fewer than 10 / fdr calibration rows, or the neighbourhoods are too small for
        a row to stand out.

    See Also
    --------
    LocalizedRegressor.nonconformity_score : Scores from a fitted estimator.
    drift_test : Asks whether a batch has changed as a whole.

    Notes
    -----
    The bound holds at any sample size if the sound test rows are exchangeable with the calibration
    rows, given the outliers (Bates, Candès, Lei, Romano and Sesia; for scores that are learned on
    the pooled rows, Marandon, Lei, Mary and Roquain). The local quantiles are those of Leying
    Guan's localized conformal prediction.

    Examples
    --------
    The noise grows tenfold with x. Twenty test rows, where it is least, get a score that would be
    ordinary at the other end:

    >>> import numpy as np
    >>> import localcp as lcp
    >>> rng = np.random.default_rng(0)
    >>> x_cal, x = rng.uniform(1, 10, 3000), np.linspace(1, 10, 1000)
    >>> scores_cal, scores = x_cal * abs(rng.normal(size=3000)), x * abs(rng.normal(size=1000))
    >>> scores[:20] = 9
    >>> found = lcp.select_outliers(x_cal, scores_cal, x, scores, localizer=lcp.KNN(200))
    >>> int(found.selected[:20].sum())
    20
    """
    rate = _checked_rate(fdr)
    require_both(strata_cal, strata_test, ("strata_cal", "strata_test"))
    reader, known = Reader.learn(localizer, X_cal, strata=strata_cal, suffix="_cal")
    new = reader.read(X_test, strata=strata_test, suffix="_test")
    scores = np.concatenate(
        [
            vector(scores_cal, "scores_cal", known.rows, "X_cal", infinities="positive"),
            vector(scores_test, "scores_test", new.rows, "X_test", infinities="positive"),
        ]
    )
    if new.rows == 0:
        return Outliers(np.zeros(0, bool), np.zeros(0))

    pool = Sample(reader.localizer, _pooled(known, new), scores)
    with Run("Screening") as run:
        low, high = _quantiles(pool, pool.points, run)
        standardized = _standardized(pool, low, high, run.quiet)
    if not _warn_of_few_rows(known.rows, new.rows, rate):
        _warn_of_small_neighbourhoods(scores, high)
    return _benjamini_hochberg(standardized[: known.rows], standardized[known.rows :], rate)


def _checked_rate(fdr: object) -> float:
    rate = real(fdr, "fdr")
    if not 0 < rate < 1:
        hint = f"; for {rate:g}% pass {rate / 100:g}" if 1 <= rate < 100 else ""
        raise ValueError(f"fdr is {rate:g}, but must be a number in (0, 1), such as 0.1{hint}")
    return rate


def _pooled(known: Points, new: Points) -> Points:
    features = np.concatenate([known.features, new.features])
    if known.strata is None or new.strata is None:
        return Points(features)
    return Points(features, strata=np.concatenate([known.strata, new.strata]))


def _quantiles(pool: Sample, points: Points, run: Run) -> Floats:
    """Returns the low and the high quantile of the pool's scores near each point, as (2, rows)."""
    return answer_once(pool, points, Question("threshold", np.array(_LEVELS), "local"), run).T


def _standardized(pool: Sample, low: Floats, high: Floats, run: Run) -> Floats:
    """Returns (score − low) / (high − low), with wider quantiles where those give no scale.

    A row with too few neighbours takes its stratum's, or else the whole pool's. A row among tied
    scores takes only the wider gap, and is still measured from the score that its neighbours share.
    """
    origin, gap = _origin_and_gap(low, high)
    everywhere = Points(np.empty((pool.points.rows, 0)), strata=pool.points.strata)
    wider = [everywhere]
    if everywhere.strata is not None:
        wider.append(everywhere._replace(strata=None))
    for points in wider:
        rows = np.flatnonzero(np.isnan(gap))
        if len(rows):
            found = _quantiles(Sample(Uniform(), points, pool.scores), points.take(rows), run)
            wider_origin, gap[rows] = _origin_and_gap(*found)
            origin[rows] = np.where(np.isnan(origin[rows]), wider_origin, origin[rows])
    if np.isnan(gap).any():
        # Most of the pool's scores are tied, or infinite.
        least, extent = _range_of(pool.scores)
        origin[np.isnan(origin)], gap[np.isnan(gap)] = least, extent
    with np.errstate(over="ignore", under="ignore"):
        standardized: Floats = (pool.scores / 2 - origin) / gap
    return standardized


def _origin_and_gap(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Returns low and high − low, or NaN where they are of no use. Halving prevents overflow."""
    with np.errstate(under="ignore"):
        origin = np.where(high < np.inf, low / 2, np.nan)
        gap = high / 2 - origin
        return origin, np.where(gap > _ROUNDING * np.abs(origin), gap, np.nan)


def _range_of(scores: Floats) -> tuple[float, float]:
    """Returns half the least finite score, and the median distance to it of the other halves."""
    with np.errstate(under="ignore"):
        halves = np.sort(scores[scores < np.inf]) / 2
    if not len(halves):
        return 0.0, 1.0
    distances = halves[halves > halves[0]] - halves[0]
    return halves[0], distances[len(distances) // 2] if len(distances) else 1.0


def _benjamini_hochberg(known: Floats, new: Floats, rate: float) -> Outliers:
    """Ranks the `new` standardized scores among the `known`, and selects at this rate."""
    n, m = len(known), len(new)
    descending = np.argsort(new)[::-1]
    ascending_pvalues = (n + 1 - np.searchsorted(np.sort(known), new[descending])) / (n + 1)
    # A p-value that equals its limit passes, however the two were rounded.
    limits = np.arange(1, m + 1) * (rate * (1 + 1e-15) / m)
    passing = np.flatnonzero(ascending_pvalues <= limits)
    pvalues = np.empty(m)
    pvalues[descending] = ascending_pvalues
    return Outliers(pvalues <= (ascending_pvalues[passing[-1]] if len(passing) else 0), pvalues)


def _warn_of_few_rows(n: int, m: int, rate: float) -> bool:
    """Warns if the calibration rows are too few, and says whether it did."""
    if n * rate >= _FEWEST_ROWS_TIMES_FDR * (1 - _ROUNDING):
        return False
    if (n + 1) * rate < 1 - _ROUNDING:
        effect = "no row can be selected"
    else:
        fewest = math.ceil(m / ((n + 1) * rate) - _ROUNDING)
        effect = f"of the {m:,} test rows either none or at least {fewest:,} are selected"
    warn(
        f"With {n:,} calibration rows no p-value is below 1 / {n + 1:,}, so at fdr={rate:g} "
        f"{effect}. To select r of m rows takes about m / (r · fdr) calibration rows: use at least "
        f"{_FEWEST_ROWS_TIMES_FDR / rate:,.0f}, or a higher fdr."
    )
    return True


def _warn_of_small_neighbourhoods(scores: Floats, high: Floats) -> None:
    """Warns if many rows have no upper quantile, or one that only their own score can have set."""
    is_infinite, is_own = high == np.inf, (high == scores) & (high < np.inf)
    most = _MOST_UNSCALED * len(scores)
    if np.count_nonzero(is_infinite | is_own) <= most:
        return
    _, codes, counts = np.unique(scores, return_inverse=True, return_counts=True)
    unscaled = np.count_nonzero(is_infinite | is_own & (counts[codes] == 1))
    if unscaled > most:
        warn(
            "Many rows have too few finite scores near them to show what is usual there, so "
            "outliers may be missed, though the bound on false discoveries holds. Use a wider "
            "localizer (a larger k, radius or bandwidth) or larger strata: aim at 100 neighbours."
        )
