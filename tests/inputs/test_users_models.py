"""Models that work in scikit-learn, in `density_ratio` and `full_interval`."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn.base import BaseEstimator
from sklearn.ensemble import StackingClassifier, StackingRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVR, LinearSVC

import localcp as lcp
from cases import quiet

pytestmark = quiet

rng = np.random.default_rng(0)
SOURCE, TARGET = rng.normal(size=(60, 2)), rng.normal(0.5, size=(40, 2))
BOTH, IS_TARGET = np.vstack([SOURCE, TARGET]), np.repeat([0, 1], [60, 40])
y = SOURCE[:, 0] + rng.normal(size=60)


def odds_of(classifier):
    proba = classifier.predict_proba(SOURCE)
    return proba[:, 1] / proba[:, 0] * 60 / 40


def full_sets(model, X=SOURCE, y=y):
    options = {"localizer": lcp.Uniform(), "y_grid": np.linspace(-4, 4, 9), "coverage": 0.7}
    return np.asarray(lcp.full_interval(X, y, X[:1], model=model, **options))


def test_a_classifier_may_gain_predict_proba_in_fit():
    stack = StackingClassifier([("logistic", LogisticRegression())], cv=2)
    assert not hasattr(stack, "predict_proba")
    found = lcp.density_ratio(SOURCE, TARGET, classifier=stack)(SOURCE)
    np.testing.assert_allclose(found, odds_of(stack.fit(BOTH, IS_TARGET)))


def test_a_regressor_may_gain_predict_in_fit():
    stack = StackingRegressor([("ridge", Ridge())], cv=2)
    assert not hasattr(stack, "predict")
    expected = full_sets(lambda X, y: np.abs(y - stack.fit(X, y).predict(X)))
    np.testing.assert_array_equal(
        full_sets(StackingRegressor([("ridge", Ridge())], cv=2)), expected
    )


def test_a_method_that_never_appears_is_refused():
    with pytest.raises(TypeError, match=r"classifier is .* must have predict_proba"):
        lcp.density_ratio(SOURCE, TARGET, classifier=make_pipeline(LinearSVC()))
    with pytest.raises(TypeError, match=r"model is .* must have predict"):
        full_sets(make_pipeline("passthrough"))


@pytest.mark.parametrize("labels", [IS_TARGET, np.where(IS_TARGET, "target", "source")])
def test_a_frozen_classifier_is_used_as_it_is(labels):
    fitted = LogisticRegression().fit(BOTH[::2], labels[::2])
    found = lcp.density_ratio(SOURCE, TARGET, classifier=FrozenEstimator(fitted))(SOURCE)
    np.testing.assert_allclose(found, odds_of(fitted))
    assert fitted.random_state is None


def test_a_frozen_regressor_is_used_as_it_is():
    fitted = LinearRegression().fit(TARGET, TARGET[:, 1])
    expected = full_sets(lambda X, y: np.abs(y - fitted.predict(X)))
    np.testing.assert_array_equal(full_sets(FrozenEstimator(fitted)), expected)


@pytest.mark.parametrize("columns", [slice(None), 1])
def test_the_squeezed_probabilities_of_one_row_are_read(columns):
    class Squeezing(LogisticRegression):
        def predict_proba(self, X):
            return super().predict_proba(X)[:, columns].squeeze()

    ratio = lcp.density_ratio(SOURCE, TARGET, classifier=Squeezing())
    expected = odds_of(LogisticRegression().fit(BOTH, IS_TARGET))
    for rows in (1, 2, 60):
        np.testing.assert_allclose(ratio(SOURCE[:rows]), expected[:rows])


def test_pairwise_models_are_refused_with_the_cause():
    kernel = SOURCE @ SOURCE.T
    for model in (
        SVR(kernel="precomputed"),
        make_pipeline(KNeighborsRegressor(metric="precomputed")),
    ):
        with pytest.raises(ValueError, match=r"model is pairwise.*split_interval"):
            full_sets(model, kernel)
    with pytest.raises(ValueError, match="classifier is pairwise"):
        lcp.density_ratio(kernel, kernel, classifier=KNeighborsClassifier(metric="precomputed"))


@pytest.mark.parametrize(
    ("frame", "column"),
    [
        (
            lambda X: pd.DataFrame(X, index=np.arange(60)[::-1]),
            lambda y: pd.Series(y, name="price"),
        ),
        (pl.DataFrame, lambda y: pl.Series("price", y)),
        (np.asarray, pa.array),
    ],
)
def test_a_refitted_regressor_gets_y_in_the_users_container(frame, column):
    class Particular(BaseEstimator):
        def fit(self, X, targets):
            assert type(targets) is type(column(y))
            assert getattr(targets, "name", "price") == "price"
            assert not isinstance(X, pd.DataFrame) or X.index.equals(targets.index)
            self.model_ = Ridge().fit(np.asarray(X), np.asarray(targets))
            return self

        def predict(self, X):
            return self.model_.predict(np.asarray(X))

    np.testing.assert_array_equal(
        full_sets(Particular(), frame(SOURCE), column(y)), full_sets(Ridge())
    )
