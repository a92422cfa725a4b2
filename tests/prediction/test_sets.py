from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import localcp as lcp
from localcp._prediction.sets.label_scores import Candidates

LOCALIZERS = [lcp.Uniform(), lcp.KNN(6), lcp.Box(0.1), lcp.Gaussian(0.15), lcp.Exponential(0.1)]
quiet = pytest.mark.filterwarnings("ignore::localcp.UnboundedWarning")


def tied_case(n, seed):
    """Lattice features, and probabilities in eighths so that their sums are exact."""
    rng = np.random.default_rng(seed)
    proba = rng.multinomial(8, [0.5, 0.3, 0.1, 0.1], n) / 8
    return rng.integers(0, 4, (n, 2)) / 10, rng.choice(4, n, p=[0.5, 0.3, 0.1, 0.1]), proba


def plain_scores(proba, score):
    if score == "lac":
        return 1 - proba
    return np.array([[row[row >= p].sum() for p in row] for row in proba])


@pytest.mark.parametrize("score", ["lac", "aps"])
def test_scores_follow_their_definition(score):
    proba = tied_case(200, 0)[2]
    np.testing.assert_array_equal(Candidates(proba, score).scores(), plain_scores(proba, score))


@quiet
@pytest.mark.parametrize("score", ["lac", "aps"])
@pytest.mark.parametrize("localizer", LOCALIZERS)
def test_a_label_is_kept_when_its_p_value_exceeds_the_miscoverage(localizer, score):
    (X, y, proba), (X_test, _, proba_test) = tied_case(19, 1), tied_case(30, 2)
    levels = ["0.3", "0.55", "0.7", "0.9"]
    sets = lcp.split_set(
        *(X, y, proba, X_test, proba_test),
        localizer=localizer,
        classes=range(4),
        score=score,
        coverage=list(map(float, levels)),
    )
    calibration = lcp.calibrate(X, plain_scores(proba, score)[range(19), y], localizer=localizer)
    twentieths = (20 * calibration.p_value(X_test, plain_scores(proba_test, score))).round()
    for j, level in enumerate(levels):
        np.testing.assert_array_equal(sets[..., j], twentieths > int(20 * (1 - Fraction(level))))


@quiet
@pytest.mark.parametrize("score", ["lac", "aps"])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("localizer", LOCALIZERS)
def test_audit(localizer, weighted, score):
    X, y, proba = tied_case(30, 3)
    weights = 0.3 + 7 * X[:, 0] if weighted else np.ones(30)
    levels, held = np.array([0.5, 0.8, 0.9]), np.zeros(3)
    for i in range(30):
        rest = np.arange(30) != i
        shift = {"weights_cal": weights[rest], "weights_test": weights[[i]]} if weighted else {}
        data = X[rest], y[rest], proba[rest], X[[i]], proba[[i]]
        sets = lcp.split_set(
            *data, localizer=localizer, classes=range(4), score=score, coverage=levels, **shift
        )
        held += weights[i] * sets[0, y[i]]
    assert (held >= levels * weights.sum() - 1e-9).all()


@quiet
def test_smoothing_makes_the_coverage_exact_under_ties():
    X, y, proba = tied_case(12, 4)
    kept = []
    for i in range(12):
        rest, copies = np.arange(12) != i, np.full(2000, i)
        data = X[rest], y[rest], proba[rest], X[copies], proba[copies]
        options = {"classes": range(4), "coverage": 0.7, "smooth": True, "random_state": i}
        kept.append(lcp.split_set(*data, localizer=lcp.KNN(5), **options)[:, y[i]])
    assert np.mean(kept) == pytest.approx(0.7, abs=0.01)


@pytest.mark.parametrize(("n", "coverage", "place"), [(9, 0.9, 9), (19, 0.95, 19), (99, 0.55, 55)])
def test_a_level_means_its_decimal(n, coverage, place):
    scores = np.arange(1, n + 2) / 128
    proba = np.column_stack([1 - scores, scores])
    data = np.zeros(n), np.zeros(n), proba[:n], np.zeros(n + 1), proba
    sets = lcp.split_set(*data, localizer=lcp.Uniform(), coverage=coverage)
    np.testing.assert_array_equal(sets[:, 0], np.arange(1, n + 2) <= place)


def test_too_few_points_give_every_label_and_one_warning():
    with pytest.warns(lcp.UnboundedWarning, match="2 of 2") as caught:
        sets = lcp.split_set([0], [0], [[1, 0]], [0, 9], [[1, 0], [0, 1]], localizer=lcp.KNN(5))
    assert sets.all()
    assert [warning.filename for warning in caught] == [__file__]


def confident(y_cal, proba_cal, proba_test, **options):
    n, m = len(y_cal), len(proba_test)
    data = np.zeros(n), y_cal, proba_cal, np.zeros(m), proba_test
    return lcp.split_set(*data, localizer=lcp.Uniform(), coverage=0.5, **options).tolist()


def test_an_empty_set_may_get_the_likeliest_label():
    data = [0, 1], np.eye(2), [[0.4, 0.6], [1, 0]]
    assert confident(*data) == [[False, False], [True, False]]
    assert confident(*data, allow_empty=False) == [[False, True], [True, False]]


@pytest.mark.parametrize(
    ("labels", "columns", "classes"),
    [
        (["b", "a", "c"], [1, 0, 2], None),
        ([3, 1, 2], [2, 0, 1], None),
        ([0, 2, 2], [0, 2, 2], None),
        ([1, 2, 2], [0, 1, 1], [1, 2, 3]),
        (["b", "a", "a"], [0, 2, 2], ["b", "c", "a"]),
        ([1.0, 2.0, 2.0], [2, 1, 1], pd.Index([3, 2, 1])),
        (["x", 7, 7], [0, 1, 1], ["x", 7, 2.5]),
    ],
)
def test_labels_find_their_columns(labels, columns, classes):
    assert confident(labels, np.eye(3)[columns], [[0, 0, 1]], classes=classes) == [[0, 0, 1]]


def test_frames_of_probabilities_are_read_by_name():
    proba = pd.DataFrame(np.eye(2), columns=["dog", "cat"])
    test = pd.DataFrame({"cat": [1.0], "dog": [0.0]})
    assert confident(["dog", "cat"], proba, test) == [[False, True]]


def test_one_class_keeps_its_axis():
    assert confident(["only"] * 3, np.ones((3, 1)), np.ones((2, 1))) == [[True], [True]]


@pytest.mark.parametrize(
    ("labels", "classes", "message"),
    [
        ([1, 2], None, "pass classes="),
        (["a", "b"], None, "pass classes="),
        (["a", "d"], ["a", "b", "c"], "y_cal has the label 'd' at row 1"),
        (["a", "b"], ["a", "b"], "must hold 3 distinct labels"),
        (["a", "b"], ["a", "b", "b"], "must hold 3 distinct labels"),
    ],
)
def test_labels_that_cannot_be_placed_are_refused(labels, classes, message):
    with pytest.raises(ValueError, match=message):
        confident(labels, np.eye(3)[:2], np.eye(3), classes=classes)
