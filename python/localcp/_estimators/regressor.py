"""Prediction intervals around any regressor, with nothing to tune."""

import functools
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
from sklearn.base import RegressorMixin

from .._auto import report, tails
from .._calibration import Points, calibrate
from .._inputs import rows
from .._inputs.arrays import Floats, Rows, vector
from .._inputs.models import Regressor, Splitter
from .._inputs.options import Coverage, Seed, levels, refuses_alpha
from .._localizers.families import Localizer
from .._prediction.distributions import Distributions, distributions_of
from .._prediction.intervals import Intervals
from .._rounding import tolerance
from .._runtime.run import Run, thread_limit
from .._streams.settings import DEFAULT_STEP, StreamSettings
from . import bounds, default_models, targets
from .base import LocalizedEstimator, Tuning
from .bounds import Described
from .fold import Batch, Fit, Fold, places
from .live import LiveRegressor
from .strata import StrataFunction
from .training import Trained


class LocalizedRegressor(RegressorMixin, LocalizedEstimator):  # type: ignore[misc]
    """Wrap a regressor so that its intervals hold the target with chance at least `coverage`.

    Parameters
    ----------
    estimator : regressor, optional
        Any regressor or pipeline, by default gradient boosting. It gets X untouched, and is cloned
        unless `prefit`.
    localizer : Localizer or "auto", default "auto"
        With "auto", the model's held-out errors give each row a centre c and a spread s for each
        tail. The interval is [c − t₁ s₁, c + t₂ s₂], where each t is a localized threshold at the
        level (1 + coverage) / 2. Any other localizer is used as given, on the columns of X and the
        absolute residual.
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

    Attributes
    ----------
    estimator_ : estimator
        The fitted model. After `cv`, one that averages those of the folds.
    localizer_ : Localizer or str
        The localizer as given, or text that says what "auto" chose.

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

    _NEEDS = ("predict",)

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
        return self._mean_outputs(X)

    @refuses_alpha
    def predict_interval(self, X: Rows, *, coverage: Coverage | None = None) -> Intervals:
        """Give each row a prediction interval.

        Parameters
        ----------
        X : array, data frame, sparse matrix or list of m rows
            The test rows.
        coverage : float or sequence of L floats, optional
            By default, the estimator's. Several levels are nested, by widening the higher ones.

        Returns
        -------
        Intervals
            Of shape (m,), or (m, L).

        Warns
        -----
        UnboundedWarning
            If any bound is infinite, or would be but for `y_range`.

        See Also
        --------
        stream : Intervals that follow drift.

        Examples
        --------
        >>> import numpy as np
        >>> import localcp as lcp
        >>> from sklearn.linear_model import Ridge
        >>> X = np.random.default_rng(0).normal(size=(500, 2))
        >>> regressor = lcp.LocalizedRegressor(Ridge()).fit(X, X[:, 0] ** 2)
        >>> np.asarray(regressor.predict_interval(X[:3], coverage=[0.5, 0.9])).shape
        (3, 2, 2)
        """
        fit, folds = self._state
        coverages, ends, centres = levels(self.coverage if coverage is None else coverage), [], []
        batch = self._batch(X)
        with Run("Intervals") as run:
            for fold, new, described in self._each_fold(folds, batch, run):
                ends.append(bounds.ends_of(fold, new, described, coverages.values, run))
                centres.append(described.centre)
        where = functools.partial(fold.reader.where, new)
        return bounds.intervals_of(
            fit, ends, np.sort(centres, axis=0)[len(folds) // 2], coverages, where
        )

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
        (fit, folds), batch = self._state, self._batch(X)
        with Run("Distributions") as run:
            forecasts = [
                bounds.forecast_of(*each, run) for each in self._each_fold(folds, batch, run)
            ]
        return distributions_of(forecasts, fit.get("y_range", targets.UNBOUNDED))

    def stream(
        self, *, window: int | None = None, step: float = DEFAULT_STEP, delay: int = 0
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
        (fit, folds), coverages = self._state, levels(self.coverage).values
        if "folds" in fit:
            raise ValueError(
                "stream cannot follow a fit with cv, whose folds share no window: fit without it"
            )
        if "groups" in fit:
            raise ValueError(
                'stream cannot follow "auto" with groups, as it would take the rows of one group '
                "for many neighbours: call calibrate with one row of each group, and then stream"
            )
        if len(coverages) > 1:
            raise ValueError(
                "coverage is a sequence, but a stream steers one level: set one, such as 0.9"
            )
        folds[0].require_unchanged(Run("").quiet)
        frozen = self.__copy__()
        frozen.coverage = float(coverages[0])
        return LiveRegressor(
            frozen,
            frozen.coverage,
            StreamSettings.from_arguments(window, step, delay, folds[0].known.rows),
        )

    def _each_fold(
        self, folds: list[Fold], batch: Batch, run: Run
    ) -> Iterator[tuple[Fold, Points, Described]]:
        for index, fold in enumerate(folds):
            new = fold.read(batch)
            with thread_limit():
                prediction = self._outputs(fold.fit, fold.fit, batch.X)[0]
            with run.part(index / len(folds), (index + 1) / len(folds)):
                yield fold, new, Described.of(fold.fit, batch.X, prediction)

    def _options(self) -> Fit:
        return Fit(y_range=targets.range_of(self.y_range))

    def _default_model(self, X: Any, seed: int) -> Any:
        return default_models.regressor(X, seed)

    def _targets(self, fit: Fit, y: object, n: int) -> Floats:
        return targets.numbers(y, n, fit.get("y_range", targets.UNBOUNDED))

    def _outputs(self, fit: Fit, trained: Trained, X: Any) -> tuple[Floats, bool]:
        given = trained["model"].predict(rows.copy(X)) if rows.count(X) else np.empty(0)
        checked = vector(given, "the result of estimator.predict", rows.count(X))
        return checked, tolerance.is_low_precision(given)

    def _learn(self, fit: Fit, tuning: Tuning) -> tails.Design | None:
        X, y, prediction, holdout, level, n, seed = tuning
        slack = fit["tolerance"]["share"] * fit["tolerance"]["scale"]
        return tails.learn(X, y, prediction, slack, level, n, holdout, seed)

    def _fixed(self, fit: Fit, batch: Batch, y: Floats, outputs: Floats) -> Fit:
        with np.errstate(over="ignore"):
            residuals = y - outputs
        X, localizer = places(fit["localizer"], batch.X), fit["localizer"]
        calibration = calibrate(X, np.abs(residuals), localizer=localizer, strata=batch.labels)
        is_exact = not tolerance.matters(fit["tolerance"], np.abs(residuals), outputs)
        return Fit(
            calibration=calibration,
            is_exact=is_exact,
            residuals=np.maximum(residuals, np.finfo(float).min),
        )

    def _planned(self, fit: Fit, X: Any, y: Floats, outputs: Floats) -> Fit:
        described = Described.of(fit, X, outputs)
        return Fit(space=described.space, scores=described.scores(y))

    def _report(self, fold: Fold) -> str:
        return report.of_tails(
            fold.fit["plan"], self._level(), fold.counts(), fold.fit["columns"][1]
        )
