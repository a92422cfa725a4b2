"""Ridge regression, fitted once in the form from which the core sweeps exact sets."""

import math
from typing import NamedTuple

import numpy as np

from ..._inputs.arrays import Floats, refuse
from ..._inputs.limits import require_memory

_LARGEST = 1e100
# A decomposition loses as many digits as the sizes of its columns differ by. Beyond this ratio the
# columns are brought to one size first, which takes a square matrix of their number.
_UNEVEN, _MOST_UNEVEN_COLUMNS = 1e4, 5000
_TOO_UNEVEN = 1e8
_DEPENDENT = 1e-13


class RidgeFit(NamedTuple):
    """The fit, through the thin decomposition U·S·V' of the centred features."""

    left: Floats
    singular: Floats
    right: Floats
    projection: Floats
    residuals: Floats
    penalty: float
    mean: float | None = None
    tolerance: float = 0.0


def fit_ridge(
    X: Floats, y: Floats, X_test: Floats, penalty: float, intercept: bool
) -> tuple[RidgeFit, Floats]:
    """The fit, and the test features centred as the training features were."""
    for name, values in (("X", X), ("y", y), ("X_test", X_test)):
        refuse(np.abs(values) > _LARGEST, values, name, f"Ridge needs values within ±{_LARGEST:g}")
    require_memory(48 * X.size, f"Ridge on X of shape {X.shape}")
    mean = None
    if intercept:
        # The second pass removes the rounding error of the first, which is large far from 0.
        for _ in range(2):
            centre, level = X.mean(axis=0), float(y.mean())
            X, X_test, y, mean = X - centre, X_test - centre, y - level, (mean or 0.0) + level
    sizes = np.maximum(np.abs(X).max(axis=0), math.sqrt(penalty))
    used = sizes[X.any(axis=0)]
    ratio = float(used.max()) / float(used.min()) if len(used) else 1.0
    if ratio > _UNEVEN and len(sizes) <= _MOST_UNEVEN_COLUMNS and sizes.min() > 1 / _LARGEST:
        fit = _whitened(X, y, penalty, sizes)
    elif ratio > _TOO_UNEVEN:
        raise ValueError(
            f"the columns of X differ in size by a factor of {ratio:.0e}, but Ridge needs them "
            f"within {_TOO_UNEVEN:.0e} here: rescale them"
        )
    else:
        fit = _decomposed(X, y, penalty, freedom=len(y) - intercept)
    # Never 0, or the set of a constant target, which is one point, would be lost.
    tolerance = fit.tolerance + 1e-11 * float(np.abs(fit.residuals).max()) + 1e-290
    return fit._replace(mean=mean, tolerance=tolerance), np.ascontiguousarray(X_test)


def _require_independent(singular: Floats, columns: int, penalty: float) -> None:
    if len(singular) < columns or not singular[-1] > singular[0] * _DEPENDENT:
        raise ValueError(
            f"the columns of X are linearly dependent, but the penalty {penalty:g} is too small "
            "to settle the fit: use a larger penalty, or rescale the columns"
        )


def _rounding(y: Floats) -> float:
    """What is lost when a fit is subtracted from `y`."""
    return 1e-13 * float(np.abs(y).max())


def _decomposed(X: Floats, y: Floats, penalty: float, freedom: int) -> RidgeFit:
    left, singular, right = np.linalg.svd(X, full_matrices=False)
    rank = min(int((singular > singular[0] * 4 * np.finfo(float).eps).sum()), freedom)
    left, singular, right = np.ascontiguousarray(left[:, :rank]), singular[:rank], right[:rank]
    if penalty == 0:
        _require_independent(singular, X.shape[1], penalty)
    projection = left.T @ y
    with np.errstate(under="ignore", over="ignore", divide="ignore"):
        # λ / (s² + λ), formed so that a near-perfect fit keeps its small residuals accurate.
        shrunk = 1 / (1 + (singular / math.sqrt(penalty)) ** 2)
        residuals = left @ (shrunk * projection)
    fit = RidgeFit(left, singular, np.ascontiguousarray(right), projection, residuals, penalty)
    if rank == freedom:
        return fit
    return fit._replace(residuals=residuals + (y - left @ projection), tolerance=_rounding(y))


def _whitened(X: Floats, y: Floats, penalty: float, sizes: Floats) -> RidgeFit:
    """The penalty as extra rows of a least-squares problem, whose columns can then be rescaled."""
    stacked = np.vstack([X / sizes, np.diag(math.sqrt(penalty) / sizes)])
    left, singular, right = np.linalg.svd(stacked, full_matrices=False)
    _require_independent(singular, len(sizes), penalty)
    left = np.ascontiguousarray(left[: len(y)])
    whitening = np.ascontiguousarray(right / singular[:, None] / sizes)
    projection = left.T @ y
    residuals = y - left @ projection
    return RidgeFit(
        left, np.ones(len(sizes)), whitening, projection, residuals, 0.0, None, _rounding(y)
    )
