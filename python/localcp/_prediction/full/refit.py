"""Scores from refitting a user's model with each candidate target, and the sets that they give."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ... import _core
from ..._inputs import rows
from ..._inputs.arrays import Data, Floats, are_wild, vector
from ..._inputs.frames import library_of
from ..._inputs.messages import short_repr
from ..._inputs.models import is_pairwise, may_offer, unfitted_copy
from ..._inputs.tables import Table
from ..._localizers.families import Localizer
from ..._runtime import extras
from ..._runtime.run import Run
from ..._runtime.warn import warn
from .problem import FullProblem

Scorer: TypeAlias = Callable[[Data, Floats], Floats]

_DEFAULT_CANDIDATES = 200
# Scores that are ranked together.
_BATCH = 1 << 22
# Each outward move of the default grid makes it this many times wider.
_STRIDE = 16
_MOST_MOVES, _MOST_ZOOMS = 24, 2


def _is_regressor(model: Any) -> bool:
    return hasattr(model, "fit") and may_offer(model, "predict")


def _scorer_of(model: Any, given_y: object) -> Scorer:
    """A function from all n+1 points to their checked scores.

    A regressor gets its targets in the container of `given_y`. A function always gets an array.
    """
    if isinstance(model, type):
        raise TypeError(f"model is the class {model.__name__}, but must be an instance of it")
    if _is_regressor(model):
        extras.require("sklearn", "a scikit-learn model")
        if is_pairwise(model):
            raise ValueError(
                "model is pairwise: it takes a precomputed kernel or distances, to which a test "
                "point cannot be added. Give it a kernel or a metric that it can compute itself, "
                "or fit it yourself and use split_interval"
            )

        def residuals(X: Data, y: Floats) -> Floats:
            fitted = unfitted_copy(model)
            # A model may work in place, as one with copy_X=False does.
            try:
                fitted.fit(rows.copy(X), library_of(given_y).column_like(given_y, y.copy()))
            except ValueError as error:
                error.add_note(
                    f"localcp added the test row with the candidate target {y[-1]:g}. If the model "
                    "takes only some targets, pass a y_grid of those."
                )
                raise
            if not hasattr(fitted, "predict"):
                raise TypeError(f"model is {short_repr(model)}, but must have predict")
            predictions = vector(fitted.predict(rows.copy(X)), "the model's prediction", len(y))
            with np.errstate(over="ignore"):
                return np.abs(y - predictions)

        return residuals
    if not callable(model):
        raise TypeError(
            f"model is {model!r}, but must be localcp.Ridge, a scikit-learn regressor, or a "
            "function(X, y) that returns scores"
        )
    name = "the array of scores from model"
    return lambda X, y: vector(model(rows.copy(X), y.copy()), name, len(y), infinities="both")


def _joined(train: Table, test: Table, row: int) -> Any:
    """The training rows and one test row, in the container that the training rows came in."""
    last = rows.take(test.source, np.array([row]))
    last = library_of(last).select(last, test.matching(train.layout, None))
    both = rows.stack(train.source, last)
    return both.astype(np.float64) if not train.is_frame and both.dtype.kind in "biuf" else both


def candidates_of(y_grid: Data | None, y: Floats) -> Floats:
    """The ascending targets to try."""
    if y_grid is None:
        low, high = float(y.min()), float(y.max())
        span = high - low or max(abs(high), 1.0)
        if not np.isfinite((high + span) - (low - span)):
            raise ValueError("y spans too much for the default y_grid: rescale it, or pass y_grid")
        if (wild := np.flatnonzero(are_wild(y))).size:
            warn(
                f"y has the value {y[wild[0]]:g} at row {wild[0]}, far beyond the others. The "
                "default y_grid spans it, and its coarse steps widen the intervals: pass a y_grid."
            )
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


class _Evaluation(NamedTuple):
    """Some ascending candidates for one test point, whether each is kept, and its score."""

    candidates: Floats
    kept: NDArray[np.bool_]
    scores: Floats  # the test point's own

    @property
    def best(self) -> int:
        return int(self.scores.argmin())

    @property
    def side_of_set(self) -> int:
        """−1 or 1 if nothing is kept and the scores still fall at that end of the grid."""
        if self.kept.any() or self.scores.min() == self.scores.max():
            return 0
        return -1 if self.best == 0 else int(self.best == len(self.kept) - 1)


def _move_grid(result: _Evaluation, evaluate: Callable[[Floats], _Evaluation]) -> _Evaluation:
    """Moves the default grid to a set that lies off it: outward in growing strides, then in."""
    size, usual = len(result.candidates), float(np.ptp(result.candidates))
    for _ in range(_MOST_MOVES):
        grid, side = result.candidates, result.side_of_set
        width = float(np.ptp(grid))
        if side:
            start = float(grid[1] if side < 0 else grid[-2])
            low, high = sorted((start, start + side * _STRIDE * width))
        else:
            inside = np.flatnonzero(result.kept) if result.kept.any() else [result.best]
            if inside[0] == 0 or inside[-1] == size - 1:
                break
            low, high = float(grid[inside[0] - 1]), float(grid[inside[-1] + 1])
            slack = max(0.0, usual - (high - low)) / 2
            low, high = low - slack, high + slack
            if high - low > width / 2:
                break
        if not math.isfinite(high - low):
            break
        result = evaluate(np.linspace(low, high, size))
    return result


def _refine_grid(result: _Evaluation, evaluate: Callable[[Floats], _Evaluation]) -> _Evaluation:
    """Looks between the candidates beside the best, for a set that is narrower than a step."""
    for _ in range(_MOST_ZOOMS):
        if result.kept.any() or not 0 < result.best < len(result.kept) - 1:
            break
        low, high = result.candidates[[result.best - 1, result.best + 1]]
        result = evaluate(np.linspace(low, high, len(result.kept)))
    return result


def _evaluate(
    single: FullProblem, scorer: Scorer, X: Any, y: Floats, run: Run, candidates: Floats
) -> _Evaluation:
    size = max(1, _BATCH // (len(y) + 1))
    kept, own = np.empty(len(candidates), dtype=np.bool_), np.empty(len(candidates))
    for start in range(0, len(candidates), size):
        batch = slice(start, start + size)
        scores = np.empty((len(y) + 1, len(candidates[batch])))
        for column, candidate in enumerate(candidates[batch]):
            scores[:, column] = scorer(X, np.append(y, candidate))
            run.report((start + column) / len(candidates))
        kept[batch], own[batch] = _core.keeps(single, scores, run.quiet), scores[-1]
    return _Evaluation(candidates, kept, own)


def grid_sets(
    problem: FullProblem,
    localizer: Localizer,
    model: Any,
    candidates: Floats,
    train: Table,
    y: Floats,
    test: Table,
    run: Run,
    *,
    movable: bool,
    given_y: object,
) -> list[tuple[float, Floats]]:
    """For each test point, the candidate with the least score, and the pieces."""
    sets, missed = [], 0
    scorer, problem = _scorer_of(model, given_y), problem.with_matrix(localizer)
    for row in range(test.rows):
        X = _joined(train, test, row)
        evaluate = functools.partial(_evaluate, problem.single(row, localizer), scorer, X, y, run)
        with run.part(row / test.rows, (row + 1) / test.rows):
            result = evaluate(candidates)
            if movable and result.side_of_set:
                result = _move_grid(result, evaluate)
            missed += bool(result.side_of_set)
            if movable and not _is_regressor(model):
                result = _refine_grid(result, evaluate)
        kept, best = result.kept, result.best
        # A residual of 0 is always kept, so here the set is narrower than a step of the grid.
        if _is_regressor(model) and not kept.any() and 0 < best < len(kept) - 1:
            kept[best] = True
        sets.append((float(result.candidates[best]), _pieces_of(kept, result.candidates)))
    if missed:
        warn(
            f"For {missed} of {test.rows} test points no candidate was kept, and the best lies at "
            f"an end of y_grid, which spans [{candidates[0]:g}, {candidates[-1]:g}]. Their sets "
            "are shown as empty, but may lie off the grid: use a wider y_grid."
        )
    return sets
