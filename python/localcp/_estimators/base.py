"""What the regressor and the classifier have in common: `fit`, `calibrate` and the attributes."""

from abc import ABC, abstractmethod
from typing import Any, Generic, Self

from .._auto.report import Report
from .._inputs import rows
from .._inputs.arrays import Rows, Vector
from .._inputs.messages import short_repr
from .._inputs.options import choice, flag, generator, levels
from .._localizers.families import Localizer, check_localizer
from .._runtime.warn import warn
from .conventions import parameters
from .conventions.averaged import Averaged
from .conventions.sklearn_compat import CompatibleEstimator
from .fitting import steps
from .fitting.fitted import Fitted, T
from .fitting.task import Batch, C

_LOCALIZE_ON = ("features", "prediction")


class LocalizedEstimator(CompatibleEstimator, ABC, Generic[T, C]):
    @abstractmethod
    def _task(self) -> T:
        """Checks the parameters that only this estimator has, and returns its task."""

    def fit(self, X: Rows, y: Vector, *, groups: Vector | None = None, **params: Any) -> Self:
        """Train the model (unless `prefit`), tune and calibrate.

        The calibration rows take no part in training or tuning.

        Parameters
        ----------
        X : array, data frame, sparse matrix or list of n rows
            The model gets it untouched.
        y : array of shape (n,)
            The targets.
        groups : array of shape (n,), optional
            Labels of rows that belong together, such as one patient's visits. No group is ever on
            both sides of a split, and the coverage is for rows of new groups. A model that asks for
            the groups, such as a grid search with ``GroupKFold``, gets those of its rows.
        **params : dict
            They go to the model's ``fit``. Those with an entry for each row, such as
            ``sample_weight``, are cut to the rows of that fit. They never weight the calibration.

        Returns
        -------
        self
            The fitted estimator.

        See Also
        --------
        calibrate : Calibrates again, on fresh rows.

        Examples
        --------
        >>> import numpy as np
        >>> import localcp as lcp
        >>> from sklearn.linear_model import Ridge
        >>> X, patient = np.random.default_rng(0).normal(size=(400, 2)), np.arange(400) // 4
        >>> lcp.LocalizedRegressor(Ridge()).fit(X, X[:, 0] ** 2, groups=patient).n_features_in_
        2
        """
        options = self._fit_options()
        params = self._routed(params, groups)
        # One assignment, so that a fit that fails or is interrupted changes nothing.
        self._fitted = steps.fit(self._task(), options, X, y, groups, params)
        self._fitted_params = parameters.snapshot(self.get_params())
        return self

    def calibrate(self, X: Rows, y: Vector) -> Self:
        """Calibrate again, on fresh rows alone.

        The model and the localizer stay as they are. With ``prefit=True`` and no fit yet, this does
        what `fit` does. It is refused after `cv`, whose folds each have rows of their own. If
        a parameter has changed since the fit, it warns that only `fit` would apply that.

        Parameters
        ----------
        X : array, data frame, sparse matrix or list of n rows
            Rows that the model has not seen. If they come in groups, pass one of each.
        y : array of shape (n,)
            Their targets.

        Returns
        -------
        self
            The estimator.

        See Also
        --------
        fit : Also trains and tunes.

        Examples
        --------
        >>> import numpy as np
        >>> import localcp as lcp
        >>> from sklearn.linear_model import Ridge
        >>> X = np.random.default_rng(0).normal(size=(400, 2))
        >>> model = Ridge().fit(X[:200], X[:200, 0] ** 2)
        >>> regressor = lcp.LocalizedRegressor(model, prefit=True)
        >>> regressor.calibrate(X[200:], X[200:, 0] ** 2).estimator_
        Ridge()
        """
        if not self.__sklearn_is_fitted__() and flag(self.prefit, "prefit"):
            return self.fit(X, y)
        fitted, X = self._result, self._conform(X)
        y = fitted.task.read_targets(y, rows.require_some(X, "X"))
        if changed := parameters.changed_since(self._fitted_params, self.get_params()):
            warn(
                f"calibrate ignores that {', '.join(changed)} changed since the last fit, as it "
                "keeps all that was learned and chosen then. Call fit to apply the change."
            )
        self._fitted = fitted.recalibrated(X, y)
        return self

    @property
    def estimator_(self) -> Any:
        """The fitted model. After `cv`, one model that averages those of the folds."""
        fitted = self._result
        if fitted.users_model is not None:
            return fitted.users_model.estimator
        return Averaged(self.__copy__(), [fold.model.estimator for fold in fitted.folds])

    @property
    def localizer_(self) -> Localizer | str:
        """The localizer as given, or for "auto" text that says what was chosen, fold by fold."""
        fitted = self._result
        names = fitted.columns[1]
        each = [fold.calibrator.describe(self._highest_level(), names) for fold in fitted.folds]
        if all(isinstance(found, Localizer) for found in each):
            return each[0]
        return Report("\n".join(map(str, each)))

    @property
    def _result(self) -> Fitted[T, C]:
        return self._require_fitted()

    def _conform(self, X: Rows) -> Any:
        return self._result.conform(X, type(self).__name__)

    def _batch(self, X: Rows) -> Batch:
        return self._result.batch(X, type(self).__name__)

    def _highest_level(self) -> float:
        return float(levels(self.coverage).values.max())

    def _fit_options(self) -> steps.FitOptions:
        localizer = None
        if isinstance(self.localizer, str):
            choice(self.localizer, "localizer", ("auto",))
        else:
            localizer = check_localizer(self.localizer, weighted=self.shift_weights is not None)
        options = steps.FitOptions(
            model=self.estimator,
            localizer=localizer,
            coverage=self._highest_level(),
            lowest_coverage=float(levels(self.coverage).values.min()),
            prefit=flag(self.prefit, "prefit"),
            calibration_size=self.calibration_size,
            strata=self.strata,
            shuffle=flag(self.shuffle, "shuffle"),
            cv=self.cv,
            shift_weights=self.shift_weights,
            localize_on=self.localize_on,
            rng=generator(self.random_state),
        )
        if not (self.shift_weights is None or callable(self.shift_weights)):
            raise TypeError(
                f"shift_weights is {short_repr(self.shift_weights)}, but must be a function from X "
                "to each row's density ratio, such as the result of density_ratio, as test rows "
                "need weights too"
            )
        is_named = isinstance(self.localize_on, str)
        if not (callable(self.localize_on) or (is_named and self.localize_on in _LOCALIZE_ON)):
            raise (ValueError if is_named else TypeError)(
                f"localize_on is {short_repr(self.localize_on)}, but must be 'features', "
                "'prediction', or a function from X to an array, such as a fitted transformer's "
                "transform method. To pick columns, give the localizer columns="
            )
        if localizer is None and self.localize_on != "features":
            raise ValueError(
                'localize_on cannot go with localizer="auto", which learns what to localize on: '
                "give a localizer too, such as KNN(100)"
            )
        if options.cv is not None and options.prefit:
            raise ValueError("cv cannot go with prefit=True, as it trains a model for each fold")
        if options.cv is not None and not options.shuffle:
            raise ValueError("cv cannot go with shuffle=False, as it trains on later rows")
        return options
