"""Weighted quantiles."""

from .. import _core
from .._inputs.arrays import Floats, Vector, shift_weights, vector
from .._inputs.options import Coverage, levels
from .._runtime.run import Run


def weighted_quantile(values: Vector, weights: Vector, level: Coverage) -> float | Floats:
    """Give inf {s : F(s) ≥ level}, where F puts `weights` on `values`.

    There is no interpolation.

    Parameters
    ----------
    values : array of shape (n,)
        They may be infinite.
    weights : array of shape (n,)
        Not negative, and at any common scale.
    level : float or sequence of L floats
        In [0, 1]. The level 0 gives −inf.

    Returns
    -------
    float or ndarray of shape (L,)
        The quantiles.

    See Also
    --------
    Calibration.threshold : Adjusts the level, so that coverage is guaranteed.

    Examples
    --------
    >>> import localcp as lcp
    >>> lcp.weighted_quantile([10, 20, 30], [1, 1, 2], [0.25, 0.5, 0.51])
    array([10., 20., 30.])
    """
    asked = levels(level, "level", closed=True)
    atoms = vector(values, "values", infinities="both")
    if len(atoms) == 0:
        raise ValueError("values has no rows (it is empty), but needs at least one")
    masses = shift_weights(weights, "weights", len(atoms), "values")
    with Run("Quantiles") as run:
        quantiles = _core.weighted_quantiles(atoms, masses, asked.values, run)
    return quantiles if asked.has_axis else float(quantiles[0])
