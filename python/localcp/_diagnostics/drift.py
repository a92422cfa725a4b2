"""A permutation test of whether scores have changed by more than their features explain."""

from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._calibration import Points, Reader, Sample, mid_ranks
from .._inputs.arrays import Data, Floats, Vector, vector
from .._inputs.keys import Codes
from .._inputs.limits import require_memory
from .._inputs.options import Seed, choice, count, generator
from .._localizers.base import ByDistance
from .._localizers.families import Localizer, spec_of
from .._runtime.run import Run
from .._runtime.warn import warn

Alternative: TypeAlias = Literal["two-sided", "greater", "less"]

# Centred ranks are summed as multiples of one over this, so that no sum depends on its order.
_SCALE = 2.0**31
# A fifth of the difference in rank that the greatest drift makes between well mixed rows.
_LEAST_VISIBLE = 0.1
_BYTES_PER_RESAMPLE = 32
_MOST_RESAMPLES = 10**9


class DriftResult(NamedTuple):
    """The outcome of `drift_test`, as a named tuple.

    Parameters
    ----------
    statistic : float
        The new rows' mean local rank less the old rows'. It lies between −1 and 1, and is positive
        if the scores have grown. Read it as the size of the change.
    pvalue : float
        The chance of a change at least as extreme if old and new rows are exchangeable.

    See Also
    --------
    drift_test : Returns one.

    Examples
    --------
    >>> import localcp as lcp
    >>> lcp.drift_test([0], [1], [0], [2], localizer=lcp.Uniform())
    DriftResult(statistic=0.5, pvalue=1.0)
    """

    statistic: float
    pvalue: float


def drift_test(
    X_cal: Data,
    scores_cal: Vector,
    X_new: Data,
    scores_new: Vector,
    *,
    localizer: Localizer,
    alternative: Alternative = "two-sided",
    n_resamples: int = 999,
    random_state: Seed = None,
) -> DriftResult:
    """Test whether a model's errors have changed, beyond what the change in X explains.

    The old and the new rows are pooled, and each score is ranked among those of nearby rows. Such
    a local rank is close to uniform wherever the row lies. So the new rows rank like the old ones
    if they have only moved to where the model was always worse, and higher if it has become worse.

    Parameters
    ----------
    X_cal : array or data frame of shape (n, d) or (n,)
        What to localize on, for the old rows. Pass one column that drives the errors, such as an
        estimate of their size. With several, a harmless move of X often raises an alarm.
    scores_cal : array of shape (n,)
        Their nonconformity scores, such as absolute residuals. They may be tied, or +inf. The
        model must not have been fitted on these rows.
    X_new : array or data frame of shape (m, d) or (m,)
        The same columns, for the new rows.
    scores_new : array of shape (m,)
        Their scores, from the same model.
    localizer : Localizer
        Says which rows are near. Any but `ShiftKNN` will do. Keep a neighbourhood to about 100
        rows, as ``KNN(100)`` does, however many rows there are.
    alternative : {"two-sided", "greater", "less"}, default "two-sided"
        "greater" asks whether the scores have grown, and "less" whether they have shrunk.
    n_resamples : int, default 999
        The number of random permutations. The least p-value is 1 / (1 + n_resamples).
    random_state : int or numpy.random.Generator, optional
        Seeds the permutations.

    Returns
    -------
    DriftResult
        A named tuple of ``statistic``, the size of the change, and ``pvalue``.

    Warns
    -----
    UserWarning
        If old and new rows overlap so little that even a large change could be missed.

    See Also
    --------
    Stream : Keeps the coverage while the errors change.
    shift_interval : Keeps it when only X has changed, by a known density ratio.

    Notes
    -----
    The p-value is valid at any sample size if all rows are exchangeable. That the test ignores a
    change in X alone is approximate: it fails if old and new rows hardly overlap, or if the
    neighbourhoods are wide, as they are in many features. Rows of a time series or of groups are
    not exchangeable, and raise false alarms. Repeated looks need a correction, such as
    Bonferroni's. The local ranks are those of Leying Guan's localized conformal prediction.

    Examples
    --------
    The errors grow with x. The new rows lie at larger x, so their errors are larger, but the
    model is no worse there than it was:

    >>> import numpy as np
    >>> import localcp as lcp
    >>> rng = np.random.default_rng(0)
    >>> x_old, x_new = rng.normal(0, 1, 700), rng.normal(0.5, 1, 300)
    >>> old = np.exp(x_old / 2) * np.abs(rng.normal(size=700))
    >>> new = np.exp(x_new / 2) * np.abs(rng.normal(size=300))
    >>> result = lcp.drift_test(x_old, old, x_new, new, localizer=lcp.KNN(70), random_state=0)
    >>> result.pvalue > 0.05
    True

    If the errors also grow by half, a new row ranks about a tenth higher among its neighbours
    than an old one, and no permutation comes close to that:

    >>> result = lcp.drift_test(x_old, old, x_new, 1.5 * new, localizer=lcp.KNN(70), random_state=0)
    >>> round(result.statistic, 1), result.pvalue
    (0.1, 0.001)
    """
    choice(alternative, "alternative", get_args(Alternative))
    resamples = count(n_resamples, "n_resamples")
    if resamples > _MOST_RESAMPLES:
        raise ValueError(f"n_resamples is {n_resamples}, but must be at most {_MOST_RESAMPLES:,}")
    require_memory(_BYTES_PER_RESAMPLE * resamples, f"n_resamples={resamples:,}", "use fewer")
    rng = generator(random_state)
    reader, old = Reader.learn(localizer, X_cal, suffix="_cal")
    new = reader.read(X_new, suffix="_new")
    if new.rows == 0:
        raise ValueError("X_new has no rows, but needs at least one")
    scores = [
        vector(scores_cal, "scores_cal", old.rows, "X_cal", infinities="positive"),
        vector(scores_new, "scores_new", new.rows, "X_new", infinities="positive"),
    ]
    pooled = Points(np.concatenate([old.features, new.features]))
    is_new = np.arange(pooled.rows) >= old.rows
    # Only the scores' order matters, and these numbers can be negated and moved exactly.
    order = np.unique(np.concatenate(scores), return_inverse=True)[1].astype(float)
    with Run("Testing for drift") as run:
        with run.part(0, 0.5):
            ranks = _local_ranks(Sample(reader.localizer, pooled, order), run)
        with run.part(0.5, 0.8):
            shuffled = rng.permutation(pooled.rows)
            cells = _cells(reader.localizer, pooled, shuffled, run.quiet)
            greatest_drift = shuffled + float(pooled.rows) * is_new
            _warn_if_blind(Sample(reader.localizer, pooled, greatest_drift), is_new, cells, run)
        with run.part(0.8, 1):
            centred = _centred(ranks, cells)
            extreme = _count_extreme(centred, old.rows, alternative, resamples, rng, run)
    return DriftResult(_difference(ranks, is_new), (1 + extreme) / (1 + resamples))


def _local_ranks(sample: Sample, run: Run) -> Floats:
    """Returns each row's share of weight on smaller scores, plus half of that on tied ones."""
    if sample.scores.max() == len(sample.scores) - 1:
        return mid_ranks(sample, run)
    # The core halves only a row's own weight. What is neither below nor above is tied.
    with run.part(0, 0.5):
        below = mid_ranks(sample, run)
    with run.part(0.5, 1):
        above = mid_ranks(sample._replace(scores=-sample.scores), run)
    return (1 + below - above) / 2


def _cells(localizer: Localizer, points: Points, shuffled: NDArray[np.int64], run: Run) -> Codes:
    """Divides the rows into small cells of neighbours. A localizer with no distance has one."""
    cells = np.zeros(points.rows, np.uint32)
    if isinstance(localizer, ByDistance):
        # Equal rows are divided by their order, which must not tell the old from the new.
        cells[shuffled] = _core.cells(spec_of(localizer), points.features[shuffled], run)
    return cells


def _centred(ranks: Floats, cells: Codes) -> Floats:
    """Takes from each rank the mean of its cell.

    Where the score is nearly a function of x, ranks are far from uniform in the tails of x, and a
    move of x alone would raise alarms. Cells ignore which rows are new, so the test stays exact.
    """
    return ranks - (np.bincount(cells, ranks) / np.bincount(cells))[cells]


def _difference(ranks: Floats, is_new: NDArray[np.bool_]) -> float:
    return float(ranks[is_new].mean() - ranks[~is_new].mean())


def _warn_if_blind(sample: Sample, is_new: NDArray[np.bool_], cells: Codes, run: Run) -> None:
    """Tries the test on a sample in which all new scores exceed all old ones.

    If old and new rows are well mixed, their ranks then differ by a half.
    """
    if _difference(_centred(mid_ranks(sample, run), cells), is_new) < _LEAST_VISIBLE:
        warn(
            "drift_test has almost nothing to compare, as few new rows have old rows near them: it "
            "could miss even a large change. Localize on a column in which old and new rows "
            "overlap, not on a time or a counter, or use a wider localizer or Uniform()."
        )


def _count_extreme(
    ranks: Floats,
    old_rows: int,
    alternative: Alternative,
    resamples: int,
    rng: np.random.Generator,
    run: Run,
) -> int:
    """Counts the permutations whose statistic is at least as extreme as the observed one.

    The statistic rises with the sum of the new rows' ranks, and falls with that of the old rows'.
    So a permutation is a random subset as large as the smaller of the two groups.
    """
    units = ((ranks + 1) * _SCALE).astype(np.uint32)
    if 2 * old_rows < len(units):
        group, sign = units[:old_rows], -1
    else:
        group, sign = units[old_rows:], 1
    seed = int(rng.integers(2**64, dtype=np.uint64))
    sums = _core.random_subset_sums(units, len(group), resamples, seed, run)
    expected = len(group) * float(units.sum(dtype=np.uint64)) / len(units)
    permuted = sign * (sums - expected)
    observed = sign * (float(group.sum(dtype=np.uint64)) - expected)
    if alternative == "two-sided":
        permuted, observed = np.abs(permuted), abs(observed)
    elif alternative == "less":
        permuted, observed = -permuted, -observed
    # Rounding took less than a unit from each rank, and must not break a tie between two sums.
    return int(np.count_nonzero(permuted >= observed - 2 * len(group)))
