"""Extremely randomized trees, which the core grows and reads, kept as plain arrays.

One set of trees averages several quantities in its leaves. Each can be read on the rows that grew
the trees as if they had been held out.
"""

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
from . import settings
from .holdout import Holdout
from .ranks import relevance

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

    def moments(self, inputs: Floats, in_bag: Marks | None = None) -> Floats:
        """Returns the first quantity's mean over those trees, and its standard deviation."""
        return self.core.moments(inputs, in_bag, Run("").quiet).reshape(len(inputs), 2).T

    @property
    def tree_count(self) -> int:
        return len(self.means) - len(self.cuts)


class TreeShape(NamedTuple):
    # The fewest rows in a leaf, and the share of the inputs that each node tries.
    leaf_size: int
    feature_share: float
    # The first so many quantities choose the cuts.
    fitted: int = 1
    # Whether inputs that say much about them are tried more often.
    is_guided: bool = False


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


def bag_size_of(n: int) -> int:
    return min(max(round(settings.BAG_SHARE * n), 1), settings.LARGEST_BAG)


def grow(inputs: Floats, quantities: Floats, trees: int, shape: TreeShape, seed: int) -> Grown:
    """Fits trees to the first of the `quantities`, and averages every quantity in their leaves."""
    n, width = inputs.shape
    bag_size = bag_size_of(n)
    tries = max(int(shape.feature_share * width), 1)
    growth = Growth(trees, bag_size, shape.leaf_size, tries, shape.fitted, seed)
    offered = _offered(inputs, quantities[: shape.fitted]) if shape.is_guided else np.arange(width)
    arrays = np.ascontiguousarray(inputs[:, offered]), np.ascontiguousarray(quantities)
    features, cuts, means, in_bag = _core.grow_forest(*arrays, growth, Run("").quiet)
    features[features != LEAF] = offered[features[features != LEAF]]
    forest = Forest(features, cuts, means.reshape(-1, len(quantities)), width)
    return Grown(forest, in_bag.reshape(n, trees))


def _offered(inputs: Floats, quantities: Floats) -> Positions:
    """Lists each input once, and then again in proportion to its relevance.

    A random cut seldom shows a fine pattern, so trees would otherwise spend themselves on the
    inputs that have none.
    """
    ranked = np.argsort(np.argsort(inputs, axis=0, kind="stable"), axis=0) / len(inputs)
    shown = np.maximum(np.sum([relevance(ranked, own) for own in quantities], axis=0), 0)
    repeats = inputs.shape[1] * shown / (shown.sum() + settings.CLEAR_RELEVANCE)
    return np.repeat(np.arange(inputs.shape[1]), 1 + np.round(repeats).astype(np.intp))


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
        multiple = np.clip(settings.USUAL_ROWS / len(inputs), 1, settings.MOST_MULTIPLE)
        trees = round(settings.TREES * multiple)
        self.forest, self._in_bag = grow(inputs, quantities, trees, shape, seed)
        # A row's siblings, or its future, would be in the bags. So each split gets its own trees.
        self._splits: list[tuple[Forest, Positions]] = []
        for seen, held in () if holdout.is_exchangeable else holdout.splits():
            fewer = max(trees // settings.FEWER_IN_A_SPLIT, 2)
            own = grow(inputs[seen], quantities[:, seen], fewer, shape, seed).forest
            self._splits.append((own, held))

    def held_out_means(self) -> Floats:
        return self._held_out(Forest.predict)

    def held_out_moments(self) -> Floats:
        return self._held_out(Forest.moments)

    def _held_out(self, read: Callable[[Forest, Floats, Marks | None], Floats]) -> Floats:
        found = read(self.forest, self._inputs, self._in_bag)
        for forest, held in self._splits:
            found[:, held] = read(forest, self._inputs[held], None)
        return found
