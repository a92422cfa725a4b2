import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.svm import LinearSVC
from sklearn.utils.estimator_checks import check_estimator

import localcp as lcp
from toy_models import NearestPlace, few_trees, lattice_rows, noisy_labels

X_NEW, Y_NEW = noisy_labels(3000, seed=1)
# Where the true label is often the least likely one, "aps" keeps every label.
APS_OF_FEW_LABELS = pytest.param("aps", marks=pytest.mark.filterwarnings("ignore:.*nothing out"))


def fitted(X, y, model=None, **options):
    model = NearestPlace() if model is None else model
    return lcp.LocalizedClassifier(model, random_state=0, **options).fit(X, y)


def covered(classifier, X, y):
    return classifier.predict_set(X)[np.asarray(y)[:, None] == classifier.classes_]


@pytest.fixture(scope="module")
def auto():
    return fitted(*noisy_labels(2000))


@pytest.mark.parametrize("localizer", ["auto", lcp.KNN(20)])
def test_scikit_learn_checks(localizer):
    estimator = lcp.LocalizedClassifier(LogisticRegression(max_iter=1000), localizer=localizer)
    results = check_estimator(estimator, on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 45


@pytest.mark.parametrize("score", ["lac", APS_OF_FEW_LABELS])
@pytest.mark.parametrize("localizer", ["auto", lcp.KNN(12)])
@few_trees
def test_audit_with_duplicates_and_ties(localizer, score):
    X, y = lattice_rows(350)
    X, y = 10 * X, np.clip((10 * y).round(), 0, 3)
    options = {"localizer": localizer, "conformity_score": score}
    classifier = fitted(X[50:], y[50:], coverage=0.7, **options)
    hits = 0
    for i in range(50):
        classifier.calibrate(np.delete(X[:50], i, axis=0), np.delete(y[:50], i))
        hits += covered(classifier, X[[i]], y[[i]])[0]
    assert 35 <= hits < 50


@few_trees
def test_nothing_is_learned_from_the_calibration_rows():
    X, y = noisy_labels(600)
    calibrating = np.random.default_rng(0).permutation(600)[:180]
    other_X, other_y = X.copy(), y.copy()
    other_X[calibrating] += 50
    other_y[calibrating] = "ash"
    first, second = (fitted(*data, LogisticRegression()) for data in ((X, y), (other_X, other_y)))
    second.calibrate(X[calibrating], y[calibrating])
    np.testing.assert_array_equal(first.predict_set(X_NEW), second.predict_set(X_NEW))


def test_auto_evens_out_coverage(auto):
    noisy = X_NEW[:, 1] > 1.5

    def on_noisy_rows(localizer):
        fits = [fitted(*noisy_labels(2000, seed), localizer=localizer) for seed in (0, 2, 3)]
        return np.mean([covered(fit, X_NEW[noisy], Y_NEW[noisy]) for fit in fits])

    assert on_noisy_rows(lcp.Uniform()) < 0.7
    assert on_noisy_rows("auto") > 0.8
    assert repr(auto.localizer_) == "auto(20 overlapping bins of the learned difficulty)"


def test_levels_and_batches_change_no_set(auto):
    levels = [0.5, 0.9, 0.99]
    together = auto.predict_set(X_NEW, coverage=levels)
    for j, level in enumerate(levels):
        np.testing.assert_array_equal(
            auto.predict_set(X_NEW[:99], coverage=level), together[:99, :, j]
        )


@pytest.mark.parametrize("score", ["lac", APS_OF_FEW_LABELS])
@pytest.mark.parametrize("allow_empty", [True, False])
def test_an_explicit_localizer_gives_split_set(score, allow_empty):
    X, y = noisy_labels(200)
    model = NearestPlace().fit(X, y)
    options = {"localizer": lcp.KNN(30, columns=[1]), "coverage": 0.6, "allow_empty": allow_empty}
    classifier = fitted(X, y, model, prefit=True, conformity_score=score, **options)
    expected = lcp.split_set(
        X, y, model.predict_proba(X), X_NEW, model.predict_proba(X_NEW), score=score, **options
    )
    np.testing.assert_array_equal(classifier.predict_set(X_NEW), expected)
    assert expected.any(axis=1).all() != allow_empty


@pytest.mark.parametrize(
    "names", [[1, 2, 3], [-1.0, 0.0, 5.0], ["1", "2", "3"], np.array([1, 2, 3], dtype=object)]
)
@pytest.mark.parametrize("container", [list, pd.Series, pd.Categorical])
def test_any_labels_give_the_same_sets(names, container):
    X, y = noisy_labels(60)
    renamed = np.asarray(names)[np.unique(y, return_inverse=True)[1]]
    classifier = fitted(X, container(renamed))
    assert classifier.classes_.tolist() == list(names)
    np.testing.assert_array_equal(classifier.predict_set(X_NEW), fitted(X, y).predict_set(X_NEW))


@few_trees
def test_a_class_that_training_or_a_fold_lacks_keeps_its_column():
    X, y = noisy_labels(400)
    order = np.random.default_rng(0).permutation(400)
    y[order[0]], y[order[-1]] = "alder", "beech"
    classifier = fitted(X, y, LogisticRegression())
    assert classifier.classes_.tolist() == ["alder", "ash", "beech", "birch", "elm"]
    proba = classifier.predict_proba(X_NEW)
    assert not proba[:, 0].any()
    np.testing.assert_array_equal(proba[:, 1:], classifier.estimator_.predict_proba(X_NEW))
    assert covered(classifier, X_NEW, Y_NEW).mean() > 0.85


def test_a_fold_with_one_class_stops_tuning_and_nothing_else():
    X, _ = noisy_labels(400)
    y = np.arange(400) == np.random.default_rng(0).permutation(400)[-1]
    assert fitted(X, y, LogisticRegression()).localizer_ == lcp.Uniform()


def test_columns_follow_a_prefit_model():
    X, y = noisy_labels(80)
    model = NearestPlace().fit(X, y)
    classifier = fitted(X[y != "ash"], y[y != "ash"], model, prefit=True)
    assert classifier.classes_.tolist() == ["ash", "birch", "elm"]
    assert classifier.predict_set(X_NEW).shape == (3000, 3)
    y[5] = "oak"
    for step in (classifier.fit, classifier.calibrate):
        with pytest.raises(ValueError, match="y has the label 'oak' at row 5"):
            step(X, y)


def test_too_few_rows_give_every_label_and_one_warning(auto):
    with pytest.warns(lcp.UnboundedWarning, match="every label") as caught:
        assert auto.predict_set(X_NEW, coverage=[0.999, 0.9999]).all()
    assert [warning.filename for warning in caught] == [__file__]


def test_unsuitable_models_are_refused():
    X, y = noisy_labels(50)
    with pytest.raises(TypeError, match=r"estimator is LinearSVC\(\), but must have predict_proba"):
        fitted(X, y, LinearSVC())
    with pytest.raises(NotFittedError, match="prefit=True needs a fitted model"):
        fitted(X, y, ExtraTreesClassifier(), prefit=True)


def test_the_default_model_on_penguins(data_dir):
    X = pd.read_csv(data_dir / "penguins.csv.gz").sample(frac=1, random_state=0)
    y = X.pop("species")
    classifier = lcp.LocalizedClassifier(allow_empty=False, random_state=0).fit(X[:270], y[:270])
    assert covered(classifier, X[270:], y[270:]).mean() > 0.9
    assert classifier.predict_set(X[270:]).sum(axis=1).mean() < 1.1


@pytest.mark.filterwarnings("ignore::localcp.UnboundedWarning")
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"cv": 3},
        {"cv": 4, "localizer": lcp.KNN(40)},
        {"per_class": True, "strata": lambda X: X[:, 2] > 1},
        {"per_class": True, "localizer": lcp.Gaussian(1)},
        {"conformity_score": lcp.APS(penalty=0.1), "shuffle": False},
        {"conformity_score": "aps", "coverage": [0.97, 0.5]},
    ],
    ids=lambda options: ", ".join(options),
)
@few_trees
def test_sets_keep_the_labels_whose_p_value_is_large_enough(options):
    classifier = fitted(*noisy_labels(1500), calibration_size=0.7, **options)
    X, level = np.vstack([X_NEW[:2000], 3 * X_NEW[:100]]), np.max(classifier.coverage)
    p_values = classifier.predict_p_value(X, random_state=4)
    sets = classifier.predict_set(X, coverage=level, random_state=4)
    np.testing.assert_array_equal(1 - p_values < level * (1 - 1e-12), sets)
    true = p_values[:2000][Y_NEW[:2000, None] == classifier.classes_]
    assert 0.15 < (true <= 0.3).mean() < 0.35
    assert classifier.predict_p_value(X[:0]).shape == (0, 3)
