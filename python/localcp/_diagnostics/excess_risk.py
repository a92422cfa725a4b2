"""How far coverage strays from its target, as far as a classifier can tell from the features."""

import functools
import math
import numbers
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import NDArray

from .._inputs.arrays import Floats
from .._runtime import extras
from .._runtime.config import current
from .._runtime.threads import default_threads

FOLDS = 5
_TREES = 60
# Bounds the time that a tree takes.
_LARGEST_BAG = 20_000


def excess_risk(
    features: Floats, covered: NDArray[np.bool_], level: float, rng: np.random.Generator
) -> float:
    """Returns the mean of sign(h(x) − level) · (covered − level).

    Here h estimates the coverage at x, and was fitted on other rows than the one that it judges.
    """
    extras.require("sklearn", "conditional_coverage_error")
    # On ranks, the trees' random cuts do not depend on the features' units or outliers.
    ranks = np.column_stack([np.searchsorted(np.sort(c), c) for c in features.T]).astype(np.float32)
    folds, signs = rng.permutation(len(ranks)) % FOLDS, np.empty(len(ranks))
    with ThreadPoolExecutor(min(current().threads or default_threads(), _TREES)) as pool:
        for fold in range(FOLDS):
            held = folds == fold
            tree = functools.partial(_one_tree, ranks[~held], covered[~held], ranks[held])
            # These are the seeds, and below the bags, that scikit-learn's forest would draw.
            seeds = np.random.RandomState(rng.integers(2**31)).randint(2**31 - 1, size=_TREES)
            estimates = sum(pool.map(tree, seeds.tolist())) / _TREES
            signs[held] = np.sign(estimates - level)
    return float(np.mean(signs * (covered - level)))


@numbers.Number.register
class _UncheckedWeights(np.ndarray[tuple[int], np.dtype[np.float64]]):
    """Weights that pass for a number. A tree checks an array of them, but broadcasts a number."""


def _one_tree(
    seen: NDArray[np.float32], covered: NDArray[np.bool_], held: NDArray[np.float32], seed: int
) -> Floats:
    """The coverage at the `held` rows, by one extremely randomized tree on a bag of `seen` rows.

    scikit-learn's forests and input checks swap the process's warning filters, and can lose them
    when threads overlap. A bare tree with no checks leaves them alone.
    """
    from sklearn.tree import ExtraTreeRegressor

    size = min(len(seen), _LARGEST_BAG)
    bag = np.random.RandomState(seed).randint(len(seen), size=size, dtype=np.int32)
    counts = np.bincount(bag, minlength=len(seen)).astype(float).view(_UncheckedWeights)
    tree = ExtraTreeRegressor(
        min_samples_leaf=max(5, round(math.sqrt(size) / 2)),
        max_features=min(seen.shape[1], 20),
        random_state=seed,
    )
    tree.fit(seen, covered, sample_weight=counts, check_input=False)
    return np.asarray(tree.predict(held, check_input=False))
