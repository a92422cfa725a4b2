"""How well prediction intervals, sets and distributions did on rows whose targets are known.

Bounds may be infinite. An empty set covers nothing and has width 0. A set in several pieces, from
`full_interval`, is measured by its pieces and not by their hull. Intervals at several levels are
measured one level at a time: pass ``intervals.level(j)``. The measures of coverage also take
`Boxes`, which cover a row when all of its targets are inside, and sets with their `classes`.
"""

from collections.abc import Hashable as _Hashable
from collections.abc import Mapping as _Mapping

import numpy as _np

from ._diagnostics import bounds as _bounds
from ._diagnostics import excess_risk as _excess_risk
from ._diagnostics import features as _features
from ._diagnostics import outcomes as _outcomes
from ._diagnostics import report as _report
from ._diagnostics import slabs as _slabs
from ._inputs import arrays as _inputs
from ._inputs import labels as _labels
from ._inputs import options as _options
from ._prediction.distributions import split as _distributions
from ._prediction.intervals import boxes as _boxes

__all__ = [
    "conditional_coverage_error",
    "coverage",
    "coverage_by",
    "crps",
    "interval_score",
    "mean_width",
    "report",
    "worst_slab_coverage",
]


@_options.refuses_alpha
def report(
    y: _inputs.Vector,
    predictions: _inputs.Data | _boxes.Boxes,
    *,
    coverage: float = 0.9,
    by: _inputs.Data | _Mapping[str, _inputs.Vector] | None = None,
    classes: _inputs.Vector | None = None,
) -> _report.CoverageReport:
    """Report the coverage of all rows and of parts of them, and mark those that fall short.

    Parameters
    ----------
    y : array of shape (m,), or (m, T) for boxes
        The true targets.
    predictions : Intervals, Boxes, array of shape (m, 2) or Boolean array of shape (m, K)
        Intervals at one level, such as ``intervals.level(j)``, or boxes, or sets of labels.
    coverage : float, default 0.9
        The level that they were made for.
    by : column, table or dict of columns, optional
        Each column divides the rows: by value, or into fifths if it has more than 12 distinct
        numbers or times. Missing values get a line of their own.
    classes : array of shape (K,), optional
        For sets, the label of each column, such as a classifier's ``classes_``. A target that is
        none of them counts as a miss.

    Returns
    -------
    CoverageReport
        It prints as a table, and as HTML in a notebook. Its ``to_dict()`` has a list under each of
        these keys, with the line for all rows first:

        - ``column`` and ``value``, as text, and the number of ``rows``.
        - ``coverage``, and Wilson's 95% bounds on it, ``low`` and ``high``.
        - ``size``: the mean of the finite widths (+inf if none is), or the mean number of labels.
          A box has the mean width of its sides.
        - ``infinite``: the share of the rows with an infinite bound.
        - ``is_short``: whether the coverage is below the level, by a one-sided binomial test at 5%
          with Holm's correction over all lines. The test takes the rows to be independent.

    See Also
    --------
    worst_slab_coverage : Searches combinations of columns.

    Examples
    --------
    Both regions have a coverage of a half, but two rows prove nothing:

    >>> import localcp as lcp
    >>> y, region = [0, 5] * 21, ["north"] * 40 + ["south"] * 2
    >>> lcp.metrics.report(y, [[-1, 1]] * 42, by={"region": region})
    column  value     rows  coverage      95% bounds  width
    all     all rows    42     0.500  0.355 to 0.645   2.00  short
    region  north       40     0.500  0.352 to 0.648   2.00  short
            south        2     0.500  0.095 to 0.905   2.00
    2 lines are short of 90% by more than chance explains.
    """
    level, outcomes = _options.one_level(coverage), _outcomes.outcomes(y, predictions, classes)
    return _report.report_of(outcomes, by, level, "width" if classes is None else "labels")


def coverage(
    y: _inputs.Vector,
    intervals: _inputs.Data | _boxes.Boxes,
    *,
    classes: _inputs.Vector | None = None,
) -> float:
    """Give the share of rows with lower ≤ y ≤ upper, or whose label is in their set.

    A box covers its row only if that holds for every target.

    Parameters
    ----------
    y : array of shape (m,), or (m, T) for boxes
        The true targets.
    intervals : Intervals, Boxes, array of shape (m, 2) or Boolean array of shape (m, K)
        Intervals at one level, such as ``intervals.level(j)``, or boxes, or sets of labels.
    classes : array of shape (K,), optional
        For sets, the label of each column, such as a classifier's ``classes_``. A target that is
        none of them counts as a miss.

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
    >>> lcp.metrics.coverage(["cat", "dog"], [[True, True], [True, False]], classes=["cat", "dog"])
    0.5
    """
    return float(_outcomes.covered(y, intervals, classes).mean())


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
    y: _inputs.Vector,
    intervals: _inputs.Data | _boxes.Boxes,
    groups: _inputs.Vector,
    *,
    classes: _inputs.Vector | None = None,
) -> dict[_Hashable, float]:
    """Give the coverage among the rows of each label.

    Parameters
    ----------
    y : array of shape (m,), or (m, T) for boxes
        The true targets.
    intervals : Intervals, Boxes, array of shape (m, 2) or Boolean array of shape (m, K)
        Intervals at one level, such as ``intervals.level(j)``, or boxes, or sets of labels.
    groups : array of shape (m,)
        A label for each row, such as its stratum.
    classes : array of shape (K,), optional
        For sets, the label of each column, such as a classifier's ``classes_``. A target that is
        none of them counts as a miss.

    Returns
    -------
    dict
        Each label's coverage, in sorted order.

    See Also
    --------
    report : Adds each label's count and sampling error.
    localcp.plot.coverage_by : Draws it.

    Examples
    --------
    >>> import localcp as lcp
    >>> lcp.metrics.coverage_by([1, 5, 1], [[0, 2], [0, 2], [0, 2]], ["north", "north", "east"])
    {'east': 1.0, 'north': 0.5}
    """
    names, _, coverages = _labels.coverages_by(_outcomes.covered(y, intervals, classes), groups)
    return dict(zip(names, coverages.tolist(), strict=True))


def worst_slab_coverage(
    X: _inputs.Rows,
    y: _inputs.Vector,
    intervals: _inputs.Data | _boxes.Boxes,
    *,
    share: float = 0.1,
    random_state: _options.Seed = None,
    classes: _inputs.Vector | None = None,
) -> float:
    """Give the coverage in the worst slab {x : a ≤ v·x ≤ b} of the features.

    The slab is chosen on a random half of the rows and measured on the other half. So the search
    adds no bias: intervals that cover equally everywhere get their own coverage, give or take the
    noise of about share × m / 2 rows. The directions v are the features' axes and 200 random ones,
    after each feature is standardized.

    Parameters
    ----------
    X : array, data frame or sparse matrix of m rows
        The features, as an estimator takes them: with categories, times and missing values.
    y : array of shape (m,), or (m, T) for boxes
        The true targets.
    intervals : Intervals, Boxes, array of shape (m, 2) or Boolean array of shape (m, K)
        Intervals at one level, such as ``intervals.level(j)``, or boxes, or sets of labels.
    share : float, default 0.1
        The least share of the rows that a slab must hold.
    random_state : int or numpy.random.Generator, optional
        Seeds the halves and the directions.
    classes : array of shape (K,), optional
        For sets, the label of each column, such as a classifier's ``classes_``. A target that is
        none of them counts as a miss.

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
    covered = _outcomes.covered(y, intervals, classes)
    features = _features.features_of(X, len(covered), 2)
    inside = _slabs.held_out_in_worst(features, covered, share, _options.generator(random_state))
    return float(_np.mean(covered[inside]))


@_options.refuses_alpha
def conditional_coverage_error(
    X: _inputs.Rows,
    y: _inputs.Vector,
    intervals: _inputs.Data | _boxes.Boxes,
    *,
    coverage: float,
    random_state: _options.Seed = None,
    classes: _inputs.Vector | None = None,
) -> float:
    """Estimate, from below, the mean gap between the coverage at each x and its target.

    This is the L1 excess risk of the target coverage (ERT), from the covmetrics package and the
    paper "Conditional Coverage Diagnostics for Conformal Prediction". Extra trees h(x) are
    cross-fitted to whether a row is covered, and the result is the mean of
    sign(h(x) − coverage) · (covered − coverage). It needs scikit-learn.

    Parameters
    ----------
    X : array, data frame or sparse matrix of m rows
        The features, as an estimator takes them: with categories, times and missing values.
    y : array of shape (m,), or (m, T) for boxes
        The true targets.
    intervals : Intervals, Boxes, array of shape (m, 2) or Boolean array of shape (m, K)
        Intervals at one level, such as ``intervals.level(j)``, or boxes, or sets of labels.
    coverage : float
        The level that the intervals were made for.
    random_state : int or numpy.random.Generator, optional
        Seeds the folds and the trees.
    classes : array of shape (K,), optional
        For sets, the label of each column, such as a classifier's ``classes_``. A target that is
        none of them counts as a miss.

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
    level, covered = _options.one_level(coverage), _outcomes.covered(y, intervals, classes)
    features = _features.features_of(X, len(covered), _excess_risk.FOLDS)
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
