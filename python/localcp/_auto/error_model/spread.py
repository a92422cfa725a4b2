"""The spread: the error that a forest expects, the scatter of the other's trees, and a constant."""

from typing import TypeAlias

import numpy as np

from ..._inputs.arrays import Floats
from .. import settings
from ..forest import Forest, TreeShape, ValidatedForest
from ..holdout import Holdout

# The weights of the constant, of the expected error and of the scatter.
SpreadMix: TypeAlias = tuple[float, float, float]
# In the model's own typical errors. Without it, exact learners would leave no spread.
_LEAST_SPREAD = 1e-3


def fit_spread(
    inputs: Floats, errors: Floats, scatter: Floats, level: float, holdout: Holdout, seed: int
) -> tuple[Forest, SpreadMix, Floats]:
    """Returns the forest, the mix with the least interval score, and the held-out spreads.

    The spread stays constant unless learning it is clearly better.
    """
    shape, judged = TreeShape(*settings.ERROR_TREES), holdout.judged
    sizes = np.minimum(np.abs(errors), np.quantile(np.abs(errors), settings.LARGEST_ERROR))
    trees = ValidatedForest(inputs, sizes[None], holdout, shape, seed + 1)
    (expected,) = trees.held_out_means()
    typical = max(float(sizes[judged].mean()), _LEAST_SPREAD)
    per_scatter = typical / max(float(scatter[judged].mean()), _LEAST_SPREAD)

    def spreads(mix: SpreadMix) -> Floats:
        constant, by_error, by_scatter = mix
        spread: Floats = constant + by_error * expected + by_scatter * scatter
        return spread

    def losses(mix: SpreadMix) -> Floats:
        spread = spreads(mix)[judged]
        scores = errors[judged] / spread
        lower, upper = np.quantile(scores, [1 - level, level])
        return spread * interval_scores(scores, lower, upper, level)

    mixes = [
        ((1 - learned) * typical, learned * (1 - share), learned * share * per_scatter)
        for learned in settings.LEARNED_SHARES
        for share in settings.SCATTER_SHARES
    ]
    best, constant = min(mixes, key=lambda mix: losses(mix).mean()), (typical, 0.0, 0.0)
    mix = best if holdout.shows_gain(losses(best) - losses(constant)) else constant
    return trees.forest, mix, spreads(mix)


def interval_scores(
    values: Floats, lower: Floats | float, upper: Floats | float, level: float
) -> Floats:
    """Returns Winkler's interval score of each value, for ends that each hold at this level."""
    missed = np.maximum(lower - values, 0) + np.maximum(values - upper, 0)
    scores: Floats = upper - lower + missed / max(1 - level, 1e-16)
    return scores
