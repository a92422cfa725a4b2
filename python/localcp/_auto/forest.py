"""Extremely randomized trees, which the core grows and reads, kept as plain arrays.

One set of trees averages several quantities in its leaves. Each can be read on the rows that grew
the trees as if they had been held out.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._inputs.arrays import Floats
from .._inputs.frames import Positions
from .._runtime.cached import cached_property
from .._runtime.run import Run
from .holdout import Holdout

# A forest has this many trees from `_USUAL_ROWS` rows on. Fewer rows get more, up to a limit, as
# their trees are cheap and their held-out readings noisy.
TREES = 40
_USUAL_ROWS = 6500
_MOST_MULTIPLE = 4
# Each tree draws this share of the rows, and can be read on the others.
BAG_SHARE = 0.55
# Bounds the time to grow a forest, and its size in a pickle.
LARGEST_BAG = 3000
# The forest of one validation split has this many times fewer trees.
_FEWER_IN_A_SPLIT = 4
# In `features`, this marks a leaf.
LEAF = 255

Marks: TypeAlias = NDArray[np.bool_]


@dataclass(frozen=True)
class Forest:
    """The trees end to end, with each node before its lower and then its upper branch."""

    # For each node, the input that it tests.
    features: NDArray[np.uint8]
    # For each node that is no leaf, the greatest value that takes the lower branch.
    cuts: NDArray[np.float32]
    # Shape (leaves, quantities).
    means: NDArray[np.float32]
    input_count: int

    @cached_property
    def core(self) -> _core.Forest:
        # Unpickled arrays need not be aligned.
        cuts, means = (np.require(a, np.float32, ["C", "A"]) for a in (self.cuts, self.means))
        return _core.Forest(self.features, cuts, means, self.input_count)

    def predict(self, inputs: Floats, in_bag: Marks | None = None) -> Floats:
        """Returns the (quantities, m) means, over the trees that `in_bag` does not mark."""
        means = self.core.means(inputs, in_bag, Run("").quiet)
        return means.reshape(len(inputs), self.means.shape[1]).T

    def leaves(self, inputs: Floats) -> Floats:
        """Returns each row's leaf in each tree, in shape (m, trees)."""
        leaves = self.core.leaves(np.ascontiguousarray(inputs), Run("").quiet)
        return leaves.reshape(len(inputs), len(self.means) - len(self.cuts))

    def votes(self, inputs: Floats, in_bag: Marks | None, share: float) -> Floats:
        """Returns the (4, m) numbers of the core's `Votes`, about each row's last input."""
        return self.core.votes(inputs, in_bag, share, Run("").quiet).reshape(len(inputs), 4).T


class TreeShape(NamedTuple):
    # The fewest rows in a leaf, and the share of the inputs that each node tries.
    leaf_size: int
    feature_share: float
    # The first so many quantities choose the cuts.
    fitted: int = 1


class Growth(NamedTuple):
    trees: int
    bag_size: int
    leaf_size: int
    # The features that each node tries.
    tries: int
    fitted: int
    seed: int


class Grown(NamedTuple):
    forest: Forest
    # Shape (n, trees): whether each tree drew each row.
    in_bag: Marks
    # How much the cuts on each input lowered the squared error.
    importances: Floats


def bag_size_of(n: int) -> int:
    return min(max(round(BAG_SHARE * n), 1), LARGEST_BAG)


def grow(inputs: Floats, quantities: Floats, trees: int, shape: TreeShape, seed: int) -> Grown:
    """Fits trees to the first of the `quantities`, and averages every quantity in their leaves."""
    n, width = inputs.shape
    bag_size = bag_size_of(n)
    tries = max(int(shape.feature_share * width), 1)
    growth = Growth(trees, bag_size, shape.leaf_size, tries, shape.fitted, seed)
    arrays = np.ascontiguousarray(inputs), np.ascontiguousarray(quantities)
    features, cuts, means, in_bag, importances = _core.grow_forest(*arrays, growth, Run("").quiet)
    forest = Forest(features, cuts, means.reshape(-1, len(quantities)), width)
    return Grown(forest, in_bag.reshape(n, trees), importances)


class ValidatedForest:
    """A forest, and what trees that did not see them say of the rows that grew it."""

    def __init__(
        self,
        inputs: Floats,
        quantities: Floats,
        holdout: Holdout,
        shape: TreeShape,
        seed: int,
    ) -> None:
        self._inputs = np.ascontiguousarray(inputs)
        trees = round(TREES * np.clip(_USUAL_ROWS / len(inputs), 1, _MOST_MULTIPLE))
        self.forest, self._in_bag, _ = grow(inputs, quantities, trees, shape, seed)
        # A row's siblings, or its future, would be in the bags. So each split gets its own trees.
        self._splits: list[tuple[Forest, Positions]] = []
        for seen, held in () if holdout.is_exchangeable else holdout.splits():
            fewer = max(trees // _FEWER_IN_A_SPLIT, 2)
            own = grow(inputs[seen], quantities[:, seen], fewer, shape, seed).forest
            self._splits.append((own, held))

    def held_out_means(self) -> Floats:
        return self._held_out(Forest.predict)

    def held_out_votes(self, share: float) -> Floats:
        return self._held_out(functools.partial(Forest.votes, share=share))

    def _held_out(self, read: Callable[[Forest, Floats, Marks | None], Floats]) -> Floats:
        found = read(self.forest, self._inputs, self._in_bag)
        for forest, held in self._splits:
            found[:, held] = read(forest, self._inputs[held], None)
        return found
