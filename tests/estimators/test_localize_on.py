"""What an explicit localizer measures: the prediction, or a function of X."""

import copy

import numpy as np
import pytest
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import scale

import localcp as lcp
from cases import quiet
from toy_models import FirstColumn, Jittery, NearestPlace, lattice_rows, noisy_labels, noisy_rows

pytestmark = quiet
NEAR = lcp.KNN(40)


def prefit(X, y, model=FirstColumn, **options):
    options = {"localizer": NEAR, "prefit": True} | options
    return lcp.LocalizedRegressor(model().fit(X, y), **options).fit(X, y)


@pytest.mark.parametrize(
    ("localize_on", "columns"), [("prediction", [0]), (lambda X: X[:, 1:], [1, 2])]
)
def test_intervals_are_those_of_the_function_on_the_same_features(localize_on, columns):
    (X, y), new = noisy_rows(300), noisy_rows(40, 1)[0]
    expected = lcp.split_interval(
        X[:, columns], y, X[:, 0], new[:, columns], new[:, 0], localizer=NEAR
    )
    regressor = prefit(X, y, localize_on=localize_on)
    np.testing.assert_allclose(regressor.predict_interval(new), expected, atol=1e-9)
    assert len(regressor.predict_interval(new[:0])) == 0


def test_a_classifier_localizes_on_its_largest_probability():
    (X, y), new = noisy_labels(300), noisy_rows(40, 1)[0]
    model = NearestPlace().fit(X, y)
    known, proba = model.predict_proba(X), model.predict_proba(new)
    expected = lcp.split_set(known.max(axis=1), y, known, proba.max(axis=1), proba, localizer=NEAR)
    options = {"localizer": NEAR, "prefit": True, "localize_on": "prediction"}
    found = lcp.LocalizedClassifier(model, **options).fit(X, y).predict_set(new)
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("localize_on", ["prediction", lambda texts: [len(t) for t in texts]])
def test_rows_need_not_be_numbers(localize_on):
    rng = np.random.default_rng(0)
    counts = rng.integers(1, 9, 1000)
    texts, y = ["word " * count for count in counts], counts * (9 + rng.normal(size=1000))
    model = make_pipeline(CountVectorizer(), Ridge())
    options = {"localizer": NEAR, "localize_on": localize_on, "random_state": 0}
    found = lcp.LocalizedRegressor(model, **options).fit(texts, y)
    short, long = np.diff(found.predict_interval(["word ", "word " * 8]))[:, 0]
    assert long > 3 * short


def jittery_embedding(X):
    return X * (1 + 2e-16 * (len(X) % 3))


@pytest.mark.parametrize("localize_on", ["prediction", jittery_embedding])
@pytest.mark.parametrize("localizer", [lcp.KNN(5), lcp.Overlap()])
def test_last_bits_do_not_decide_which_rows_are_neighbours(localize_on, localizer):
    X, y = lattice_rows(301)
    regressor = prefit(X, y, Jittery, localizer=localizer, localize_on=localize_on, coverage=0.7)
    expected = np.asarray(regressor.predict_interval(X))
    assert np.isfinite(expected).all()
    for size in (30, 32):
        np.testing.assert_allclose(regressor.predict_interval(X[:size]), expected[:size], atol=1e-9)


@pytest.mark.parametrize("localize_on", ["prediction", lambda X: X[:, 1]])
def test_a_stream_localizes_on_the_same(localize_on):
    (X, y), new = noisy_rows(300), noisy_rows(40, 1)[0]
    regressor = prefit(X[:200], y[:200], localize_on=localize_on)
    live = regressor.stream(step=0)
    live.update(X[200:], y[200:])
    expected = copy.deepcopy(regressor).calibrate(X[100:], y[100:]).predict_interval(new)
    np.testing.assert_array_equal(live.predict_interval(new), expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"localize_on": "predictions"}, "'features', 'prediction'"),
        ({"localize_on": [0, 1]}, "or a function from X.*give the localizer columns="),
        ({"localize_on": "prediction", "localizer": "auto"}, "give a localizer too"),
        ({"localize_on": "prediction", "localizer": lcp.KNN(9, columns=[1])}, "the prediction"),
        ({"localize_on": scale}, "must depend on that row alone"),
        ({"localize_on": lambda X: X[:, :, None]}, "must have a row for each"),
        ({"localize_on": lambda X: X.astype(str)}, "the result of localize_on holds text"),
    ],
)
def test_what_cannot_be_localized_on_is_refused(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        prefit(*noisy_rows(100), **options)
