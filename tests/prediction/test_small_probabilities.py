"""A confident model's small probabilities keep their order, in every score and function."""

from fractions import Fraction

import numpy as np
import pytest
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.datasets import load_digits
from sklearn.naive_bayes import GaussianNB

import localcp as lcp
from localcp._prediction.sets.label_scores import Candidates
from toy_models import few_trees

SCORES = ["lac", "aps", lcp.APS(), lcp.APS(penalty=0.01, free_labels=2)]


def overconfident(rows, sharpness, seed=0):
    """Returns logits that are `sharpness` times too large, and the true labels of 12 classes."""
    rng = np.random.default_rng(seed)
    logits = 3 * rng.normal(size=(rows, 12))
    return sharpness * logits, (logits + rng.gumbel(size=logits.shape)).argmax(axis=1)


def exact_scores(proba, score, draws):
    """Returns each score less 1, in fractions, for rows that are taken to sum to 1."""
    scores = np.empty(proba.shape, object)
    for row, (own, draw) in enumerate(zip(proba.tolist(), draws.tolist(), strict=True)):
        for label, p in enumerate(own):
            after = sum(Fraction(q) for q in own if q < p)
            scores[row, label] = -Fraction(p) if score == "lac" else -after
            if isinstance(score, lcp.APS):
                paid = max(0, sum(q >= p for q in own) - score.free_labels)
                tied = own.count(p) * Fraction(p)
                scores[row, label] += Fraction(score.penalty) * paid - (1 - Fraction(draw)) * tied
    return scores


@pytest.mark.parametrize(("dtype", "sharpness"), [(np.float64, 40), (np.float32, 9)])
@pytest.mark.parametrize("score", SCORES)
def test_sets_are_those_of_exact_arithmetic(score, dtype, sharpness):
    logits, y = overconfident(399, sharpness)
    proba, x = softmax(logits.astype(dtype), axis=1), np.zeros(399)
    data = x[:199], y[:199], proba[:199], x[199:], proba[199:]
    options = {"classes": range(12), "coverage": 0.95, "score": score, "random_state": 3}
    sets = lcp.split_set(*data, localizer=lcp.Uniform(), **options)
    scores = exact_scores(proba, score, np.random.default_rng(3).random(399))
    np.testing.assert_array_equal(sets, scores[199:] <= sorted(scores[range(199), y[:199]])[189])
    assert sets.sum(axis=1).mean() < 6


def test_even_subnormal_probabilities_keep_their_order():
    rising = np.array([0, 5e-324, 1e-323, 1e-300, 1.000001e-300, 1e-17, 2**-10 - 1e-9, 2**-10, 0.5])
    assert (np.diff(Candidates(rising[None], "lac").scores()) < 0).all()


def test_scores_of_rows_that_do_not_sum_to_one_stay_plain_sums():
    proba = np.array([[0.75, 0.25, 0.125], [0.5, 0.25, 0.0]])
    assert Candidates(proba, "aps").scores().tolist() == [[0.75, 1, 1.125], [0.5, 0.75, 0.75]]


@pytest.mark.parametrize("per_class", [False, True])
def test_naive_bayes_on_digits(per_class):
    X, y = load_digits(return_X_y=True)
    train, cal, test = np.split(np.random.default_rng(0).permutation(1797), 3)
    proba = GaussianNB(var_smoothing=1e-3).fit(X[train], y[train]).predict_proba(X)
    data = cal, y[cal], proba[cal], test, proba[test]
    sets = lcp.split_set(*data, localizer=lcp.Uniform(), coverage=0.97, per_class=per_class)
    for label in range(10):
        own = cal[y[cal] == label] if per_class else cal
        falling = np.sort(proba[own, y[own]])[::-1]
        least = falling[int(np.ceil(0.97 * (len(own) + 1) - 1e-9)) - 1]
        np.testing.assert_array_equal(sets[:, label], proba[test, label] >= least)


def test_multilabel_sets_depend_on_the_order_of_the_probabilities_alone():
    rng = np.random.default_rng(0)
    x, proba = rng.random(600), rng.uniform(0.05, 1, (600, 8))
    y = rng.random(proba.shape) < proba

    def sets(proba):
        data = x[:300], y[:300], proba[:300], x[300:], proba[300:]
        return lcp.split_multilabel(*data, localizer=lcp.KNN(100), random_state=0)

    np.testing.assert_array_equal(sets(proba**150), sets(proba))


class Network(ClassifierMixin, BaseEstimator):
    """A softmax of its input in single precision, whose last bits depend on the batch."""

    def __init__(self, offset=0.0):
        self.offset = offset

    def fit(self, X, y):
        self.classes_ = np.arange(X.shape[1])
        return self

    def predict_proba(self, X):
        logits = (X * (1 + 1e-7 * (len(X) % 3))).astype(np.float32)
        return softmax(logits, axis=1) + np.float32(self.offset * (len(X) > 1))

    def predict(self, X):
        return X.argmax(axis=1)


@pytest.mark.parametrize("score", SCORES[:3])
@pytest.mark.parametrize("localizer", [lcp.Uniform(), "auto"])
@few_trees
def test_the_slack_of_a_network_in_single_precision_is_relative(localizer, score):
    (X, y), (X_new, y_new) = overconfident(3000, 9), overconfident(1000, 9, seed=1)
    options = {"localizer": localizer, "conformity_score": score, "coverage": 0.95}
    classifier = lcp.LocalizedClassifier(Network(), random_state=0, **options).fit(X, y)
    sets = classifier.predict_set(X_new, random_state=0)
    assert sets[range(1000), y_new].mean() == pytest.approx(0.95, abs=0.025)
    assert sets.sum(axis=1).mean() < 6


@pytest.mark.filterwarnings("ignore::localcp.UnboundedWarning")
def test_the_audit_holds_if_small_probabilities_move_by_more_than_their_size():
    X, y = overconfident(60, 9)
    classifier = lcp.LocalizedClassifier(Network(1e-7).fit(X, y), localizer=lcp.Uniform())
    classifier.set_params(prefit=True, coverage=0.95).fit(X, y)
    hits = 0
    for row in range(60):
        classifier.calibrate(np.delete(X, row, axis=0), np.delete(y, row))
        hits += classifier.predict_set(X[[row]])[0, y[row]]
    assert hits >= 57
