"""The default models give the same answers in any unit, and take any sparse matrix."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import localcp as lcp
from processes import run_alone

PLAIN = {"localizer": lcp.Uniform(), "random_state": 0}
UNITS = [(1e-6, 0), (1e-45, 0), (1e45, 0), (1, 1.7e9)]


def rows(n):
    rng = np.random.default_rng(0)
    X = rng.integers(4096, size=(n, 2)) / 1024
    return X, np.round(4096 * (np.sin(2 * X[:, 0]) + rng.normal(0, 0.1, n))) / 4096


def widened(X):
    """With 300 columns and 64-bit indices, as `csr_array((data, (row, column)))` gives."""
    row, column = np.nonzero(X)
    return sparse.csr_array((X[row, column], (row, column)), shape=(len(X), 300))


def bounds(X, y):
    return np.asarray(lcp.LocalizedRegressor(**PLAIN).fit(X, y).predict_interval(X[:200]))


def test_boosting_does_not_stop_early_on_small_targets():
    X, y = rows(15_000)
    np.testing.assert_allclose(bounds(X, y * 1e-4) / 1e-4, bounds(X, y), atol=1e-6)


@pytest.mark.parametrize("form", [np.asarray, widened])
@pytest.mark.parametrize(("unit", "offset"), UNITS)
def test_intervals_follow_the_units(form, unit, offset):
    X, y = rows(150)
    moved = bounds(form(X * unit + offset), y * unit + offset)
    np.testing.assert_allclose((moved - offset) / unit, bounds(form(X), y), atol=1e-3)


@pytest.mark.parametrize("form", [np.asarray, widened])
@pytest.mark.parametrize(("unit", "offset"), UNITS)
def test_probabilities_do_not_depend_on_the_units(form, unit, offset):
    X, y = rows(150)

    def probabilities(X):
        return lcp.LocalizedClassifier(**PLAIN).fit(form(X), y > 0).predict_proba(form(X))

    np.testing.assert_array_equal(probabilities(X * unit + offset), probabilities(X))


def test_the_forest_tells_times_that_are_seconds_apart():
    seconds = np.random.default_rng(0).integers(60, size=200)
    X = pd.DataFrame({"at": pd.Timestamp("2024-01-01") + pd.to_timedelta(seconds, unit="s")})
    assert lcp.LocalizedClassifier(**PLAIN).fit(X, seconds < 20).score(X, seconds < 20) > 0.97


@pytest.mark.parametrize("estimator", [lcp.LocalizedRegressor, lcp.LocalizedClassifier])
def test_a_missing_value_in_a_wide_sparse_matrix_is_a_value_of_its_own(estimator):
    X, _ = rows(200)
    is_missing = X[:, 1] > 3
    X[is_missing, 0], X[:, 1] = np.nan, 0
    fitted = estimator(**PLAIN).fit(widened(X), is_missing.astype(int))
    assert fitted.score(widened(X), is_missing) > 0.95
    np.testing.assert_array_equal(fitted.predict(widened(X).toarray()), fitted.predict(widened(X)))


def test_the_fitted_model_serves_alone():
    X, y = rows(150)
    fitted = lcp.LocalizedClassifier(**PLAIN).fit(X, y > 0)
    model = pickle.loads(pickle.dumps(fitted.estimator_))
    np.testing.assert_array_equal(model.predict_proba(X), fitted.predict_proba(X))
    assert model.feature_importances_[0] > 0.8
    assert model.apply(X).shape == (150, model.n_estimators)
    assert model.score(X, y > 0) == fitted.score(X, y > 0)
    assert b"UnitFree" not in pickle.dumps(fitted)


def test_they_start_no_threads_that_swap_the_warning_filters():
    run_alone("""
import os, warnings
os.environ["OMP_NUM_THREADS"] = "2"
threads, enter = set(), warnings.catch_warnings.__enter__
warnings.catch_warnings.__enter__ = lambda c: threads.add(threading.get_ident()) or enter(c)
X = np.random.default_rng(0).random((100, 4))
for estimator in (lcp.LocalizedRegressor, lcp.LocalizedClassifier):
    estimator(localizer=lcp.Uniform()).fit(X, X[:, 0].round()).predict(X)
assert threads == {threading.get_ident()}
""")
