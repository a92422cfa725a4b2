"""Scores in, thresholds and p-values out."""

import functools
import os
from typing import Any, NoReturn

import numpy as np

from .._inputs.arrays import (
    Data,
    Floats,
    Vector,
    checked,
    floats,
    is_within,
    require_length,
    vector,
)
from .._inputs.options import Coverage, Seed, levels, refuses_alpha
from .._inputs.portable import Portable
from .._localizers.families import Custom, Localizer
from .._runtime.run import Run
from .._runtime.warn import warn_of_floors, warn_unbounded
from . import dispatch, files
from . import state as _state
from .engine import Engine, Sample
from .question import RankRule, Rule, p_value_question, threshold_question
from .reader import Reader
from .weights import local_weights


class Calibration(Portable):
    """Calibration scores with their local ranks, from `calibrate` or `load`.

    It never changes, so threads can share it. It can be saved and pickled.

    See Also
    --------
    calibrate : Makes one.

    Examples
    --------
    >>> import localcp as lcp
    >>> lcp.calibrate(range(100), range(100), localizer=lcp.KNN(20))
    <Calibration of 100 points, KNN(k=20)>
    """

    __slots__ = ("__weakref__", "_engine", "_reader")
    _engine: Engine
    _reader: Reader

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("a Calibration is immutable: call calibrate again")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError("a Calibration is immutable: call calibrate again")

    def __repr__(self) -> str:
        localizer, _, weighted, strata = self._reader
        within = "" if strata is None else f" in {len(strata.keys):,} strata"
        points = f"{self._engine.sample.points.rows:,} points{within}"
        return f"<Calibration of {points}{', weighted' if weighted else ''}, {localizer!r}>"

    def __getstate__(self) -> dict[str, Any]:
        return _state.state_of(self._reader, self._engine)

    def __setstate__(self, state: dict[str, Any]) -> None:
        _fill(self, *_state.restore(state))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one file that `load` reads.

        A failed save leaves an older file whole. A file that is replaced keeps its mode, and where
        permitted its owner and group. The file holds no code, so `Custom` cannot be saved.

        Parameters
        ----------
        path : str or path-like
            Where to write.

        See Also
        --------
        load : Reads it.

        Examples
        --------
        >>> import tempfile
        >>> import localcp as lcp
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     lcp.calibrate([0, 1], [3, 4], localizer=lcp.Uniform()).save(f"{folder}/scores.lcp")
        """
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
        rule: Rule = "g1",
        weights: Vector | None = None,
        grid: Vector | None = None,
        random_state: Seed = None,
        strata: Vector | None = None,
    ) -> Floats:
        """Give each test row a bound that its score meets with chance `coverage`.

        Parameters
        ----------
        X : array or data frame of shape (m, d) or (m,)
            The test rows, with the columns of the calibration rows.
        coverage : float or sequence of L floats, default 0.9
            The share of scores to be covered, in (0, 1).
        rule : {"g1", "g2", "randomized", "local", "rlcp"}, default "g1"
            "g1" covers at least as asked. "g2" does too, and is never narrower. "randomized" covers
            exactly as asked if scores are continuous. "local" leaves the level unadjusted, and has
            no guarantee. "rlcp" is the randomly localized rule of Hore and Barber, for a Euclidean
            `Gaussian`, `Box` or `Exponential`: it also covers in a random neighbourhood of the row.
        weights : array of shape (m,), optional
            Density ratios. Needed if `calibrate` had them.
        grid : sequence of floats, optional
            For "g2", the levels to search among.
        random_state : int or numpy.random.Generator, optional
            For "randomized" and "rlcp", which draw for each row, in row order. One integer, reused
            for one-row calls, gives every row the same draw and voids the guarantee: share a
            Generator.
        strata : array of shape (m,), optional
            Each row's stratum. Needed if `calibrate` had them.

        Returns
        -------
        ndarray of shape (m,) or (m, L)
            The bounds. One is +inf where no finite bound would keep the guarantee.

        Warns
        -----
        UnboundedWarning
            If any bound is +inf.

        See Also
        --------
        p_value : Says how unusual given scores are, by the same ranks.

        Examples
        --------
        >>> import localcp as lcp
        >>> calibration = lcp.calibrate(range(99), range(1, 100), localizer=lcp.Uniform())
        >>> calibration.threshold([5], coverage=[0.5, 0.9])
        array([[50., 90.]])
        """
        coverages, reader = levels(coverage), self._reader
        new = reader.read(X, weights, strata)
        asked = threshold_question(
            coverages.values, rule, grid, random_state, new, reader.localizer
        )
        with Run("Thresholds") as run:
            thresholds = coverages.shaped(dispatch.answer(self._engine, new, asked, run))
        if not is_within(thresholds):
            where = functools.partial(reader.where, new)
            warn_unbounded(thresholds == np.inf, coverages.values.max(), where=where)
        return thresholds

    @refuses_alpha
    def adjusted_level(
        self,
        X: Data,
        *,
        coverage: Coverage = 0.9,
        rule: RankRule = "g1",
        weights: Vector | None = None,
        grid: Vector | None = None,
        random_state: Seed = None,
        strata: Vector | None = None,
    ) -> Floats:
        """Give the level α̃ at which each threshold is read off its test row's weighted scores.

        Parameters
        ----------
        X : array or data frame of shape (m, d) or (m,)
            The test rows.
        coverage : float or sequence of L floats, default 0.9
            The share of scores to be covered.
        rule : {"g1", "g2", "randomized", "local"}, default "g1"
            As in `threshold`.
        weights : array of shape (m,), optional
            Density ratios. Needed if `calibrate` had them.
        grid : sequence of floats, optional
            For "g2", the levels to search among.
        random_state : int or numpy.random.Generator, optional
            For "randomized".
        strata : array of shape (m,), optional
            Each row's stratum. Needed if `calibrate` had them.

        Returns
        -------
        ndarray of shape (m,) or (m, L)
            Each row's share of weight at or below its threshold, which is 1 where that is +inf, or
            the chosen value of `grid`.

        See Also
        --------
        threshold : The bounds themselves.

        Examples
        --------
        >>> import localcp as lcp
        >>> lcp.calibrate(range(99), range(99), localizer=lcp.Uniform()).adjusted_level([5])
        array([0.9])
        """
        coverages, new = levels(coverage), self._reader.read(X, weights, strata)
        asked = threshold_question(coverages.values, rule, grid, random_state, new, None)
        asked = asked._replace(report="adjusted_level")
        with Run("Levels") as run:
            return coverages.shaped(dispatch.answer(self._engine, new, asked, run))

    def local_weights(
        self, X: Data, *, weights: Vector | None = None, strata: Vector | None = None
    ) -> Floats:
        """Give each calibration row's share of a test row's weight.

        A threshold is a quantile of the calibration scores under these shares: those of the scores
        at or below it add up to `adjusted_level`. The rule "rlcp" draws other weights of its own.

        Parameters
        ----------
        X : array or data frame of shape (m, d) or (m,)
            A few test rows. The call is refused if its result would not fit in memory.
        weights : array of shape (m,), optional
            Density ratios. Needed if `calibrate` had them. They move the adjusted level, and change
            the shares only under `ShiftKNN`.
        strata : array of shape (m,), optional
            Each row's stratum. Needed if `calibrate` had them.

        Returns
        -------
        ndarray of shape (m, n)
            The columns follow the rows that `calibrate` was given. What a row lacks of 1 is the
            test row's own share.

        See Also
        --------
        adjusted_level : The level of that quantile.
        LocalizedRegressor.explain : Says why an estimator's interval is what it is.

        Examples
        --------
        >>> import localcp as lcp
        >>> calibration = lcp.calibrate([0, 1, 2, 3, 9], [5, 5, 6, 7, 8], localizer=lcp.KNN(3))
        >>> calibration.local_weights([0.4, 8])
        array([[0.25, 0.25, 0.25, 0.  , 0.  ],
               [0.  , 0.  , 0.25, 0.25, 0.25]])
        """
        new = self._reader.read(X, weights, strata)
        with Run("Weights") as run:
            return local_weights(self._engine, new, run)

    def p_value(
        self,
        X: Data,
        scores: Data,
        *,
        weights: Vector | None = None,
        smooth: bool = False,
        random_state: Seed = None,
        strata: Vector | None = None,
    ) -> Floats:
        """Give conformal p-values: the share of points that rank at least as high as the test row.

        A score is kept at a coverage when p > 1 − coverage. With k neighbours, a p-value cannot be
        much below 1 / k, however large the score is.

        Parameters
        ----------
        X : array or data frame of shape (m, d) or (m,)
            The test rows.
        scores : array of shape (m,) or (m, K)
            One score for each row, or K candidates. A single column is flattened.
        weights : array of shape (m,), optional
            Density ratios. Needed if `calibrate` had them.
        smooth : bool, default False
            Count tied ranks 1 − u times, for one uniform u for each row. The p-value of a true
            score is then exactly uniform.
        random_state : int or numpy.random.Generator, optional
            For `smooth`.
        strata : array of shape (m,), optional
            Each row's stratum. Needed if `calibrate` had them.

        Returns
        -------
        ndarray of shape (m,) or (m, K)
            The p-values.

        Warns
        -----
        UnboundedWarning
            If a p-value is above 0.1 although its score exceeds those of all its neighbours.

        See Also
        --------
        threshold : The greatest score that is kept.
        select_outliers : Finds unusual rows, with a bound on false discoveries.

        Examples
        --------
        >>> import localcp as lcp
        >>> lcp.calibrate(range(9), range(9), localizer=lcp.Uniform()).p_value([0, 0], [4.5, 100])
        array([0.5, 0.1])
        """
        new = self._reader.read(X, weights, strata)
        given = floats(scores, "scores")
        if given.ndim not in (1, 2):
            raise ValueError(f"scores has shape {given.shape}, but must be (m,) or (m, K)")
        require_length(given, "scores", new.rows, "X")
        checked(given, "scores", "both")
        candidates = given[:, None] if given.ndim == 1 else given
        question = p_value_question(candidates, smooth, random_state)
        with Run("p-values") as run:
            answers = dispatch.answer(self._engine, new, question, run)
        warn_of_floors(answers[:, -1])
        return (answers[:, 0] if candidates.shape[1] == 1 else answers[:, :-1]).copy()


def calibrate(
    X: Data,
    scores: Vector,
    *,
    localizer: Localizer,
    weights: Vector | None = None,
    strata: Vector | None = None,
) -> Calibration:
    """Rank each calibration score among those near it.

    The arrays are copied.

    Parameters
    ----------
    X : array or data frame of shape (n, d) or (n,)
        What to localize on.
    scores : array of shape (n,)
        Nonconformity scores: how badly a model did on these rows, which it was not fitted on. They
        may be +inf.
    localizer : Localizer
        Says which rows are near. It must not have been learned from these rows.
    weights : array of shape (n,), optional
        For covariate shift: density ratios, target over source, at any common scale.
    strata : array of shape (n,), optional
        A label for each row: a number, a text or a category. Each stratum is calibrated apart, so
        that the coverage holds within each. Labels match by value.

    Returns
    -------
    Calibration
        It gives thresholds and p-values for test rows.

    See Also
    --------
    split_interval : From a regressor's predictions to intervals, in one call.
    tune : Chooses the localizer's size.

    Examples
    --------
    >>> import numpy as np
    >>> import localcp as lcp
    >>> x = np.arange(100.0)
    >>> noisy_on_the_right = np.where(x < 50, 1, 10) * (x % 10 + 1)
    >>> calibration = lcp.calibrate(x, noisy_on_the_right, localizer=lcp.KNN(20))
    >>> calibration.threshold([20.5, 80.5], coverage=0.8)
    array([ 9., 90.])
    >>> calibration.p_value([20.5, 80.5], [30, 30]).round(2)
    array([0.01, 0.78])
    """
    reader, known = Reader.learn(localizer, X, weights, strata)
    values = vector(scores, "scores", known.rows, infinities="positive").copy()
    with Run("Calibrating") as run:
        return calibration_of(reader, dispatch.build(Sample(localizer, known.copy(), values), run))


def _fill(calibration: Calibration, reader: Reader, engine: Engine) -> Calibration:
    object.__setattr__(calibration, "_engine", engine)
    object.__setattr__(calibration, "_reader", reader)
    return calibration


def calibration_of(reader: Reader, engine: Engine) -> Calibration:
    return _fill(Calibration(), reader, engine)


def parts_of(calibration: Calibration) -> tuple[Reader, Engine]:
    return calibration._reader, calibration._engine


def load(path: str | os.PathLike[str]) -> Calibration:
    """Read a calibration from a file.

    Loading runs no code from the file, and does not repeat the costly part of calibrating.

    Parameters
    ----------
    path : str or path-like
        A file that this release, or any earlier one, wrote.

    Returns
    -------
    Calibration
        It answers exactly as the saved one did.

    See Also
    --------
    Calibration.save : Writes the file.

    Examples
    --------
    >>> import tempfile
    >>> import localcp as lcp
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     lcp.calibrate([0, 1], [3, 4], localizer=lcp.Uniform()).save(f"{folder}/scores.lcp")
    ...     lcp.load(f"{folder}/scores.lcp")
    <Calibration of 2 points, Uniform()>
    """
    state = files.read(path)
    try:
        return calibration_of(*_state.restore(state))
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)!r} cannot be loaded: {error}") from None
