"""How well prediction intervals and distributions did on rows whose targets are known.

Bounds may be infinite. An empty set covers nothing and has width 0. A set in several pieces, from
`full_interval`, is measured by its pieces and not by their hull. Intervals at several levels are
measured one level at a time: pass ``intervals.level(j)``. The measures of coverage also take
`Boxes`, and count a row as covered when all of its targets are inside.
"""

from collections.abc import Hashable as _Hashable

import numpy as _np

from ._diagnostics import bounds as _bounds
from ._diagnostics import excess_risk as _excess_risk
from ._diagnostics import slabs as _slabs
from ._inputs import arrays as _inputs
from ._inputs import labels as _labels
from ._inputs import options as _options
from ._inputs import tables as _tables
from ._prediction.distributions import split as _distributions
from ._prediction.intervals import boxes as _boxes

__all__ = [
    "conditional_coverage_error",
    "coverage",
    "coverage_by",
    "crps",
    "interval_score",
    "mean_width",
    "worst_slab_coverage",
]


def coverage(y: _inputs.Vector, intervals: _inputs.Data | _boxes.Boxes) -> float:
    """Give the share of rows with lower ≤ y ≤ upper.

    A box covers its row only if that holds for every target.

    Parameters
    ----------
    y : array of shape (m,), or (m, T) for boxes
        The true targets.
    intervals : Intervals, Boxes or array of shape (m, 2)
        Intervals at one level, such as ``intervals.level(j)``, or boxes.

    Returns
    -------
    float
        The coverage.

    See Also
    --------
    coverage_by : The same within groups.

    Examples
    --------
    >>> import localcp as lcp
    >>> lcp.metrics.coverage([1, 2, 3, 4], [[0, 1], [0, 1], [0, float("inf")], [4, 4]])
    0.75
    """
    return float(_bounds.covered(y, intervals).mean())


def mean_width(intervals: _inputs.Data) -> float:
    """Give the mean of upper − lower.

    Parameters
    ----------
    intervals : Intervals or array of shape (m, 2)
        Intervals at one level, such as ``intervals.level(j)``.

    Returns
    -------
    float
        It is +inf if any bound is infinite.

    See Also
    --------
    interval_score : Also charges for misses.

    Examples
    --------
    >>> import localcp as lcp
    >>> lcp.metrics.mean_width([[0, 1], [2, 5]])
    2.0
    """
    return _bounds.read(intervals).mean_width()


@_options.refuses_alpha
def interval_score(y: _inputs.Vector, intervals: _inputs.Data, *, coverage: float) -> float:
    """Give the mean of width + 2 / (1 − coverage) × the distance from y to its interval.

    Lower is better, and the true conditional quantiles do best. For an empty set the distance is to
    the point that shows it.

    Parameters
    ----------
    y : array of shape (m,)
        The true targets.
    intervals : Intervals or array of shape (m, 2)
        Intervals at one level, such as ``intervals.level(j)``.
    coverage : float
        The level that the intervals were made for.

    Returns
    -------
    float
        It is +inf if any bound is infinite.

    See Also
    --------
    crps : Its counterpart for distributions.

    Examples
    --------
    >>> import localcp as lcp
    >>> lcp.metrics.interval_score([1, 3], [[0, 2], [0, 2]], coverage=0.5)
    4.0
    """
    level = _options.one_level(coverage)
    bounds = _bounds.read(intervals)
    miss = _bounds.mean(bounds.distances(bounds.targets(y)))
    return bounds.mean_width() + 2 * miss / (1 - level)


def coverage_by(
    y: _inputs.Vector, intervals: _inputs.Data | _boxes.Boxes, groups: _inputs.Vector
) -> dict[_Hashable, float]:
    """Give the coverage among the rows of each label.

    Parameters
    ----------
    y : array of shape (m,), or (m, T) for boxes
        The true targets.
    intervals : Intervals, Boxes or array of shape (m, 2)
        Intervals at one level, such as ``intervals.level(j)``, or boxes.
    groups : array of shape (m,)
        A label for each row, such as its stratum.

    Returns
    -------
    dict
        Each label's coverage, in sorted order.

    See Also
    --------
    localcp.plot.coverage_by : Draws it, with its sampling error.

    Examples
    --------
    >>> import localcp as lcp
    >>> lcp.metrics.coverage_by([1, 5, 1], [[0, 2], [0, 2], [0, 2]], ["north", "north", "east"])
    {'east': 1.0, 'north': 0.5}
    """
    names, _, coverages = _labels.coverages_by(_bounds.covered(y, intervals), groups)
    return dict(zip(names, coverages.tolist(), strict=True))


def worst_slab_coverage(
    X: _inputs.Data,
    y: _inputs.Vector,
    intervals: _inputs.Data | _boxes.Boxes,
    *,
    share: float = 0.1,
    random_state: _options.Seed = None,
) -> float:
    """Give the coverage in the worst slab {x : a ≤ v·x ≤ b} of the features.

    The slab is chosen on a random half of the rows and measured on the other half. So the search
    adds no bias: intervals that cover equally everywhere get their own coverage, give or take the
    noise of about share × m / 2 rows. The directions v are the features' axes and 200 random ones,
    after each feature is standardized.

    Parameters
    ----------
    X : array or data frame of shape (m, d) or (m,)
        Numeric features.
    y : array of shape (m,), or (m, T) for boxes
        The true targets.
    intervals : Intervals, Boxes or array of shape (m, 2)
        Intervals at one level, such as ``intervals.level(j)``, or boxes.
    share : float, default 0.1
        The least share of the rows that a slab must hold.
    random_state : int or numpy.random.Generator, optional
        Seeds the halves and the directions.

    Returns
    -------
    float
        The coverage in that slab.

    See Also
    --------
    conditional_coverage_error : The mean gap, in place of the worst.

    Examples
    --------
    >>> import numpy as np
    >>> import localcp as lcp
    >>> x = np.linspace(0, 1, 1000)
    >>> y, intervals = np.where(x > 0.8, 5, 0), np.tile([-1, 1], (1000, 1))
    >>> lcp.metrics.worst_slab_coverage(x, y, intervals, random_state=0)
    0.0
    """
    share = _options.real(share, "share")
    if not 0 < share <= 1:
        raise ValueError(f"share is {share:g}, but must be a number in (0, 1], such as 0.1")
    covered = _bounds.covered(y, intervals)
    features = _features(X, len(covered), 2)
    inside = _slabs.held_out_in_worst(features, covered, share, _options.generator(random_state))
    return float(_np.mean(covered[inside]))


@_options.refuses_alpha
def conditional_coverage_error(
    X: _inputs.Data,
    y: _inputs.Vector,
    intervals: _inputs.Data | _boxes.Boxes,
    *,
    coverage: float,
    random_state: _options.Seed = None,
) -> float:
    """Estimate, from below, the mean gap between the coverage at each x and its target.

    This is the L1 excess risk of the target coverage (ERT), from the covmetrics package and the
    paper "Conditional Coverage Diagnostics for Conformal Prediction". Extra trees h(x) are
    cross-fitted to whether a row is covered, and the result is the mean of
    sign(h(x) − coverage) · (covered − coverage). It needs scikit-learn.

    Parameters
    ----------
    X : array or data frame of shape (m, d) or (m,)
        Numeric features.
    y : array of shape (m,), or (m, T) for boxes
        The true targets.
    intervals : Intervals, Boxes or array of shape (m, 2)
        Intervals at one level, such as ``intervals.level(j)``, or boxes.
    coverage : float
        The level that the intervals were made for.
    random_state : int or numpy.random.Generator, optional
        Seeds the folds and the trees.

    Returns
    -------
    float
        With no gap it is 0 on average, and so may be slightly negative.

    See Also
    --------
    worst_slab_coverage : The worst region, in place of the mean gap.

    Examples
    --------
    >>> import numpy as np
    >>> import localcp as lcp
    >>> x = np.linspace(0, 1, 1000)
    >>> y, intervals = np.where(x > 0.5, 5, 0), np.tile([-1, 1], (1000, 1))
    >>> gap = lcp.metrics.conditional_coverage_error(x, y, intervals, coverage=0.9, random_state=0)
    >>> round(gap, 1)
    0.5
    """
    level, covered = _options.one_level(coverage), _bounds.covered(y, intervals)
    features = _features(X, len(covered), _excess_risk.FOLDS)
    return _excess_risk.excess_risk(features, covered, level, _options.generator(random_state))


def crps(y: _inputs.Vector, dist: _distributions.Distributions) -> float:
    """Give the mean continuous ranked probability score, ∫ (cdf(t) − [t ≥ y])² dt.

    Lower is better. The integral is exact. For this score alone, the mass that a distribution
    leaves at +inf goes to its greatest finite quantile.

    Parameters
    ----------
    y : array of shape (m,)
        The true targets.
    dist : Distributions
        One for each row.

    Returns
    -------
    float
        In the units of `y`. It is +inf if a row has no finite quantile.

    See Also
    --------
    interval_score : Its counterpart for intervals.

    Examples
    --------
    >>> import localcp as lcp
    >>> dist = lcp.split_distribution([0, 0, 0], [1, 2, 3], [0, 0, 0], [0], [0],
    ...                               localizer=lcp.Uniform())
    >>> lcp.metrics.crps([2], dist)
    0.3125
    """
    targets = _inputs.vector(y, "y", len(_distributions.checked_distributions(dist)), "dist")
    if not len(targets):
        raise ValueError("dist has no rows, but needs at least one to be measured")
    return _bounds.mean(_distributions.crps_of(dist, targets))


def _features(X: _inputs.Data, rows: int, fewest: int) -> _inputs.Floats:
    table = _tables.Table(X, "X")
    features = table.numbers(range(table.layout.width))
    _inputs.require_length(features, "X", rows, "intervals")
    if rows < fewest or not features.size:
        raise ValueError(
            f"X has shape {features.shape}, but needs at least {fewest} rows and 1 column"
        )
    return features
