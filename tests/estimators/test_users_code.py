"""Models, functions and parameters of the user's that behave in awkward ways."""

import array
import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from catboost import CatBoostClassifier
from sklearn.base import clone
from sklearn.inspection import permutation_importance
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from xgboost import XGBClassifier

import localcp as lcp
from toy_models import FirstColumn, NearestPlace, few_trees, noisy_labels, noisy_rows

(X, y), labels = noisy_rows(600), noisy_labels(600)[1]
PLAIN = {"localizer": lcp.Uniform(), "random_state": 0}


@pytest.mark.parametrize("cv", [None, 3])
@pytest.mark.parametrize("localizer", ["auto", lcp.KNN(60, columns=[1])])
@few_trees
def test_a_model_that_changes_its_rows_in_place_changes_no_answer(localizer, cv):
    options = {"localizer": localizer, "cv": cv, "strata": lambda X: X[:, 2] > 1, "random_state": 0}
    rows, found = X.copy(), []
    for copy in (True, False):
        model = make_pipeline(StandardScaler(copy=copy), LinearRegression())
        regressor = lcp.LocalizedRegressor(model, **options).fit(rows, y)
        model = make_pipeline(StandardScaler(copy=copy), LogisticRegression())
        classifier = lcp.LocalizedClassifier(model, **options).fit(rows, labels)
        answers = (
            regressor.predict_interval(rows),
            regressor.predict(rows),
            classifier.predict_set(rows),
        )
        found.append(np.column_stack([*answers, classifier.predict(rows) == "ash"]))
    np.testing.assert_array_equal(*found)
    np.testing.assert_array_equal(rows, X)


def test_a_model_that_varies_much_between_batches_is_covered_with_a_warning():
    class Coarse(FirstColumn):
        def predict(self, X):
            return X[:, 0] + 0.02 * (len(X) == 1)

    whole = X.round()
    with pytest.warns(UserWarning, match="differs by up to .* between batches"):
        regressor = lcp.LocalizedRegressor(Coarse(), **PLAIN).fit(whole, whole[:, 0])
    for row in whole[:20]:
        assert (
            lcp.metrics.coverage(row[:1], regressor.predict_interval([row] * np.ones((1, 1)))) == 1
        )


def test_a_model_that_draws_at_random_is_not_widened():
    class Noisy(FirstColumn):
        rng = np.random.default_rng(0)

        def predict(self, X):
            return X[:, 0] + self.rng.normal(size=len(X))

    intervals = lcp.LocalizedRegressor(Noisy(), **PLAIN).fit(X, X[:, 0]).predict_interval(X)
    assert lcp.metrics.mean_width(intervals) == pytest.approx(2 * 1.645, rel=0.15)


def test_nothing_new_is_built_on_a_custom_function_that_changed():
    bandwidth = [1.0]
    localizer = lcp.Custom(lambda a, b: np.exp(-np.abs(a[:, :1] - b[:, 0]) / bandwidth[0]))
    regressor = lcp.LocalizedRegressor(FirstColumn(), localizer=localizer).fit(X, y)
    classifier = lcp.LocalizedClassifier(NearestPlace(), localizer=localizer, per_class=True)
    classifier.fit(X, labels)
    bandwidth[0] = 0.3
    for ask in (
        regressor.predict_distribution,
        lambda _: regressor.stream(),
        classifier.predict_set,
    ):
        with pytest.raises(ValueError, match="other weights now"):
            ask(X)


CUT = [1.0]


def by_cut(X):
    return X[:, 1] > CUT[0]


def test_a_strata_function_that_changes_or_fails_is_named(monkeypatch):
    regressor = lcp.LocalizedRegressor(FirstColumn(), strata=by_cut, **PLAIN).fit(X, y)
    live, twin = regressor.stream(), pickle.loads(pickle.dumps(regressor))
    np.testing.assert_array_equal(twin.predict_interval(X), regressor.predict_interval(X))
    with pytest.raises(ValueError, match="strata function fails on X, which is of type list"):
        regressor.predict_interval(X.tolist())
    monkeypatch.setitem(globals(), "CUT", [1.5])
    for ask in (regressor.predict_interval, regressor.predict_distribution, live.predict_interval):
        with pytest.raises(ValueError, match="other labels now"):
            ask(X)
    assert len(regressor.calibrate(X, y).predict_interval(X)) == 600


@few_trees
def test_a_stream_is_refused_on_pooled_groups():
    regressor = lcp.LocalizedRegressor(FirstColumn()).fit(X, y, groups=np.arange(600) // 2)
    with pytest.raises(ValueError, match="one row of each group"):
        regressor.stream()
    assert regressor.calibrate(X[::2], y[::2]).stream().n_updates == 0


@pytest.mark.parametrize(
    "form", [pa.array, lambda w: pa.chunked_array([w]), lambda w: array.array("d", w)]
)
def test_weights_are_cut_in_any_container(form):
    def predictions(weights):
        regressor = lcp.LocalizedRegressor(LinearRegression(), **PLAIN)
        return regressor.fit(X, y, sample_weight=weights).predict(X)

    np.testing.assert_array_equal(predictions(form(X[:, 2])), predictions(X[:, 2]))


RARE = np.r_[1, 2 * (1.5 * X[1:, 0]).astype(int)]


@pytest.mark.parametrize(
    ("model", "params"),
    [
        (CatBoostClassifier(5, verbose=0, allow_writing_files=False), {"eval_set": (X, RARE)}),
        (XGBClassifier(n_estimators=3), {"eval_set": ((X, RARE),), "verbose": False}),
        (
            XGBClassifier(n_estimators=3),
            {"eval_set": [(X, RARE)], "sample_weight_eval_set": [X[:, 2]], "verbose": False},
        ),
    ],
)
def test_a_fold_may_lack_a_class_that_the_eval_set_has(model, params):
    classifier = lcp.LocalizedClassifier(model, cv=3, **PLAIN).fit(X, RARE, **params)
    assert classifier.classes_.tolist() == [0, 1, 2, 4]
    # Each fold's model must answer for the right classes, though one of them never saw class 1.
    np.testing.assert_allclose(classifier.predict_proba(X).sum(axis=1), 1, rtol=1e-5)
    assert (classifier.predict(X) == RARE).mean() > 0.95
    sets = classifier.predict_set(X)
    assert sets[np.arange(600), np.searchsorted(classifier.classes_, RARE)].mean() > 0.85
    assert sets.sum(axis=1).mean() < 1.3


def test_a_model_that_needs_every_class_is_told_which_is_lacking():
    with pytest.raises(ValueError, match=r"lack the rare classes \[1\]"):
        lcp.LocalizedClassifier(GaussianNB(priors=[0.25] * 4), cv=3, **PLAIN).fit(X, RARE)


def test_the_mean_of_the_folds_serves_scikit_learns_tools():
    model = lcp.LocalizedRegressor(LinearRegression(), cv=3, **PLAIN).fit(X, y).estimator_
    assert permutation_importance(model, X, y, random_state=0).importances_mean.argmax() == 0
    assert clone(model).n_features_in_ == 3


def test_a_bound_in_single_precision_is_explained():
    clipped = np.clip(y, 0, 0.1).astype("f4")
    with pytest.raises(ValueError, match=r"np\.float32"):
        lcp.LocalizedRegressor(FirstColumn(), y_range=(0, 0.1), **PLAIN).fit(X, clipped)
    regressor = lcp.LocalizedRegressor(FirstColumn(), y_range=(0, np.float32(0.1)), **PLAIN)
    assert lcp.metrics.coverage(clipped, regressor.fit(X, clipped).predict_interval(X)) > 0.85


def test_the_default_model_reads_sparse_columns():
    table = pd.DataFrame({"t": pd.arrays.SparseArray(X[:, 0])})
    assert lcp.LocalizedRegressor(**PLAIN).fit(table, X[:, 0]).score(table, X[:, 0]) > 0.99
