"""Weighted quantiles."""

from .. import _core
from .._inputs.arrays import Data, Floats, shift_weights, vector
from .._inputs.options import Coverage, levels
from .._runtime.run import Run


def weighted_quantile(values: Data, weights: Data, level: Coverage) -> float | Floats:
    """inf {s : F(s) ≥ level}, where F puts `weights` (n,) on `values` (n,).

    There is no interpolation, values may be infinite, and the level 0 gives −inf. A sequence of
    levels gives an array.

    >>> weighted_quantile([10, 20, 30], [1, 1, 2], [0.25, 0.5, 0.51])
    array([10., 20., 30.])
    """
    asked = levels(level, "level", closed=True)
    values = vector(values, "values", infinities="both")
    if len(values) == 0:
        raise ValueError("values has no rows (it is empty), but needs at least one")
    weights = shift_weights(weights, "weights", len(values), "values")
    with Run("Quantiles") as run:
        quantiles = _core.weighted_quantiles(values, weights, asked.values, run)
    return quantiles if asked.has_axis else float(quantiles[0])
