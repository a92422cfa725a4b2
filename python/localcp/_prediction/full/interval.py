"""Sets from scores that depend on all the data, the test point's candidate target included."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from ..._inputs.arrays import Data, Floats, Vector, require_both, shift_weights, vector
from ..._inputs.limits import require_rows
from ..._inputs.models import Regressor
from ..._inputs.options import Seed, choice, generator, one_level, refuses_alpha
from ..._inputs.tables import Table
from ..._localizers.families import Custom, Localizer, check_localizer, spec_of
from ..._localizers.features import features_of
from ..._runtime.run import Run, thread_limit
from ..._runtime.warn import warn_of_heavy_weights, warn_unbounded
from ..intervals.result import Intervals, unbounded
from . import refit, ridge
from .problem import FullProblem

# A Custom localizer's matrix is kept, so that it is evaluated once for all candidates.
_MOST_CUSTOM_ROWS = 10_000


@refuses_alpha
def full_interval(
    X: Data,
    y: Vector,
    X_test: Data,
    *,
    model: ridge.Ridge | Regressor | Callable[[Any, Floats], Vector],
    localizer: Localizer,
    coverage: float = 0.9,
    y_grid: Vector | None = None,
    weights: Vector | None = None,
    weights_test: Vector | None = None,
    rule: Literal["g1", "randomized"] = "g1",
    random_state: Seed = None,
) -> Intervals:
    """Make localized full conformal sets, for which all rows both train and calibrate.

    A candidate target is kept if, with the model refitted on all n + 1 points, its p-value exceeds
    1 − coverage.

    Parameters
    ----------
    X : array or data frame of shape (n, d) or (n,)
        The model gets all columns, and the localizer those that it picks.
    y : array of shape (n,)
        The targets.
    X_test : array or data frame of shape (m, d) or (m,)
        The test rows.
    model : Ridge, regressor or callable
        `Ridge` is solved exactly. A scikit-learn regressor is cloned, and scored by absolute
        residual. ``function(X, y)`` returns the scores of all n + 1 points. The fit must not depend
        on the order of the rows.
    localizer : Localizer
        Says which rows are near.
    coverage : float, default 0.9
        The share of targets to be covered.
    y_grid : sequence of floats, optional
        The candidates, for any model but `Ridge`. The guarantee is for those tried. Pieces are
        rounded outward to the next candidate, and a kept end of the grid makes that side infinite.
        By default, 200 points over the range of `y`, widened by that range on each side, and moved
        to a set that lies off it. A grid of your own stays, and warns if it may have missed a set.
    weights, weights_test : array of shape (n,) and (m,), optional
        Density ratios, for covariate shift.
    rule : {"g1", "randomized"}, default "g1"
        As in `Calibration.threshold`.
    random_state : int or numpy.random.Generator, optional
        For "randomized".

    Returns
    -------
    Intervals
        Each set's hull, and its `pieces`.

    See Also
    --------
    split_interval : Far quicker, with rows set aside to calibrate.

    Examples
    --------
    >>> import numpy as np
    >>> import localcp as lcp
    >>> x = np.arange(40.0)
    >>> y = 2 * x + np.where(x < 20, 1, 5) * (-1) ** x
    >>> sets = lcp.full_interval(x, y, [5.5, 34.5], model=lcp.Ridge(1), localizer=lcp.KNN(15),
    ...                          coverage=0.8)
    >>> (sets.upper - sets.lower).round()
    array([ 2., 11.])
    """
    if isinstance(rule, str) and str(rule) == "g2":
        raise ValueError(
            "the rule 'g2' is for fixed scores only, and these change with each candidate: "
            "use 'g1' or 'randomized'"
        )
    randomized = choice(rule, "rule", ("g1", "randomized")) == "randomized"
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
    targets, ratios, test_ratios = vector(y, "y", train.rows), None, None
    if weights is not None:
        ratios = shift_weights(weights, "weights", train.rows, "X")
        test_ratios = shift_weights(weights_test, "weights_test", test.rows, "X_test", test=True)
        warn_of_heavy_weights(ratios)
    draws = generator(random_state).random(test.rows) if randomized else np.zeros(test.rows)
    spec = spec_of(localizer)
    problem = FullProblem(spec, features, ratios, test_features, test_ratios, coverage, draws)

    advice = None
    with Run("Full conformal") as run, thread_limit():
        if isinstance(model, ridge.Ridge):
            sets = ridge.exact_sets(problem, localizer, model, train, targets, test, run)
        else:
            candidates = refit.candidates_of(y_grid, targets)
            sets = refit.grid_sets(
                problem,
                localizer,
                model,
                candidates,
                train,
                targets,
                test,
                run,
                movable=y_grid is None,
                given_y=y,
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
