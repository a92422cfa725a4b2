"""How far coverage strays from its target, as far as a classifier can tell from the features."""

import math
import warnings

import numpy as np
from numpy.typing import NDArray

from .._inputs.arrays import Floats
from .._runtime import extras
from .._runtime.config import current
from .._runtime.run import thread_limit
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
    from sklearn.ensemble import ExtraTreesRegressor

    # On ranks, the trees' random cuts do not depend on the features' units or outliers.
    ranks = np.column_stack([np.searchsorted(np.sort(c), c) for c in features.T]).astype(np.float32)
    folds, signs = rng.permutation(len(ranks)) % FOLDS, np.empty(len(ranks))
    for fold in range(FOLDS):
        held, seen = folds == fold, np.flatnonzero(folds != fold)
        bag = min(len(seen), _LARGEST_BAG)
        trees = ExtraTreesRegressor(
            _TREES,
            min_samples_leaf=max(5, round(math.sqrt(bag) / 2)),
            max_features=min(ranks.shape[1], 20),
            bootstrap=True,
            max_samples=bag,
            random_state=int(rng.integers(2**31)),
            n_jobs=current().threads or default_threads(),
        )
        # A threaded forest can lose warning filters, so it works on a copy of the user's. Once
        # they are lost it warns of that itself, which only recording keeps from the user.
        with thread_limit(), warnings.catch_warnings(record=True, action="ignore"):
            trees.fit(ranks[seen], covered[seen])
            # On one thread, the trees' predictions are always added in the same order.
            signs[held] = np.sign(trees.set_params(n_jobs=1).predict(ranks[held]) - level)
    return float(np.mean(signs * (covered - level)))
