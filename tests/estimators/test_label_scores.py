"""The classifier's `nonconformity_score`."""

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.naive_bayes import GaussianNB

import localcp as lcp
from toy_models import few_trees, noisy_labels

(X, Y), (NEW, NEW_Y) = noisy_labels(600), noisy_labels(200, seed=1)


def fitted(model=None, **options):
    return lcp.LocalizedClassifier(model or LogisticRegression(), random_state=0, **options).fit(
        X, Y
    )


@pytest.mark.parametrize("options", [{}, {"cv": 3}, {"localizer": lcp.KNN(50), "per_class": True}])
@few_trees
def test_by_default_it_is_one_less_the_probability(options):
    classifier = fitted(**options)
    own = classifier.predict_proba(NEW)[NEW_Y[:, None] == classifier.classes_]
    np.testing.assert_allclose(classifier.nonconformity_score(NEW, NEW_Y), 1 - own, atol=1e-9)
    assert classifier.nonconformity_score(NEW[:0], []).shape == (0,)


def test_a_randomized_score_takes_one_draw_for_each_row():
    classifier = fitted(localizer=lcp.Uniform(), conformity_score=lcp.APS(penalty=0.5))
    proba, draws = classifier.predict_proba(NEW), np.random.default_rng(4).random(200)
    own = proba[NEW_Y[:, None] == classifier.classes_]
    likelier = proba > own[:, None]
    expected = (proba * likelier).sum(axis=1) + draws * own + 0.5 * likelier.sum(axis=1)
    found = classifier.nonconformity_score(NEW, NEW_Y, random_state=4)
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_small_probabilities_keep_their_order_and_a_new_label_comes_last():
    classifier = fitted(GaussianNB(), localizer=lcp.Uniform())
    far = np.c_[[10, 14, 17, 20, 20], np.ones((5, 2))]
    scores = classifier.nonconformity_score(far, ["birch"] * 4 + ["oak"])
    assert classifier.predict_proba(far)[1:, 1].max() < 1e-17
    assert (np.diff(scores) > 0).all()
    assert scores[-1] == 1


def test_labels_of_another_kind_or_number_are_refused():
    classifier = fitted(localizer=lcp.Uniform())
    with pytest.raises(ValueError, match="y has the label 0 at row 0"):
        classifier.nonconformity_score(NEW[:2], [0, 1])
    with pytest.raises(ValueError, match="y has 3 rows and X has 200"):
        classifier.nonconformity_score(NEW, NEW_Y[:3])
