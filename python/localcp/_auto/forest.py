"""Extra trees, grown by scikit-learn and kept as plain arrays.

Plain arrays outlive any scikit-learn release in a pickle, and let one set of trees average
several quantities, each of them readable out of bag on the rows that grew the trees.
"""

from typing import Any, TypedDict

import numpy as np
from numpy.typing import NDArray
from sklearn.ensemble import ExtraTreesRegressor

from .. import _core
from .._inputs.arrays import Floats
from .._runtime.config import current
from .._runtime.run import Run
from .._runtime.threads import default_threads
from .holdout import Holdout

TREES = 80
# Each tree draws this share of the rows with replacement, which leaves 45% out of its bag.
BAG_SHARE = 0.8
# Bounds the time to grow a forest and its size in a pickle.
LARGEST_BAG = 4000
FEWEST_FOR_THREADS = 1000
# Rows read at a time, which bounds the (rows, trees) arrays.
BATCH = 1024


class Forest(TypedDict):
    """The nodes of all trees, end to end. A leaf is its own child."""

    roots: NDArray[np.int32]
    feature: NDArray[np.int32]
    cut: NDArray[np.float32]
    children: NDArray[np.int32]  # (nodes, 2): at or below the cut, above it
    means: NDArray[np.float32]  # (quantities, nodes)


def grow(
    features: Floats,
    quantities: Floats,
    holdout: Holdout,
    *,
    leaf_size: int,
    feature_share: float,
    seed: int,
) -> tuple[Forest, Floats, NDArray[np.bool_]]:
    """Fit trees to ``quantities[0]`` and average every quantity in their leaves.

    Returns the forest, what trees say of the same rows in the shape of `read`, and whether each
    of those trees was grown without the row, of shape (n, trees).
    """
    grown = _grow(features, quantities, TREES, leaf_size, feature_share, seed)
    if holdout.folds is None:
        return grown
    # A row's siblings, or its future, would be in the bags. So each fold gets trees of its own.
    trees = max(TREES // 4, 2)
    votes = np.empty((len(quantities), len(features), trees))
    for seen, held in holdout.folds:
        own = _grow(features[seen], quantities[:, seen], trees, leaf_size, feature_share, seed)[0]
        votes[:, held] = read(own, features[held])
    return grown[0], votes, np.ones(votes.shape[1:], dtype=bool)


def _grow(
    features: Floats,
    quantities: Floats,
    count: int,
    leaf_size: int,
    feature_share: float,
    seed: int,
) -> tuple[Forest, Floats, NDArray[np.bool_]]:
    n = len(features)
    points = _single(features)
    model = ExtraTreesRegressor(
        count,
        min_samples_leaf=leaf_size,
        max_features=feature_share,
        bootstrap=True,
        max_samples=min(max(round(BAG_SHARE * n), 1), LARGEST_BAG),
        random_state=seed,
        n_jobs=1 if n < FEWEST_FOR_THREADS else current().threads or default_threads(),
    ).fit(points, quantities[0])
    trees = [estimator.tree_ for estimator in model.estimators_]
    starts = np.cumsum([0] + [tree.node_count for tree in trees])
    roots, nodes = starts[:-1], int(starts[-1])

    leaves = model.apply(points) + roots
    in_bag = np.zeros(leaves.shape, dtype=bool)
    for tree, drawn in enumerate(model.estimators_samples_):
        in_bag[drawn, tree] = True
    rows, homes = np.nonzero(in_bag)[0], leaves[in_bag]
    sizes = np.maximum(np.bincount(homes, minlength=nodes), 1)
    means = [np.bincount(homes, quantity[rows], nodes) / sizes for quantity in quantities]

    forest = Forest(
        roots=roots.astype(np.int32),
        feature=np.concatenate([np.maximum(tree.feature, 0) for tree in trees]).astype(np.int32),
        cut=np.concatenate([tree.threshold for tree in trees]).astype(np.float32),
        children=np.concatenate(
            [_children(t) + r for t, r in zip(trees, roots, strict=True)]
        ).astype(np.int32),
        means=np.array(means, dtype=np.float32),
    )
    return forest, forest["means"][:, leaves].astype(float), ~in_bag


def batches(m: int) -> list[slice]:
    """At least one, so that no rows still give a result of the right shape."""
    return [slice(start, start + BATCH) for start in range(0, max(m, 1), BATCH)]


def read(forest: Forest, features: Floats) -> Floats:
    """Each quantity's mean in the leaf that each row reaches: shape (quantities, m, trees)."""
    roots, feature, children = (
        np.require(indices, np.int32, ["C", "A"]).view(np.uint32)
        for indices in (forest["roots"], forest["feature"], forest["children"])
    )
    nodes = roots, feature, np.require(forest["cut"], np.float32, ["C", "A"]), children
    leaves = _core.forest_leaves(nodes, _single(features), Run("").quiet)
    by_row = leaves.reshape(len(features), len(roots))
    return forest["means"].take(by_row, axis=1).astype(float)


def average(values: Floats, out_of_bag: NDArray[np.bool_] | None) -> Floats:
    """The mean over the last axis, the trees; over those that never saw the row, if given."""
    if out_of_bag is None:
        # A running sum has one order of terms, so a row gets the same bits in any batch.
        mean: Floats = np.cumsum(values, axis=-1)[..., -1] / values.shape[-1]
    else:
        mean = (values * out_of_bag).sum(axis=-1) / np.maximum(out_of_bag.sum(axis=-1), 1)
    return mean


def _children(tree: Any) -> NDArray[np.intp]:
    pairs = np.column_stack([tree.children_left, tree.children_right])
    return np.where(pairs < 0, np.arange(len(pairs))[:, None], pairs)


def _single(features: Floats) -> NDArray[np.float32]:
    """Trees compare in single precision; the clip keeps its sums finite."""
    return np.clip(features, -1e30, 1e30).astype(np.float32, order="C")
