"""The estimators under covariate shift."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import localcp as lcp
from cases import quiet
from toy_models import FirstColumn, NearestPlace, few_trees, noisy_labels, noisy_rows

pytestmark = quiet


def ratio(X):
    """The new rows lie mostly where the noise is large."""
    return np.where(np.asarray(X)[:, 1] > 1.5, 6.0, 1.0)


def shifted(X, y):
    kept = np.random.default_rng(9).random(len(y)) < ratio(X) / 6
    return X[kept], y[kept]


@pytest.mark.parametrize("localizer", [lcp.Uniform(), lcp.KNN(60), lcp.ShiftKNN(60)])
@pytest.mark.parametrize("side", ["both", "upper"])
def test_an_explicit_localizer_gives_what_the_function_gives(localizer, side):
    (X, y), new = noisy_rows(300), noisy_rows(40, 1)[0]
    options = {"localizer": localizer, "prefit": True, "shift_weights": ratio}
    regressor = lcp.LocalizedRegressor(FirstColumn().fit(X, y), **options).fit(X, y)
    weights = {"weights_cal": ratio(X), "weights_test": ratio(new), "localizer": localizer}
    data = X, y, X[:, 0], new, new[:, 0]
    expected = lcp.split_interval(*data, side=side, **weights)
    np.testing.assert_allclose(regressor.predict_interval(new, side=side), expected, atol=1e-9)
    quantiles = lcp.split_distribution(*data, **weights).quantile([0.2, 0.7])
    found = regressor.predict_distribution(new).quantile([0.2, 0.7])
    np.testing.assert_allclose(found, quantiles, atol=1e-9)


def test_sets_are_those_of_the_function():
    (X, y), new = noisy_labels(300), noisy_rows(40, 1)[0]
    model, near = NearestPlace().fit(X, y), lcp.KNN(60)
    classifier = lcp.LocalizedClassifier(model, localizer=near, prefit=True, shift_weights=ratio)
    data = X, y, model.predict_proba(X), new, model.predict_proba(new)
    expected = lcp.split_set(*data, localizer=near, weights_cal=ratio(X), weights_test=ratio(new))
    assert (expected != lcp.split_set(*data, localizer=near)).any()
    np.testing.assert_array_equal(classifier.fit(X, y).predict_set(new), expected)


@few_trees
@pytest.mark.parametrize("localizer", ["auto", lcp.Uniform()])
def test_the_weights_restore_the_coverage_of_a_shift_that_hides_in_a_column(localizer):
    """The model and "auto" see the column, but too few rows show them what it does."""
    X_new, y_new = shifted(*noisy_rows(4000, 99))
    found = []
    for seed in range(12):
        options = {"localizer": localizer, "calibration_size": 400, "random_state": seed}
        regressor = lcp.LocalizedRegressor(FirstColumn(), **options)
        each = [
            clone(regressor).set_params(shift_weights=weights).fit(*noisy_rows(440, seed))
            for weights in (None, ratio)
        ]
        found.append([lcp.metrics.coverage(y_new, one.predict_interval(X_new)) for one in each])
    ignored, weighted = np.mean(found, axis=0)
    assert ignored < 0.87
    assert 0.885 < weighted < 0.94


def test_the_result_of_density_ratio_serves_and_is_cloned():
    X, y = noisy_rows(400)
    X = pd.DataFrame(X, columns=["a", "b", "c"])
    weights = lcp.density_ratio(X, X + 0.2, random_state=0)
    options = {"localizer": lcp.KNN(50), "shift_weights": weights, "random_state": 0}
    regressor = lcp.LocalizedRegressor(FirstColumn(), **options).fit(X, y)
    expected = clone(regressor).fit(X, y).predict_interval(X)
    np.testing.assert_array_equal(regressor.predict_interval(X[["c", "a", "b"]]), expected)
    assert len(regressor.predict_interval(X[:0])) == 0


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (np.ones(200), "must be a function from X"),
        (lambda X: ratio(X) / ratio(X).mean(), "do not normalize"),
        (lambda X: X, "gives 3 numbers for each row"),
        (lambda X: np.ones(200), "has 200 rows and X has"),
        (lambda X: X[:, 0] - 0.01, "value -0.00.* at row 1, but must not be negative"),
        (lambda X: np.where(X[:, 0] < 0.01, np.nan, 1), "shift_weights has a missing value"),
        (lambda X: 0 * X[:, 0], "all zero"),
        (lambda X: X["a"], "shift_weights fails on"),
    ],
)
def test_bad_weights_are_refused(weights, message):
    X, y = noisy_rows(200)
    X[0, 0], X[1, 0] = 1, 0.005
    regressor = lcp.LocalizedRegressor(FirstColumn(), localizer=lcp.KNN(9), shift_weights=weights)
    with pytest.raises((ValueError, TypeError), match=message):
        regressor.fit(X, y)


def test_a_function_that_changed_is_refused_until_the_next_calibration():
    (X, y), tilt = noisy_rows(200), [1.0]
    options = {"localizer": lcp.Uniform(), "shift_weights": lambda X: np.exp(tilt[0] * X[:, 1])}
    regressor = lcp.LocalizedRegressor(FirstColumn(), **options).fit(X, y)
    tilt[0] = 0.5
    with pytest.raises(ValueError, match="shift_weights gives other values now"):
        regressor.predict_interval(X)
    assert np.isfinite(regressor.calibrate(X, y).predict_interval(X)).all()


def test_a_stream_refuses_them_and_the_localizer_on_weights_needs_them():
    regressor = lcp.LocalizedRegressor(FirstColumn(), localizer=lcp.ShiftKNN(20))
    with pytest.raises(ValueError, match="needs covariate-shift weights"):
        regressor.fit(*noisy_rows(200))
    regressor.set_params(shift_weights=ratio).fit(*noisy_rows(200))
    with pytest.raises(ValueError, match="stream cannot follow a fit with shift_weights"):
        regressor.stream()
