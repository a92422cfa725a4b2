"""Prediction intervals around any regressor, with nothing to tune."""

import functools
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray
from sklearn.base import RegressorMixin

from .._diagnostics.explanation import Explanation, Origin
from .._inputs import rows
from .._inputs.arrays import Floats, Rows, Vector
from .._inputs.models import Regressor, Splitter
from .._inputs.options import Coverage, Seed, choice, levels, refuses_alpha
from .._localizers.families import Localizer
from .._prediction.distributions.split import Distributions
from .._prediction.intervals.result import Intervals, Side
from .._streams.settings import DEFAULT_STEP, StreamSettings
from .base import LocalizedEstimator
from .conventions import targets
from .fitting.batches import LocalizeOn
from .fitting.functions import FunctionOfRows
from .fitting.strata import StrataFunction
from .regression.calibrator import IntervalCalibrator
from .regression.explain import explain
from .regression.live import LiveRegressor
from .regression.predict import nonconformity_scores, predict_distributions, predict_intervals
from .regression.task import Regression


class LocalizedRegressor(RegressorMixin, LocalizedEstimator[Regression, IntervalCalibrator]):  # type: ignore[misc]
    """Wrap a regressor so that its intervals hold the target with chance at least `coverage`.

    Parameters
    ----------
    estimator : regressor, optional
        Any regressor or pipeline, by default gradient boosting. It gets X untouched, and is cloned
        unless `prefit`.
    localizer : Localizer or "auto", default "auto"
        With "auto", the model's held-out errors give each row a centre c and a spread s for each
        tail. The interval is [c − t₁ s₁, c + t₂ s₂], where each t is a localized threshold at the
        level (1 + coverage) / 2. Any other localizer is used as given, on the absolute residual.
    coverage : float or sequence of floats, default 0.9
        The share of targets to be covered. "auto" is tuned for the highest.
    prefit : bool, default False
        Whether `estimator` is already fitted, on other rows. It is then used as it is, and must not
        be fitted again while this estimator is in use.
    calibration_size : float or int, default 0.3
        The share of the rows (or of the groups), or the number of rows, that `fit` sets aside to
        calibrate.
    random_state : int or numpy.random.Generator, optional
        Seeds the splits and all that is learned.
    strata : str, int or callable, optional
        A column of X, by name or position, or ``function(X)`` that labels each row by that row
        alone. The coverage then holds within each stratum.
    shuffle : bool, default True
        If False, the rows are in time order: the last ones calibrate, and every held-out prediction
        comes from earlier rows. That alone restores no guarantee under drift.
    cv : int or splitter, optional
        At least 3 folds, or a scikit-learn splitter whose test folds partition the rows. Every row
        then trains and calibrates, and the folds vote. The coverage is at least 2 · coverage − 1 in
        the worst case, and in practice a little above `coverage`.
    y_range : tuple of (low, high), optional
        Values that y cannot leave, with None for an open side. Intervals and distributions are
        intersected with it.
    shift_weights : callable, optional
        Under covariate shift, ``function(X)`` that gives each row the density ratio, new rows over
        old, such as the result of `density_ratio`. It weights the calibration rows and the test
        rows, so that the coverage is for the new rows. The model is trained without it.
    localize_on : {"features", "prediction"} or callable, default "features"
        What an explicit localizer measures: the columns of X, the prediction, or the array that
        ``function(X)`` gives, such as embeddings.

    Attributes
    ----------
    estimator_ : estimator
        The fitted model. After `cv`, one that averages those of the folds.
    localizer_ : Localizer or str
        The localizer as given, or text that says what "auto" chose.
    calibration_rows_ : ndarray of int
        The positions of the calibration rows in the X of `fit` or `calibrate`. After `cv`, those of
        all folds.

    See Also
    --------
    split_interval : For predictions and a localizer of your own.
    LocalizedClassifier : For labels.

    Examples
    --------
    >>> import numpy as np
    >>> import localcp as lcp
    >>> from sklearn.linear_model import LinearRegression
    >>> rng = np.random.default_rng(0)
    >>> X = rng.uniform(0, 1, (1000, 1))
    >>> y = X[:, 0] * rng.normal(size=1000)
    >>> regressor = lcp.LocalizedRegressor(LinearRegression(), random_state=0).fit(X, y)
    >>> intervals = regressor.predict_interval([[0.1], [0.9]])
    >>> quiet, noisy = intervals.upper - intervals.lower
    >>> bool(noisy > 3 * quiet)
    True
    """

    def __init__(
        self,
        estimator: Regressor | None = None,
        *,
        localizer: Localizer | Literal["auto"] = "auto",
        coverage: Coverage = 0.9,
        prefit: bool = False,
        calibration_size: float = 0.3,
        random_state: Seed = None,
        strata: str | int | StrataFunction | None = None,
        shuffle: bool = True,
        cv: int | Splitter | None = None,
        y_range: tuple[float | None, float | None] | None = None,
        shift_weights: FunctionOfRows | None = None,
        localize_on: LocalizeOn = "features",
    ) -> None:
        self.estimator = estimator
        self.localizer = localizer
        self.coverage = coverage
        self.prefit = prefit
        self.calibration_size = calibration_size
        self.random_state = random_state
        self.strata = strata
        self.shuffle = shuffle
        self.cv = cv
        self.y_range = y_range
        self.shift_weights = shift_weights
        self.localize_on = localize_on

    def predict(self, X: Rows) -> Floats:
        """Give the model's own predictions.

        Parameters
        ----------
        X : array, data frame, sparse matrix or list of m rows
            The test rows.

        Returns
        -------
        ndarray of shape (m,)
            After `cv`, the mean of the folds'.

        See Also
        --------
        predict_interval : Their uncertainty.

        Examples
        --------
        >>> import numpy as np
        >>> import localcp as lcp
        >>> from sklearn.linear_model import Ridge
        >>> X = np.random.default_rng(0).normal(size=(500, 2))
        >>> regressor = lcp.LocalizedRegressor(Ridge()).fit(X, X[:, 0] ** 2)
        >>> regressor.predict(X[:3]).shape
        (3,)
        """
        return self._result.mean_outputs(self._conform(X))

    @refuses_alpha
    def predict_interval(
        self,
        X: Rows,
        *,
        coverage: Coverage | None = None,
        side: Side = "both",
    ) -> Intervals:
        """Give each row a prediction interval.

        Parameters
        ----------
        X : array, data frame, sparse matrix or list of m rows
            The test rows.
        coverage : float or sequence of L floats, optional
            By default, the estimator's. Several levels are nested, by widening the higher ones.
        side : {"both", "lower", "upper"}, default "both"
            With "upper", the target is at most ``upper`` with chance `coverage`, as a stock level
            needs, and ``lower`` is −inf or the end of `y_range`. "lower" mirrors that.

        Returns
        -------
        Intervals
            Of shape (m,), or (m, L).

        Warns
        -----
        UnboundedWarning
            If a bound that was asked for is infinite, or would be but for `y_range`.

        See Also
        --------
        stream : Intervals that follow drift.

        Examples
        --------
        >>> import numpy as np
        >>> import localcp as lcp
        >>> from sklearn.linear_model import Ridge
        >>> rng = np.random.default_rng(0)
        >>> X = rng.uniform(0, 10, (3000, 1))
        >>> y = X[:, 0] + rng.normal(size=3000)
        >>> regressor = lcp.LocalizedRegressor(Ridge(), random_state=0).fit(X, y)

        The noise is standard normal, so at x = 7 the target is between about 7 − 1.6 and 7 + 1.6
        in 90% of rows, and below about 7 + 1.3 just as often.

        >>> np.asarray(regressor.predict_interval([[7]])).round()
        array([[5., 9.]])
        >>> np.asarray(regressor.predict_interval([[7]], side="upper")).round()
        array([[-inf,   8.]])
        """
        coverages = levels(self.coverage if coverage is None else coverage)
        checked_side = choice(side, "side", get_args(Side))
        return predict_intervals(self._result, self._batch(X), coverages, checked_side)

    def predict_distribution(self, X: Rows) -> Distributions:
        """Give each row a predictive distribution.

        With "auto", the residual from the learned centre, over the learned spread on its side, is
        localized on the prediction and the difficulty together.

        Parameters
        ----------
        X : array, data frame, sparse matrix or list of m rows
            The test rows.

        Returns
        -------
        Distributions
            Their quantiles never cross.

        See Also
        --------
        predict_interval : For intervals, which two quantiles do not guarantee.

        Examples
        --------
        >>> import numpy as np
        >>> import localcp as lcp
        >>> from sklearn.linear_model import Ridge
        >>> X = np.random.default_rng(0).normal(size=(500, 2))
        >>> regressor = lcp.LocalizedRegressor(Ridge()).fit(X, X[:, 0] ** 2)
        >>> regressor.predict_distribution(X[:3]).quantile([0.1, 0.5, 0.9]).shape
        (3, 3)
        """
        return predict_distributions(self._result, self._batch(X))

    @refuses_alpha
    def explain(self, X: Rows, *, coverage: float | None = None) -> Explanation:
        """Say why each row's interval is what it is.

        Parameters
        ----------
        X : array, data frame, sparse matrix or list of m rows
            The test rows.
        coverage : float, optional
            One level. By default, the estimator's.

        Returns
        -------
        Explanation
            It has the bounds of `predict_interval`, what went into each, and the calibration rows
            on which each rests. ``print(why[3])`` puts one row into words.

        Warns
        -----
        UnboundedWarning
            As `predict_interval` does.

        See Also
        --------
        localcp.plot.explanation : Draws one row.

        Examples
        --------
        >>> import numpy as np
        >>> import localcp as lcp
        >>> from sklearn.linear_model import Ridge
        >>> rng = np.random.default_rng(0)
        >>> X = rng.uniform(0, 1, (1000, 1))
        >>> regressor = lcp.LocalizedRegressor(Ridge(), random_state=0)
        >>> why = regressor.fit(X, X[:, 0] * rng.normal(size=1000)).explain([[0.1], [0.9], [30]])
        >>> quiet, noisy, _ = why.spread * why.threshold
        >>> bool((noisy > 3 * quiet).all())
        True
        >>> why.novelty
        array([0., 0., 1.])
        """
        coverages = levels(self.coverage if coverage is None else coverage).values
        if len(coverages) > 1:
            raise ValueError(
                f"coverage has {len(coverages)} levels, but explain takes one: pass it, as in "
                f"explain(X, coverage={coverages.max():g})"
            )
        level, batch = float(coverages[0]), self._batch(X)
        facts, bases = explain(self._result, batch, level)
        again = functools.partial(self.__copy__().explain, coverage=level)
        return Explanation(facts, bases, level, Origin(again, rows.copy(batch.X)))

    def nonconformity_score(self, X: Rows, y: Vector) -> Floats:
        """Say how unusual each target is for its row, before any localizing.

        With "auto", this is the distance from the learned centre, in learned spreads. With any
        other localizer it is the absolute residual.

        Parameters
        ----------
        X : array, data frame, sparse matrix or list of m rows
            Rows that the model was not trained on.
        y : array of shape (m,)
            Their targets, which may lie outside `y_range`.

        Returns
        -------
        ndarray of shape (m,)
            Higher is more unusual. After `cv`, the mean of the folds' scores.

        See Also
        --------
        localcp.select_outliers : Selects rows by these scores.
        localcp.drift_test : Tests whether they have changed.

        Examples
        --------
        >>> import numpy as np
        >>> import localcp as lcp
        >>> from sklearn.linear_model import Ridge
        >>> rng = np.random.default_rng(0)
        >>> X = rng.uniform(0, 10, (500, 1))
        >>> regressor = lcp.LocalizedRegressor(Ridge()).fit(X, X[:, 0] + rng.normal(size=500))
        >>> usual, unusual = regressor.nonconformity_score([[5], [5]], [5.5, 15])
        >>> bool(unusual > 5 * usual)
        True
        """
        X = self._conform(X)
        checked = targets.numbers(y, rows.count(X), targets.UNBOUNDED)
        return nonconformity_scores(self._result, X, checked)

    def stream(
        self,
        *,
        window: int | None = None,
        step: float = DEFAULT_STEP,
        delay: int = 0,
        side: Side = "both",
    ) -> LiveRegressor:
        """Start intervals that follow drift, from this regressor's calibration rows.

        The stream keeps the model, the learned centre and spreads, `y_range` and the strata, and
        steers each tail in each stratum. The regressor stays as it is. What a stream promises is a
        long-run frequency, and not the finite-sample guarantee.

        Parameters
        ----------
        window : int, optional
            How many of the latest rows calibrate. By default, as many as now.
        step : float, default 0.15
            How far one error moves a bound, in units of its local width. 0 only rolls the window.
        delay : int, default 0
            How many rows usually await their targets.
        side : {"both", "lower", "upper"}, default "both"
            As in `predict_interval`. A one-sided stream has all its misses on that side.

        Returns
        -------
        LiveRegressor
            It has ``predict_interval`` and ``update``.

        See Also
        --------
        localcp.Stream : The same for scores of your own.

        Examples
        --------
        >>> import numpy as np
        >>> import localcp as lcp
        >>> from sklearn.linear_model import Ridge
        >>> X = np.random.default_rng(0).normal(size=(500, 2))
        >>> regressor = lcp.LocalizedRegressor(Ridge()).fit(X, X[:, 0] ** 2)
        >>> live = regressor.stream()
        >>> live.update(X[:10], X[:10, 0] ** 2)
        >>> live.n_updates
        10
        """
        fitted = self._result
        if fitted.batcher.shift_weights is not None:
            raise ValueError(
                "stream cannot follow a fit with shift_weights, as its window fills with rows that "
                "need no weights: fit without them, and the stream will follow the shift by itself"
            )
        row_count = fitted.only_fold("stream").calibrator.row_count
        coverages = levels(self.coverage).values
        if len(coverages) > 1:
            raise ValueError(
                "coverage is a sequence, but a stream steers one level: set one, such as 0.9"
            )
        settings = StreamSettings.from_arguments(window, step, delay, row_count)
        choice(side, "side", get_args(Side))
        return LiveRegressor(fitted, float(coverages[0]), side, settings, origin=self.__copy__())

    @property
    def calibration_rows_(self) -> NDArray[np.intp]:
        """The ascending positions of the calibration rows in the X of `fit` or `calibrate`."""
        known = [fold.positions for fold in self._result.folds if fold.positions is not None]
        if not known:
            raise AttributeError(
                "this regressor has no calibration_rows_, as it comes from an older release that "
                "did not keep them: call calibrate or fit again"
            )
        return np.sort(np.concatenate(known))

    def _task(self) -> Regression:
        return Regression(targets.range_of(self.y_range))
