"""The learned localizer: two rows are near if a forest's trees often put them in the same leaf.

The trees are grown to tell where scores fall in a tail, so they part the rows along whatever makes
a threshold too high or too low. The weights are those of `Leaves`.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._calibration import Points, Sample
from .._inputs.arrays import Floats
from .._localizers.families import Leaves
from . import forest, settings
from .calibration import Counts, Space, by_stratum
from .forest import Forest, TreeShape
from .guards import outliers

# The core keeps a leaf's number in one byte.
_MOST_LEAVES = 256


@dataclass(frozen=True)
class OnLeaves:
    """Localizes on the leaves in a space. See `Localizing`."""

    # `Leaves` is sized for a tail of at least this share, which lowers its cap.
    least_tail: float

    @classmethod
    def clear_of_outliers(cls, scores: Floats, level: float, n: int) -> Self | None:
        """Returns the highest cap that the tuning rows' signed scores show to be safe, if any."""
        where = cls(0.0)
        while True:
            tail = where._leaves(level).tail
            cap = _core.leaves_cap(tail, n)
            if all(outliers.is_clear(own, level, cap, n) for own in (-scores, scores)):
                return where
            if cap >= (1 - level) * n:
                return None
            where = cls(2 * tail)

    def placed(self, points: Points, space: Space) -> Points:
        return points._replace(features=space["leaves"].astype(float))

    def sample(self, level: float, known: Points, scores: Floats, counts: Counts) -> Sample:
        return Sample(self._leaves(level), known, scores)

    def _leaves(self, level: float) -> Leaves:
        """The tail is rounded to 0.05 times a power of two, so that levels share calibrations."""
        tail = max(1 - level, self.least_tail, 1e-16)
        return Leaves(math.ldexp(0.05, round(math.log2(tail / 0.05))))


def are_capped(sample: Sample, new: Points, thresholds: Floats) -> NDArray[np.bool_]:
    """Says whether the thresholds of these points lie at the cap of their stratum."""
    if not isinstance(sample.localizer, Leaves):
        return np.zeros(new.rows, bool)
    strata = by_stratum(np.arange(len(Counts.of(sample.points).rows)), sample.points)
    parts = np.split(
        sample.scores[np.lexsort((sample.scores, strata))], np.cumsum(np.bincount(strata))
    )
    caps = [part[-_core.leaves_cap(sample.localizer.tail, len(part))] for part in parts[:-1]]
    return np.isfinite(thresholds) & (thresholds >= by_stratum(np.array(caps), new))


def grow_localizer(inputs: Floats, scores: Floats, calibration_rows: float, seed: int) -> Forest:
    """Takes the tuning rows' signed scores, and the effective number of calibration rows."""
    # For each tail, in how many of its shares a score lies.
    shares = np.array(settings.LEAF_TAILS)[:, None]
    marks = np.array([(own > np.quantile(own, 1 - shares)).sum(0) for own in (-scores, scores)])
    bag = forest.bag_size_of(len(inputs))
    leaf_size = max(
        round(settings.LEAF_ROWS * bag / calibration_rows), math.ceil(bag / _MOST_LEAVES)
    )
    shape = TreeShape(leaf_size, settings.LEAF_FEATURE_SHARE, fitted=len(marks), is_guided=True)
    trees = forest.grow(inputs, marks.astype(float), settings.LEAF_TREES, shape, seed + 2).forest
    # Only the leaves' numbers are ever read.
    return replace(trees, means=np.zeros((len(trees.means), 1), np.float32))
