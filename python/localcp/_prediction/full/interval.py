"""Sets from scores that depend on all the data, the test point's candidate target included."""

from typing import Any

import numpy as np

from ..._inputs.arrays import Data, require_both, shift_weights, vector
from ..._inputs.limits import require_rows
from ..._inputs.options import Seed, choice, generator, one_level, refuses_alpha
from ..._inputs.tables import Table
from ..._localizers.families import Custom, Localizer, check_localizer, spec_of
from ..._localizers.features import features_of
from ..._runtime.run import Run, thread_limit
from ..._runtime.warn import warn_unbounded
from ..intervals import Intervals, unbounded
from . import refit, ridge
from .problem import FullProblem

# A Custom localizer's matrix is kept, so that it is evaluated once for all candidates.
_MOST_CUSTOM_ROWS = 10_000


@refuses_alpha
def full_interval(
    X: Data,
    y: Data,
    X_test: Data,
    *,
    model: Any,
    localizer: Localizer,
    coverage: float = 0.9,
    y_grid: Data = None,
    weights: Data = None,
    weights_test: Data = None,
    rule: str = "g1",
    random_state: Seed = None,
) -> Intervals:
    """Localized full conformal sets, for which all n rows both train and calibrate.

    A candidate target is kept if, with the model refitted on all n+1 points, its p-value exceeds
    1 − `coverage`. The result holds each set's hull, and its `pieces`.

    `model` is `Ridge`, which is solved exactly; or a scikit-learn regressor, which is cloned and
    scored by absolute residual; or `function(X, y)`, which returns the scores of all n+1 points.
    The fit must not depend on the order of the rows. The model gets all columns of `X`, and the
    localizer those that it picks.

    The last two kinds are tried on `y_grid`: by default 200 points over the range of `y`, widened
    by that range on each side. The guarantee is for the candidates tried. Pieces are rounded
    outward to the next grid value, and a kept end of the grid makes that side infinite.

    `rule` is "g1" or "randomized". `weights` and `weights_test` are density ratios.

    >>> from localcp import KNN, Ridge
    >>> x = np.arange(40.0)
    >>> y = 2 * x + np.where(x < 20, 1, 5) * (-1) ** x
    >>> sets = full_interval(x, y, [5.5, 34.5], model=Ridge(1), localizer=KNN(15), coverage=0.8)
    >>> (sets.upper - sets.lower).round()
    array([ 2., 11.])
    """
    if isinstance(rule, str) and rule == "g2":
        raise ValueError(
            "the rule 'g2' is for fixed scores only, and these change with each candidate: "
            "use 'g1' or 'randomized'"
        )
    rule = choice(rule, "rule", ("g1", "randomized"))
    require_both(weights, weights_test, ("weights", "weights_test"))
    localizer = check_localizer(localizer, weighted=weights is not None)
    coverage = one_level(coverage)
    train, test = Table(X, "X"), Table(X_test, "X_test")
    if isinstance(model, ridge.Ridge):
        require_rows(train.rows, ridge.MOST_ROWS, "exact ridge", "use split_interval")
        if y_grid is not None:
            raise ValueError("y_grid cannot go with Ridge, whose set is exact: leave it out")
    if isinstance(localizer, Custom):
        require_rows(train.rows, _MOST_CUSTOM_ROWS, "a Custom localizer here", "use split_interval")
    features = features_of(train, localizer)
    test_features = features_of(test, localizer, train.layout)
    if features.shape[1] == 0:
        features, test_features = np.zeros((train.rows, 1)), np.zeros((test.rows, 1))
    y = vector(y, "y", train.rows)
    if weights is not None:
        weights = shift_weights(weights, "weights", train.rows, "X")
        weights_test = shift_weights(weights_test, "weights_test", test.rows, "X_test", test=True)
    randomized = rule == "randomized"
    draws = generator(random_state).random(test.rows) if randomized else np.zeros(test.rows)
    spec = spec_of(localizer)
    problem = FullProblem(spec, features, weights, test_features, weights_test, coverage, draws)

    advice = None
    with Run("Full conformal") as run, thread_limit():
        if isinstance(model, ridge.Ridge):
            sets = ridge.exact_sets(problem, localizer, model, train, y, test, run)
        else:
            candidates = refit.candidates_of(y_grid, y)
            sets = refit.grid_sets(
                problem, localizer, model, candidates, train, y, test, run, movable=y_grid is None
            )
            advice = (
                f"An end of y_grid, which spans [{candidates[0]:g}, {candidates[-1]:g}], was kept. "
                "Use a wider y_grid, or else more data, a wider localizer or a lower coverage."
            )
    hulls = [(pieces[0, 0], pieces[-1, 1]) if len(pieces) else (at, at) for at, pieces in sets]
    lower, upper = np.array(hulls, dtype=np.float64).reshape(-1, 2).T.copy()
    empty = np.array([len(pieces) == 0 for _, pieces in sets], dtype=np.bool_)
    intervals = Intervals(lower, upper, empty, [pieces for _, pieces in sets])
    warn_unbounded(unbounded(intervals), coverage, advice)
    return intervals
