"""Warnings about answers that are valid, but rest on too little."""

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression, Ridge

import localcp as lcp

RNG = np.random.default_rng(0)
X, SCORES = RNG.normal(size=(500, 2)), RNG.random(500)
FLOOR = "1 of 2 test points have a p-value above 0.1 although"


@pytest.mark.parametrize(
    ("localizer", "far"),
    [(lcp.Spline(1.0), [50, 50]), (lcp.Box(1.0), [9, 0]), (lcp.Gaussian(0.6), [5.5, 0])],
)
@pytest.mark.parametrize("scores", [[5, 5], [5, 0.5], [[5, 0.5], [5, 0.5]]])
def test_a_row_with_no_neighbours_cannot_have_a_small_p_value(localizer, far, scores):
    calibration = lcp.calibrate(X, SCORES, localizer=localizer)
    with pytest.warns(lcp.UnboundedWarning, match=FLOOR):
        p_values = calibration.p_value([[0, 0], far], scores)
    assert p_values.shape == np.shape(scores)
    assert p_values[0].min() < 0.1
    assert p_values[1].min() > 0.9


def test_the_floor_of_a_small_neighbourhood_counts_only_for_a_score_above_all_others():
    calibration = lcp.calibrate(X, SCORES, localizer=lcp.KNN(4))
    with pytest.warns(lcp.UnboundedWarning, match=FLOOR):
        calibration.p_value(X[:2], [5, 0])
    assert (calibration.p_value(X[:2], [0, 0]) == 1).all()
    tied = lcp.calibrate(X, np.ones(500), localizer=lcp.KNN(4))
    assert (tied.p_value(X[:2], [1, 1]) == 1).all()


def test_a_new_stratum_a_heavy_test_weight_and_a_matrix_have_floors_too():
    within = lcp.calibrate(X, SCORES, localizer=lcp.Uniform(), strata=["a"] * 500)
    with pytest.warns(lcp.UnboundedWarning, match=FLOOR):
        within.p_value(X[:2], [5, 5], strata=["a", "b"])
    weighted = lcp.calibrate(X, SCORES, localizer=lcp.Uniform(), weights=np.ones(500))
    with pytest.warns(lcp.UnboundedWarning, match=FLOOR):
        weighted.p_value(X[:2], [5, 5], weights=[1, 500])
    with pytest.warns(lcp.UnboundedWarning, match="1 of 1 test points"):
        assert lcp.p_value_from_matrix(np.ones((4, 4)), [1, 2, 3, 99]) == 0.25


@pytest.mark.parametrize("per_class", [False, True])
def test_so_have_a_classifier_s_labels(per_class):
    options = {"localizer": lcp.Spline(1.0), "per_class": per_class, "random_state": 0}
    classifier = lcp.LocalizedClassifier(LogisticRegression(), **options).fit(X, SCORES > 0.5)
    with pytest.warns(lcp.UnboundedWarning, match=FLOOR):
        assert (classifier.predict_p_value([[0, 0], [50, 50]])[1] == 1).all()


def test_and_those_of_a_new_stratum_under_auto():
    classifier = lcp.LocalizedClassifier(LogisticRegression(), strata=lambda X: X[:, 0] > 9)
    classifier.set_params(random_state=0).fit(X, X[:, 0] + SCORES > 0.5)
    with pytest.warns(lcp.UnboundedWarning, match=FLOOR):
        classifier.predict_p_value(np.array([[0, 0], [50, 50]]))


def heavy(X):
    """Three weights of 300 among those of 1."""
    return np.where(np.isin(X[:, 0], HEAVY_ROWS), 300.0, 1.0)


HEAVY_ROWS = X[-3:, 0]
W, PLAIN, LABELS = heavy(X), {"localizer": lcp.Uniform()}, np.arange(500) % 2
BOTH, PROBA = {"weights_cal": W, "weights_test": [1], **PLAIN}, np.c_[SCORES, 1 - SCORES]
PREFIT = {"prefit": True, "shift_weights": heavy, **PLAIN}
WEIGHTED_CALLS = {
    "calibrate": lambda: lcp.calibrate(X, SCORES, weights=W * 1e300, **PLAIN),
    "interval": lambda: lcp.shift_interval(X, SCORES, 0 * SCORES, X[:1], [0], **BOTH),
    "box": lambda: lcp.split_box(X, X, 0 * X, X[:1], X[:1], **BOTH),
    "set": lambda: lcp.split_set(X, LABELS, PROBA, X[:1], PROBA[:1], **BOTH),
    "distribution": lambda: lcp.split_distribution(X, SCORES, 0 * SCORES, X[:1], [0], **BOTH),
    "matrix": lambda: lcp.threshold_from_matrix(np.ones((501, 501)), SCORES, weights=[*W, 1]),
    "full": lambda: lcp.full_interval(
        X, SCORES, X[:1], model=lcp.Ridge(1), weights=W, weights_test=[1], **PLAIN
    ),
    "regressor": lambda: lcp.LocalizedRegressor(Ridge().fit(X, SCORES), **PREFIT).fit(X, SCORES),
    "classifier": lambda: lcp.LocalizedClassifier(
        LogisticRegression().fit(X, LABELS), **PREFIT
    ).fit(X, LABELS),
}


@pytest.mark.parametrize("name", WEIGHTED_CALLS)
def test_a_few_weights_that_carry_a_calibration_get_one_warning(name):
    with pytest.warns(UserWarning, match=r"500 rows count as an effective 7\.2") as caught:
        WEIGHTED_CALLS[name]()
    assert len(caught) == 1


@pytest.mark.parametrize("estimator", [lcp.LocalizedRegressor, lcp.LocalizedClassifier])
def test_so_do_those_under_auto(estimator):
    unfitted = estimator(LogisticRegression(), shift_weights=heavy, shuffle=False, random_state=0)
    with pytest.warns(UserWarning, match="A few shift weights"):
        unfitted.fit(X, LABELS)


def test_weights_are_judged_within_each_stratum():
    lcp.calibrate(X, SCORES, weights=W, strata=W, **PLAIN)
    many = np.r_[W, np.full(5000, 300)]
    with pytest.warns(UserWarning, match="of a stratum: its 500 rows"):
        lcp.calibrate(many, many, weights=many, strata=np.arange(5500) < 500, **PLAIN)


@pytest.mark.parametrize(("weighted", "rows"), [(100, 5000), (20, 200)])
def test_a_hundred_effective_rows_or_a_tenth_are_enough(weighted, rows):
    x = np.arange(rows)
    lcp.calibrate(x, x, weights=x < weighted, **PLAIN)
    with pytest.warns(UserWarning, match=f"effective {weighted - 1}.0"):
        lcp.calibrate(x, x, weights=x < weighted - 1, **PLAIN)
