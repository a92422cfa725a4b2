import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from sklearn.compose import make_column_transformer
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

import localcp as lcp


def shifted(n_source, n_target):
    """The true ratio is exp(x₀ − 1/2)."""
    rng = np.random.default_rng(0)
    return rng.normal(size=(n_source, 2)), rng.normal([1, 0], size=(n_target, 2))


@pytest.mark.parametrize("classifier", [None, LogisticRegression()])
def test_a_known_ratio_is_recovered_from_samples_of_unequal_size(classifier):
    ratio = lcp.density_ratio(*shifted(30_000, 6000), classifier=classifier)
    X = np.array([[-1, 0], [0, 1], [2, -1]])
    np.testing.assert_allclose(ratio(X), np.exp(X[:, 0] - 0.5), rtol=0.08)


def test_estimated_weights_restore_the_coverage():
    rng = np.random.default_rng(1)
    X, X_test = shifted(6000, 6000)
    y, y_test = (np.exp(part[:, 0]) * rng.normal(size=6000) for part in (X, X_test))
    ratio = lcp.density_ratio(X[:2000], X_test[:2000])
    data = X[2000:], y[2000:], np.zeros(4000), X_test[2000:], np.zeros(4000)
    weights = {"weights_cal": ratio(data[0]), "weights_test": ratio(data[3])}
    ignored = lcp.split_interval(*data, localizer=lcp.Uniform())
    weighted = lcp.shift_interval(*data, **weights, localizer=lcp.Uniform())
    assert lcp.metrics.coverage(y_test[2000:], ignored) < 0.75
    assert lcp.metrics.coverage(y_test[2000:], weighted) == pytest.approx(0.9, abs=0.03)


def test_units_offsets_and_batches_do_not_matter():
    source, target = shifted(500, 500)
    weights = lcp.density_ratio(source, target)(source)
    for move in (lambda X: X * 1e-200, lambda X: X * 1e300, lambda X: X + 1e9):
        ratio = lcp.density_ratio(move(source), move(target))
        np.testing.assert_allclose(ratio(move(source)), weights, rtol=1e-5)
    assert ratio(move(source)[3:4]) == ratio(move(source))[3]


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_a_pipeline_gets_text_and_columns_are_matched_by_name(frame):
    source = frame({"town": ["north"] * 300 + ["south"] * 100, "age": [np.nan] * 400})
    target = frame({"age": [1.0] * 200, "town": ["north"] * 50 + ["south"] * 150})
    encode = make_column_transformer((OneHotEncoder(), ["town"]))
    ratio = lcp.density_ratio(
        source, target, classifier=make_pipeline(encode, LogisticRegression())
    )
    np.testing.assert_allclose(ratio(target)[[0, -1]], [1 / 3, 3], rtol=0.05)


def test_a_classifier_gets_sparse_matrices():
    data = shifted(200, 100)
    dense = lcp.density_ratio(*data, classifier=LogisticRegression())
    ratio = lcp.density_ratio(*map(sparse.coo_array, data), classifier=LogisticRegression())
    np.testing.assert_allclose(ratio(sparse.csr_array(data[0])), dense(data[0]), rtol=1e-6)


def test_a_certain_classifier_gives_positive_finite_weights():
    ratio = lcp.density_ratio([[0], [1]], [[5], [6]], classifier=ExtraTreesClassifier(3))
    np.testing.assert_allclose(ratio([[0], [6]]), [1e-12, 1e12])


def test_the_seed_reaches_an_unseeded_classifier_and_leaves_the_given_one_alone():
    data, forest = shifted(100, 100), ExtraTreesClassifier(5, min_samples_leaf=5)
    first, again, other = (
        lcp.density_ratio(*data, classifier=make_pipeline(forest), random_state=seed)(data[0])
        for seed in (0, 0, 1)
    )
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other)
    assert forest.random_state is None
    assert not hasattr(forest, "classes_")


@pytest.mark.parametrize("wild", [-9999, 999, 1e300])
@pytest.mark.parametrize("side", [0, 1])
def test_a_fill_value_does_not_hide_the_shift_or_take_all_the_weight(side, wild):
    tables, rows = shifted(2000, 2000), [[-1, 0], [0.5, 0], [2, 0]]
    clean = lcp.density_ratio(*tables)(rows)
    tables[side][7, 0] = wild
    ratio = lcp.density_ratio(*tables)
    np.testing.assert_allclose(ratio(rows), clean, rtol=0.05)
    assert 0.005 < ratio([[wild, 0]])[0] < 200


def effective_share(weights):
    return weights.sum() ** 2 / np.square(weights).sum() / len(weights)


LAYOUTS = {
    "the difference of two near copies": lambda u, noise: noise[:, :1] + np.outer(u, [0, 0.03]),
    "a small remainder of a total": lambda u, noise: np.c_[noise, noise.sum(axis=1) + u / 100],
    "what many features share": lambda u, noise: np.tile(noise, 2) + u[:, None],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_shift_is_found_among_correlated_features(layout):
    rng = np.random.default_rng(0)
    u = rng.normal(size=(2, 1500)) + np.array([[0], [1]])
    source, target = (LAYOUTS[layout](each, rng.normal(size=(1500, 20))) for each in u)
    weights = lcp.density_ratio(source[:500], target[:500])(source[500:])
    assert np.average(u[0, 500:], weights=weights) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("kind", ["rare categories", "many numbers", "more columns than rows"])
def test_samples_with_no_shift_get_nearly_equal_weights(kind):
    rng = np.random.default_rng(0)
    if kind == "rare categories":
        X = np.c_[np.eye(150)[rng.zipf(1.3, 1200) % 150], rng.normal(size=(1200, 2))]
    else:
        X = rng.normal(size=(1200, 80 if kind == "many numbers" else 900))
    assert effective_share(lcp.density_ratio(X[:400], X[400:800])(X[800:])) > 0.95


def test_a_rare_category_does_not_get_a_huge_weight_beside_a_real_shift():
    rng = np.random.default_rng(0)
    x = rng.normal(size=1200) + 0.5 * (np.arange(1200) < 400)
    X = np.c_[x, np.eye(100)[rng.zipf(1.3, 1200) % 100]]
    weights = lcp.density_ratio(X[400:800], X[:400])(X[800:])
    assert effective_share(weights) > 0.6
    assert np.average(x[800:], weights=weights) == pytest.approx(0.5, abs=0.2)


def test_constant_and_repeated_columns_change_little():
    tables = shifted(500, 500)
    padded = [np.c_[X, X, np.ones(500)] for X in tables]
    found = lcp.density_ratio(*padded)(padded[0])
    np.testing.assert_allclose(found, lcp.density_ratio(*tables)(tables[0]), rtol=0.1)
