"""Scores in, thresholds and p-values out."""

import os
from typing import Any, NoReturn

import numpy as np

from .._inputs.arrays import Data, Floats, checked, floats, require_length, vector
from .._inputs.options import Coverage, Seed, levels, refuses_alpha
from .._inputs.portable import Portable
from .._localizers.families import Custom, Localizer
from .._runtime.run import Run
from .._runtime.warn import warn_unbounded
from . import dispatch, files
from . import state as _state
from .engine import Engine, Sample
from .question import p_value_question, threshold_question
from .reader import Reader


class Calibration(Portable):
    """What `calibrate` returns. It never changes, so threads can share it."""

    __slots__ = ("__weakref__", "_engine", "_reader")
    _engine: Engine
    _reader: Reader

    def __init__(self, reader: Reader, engine: Engine) -> None:
        object.__setattr__(self, "_engine", engine)
        object.__setattr__(self, "_reader", reader)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("a Calibration is immutable: call calibrate again")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError("a Calibration is immutable: call calibrate again")

    def __repr__(self) -> str:
        localizer, points, scores = self._engine.sample
        weighted = "" if points.weights is None else ", weighted"
        return f"<Calibration of {len(scores):,} points{weighted}, {localizer!r}>"

    def __getstate__(self) -> dict[str, Any]:
        return _state.state_of(self._reader, self._engine)

    def __setstate__(self, state: dict[str, Any]) -> None:
        Calibration.__init__(self, *_state.restore(state))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes one file that `load` reads. A failed save leaves an older file whole."""
        if isinstance(self._engine.sample.localizer, Custom):
            raise TypeError(
                "a Calibration with a Custom localizer cannot be saved, as the file holds no "
                "code: use pickle"
            )
        files.write(path, self.__getstate__())

    @refuses_alpha
    def threshold(
        self,
        X: Data,
        *,
        coverage: Coverage = 0.9,
        rule: str = "g1",
        weights: Data = None,
        grid: Data = None,
        random_state: Seed = None,
    ) -> Floats:
        """For each of the m rows of `X`, a bound that its score meets with chance `coverage`.

        The result has shape (m,), or (m, L) for a sequence of L levels. It is +inf, with an
        `UnboundedWarning`, where no finite bound would keep the guarantee.

        `rule` is "g1" (coverage at least as asked), "g2" (the same, and never narrower; with
        `grid`, the level is searched among those values), "randomized" (exact coverage for
        continuous scores, from one uniform draw for each row) or "local" (the unadjusted level,
        with no marginal guarantee). `weights` are needed if `calibrate` had them.
        """
        thresholds = self._ask("threshold", X, coverage, rule, weights, grid, random_state)
        warn_unbounded(thresholds == np.inf, max(levels(coverage).values))
        return thresholds

    @refuses_alpha
    def adjusted_level(
        self,
        X: Data,
        *,
        coverage: Coverage = 0.9,
        rule: str = "g1",
        weights: Data = None,
        grid: Data = None,
        random_state: Seed = None,
    ) -> Floats:
        """The level α̃ at which each threshold is read off its test row's weighted scores.

        It is the row's share of weight at or below the threshold (1 where that is +inf), or the
        chosen value of `grid`. The options and the shape are those of `threshold`.
        """
        return self._ask("adjusted_level", X, coverage, rule, weights, grid, random_state)

    def p_value(
        self,
        X: Data,
        scores: Data,
        *,
        weights: Data = None,
        smooth: bool = False,
        random_state: Seed = None,
    ) -> Floats:
        """The share of all points whose local rank is at least the test point's.

        `scores` has shape (m,), or (m, K) for K candidates at each row, and so has the result. A
        single column is flattened. A score is kept at a coverage when p > 1 − coverage. With
        `smooth`, tied ranks count 1 − u times, for one uniform u for each row.
        """
        new = self._reader.read(X, weights)
        given = floats(scores, "scores")
        if given.ndim not in (1, 2):
            raise ValueError(f"scores has shape {given.shape}, but must be (m,) or (m, K)")
        require_length(given, "scores", new.rows, "X")
        checked(given, "scores", "both")
        candidates = given[:, None] if given.ndim == 1 else given
        question = p_value_question(candidates, smooth, random_state)
        with Run("p-values") as run:
            p_values = dispatch.answer(self._engine, new, question, run)
        return p_values[:, 0] if question.width == 1 else p_values

    def _ask(
        self, report: str, X: Data, coverage: Data, rule: str, weights: Data, grid: Data, seed: Seed
    ) -> Floats:
        coverages = levels(coverage)
        new = self._reader.read(X, weights)
        question = threshold_question(
            coverages.values, rule, grid, seed, rows=new.rows, weighted=weights is not None
        )._replace(report=report)
        with Run("Thresholds") as run:
            answers = dispatch.answer(self._engine, new, question, run)
        return coverages.shaped(answers)


def calibrate(X: Data, scores: Data, *, localizer: Localizer, weights: Data = None) -> Calibration:
    """Ranks each calibration score among those near it.

    `X` is what to localize on, of shape (n, d) or (n,). `scores` (n,) say how badly a model did on
    rows that it was not fitted on. `weights` (n,) are density ratios, target over source, at any
    common scale. The arrays are copied.

    >>> from localcp import KNN
    >>> x = np.arange(100.0)
    >>> noisy_on_the_right = np.where(x < 50, 1, 10) * (x % 10 + 1)
    >>> calibration = calibrate(x, noisy_on_the_right, localizer=KNN(20))
    >>> calibration.threshold([20.5, 80.5], coverage=0.8)
    array([ 9., 90.])
    >>> calibration.p_value([20.5, 80.5], [30, 30]).round(2)
    array([0.01, 0.78])
    """
    reader, known = Reader.learn(localizer, X, weights)
    scores = vector(scores, "scores", known.rows, infinities="positive").copy()
    with Run("Calibrating") as run:
        return Calibration(reader, dispatch.build(Sample(localizer, known.copy(), scores), run))


def parts_of(calibration: Calibration) -> tuple[Reader, Engine]:
    return calibration._reader, calibration._engine


def load(path: str | os.PathLike[str]) -> Calibration:
    """Reads what `Calibration.save` wrote. It runs no code, and sums over no pairs again."""
    state = files.read(path)
    try:
        return Calibration(*_state.restore(state))
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)!r} cannot be loaded: {error}") from None
