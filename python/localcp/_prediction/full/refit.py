"""Scores from refitting a user's model with each candidate target, and the sets that they give."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ... import _core
from ..._inputs.arrays import Data, Floats, vector
from ..._inputs.joining import joined
from ..._inputs.tables import Table
from ..._localizers.families import Localizer
from ..._runtime import extras
from ..._runtime.run import Run
from .problem import FullProblem

Scorer: TypeAlias = Callable[[Data, Floats], Floats]

_DEFAULT_CANDIDATES = 200
# Scores that are ranked together.
_BATCH = 1 << 22


def _is_regressor(model: Any) -> bool:
    return hasattr(model, "fit") and hasattr(model, "predict")


def _scorer_of(model: Any) -> Scorer:
    """A function from all n+1 points to their checked scores."""
    if isinstance(model, type):
        raise TypeError(f"model is the class {model.__name__}, but must be an instance of it")
    if _is_regressor(model):
        extras.require("sklearn", "a scikit-learn model")
        from sklearn.base import clone

        def residuals(X: Data, y: Floats) -> Floats:
            fitted = clone(model, safe=False)
            # A model may work in place, as one with copy_X=False does.
            fitted.fit(_copy(X), y.copy())
            predictions = vector(fitted.predict(_copy(X)), "the model's prediction", len(y))
            with np.errstate(over="ignore"):
                return np.abs(y - predictions)

        return residuals
    if not callable(model):
        raise TypeError(
            f"model is {model!r}, but must be localcp.Ridge, a scikit-learn regressor, or a "
            "function(X, y) that returns scores"
        )
    name = "the array of scores from model"
    return lambda X, y: vector(model(_copy(X), y.copy()), name, len(y), infinities="both")


def _copy(X: Data) -> Data:
    return X.copy() if hasattr(X, "copy") else X


def candidates_of(y_grid: Data, y: Floats) -> Floats:
    """The ascending targets to try."""
    if y_grid is None:
        low, high = float(y.min()), float(y.max())
        span = high - low or max(abs(high), 1.0)
        if not np.isfinite((high + span) - (low - span)):
            raise ValueError("y spans too much for the default y_grid: rescale it, or pass y_grid")
        y_grid = np.linspace(low - span, high + span, _DEFAULT_CANDIDATES)
    candidates = np.unique(vector(y_grid, "y_grid"))
    if len(candidates) < 2:
        raise ValueError(f"y_grid has {len(candidates)} distinct values, but needs at least 2")
    return candidates


def _pieces_of(kept: NDArray[np.bool_], candidates: Floats) -> Floats:
    """The (r, 2) runs of kept candidates, each widened to the next candidate or to infinity."""
    # Gap i lies below candidate i, and is in the set if it borders a kept candidate.
    gaps = np.r_[False, kept] | np.r_[kept, False]
    edges = np.flatnonzero(np.diff(np.r_[False, gaps, False]))
    pieces: Floats = np.r_[-np.inf, candidates, np.inf][edges].reshape(-1, 2)
    return pieces


def grid_sets(
    problem: FullProblem,
    localizer: Localizer,
    model: Any,
    candidates: Floats,
    train: Table,
    y: Floats,
    test: Table,
    run: Run,
) -> list[tuple[float, Floats]]:
    """For each test point, the candidate with the least score, and the pieces."""
    sets, size = [], max(1, _BATCH // (train.rows + 1))
    scorer, problem = _scorer_of(model), problem.with_matrix(localizer)
    for row in range(test.rows):
        single, X = problem.single(row, localizer), joined(train, test, row)
        kept, own = np.empty(len(candidates), dtype=np.bool_), np.empty(len(candidates))
        for start in range(0, len(candidates), size):
            batch = slice(start, start + size)
            scores = np.empty((train.rows + 1, len(candidates[batch])))
            for column, candidate in enumerate(candidates[batch]):
                scores[:, column] = scorer(X, np.append(y, candidate))
                run.report((row + (start + column) / len(candidates)) / test.rows)
            kept[batch], own[batch] = _core.keeps(single, scores, run.quiet), scores[-1]
        best = int(own.argmin())
        # A residual of 0 is always kept, so here the set is narrower than a step of the grid.
        if _is_regressor(model) and not kept.any() and 0 < best < len(kept) - 1:
            kept[best] = True
        sets.append((float(candidates[best]), _pieces_of(kept, candidates)))
    return sets
