"""Makes scikit-learn's trees give the same answers in any unit and at any offset.

Its forests read features in single precision, and take values within 1e-7 for equal. Its forests
and its boosting stop at an absolute loss. So they get standardized features and targets.
"""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.base import BaseEstimator, clone, is_regressor
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.metrics import accuracy_score, r2_score
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import validate_data

from ... import _legacy
from ..._inputs.arrays import Floats

# Standardized values are cut here, so that sums of them fit in single precision.
_FARTHEST = 1e25


class UnitFree(BaseEstimator):  # type: ignore[misc]
    """A forest or gradient boosting, fitted in units that come from its training rows.

    The fitted model is `model_`, and its attributes can be read here too.
    """

    def __init__(self, model: Any) -> None:
        self.model = model

    def fit(self, X: Any, y: Any, **params: Any) -> Self:
        model = clone(self.model)
        if is_regressor(model):
            self._target_units = _centre_and_spread(y)
            y = _standardized(y, *self._target_units)
            if "y_val" in params:
                params["y_val"] = _standardized(np.asarray(params["y_val"]), *self._target_units)
        if isinstance(model, HistGradientBoostingRegressor):
            # It cuts the features at their quantiles, which have no unit.
            self._feature_units = None
            self.model_ = _boosted(model, X, y, params)
        else:
            X = self._checked(X, reset=True)
            self._is_sparse = sparse.issparse(X)
            self._feature_units = _units_of_columns(X)
            self.model_ = model.fit(self._standardized_rows(X), y, **params)
        return self

    def predict(self, X: Any) -> NDArray[Any]:
        predictions: NDArray[Any] = self.model_.predict(self._features(X))
        if not is_regressor(self.model):
            return predictions
        centre, spread = self._target_units
        return np.asarray(centre + spread * predictions)

    @available_if(lambda self: hasattr(self.model, "predict_proba"))  # type: ignore[untyped-decorator]
    def predict_proba(self, X: Any) -> Floats:
        return np.asarray(self.model_.predict_proba(self._features(X)))

    @available_if(lambda self: hasattr(self.model, "apply"))  # type: ignore[untyped-decorator]
    def apply(self, X: Any) -> NDArray[np.intp]:
        return np.asarray(self.model_.apply(self._features(X)))

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        measure = r2_score if is_regressor(self.model) else accuracy_score
        return float(measure(y, self.predict(X), sample_weight=sample_weight))

    def __getattr__(self, name: str) -> Any:
        # The model's methods would take their rows in other units.
        if not name.startswith("_") and "model_" in vars(self):
            value = getattr(self.model_, name)
            if not callable(value):
                return value
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def __sklearn_tags__(self) -> Any:
        return self.model.__sklearn_tags__()

    def _features(self, X: Any) -> Any:
        if self._feature_units is None:
            return X
        return self._standardized_rows(self._checked(X, reset=False))

    def _checked(self, X: Any, *, reset: bool) -> Any:
        return validate_data(
            self, X, reset=reset, accept_sparse="csr", dtype=float, ensure_all_finite="allow-nan"
        )

    def _standardized_rows(self, X: Any) -> Any:
        assert self._feature_units is not None
        if self._is_sparse:
            return _standardized_sparse(sparse.csr_array(X), *self._feature_units)
        return _standardized(X.toarray() if sparse.issparse(X) else X, *self._feature_units)


# For those who pickle `estimator_` alone.
UnitFree.__module__ = _legacy.home_of("UnitFree")


class _BinningOnOneThread(HistGradientBoostingRegressor):  # type: ignore[misc]
    """scikit-learn finds the bins in Python threads, which can lose the user's warning filters."""

    def _bin_data(self, *args: Any, **kwargs: Any) -> Any:
        self._bin_mapper.n_threads = 1
        return super()._bin_data(*args, **kwargs)


def _boosted(model: Any, X: Any, y: Floats, params: dict[str, Any]) -> Any:
    """Fits `model`, which stays scikit-learn's own class. Its trees grow on all threads."""
    vars(model).update(vars(_BinningOnOneThread(**model.get_params()).fit(X, y, **params)))
    return model


def _centre_and_spread(values: Floats) -> tuple[float, float]:
    """The median, and the median distance from it of the values that differ from it."""
    centre = _median(values[~np.isnan(values)], default=0.0)
    return centre, _spread(values, centre)


def _spread(values: Floats, centre: float) -> float:
    with np.errstate(over="ignore"):
        distances = np.abs(values - centre)
    return _median(distances[(distances > 0) & (distances < np.inf)], default=1.0)


def _median(values: Floats, default: float) -> float:
    """The upper median. It is one of the values, so that it changes with the unit as they do."""
    middle = len(values) // 2
    return float(np.partition(values, middle)[middle]) if len(values) else default


def _units_of_columns(X: Any) -> Floats:
    """Returns a row of centres and a row of spreads."""
    if not sparse.issparse(X):
        return np.transpose([_centre_and_spread(column) for column in X.T])
    X = sparse.csc_array(X)
    units = np.repeat([[0.0], [1.0]], X.shape[1], axis=1)
    for j in np.flatnonzero(np.diff(X.indptr)):
        stored = X.data[X.indptr[j] : X.indptr[j + 1]]
        if 2 * len(stored) > X.shape[0]:
            units[:, j] = _centre_and_spread(np.pad(stored, (0, X.shape[0] - len(stored))))
        else:
            # Most of the column is 0, which is therefore its median.
            units[1, j] = _spread(stored, 0.0)
    return units


def _standardized(values: Floats, centre: Floats | float, spread: Floats | float) -> Floats:
    with np.errstate(over="ignore", under="ignore"):
        return np.clip((values - centre) / spread, -_FARTHEST, _FARTHEST)


def _standardized_sparse(X: Any, centres: Floats, spreads: Floats) -> Any:
    """A sparse forest takes only 32-bit indices, and no NaN: that goes below all other values."""
    every_row = sparse.csr_array(np.ones((X.shape[0], 1)))
    X = X - every_row @ sparse.csr_array(centres[np.newaxis])
    values = np.nan_to_num(_standardized(X.data, 0.0, spreads[X.indices]), nan=-2 * _FARTHEST)
    if X.nnz >= 2**31:
        raise ValueError(f"X has {X.nnz} stored values, but the default model takes under 2^31")
    return sparse.csr_array(
        (values, X.indices.astype(np.int32), X.indptr.astype(np.int32)), X.shape
    )
