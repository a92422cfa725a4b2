"""Exact full conformal sets for ridge regression."""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np

from ... import _core
from ..._inputs.arrays import Floats
from ..._inputs.limits import require_memory
from ..._inputs.options import flag, real
from ..._inputs.tables import Table
from ..._localizers.families import Custom, Localizer
from ..._runtime.run import Run
from ..._runtime.threads import limited
from .problem import FullProblem
from .ridge_fit import fit_ridge

# A call costs O(n²) time, and a set that bounds cannot settle costs O(n² log n).
MOST_ROWS = 100_000
# For the summary of each training row.
_BYTES_PER_ROW = 2000


@dataclass(frozen=True)
class Ridge:
    """Ridge regression as the model of `full_interval`, which then needs no grid and no refit.

    It minimizes ‖y − Xb − c‖² + penalty · ‖b‖², as scikit-learn's ``Ridge(alpha=penalty)`` does,
    and scores by absolute residual.

    Parameters
    ----------
    penalty : float
        Not negative. A penalty of 0 needs linearly independent columns.
    intercept : bool, default True
        Whether to fit c.

    See Also
    --------
    full_interval : Takes it as `model`.

    Examples
    --------
    >>> import localcp as lcp
    >>> lcp.Ridge(1)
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


def exact_sets(
    problem: FullProblem,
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
    require_memory(_BYTES_PER_ROW * train.rows, f"Ridge on {train.rows:,} rows")
    X = train.numbers(range(train.layout.width))
    X_test = test.numbers(test.matching(train.layout, None))
    # One order for the rows, so that the rounding in the fit does not depend on the caller's.
    order = np.lexsort((*X.T, y))
    with limited(1):
        fit, centred = fit_ridge(X[order], y[order], X_test, model.penalty, model.intercept)
    # The core takes the rows by ascending absolute residual.
    by_size = np.argsort(np.abs(fit.residuals))
    fit = fit._replace(left=fit.left[by_size], residuals=fit.residuals[by_size])
    order = order[by_size]
    weights = None if problem.weights is None else problem.weights[order]
    problem = problem._replace(features=problem.features[order], weights=weights)
    if isinstance(localizer, Custom):
        sets, problem = [], problem.with_matrix(localizer)
        for row in range(test.rows):
            single = problem.single(row, localizer)
            with run.part(row / test.rows, (row + 1) / test.rows):
                sets += _core.ridge_sets(single, fit, centred[row : row + 1], run.route, run)
    else:
        sets = _core.ridge_sets(problem, fit, centred, run.route, run)
    return [(prediction, ends.reshape(-1, 2)) for prediction, ends in sets]
