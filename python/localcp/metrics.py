"""How well prediction intervals did on rows whose targets are known.

`intervals` is an `Intervals` at one level, or an (m, 2) array of lower and upper bounds. Bounds
may be infinite. An empty set covers nothing and has width 0. A set in several pieces, from
`full_interval`, is measured by its pieces and not by their hull.
"""

from typing import Any as _Any

import numpy as _np

from ._diagnostics import bounds as _bounds
from ._diagnostics import slabs as _slabs
from ._inputs import arrays as _inputs
from ._inputs import labels as _labels
from ._inputs import options as _options
from ._inputs import tables as _tables

__all__ = ["coverage", "coverage_by", "interval_score", "mean_width", "worst_slab_coverage"]


def coverage(y: _inputs.Data, intervals: _inputs.Data) -> float:
    """The share of the m targets `y` with lower ≤ y ≤ upper.

    >>> coverage([1, 2, 3, 4], [[0, 1], [0, 1], [0, float("inf")], [4, 4]])
    0.75
    """
    return float(_bounds.covered(y, intervals).mean())


def mean_width(intervals: _inputs.Data) -> float:
    """The mean of upper − lower, which is +inf if any bound is infinite.

    >>> mean_width([[0, 1], [2, 5]])
    2.0
    """
    return _bounds.read(intervals).mean_width()


@_options.refuses_alpha
def interval_score(y: _inputs.Data, intervals: _inputs.Data, *, coverage: float) -> float:
    """The mean of width + 2 / (1 − coverage) × the distance from y to its interval.

    Lower is better, and the true conditional quantiles do best. It is +inf if any bound is
    infinite. For an empty set the distance is to the point that shows it.

    >>> interval_score([1, 3], [[0, 2], [0, 2]], coverage=0.5)
    4.0
    """
    level = _options.one_level(coverage)
    bounds = _bounds.read(intervals)
    miss = _bounds.mean(bounds.distances(bounds.targets(y)))
    return bounds.mean_width() + 2 * miss / (1 - level)


def coverage_by(
    y: _inputs.Data, intervals: _inputs.Data, groups: _inputs.Data
) -> dict[_Any, float]:
    """The coverage within each group, in sorted order. `groups` (m,) holds a label for each row.

    >>> coverage_by([1, 5, 1], [[0, 2], [0, 2], [0, 2]], ["north", "north", "east"])
    {'east': 1.0, 'north': 0.5}
    """
    names, _, coverages = _labels.coverages_by(_bounds.covered(y, intervals), groups)
    return dict(zip(names, coverages.tolist(), strict=True))


def worst_slab_coverage(
    X: _inputs.Data,
    y: _inputs.Data,
    intervals: _inputs.Data,
    *,
    share: float = 0.1,
    random_state: _options.Seed = None,
) -> float:
    """The coverage in the worst slab {x : a ≤ v·x ≤ b} that holds at least `share` of the rows.

    The slab is chosen on a random half of the m rows of `X` (m, d) and measured on the other half.
    So the search adds no bias: intervals that cover equally everywhere get their own coverage,
    give or take the noise of about share × m / 2 rows. The directions v are the features' axes
    and 200 random ones, after each feature is standardized.

    >>> import numpy as np
    >>> x = np.linspace(0, 1, 1000)
    >>> y, intervals = np.where(x > 0.8, 5, 0), np.tile([-1, 1], (1000, 1))
    >>> coverage(y, intervals), worst_slab_coverage(x, y, intervals, random_state=0)
    (0.8, 0.0)
    """
    share = _options.real(share, "share")
    if not 0 < share <= 1:
        raise ValueError(f"share is {share:g}, but must be a number in (0, 1], such as 0.1")
    covered = _bounds.covered(y, intervals)
    table = _tables.Table(X, "X")
    features = table.numbers(range(table.layout.width))
    _inputs.require_length(features, "X", len(covered), "intervals")
    if len(features) < 2 or not features.size:
        raise ValueError(f"X has shape {features.shape}, but needs at least 2 rows and 1 column")
    inside = _slabs.held_out_in_worst(features, covered, share, _options.generator(random_state))
    return float(_np.mean(covered[inside]))
