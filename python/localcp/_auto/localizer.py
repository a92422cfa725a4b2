"""The learned localizer: two rows are near if a forest's trees often put them in the same leaf.

The trees are grown to tell where scores fall in a tail, so they part the rows along whatever makes
a threshold too high or too low. The weights are those of `Leaves`.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._inputs.arrays import Floats
from . import forest
from .forest import Forest, TreeShape

_TREES = 40
# A leaf is to hold at least so many calibration rows. It then holds about twice as many.
_LEAF_ROWS = 9
_FEATURE_SHARE = 0.8
# The core keeps a leaf's number in one byte.
_MOST_LEAVES = 256


@dataclass(frozen=True)
class LeafLocalizer:
    trees: Forest

    @classmethod
    def fit(cls, inputs: Floats, indicators: Floats, *, calibration_rows: float, seed: int) -> Self:
        """Takes the tuning rows' (n, d) inputs, and (k, n) marks of those with scores in a tail."""
        bag = forest.bag_size_of(len(inputs))
        leaf_size = max(round(_LEAF_ROWS * bag / calibration_rows), math.ceil(bag / _MOST_LEAVES))
        shape = TreeShape(leaf_size, _FEATURE_SHARE, fitted=len(indicators))
        trees = forest.grow(inputs, indicators.astype(float), _TREES, shape, seed).forest
        # Only the leaves' numbers are ever read.
        return cls(replace(trees, means=np.zeros((len(trees.means), 1), np.float32)))

    def leaves(self, inputs: Floats) -> Floats:
        """Returns the (m, trees) features that `Leaves` takes."""
        return self.trees.leaves(inputs)
