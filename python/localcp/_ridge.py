"""Ridge regression, fitted once in the form from which the core sweeps exact sets."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import numpy as np

from ._inputs import Floats, refuse
from ._limits import require_memory
from ._options import flag, real

# A set costs O(n² log n) time.
MOST_ROWS = 20_000
_LARGEST = 1e100


@dataclass(frozen=True)
class Ridge:
    """Ridge regression as the model of `full_interval`, which then needs no grid and no refit.

    It minimizes |y − Xb − c|² + penalty · |b|², as scikit-learn's `Ridge(alpha=penalty)` does, and
    scores by absolute residual. A penalty of 0 needs linearly independent columns.

    >>> Ridge(1)
    Ridge(penalty=1.0, intercept=True)
    """

    penalty: float
    _: KW_ONLY
    intercept: bool = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "penalty", real(self.penalty, "penalty"))
        object.__setattr__(self, "intercept", flag(self.intercept, "intercept"))
        if not 0 <= self.penalty < math.inf:
            raise ValueError(f"penalty is {self.penalty}, but must be finite and not negative")


class Fit(NamedTuple):
    """The fit, through the thin decomposition U·S·V' of the centred features."""

    left: Floats
    singular: Floats
    right: Floats
    projection: Floats
    residuals: Floats
    penalty: float
    mean: float | None
    tolerance: float


def fit(model: Ridge, X: Floats, y: Floats, X_test: Floats) -> tuple[Fit, Floats]:
    """The fit, and the test features centred as the training features were."""
    for name, values in (("X", X), ("y", y), ("X_test", X_test)):
        refuse(np.abs(values) > _LARGEST, values, name, f"Ridge needs values within ±{_LARGEST:g}")
    require_memory(48 * X.size, f"Ridge on X of shape {X.shape}")
    mean = None
    if model.intercept:
        # The second pass removes the rounding error of the first, which is large far from 0.
        for _ in range(2):
            centre, level = X.mean(axis=0), float(y.mean())
            X, X_test, y, mean = X - centre, X_test - centre, y - level, (mean or 0.0) + level
    left, singular, right = np.linalg.svd(X, full_matrices=False)
    rank = int((singular > singular[0] * 4 * np.finfo(float).eps).sum())
    rank = min(rank, len(y) - model.intercept)
    if model.penalty == 0 and not (rank == X.shape[1] and singular[-1] > singular[0] * 1e-13):
        raise ValueError(
            "penalty is 0, but the columns of X are linearly dependent, so least squares has no "
            "single solution: use a positive penalty"
        )
    left, singular, right = np.ascontiguousarray(left[:, :rank]), singular[:rank], right[:rank]
    projection = left.T @ y
    with np.errstate(under="ignore", over="ignore", divide="ignore"):
        # λ / (s² + λ), formed so that a near-perfect fit keeps its small residuals accurate.
        shrunk = 1 / (1 + (singular / math.sqrt(model.penalty)) ** 2)
        residuals = left @ (shrunk * projection)
        noise = 0.0
        if rank < len(y) - model.intercept:
            residuals += y - left @ projection
            noise = 1e-13 * float(np.abs(y).max())
    tolerance = 1e-11 * float(np.abs(residuals).max()) + noise
    right = np.ascontiguousarray(right)
    result = Fit(left, singular, right, projection, residuals, model.penalty, mean, tolerance)
    return result, np.ascontiguousarray(X_test)
