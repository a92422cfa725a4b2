"""Ridge regression, fitted once in the form from which the core sweeps exact sets."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import numpy as np

from . import _core
from ._inputs import Floats, refuse
from ._limits import require_memory
from ._localizers import Custom, Localizer
from ._options import flag, real
from ._posed import Posed
from ._run import Run
from ._tables import Table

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


def _fit(model: Ridge, X: Floats, y: Floats, X_test: Floats) -> tuple[Fit, Floats]:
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


def exact_sets(
    posed: Posed,
    localizer: Localizer,
    model: Ridge,
    train: Table,
    y: Floats,
    test: Table,
    run: Run,
) -> list[tuple[float, Floats]]:
    """Each test point's prediction and pieces."""
    if train.layout.width == 0:
        raise ValueError("X has no columns, but Ridge needs at least one")
    X = train.numbers(range(train.layout.width))
    X_test = test.numbers(test.matching(train.layout, None))
    # One order for the rows, so that the rounding in the fit does not depend on the caller's.
    order = np.lexsort((*X.T, y))
    weights = None if posed.weights is None else posed.weights[order]
    posed = posed._replace(features=posed.features[order], weights=weights)
    fit, centred = _fit(model, X[order], y[order], X_test)
    if isinstance(localizer, Custom):
        sets, posed = [], posed.with_matrix(localizer)
        for row in range(test.rows):
            single = posed.single(row, localizer)
            with run.part(row / test.rows, (row + 1) / test.rows):
                sets += _core.ridge_sets(single, fit, centred[row : row + 1], run)
    else:
        sets = _core.ridge_sets(posed, fit, centred, run)
    return [(prediction, ends.reshape(-1, 2)) for prediction, ends in sets]
