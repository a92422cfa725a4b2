"""The sets of "auto": the cap on their size, and the guarantee under it."""

import numpy as np
import pytest
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import localcp as lcp
from cases import quiet, seeds
from toy_models import few_trees

CLASSES = 12


class Softmax(ClassifierMixin, BaseEstimator):
    """Reads logits from all columns but the first, and rounds the probabilities if asked."""

    def __init__(self, sharpness=1.0, decimals=None):
        self.sharpness, self.decimals = sharpness, decimals

    def fit(self, X, y):
        self.classes_ = np.arange(X.shape[1] - 1)
        return self

    def predict_proba(self, X):
        proba = softmax(self.sharpness * X[:, 1:], axis=1)
        return proba if self.decimals is None else proba.round(self.decimals)

    def predict(self, X):
        return X[:, 1:].argmax(axis=1)


def rows(n, seed, noise=0.0, classes=CLASSES):
    """Rows with a large first column are hard, and a share `noise` of all labels are at random."""
    rng = np.random.default_rng(seed)
    x, y = rng.random(n), rng.integers(0, classes, n)
    logits = np.where(x > 0.8, 2.5, 6)[:, None] * np.eye(classes)[y] + rng.normal(size=(n, classes))
    return np.c_[x, logits], np.where(rng.random(n) < noise, rng.integers(0, classes, n), y)


def fitted(model, data, **options):
    return lcp.LocalizedClassifier(model, random_state=0, **options).fit(*data)


MODELS = {
    "hard": (Softmax(1e9), 0),
    "votes": (Softmax(3, decimals=1), 0.02),
    "overconfident": (Softmax(40), 0),
    "noise": (Softmax(), 0.035),
}


@pytest.mark.parametrize("score", ["lac", lcp.APS()])
@pytest.mark.parametrize(("model", "noise"), MODELS.values(), ids=MODELS)
@few_trees
def test_sets_are_at_most_twice_the_plain_size_and_no_threshold_is_void(model, noise, score):
    data, (X, y) = rows(5000, 0, noise), rows(3000, 1, noise)
    auto, plain = (
        fitted(model, data, localizer=localizer, conformity_score=score).predict_set(
            X, coverage=[0.8, 0.9], random_state=0
        )
        for localizer in ("auto", lcp.Uniform())
    )
    assert (auto.sum(axis=(0, 1)) <= 2 * plain.sum(axis=(0, 1))).all()
    assert (auto[range(3000), y].mean(axis=0) > [0.77, 0.88]).all()


@few_trees
def test_the_cap_holds_under_shift_weights():
    options = {"shift_weights": lambda X: 1.5 - X[:, 0]}
    auto, plain = (
        fitted(Softmax(1e9), rows(5000, 0), localizer=localizer, **options)
        for localizer in ("auto", lcp.Uniform())
    )
    X = rows(1000, 1)[0]
    assert auto.predict_set(X).sum() <= 2 * plain.predict_set(X).sum()


@pytest.mark.parametrize("classes", [30, 50, 300])
@few_trees
def test_that_holds_with_few_rows_for_each_class(classes):
    X = rows(1000, 999, 0.03, classes)[0]
    for seed in seeds(4):
        auto, plain = (
            fitted(Softmax(3), rows(700, seed, 0.03, classes), localizer=localizer).predict_set(X)
            for localizer in ("auto", lcp.Uniform())
        )
        assert auto.sum() <= 2 * plain.sum()


@few_trees
def test_thresholds_are_finite_in_every_stratum_in_which_the_plain_one_is():
    def strata(X):
        return (X[:, 0] * 1000).astype(int) % 7 // 3

    X = rows(3000, 1)[0]
    for seed in seeds(3):
        sets = fitted(Softmax(), rows(2200, seed), strata=strata).predict_set(X, coverage=0.92)
        assert not sets.all(axis=1).any()


@quiet
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"strata": lambda X: X[:, 1] > 0.3},
        {"per_class": True},
        {"shift_weights": lambda X: 0.2 + 3 * X[:, 0]},
    ],
    ids=["plain", "strata", "per class", "weights"],
)
@pytest.mark.parametrize(("model", "noise"), MODELS.values(), ids=MODELS)
@few_trees
def test_the_audit_holds_under_the_cap(model, noise, options):
    n, levels = 72, np.array([0.5, 0.7, 0.82])
    classes = 2 if "per_class" in options else 6
    classifier = fitted(model, rows(600, 0, noise, classes), coverage=0.7, **options)
    X, y = rows(n, 1, 4 * noise, classes)
    held, p_values = np.empty((n, 3), bool), np.empty(n)
    for row in range(n):
        classifier.calibrate(np.delete(X, row, axis=0), np.delete(y, row))
        held[row] = [classifier.predict_set(X[[row]], coverage=c)[0, y[row]] for c in levels]
        p_values[row] = classifier.predict_p_value(X[[row]])[0, y[row]]
    weights = options.get("shift_weights", lambda X: np.ones(n))(X)
    cells = y if "per_class" in options else options.get("strata", lambda X: np.zeros(n))(X)
    for cell in np.unique(cells):
        own = weights * (cells == cell)
        assert (np.average(held, axis=0, weights=own) >= levels - 1e-9).all()
        for p in np.unique(p_values):
            assert np.average(p_values <= p, weights=own) <= p + 1e-9
    np.testing.assert_array_equal(held[:, 1], p_values > 0.3 + 1e-12)


@few_trees
def test_shift_weights_move_the_coverage_to_the_new_rows():
    X, y = rows(20_000, 1)
    new = np.random.default_rng(0).random(20_000) < 0.05 + 0.95 * (X[:, 0] > 0.8)
    classifier = fitted(
        Softmax(), rows(6000, 0), shift_weights=lambda X: 0.05 + 0.95 * (X[:, 0] > 0.8)
    )
    sets = classifier.predict_set(X[new])
    assert sets[range(new.sum()), y[new]].mean() == pytest.approx(0.9, abs=0.03)
    assert classifier.localizer_.startswith("auto(1")


def stepped(n, seed):
    """The first column takes five values, at which the labels are clear and unclear in turn."""
    rng = np.random.default_rng(seed)
    step, x = rng.integers(1, 6, n), rng.uniform(-3, 3, n)
    noisy = x + np.where(step % 2, 0.1, 2) * rng.normal(size=n)
    return np.c_[step / 10, x.round(3)], np.digitize(noisy, [-2, -1, 0, 1, 2])


@pytest.mark.parametrize(("at_fit", "later"), [("f4", "f8"), ("f8", "f4"), ("f8", str)])
@few_trees
def test_a_feature_in_another_type_gives_nearly_the_same_sets(at_fit, later):
    (X, y), new = stepped(3000, 0), stepped(1000, 1)[0]
    model = make_pipeline(FunctionTransformer(lambda X: X.astype(float)), LogisticRegression())
    classifier = fitted(model, (X.astype(at_fit), y))
    same, other = (classifier.predict_set(new.astype(kind)) for kind in (at_fit, later))
    assert (same == other).all(axis=1).mean() > 0.99
