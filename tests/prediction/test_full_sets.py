"""Sets that rule nothing out come with a warning that says why."""

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier

import localcp as lcp
from toy_models import few_trees, noisy_labels

ZERO = "true label the probability 0"
X = np.arange(200.0)
Y = np.arange(200) % 4
# The model is sure of every label, and wrong about one in five.
HARD = np.eye(4)[(Y + (np.arange(200) % 5 == 0)) % 4]


@pytest.mark.parametrize("per_class", [False, True])
@pytest.mark.parametrize("score", ["lac", lcp.APS(), lcp.APS(penalty=0.1)])
def test_a_threshold_at_the_probability_zero(score, per_class):
    options = {"localizer": lcp.Uniform(), "score": score, "per_class": per_class}
    with pytest.warns(lcp.UnboundedWarning, match=f"200 of 200.*rules nothing out.*{ZERO}") as seen:
        assert lcp.split_set(X, Y, HARD, X, HARD, **options).all()
    assert [warning.filename for warning in seen] == [__file__]
    assert lcp.split_set(X, Y, HARD, X, HARD, coverage=0.7, **options).sum(axis=1).max() == 1


def test_the_same_in_multilabel_sets_and_in_one_stratum():
    strata = {"strata_cal": X < 100, "strata_test": X < 100}
    proba = np.where(X[:, None] < 100, HARD, np.eye(4)[Y])
    with pytest.warns(lcp.UnboundedWarning, match=f"100 of 200.*stratum 1.*{ZERO}.*lower recall"):
        lcp.split_multilabel(X, np.eye(4)[Y], proba, X, proba, localizer=lcp.Uniform(), **strata)


@pytest.mark.parametrize("options", [{}, {"localizer": lcp.Uniform()}, {"cv": 3}])
@few_trees
def test_the_same_in_the_classifier(options):
    model = KNeighborsClassifier(2)
    classifier = lcp.LocalizedClassifier(model, coverage=0.97, random_state=0, **options)
    classifier.fit(*noisy_labels(1500))
    with pytest.warns(lcp.UnboundedWarning, match=ZERO):
        assert classifier.predict_set(noisy_labels(50, seed=1)[0]).all()


def test_sets_that_are_full_because_the_model_is_unsure_get_no_warning():
    flat = np.full((200, 4), 0.25)
    assert lcp.split_set(X, Y, flat, X, flat, localizer=lcp.Uniform()).all()


def long_tail(rows, exponent, seed=0):
    rng = np.random.default_rng(seed)
    y = rng.zipf(exponent, rows)
    return np.log(y)[:, None] + 0.1 * rng.normal(size=(rows, 2)), y


@pytest.mark.filterwarnings("ignore:The number of unique classes")
@pytest.mark.parametrize(
    "options", [{}, {"cv": 3}, {"localizer": lcp.Uniform(), "conformity_score": lcp.APS()}]
)
@few_trees
def test_labels_that_the_model_never_saw_put_the_level_out_of_reach(options):
    model = KNeighborsClassifier(30)
    classifier = lcp.LocalizedClassifier(model, random_state=0, **options).fit(*long_tail(400, 1.3))
    with pytest.warns(lcp.UnboundedWarning, match=r"never saw the labels of \d\d%.*Merge rare"):
        assert classifier.predict_set(long_tail(20, 1.3, seed=1)[0]).all(axis=1).any()


@pytest.mark.filterwarnings("ignore:The number of unique classes")
def test_that_is_said_even_if_the_rows_at_hand_get_small_sets():
    classifier = lcp.LocalizedClassifier(KNeighborsClassifier(30), localizer=lcp.KNN(30))
    classifier.set_params(random_state=0).fit(*long_tail(400, 1.3))
    with pytest.warns(lcp.UnboundedWarning, match="^The model never saw"):
        assert classifier.predict_set([[0, 0]]).sum() == 1


def test_such_a_calibration_row_counts_as_a_miss():
    X, y = noisy_labels(400)
    y[-3:] = ["alder", "beech", "cedar"]
    options = {"localizer": lcp.Uniform(), "shuffle": False, "calibration_size": 99}
    classifier = lcp.LocalizedClassifier(LogisticRegression(), **options).fit(X, y)
    assert not classifier.predict_set(X, coverage=0.96).all()
    with pytest.warns(lcp.UnboundedWarning, match="infinite bound.*never saw the labels of 3%"):
        classifier.predict_set(X, coverage=0.97)
