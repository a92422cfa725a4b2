"""Models that work in scikit-learn work inside our estimators."""

import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse
from sklearn import config_context
from sklearn.compose import make_column_transformer
from sklearn.ensemble import StackingClassifier, StackingRegressor
from sklearn.feature_selection import RFECV
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge, RidgeCV
from sklearn.model_selection import GridSearchCV, GroupKFold, LeaveOneOut
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler
from sklearn.svm import SVR

import localcp as lcp
from localcp._estimators.conventions.targets import users_column
from toy_models import FirstColumn, NearestPlace, few_trees, noisy_labels, noisy_rows

(X, y), labels = noisy_rows(600), noisy_labels(600)[1]
PLAIN = {"localizer": lcp.Uniform(), "random_state": 0}


@pytest.fixture(autouse=True)
def _quick():
    with few_trees:
        yield


def test_tuning_goes_on_without_the_inner_folds_that_fail():
    days = pd.DataFrame({"month": pd.date_range("2020", periods=1095).month})
    sales = days["month"] + np.random.default_rng(0).normal(size=1095)
    model = make_pipeline(make_column_transformer((OneHotEncoder(), ["month"])), Ridge())
    regressor = lcp.LocalizedRegressor(model, shuffle=False, random_state=0).fit(days, sales)
    assert regressor.localizer_.startswith("auto(")
    assert 0.85 < lcp.metrics.coverage(sales, regressor.predict_interval(days)) < 0.96


@pytest.mark.parametrize(
    ("estimator", "model", "targets"),
    [
        (lcp.LocalizedRegressor, KNeighborsRegressor(400), y),
        (lcp.LocalizedClassifier, KNeighborsClassifier(400), labels),
    ],
)
def test_auto_falls_back_with_a_warning_if_all_of_them_fail(estimator, model, targets):
    with pytest.warns(UserWarning, match="falls back to Uniform.*n_neighbors") as caught:
        assert estimator(model).fit(X, targets).localizer_ == lcp.Uniform()
    assert [warning.filename for warning in caught] == [__file__]
    with pytest.raises(ValueError, match="n_neighbors"):
        estimator(model).fit(X[:500], targets[:500])


class Squeezes(LinearRegression):
    def predict(self, X):
        return super().predict(X).squeeze()


class SqueezesLabels(LogisticRegression):
    def predict(self, X):
        return super().predict(X).squeeze()

    def predict_proba(self, X):
        return super().predict_proba(X).squeeze()


class NeedsBatches(FirstColumn):
    def __init__(self, fewest=10):
        self.fewest = fewest

    def predict(self, X):
        assert len(X) >= self.fewest
        return super().predict(X)


def test_squeezed_outputs_of_one_row_are_read():
    options = {"strata": lambda X: (X[:, 2:] > 1).squeeze(), "random_state": 0}
    regressor = lcp.LocalizedRegressor(Squeezes(), **options).fit(X, y)
    classifier = lcp.LocalizedClassifier(SqueezesLabels(), **options).fit(X, labels)
    for ask in (regressor.predict_interval, classifier.predict_set, classifier.predict):
        np.testing.assert_array_equal(ask(X[:1]), ask(X)[:1])


@pytest.mark.parametrize("fewest", [10, 70])
def test_a_probe_that_fails_does_not_end_the_fit(fewest):
    picky, plain = (
        lcp.LocalizedRegressor(model, **PLAIN).fit(X, y).predict_interval(X)
        for model in (NeedsBatches(fewest), FirstColumn())
    )
    np.testing.assert_array_equal(picky, plain)


def smoothed(X):
    return pd.DataFrame(X).rolling(3, min_periods=1).mean().to_numpy()


def centred(X):
    return X - X.mean(axis=0)


@pytest.mark.parametrize("localizer", ["auto", lcp.Uniform()])
@pytest.mark.parametrize("step", [smoothed, centred])
def test_a_model_that_reads_other_rows_gets_a_warning(step, localizer):
    model = make_pipeline(FunctionTransformer(step), LinearRegression())
    with pytest.warns(UserWarning, match="noticeably wider.*may read other rows.*beforehand"):
        lcp.LocalizedRegressor(model, localizer=localizer, random_state=0).fit(X, 5000 + y)
    model = make_pipeline(FunctionTransformer(step), LogisticRegression())
    with pytest.warns(UserWarning, match="noticeably larger.*may read other rows"):
        lcp.LocalizedClassifier(model, localizer=localizer, random_state=0).fit(X, labels)


def test_single_precision_warns_only_where_it_shows():
    regressor, rows = lcp.LocalizedRegressor(Ridge(), **PLAIN), X.astype("f4")
    regressor.fit(rows, y + 100)
    with pytest.warns(UserWarning, match="use float64"):
        regressor.fit(rows, y + 1e6)


SEEN = []


class Records(NearestPlace):
    def fit(self, X, y):
        SEEN.append((X, y))
        return super().fit(X, np.asarray(y))


class RecordsNumbers(FirstColumn):
    def fit(self, X, y):
        SEEN.append((X, y))
        return self


@pytest.mark.parametrize("cv", [None, 3])
def test_y_keeps_its_order_of_categories_and_gets_the_index_of_x(cv):
    SEEN.clear()
    frame = pd.DataFrame(X, index=np.arange(600) + 7).assign(label=labels)
    ordered = pd.Categorical(labels, ["elm", "ash", "birch"], ordered=True)
    lcp.LocalizedClassifier(Records(), cv=cv).fit(frame, pd.Series(ordered, name="tree"))
    assert len(SEEN) == 6
    for table, column in SEEN:
        assert (column.dtype, column.name) == (ordered.dtype, "tree")
        assert (table["label"] == column).all()
    lcp.LocalizedClassifier(Records(), **PLAIN).fit(X, ordered)
    assert SEEN[-1][1].dtype == ordered.dtype


@pytest.mark.parametrize("container", [pd.Series, pl.Series, pa.array, np.asarray])
def test_a_regressors_targets_keep_their_container(container):
    lcp.LocalizedRegressor(RecordsNumbers(), **PLAIN).fit(X, container(X[:, 0]))
    table, column = SEEN[-1]
    assert type(column) is type(container(y))
    np.testing.assert_array_equal(np.asarray(column), table[:, 0])


@pytest.mark.parametrize("dtype", [np.float32, np.longdouble])
def test_a_series_of_other_floats_is_prepared_in_double_precision(dtype):
    # Not through `fit`: on Windows, a later step sometimes converts a long double by chance.
    column = users_column(pd.Series(y.astype(dtype)), y, are_labels=False)
    assert isinstance(column, pd.Series)
    assert column.to_numpy().dtype.type is np.float64


def test_a_model_that_reads_only_arrays_still_gets_one():
    class NeedsArray(FirstColumn):
        def fit(self, X, y):
            return super().fit(X, y.reshape(-1, 1))

    assert (
        lcp.LocalizedRegressor(NeedsArray(), **PLAIN).fit(X, pd.Series(y)).estimator_.rows_ == 420
    )


class SeesGroups(GroupKFold):
    def split(self, X, y=None, groups=None):
        SEEN.append((X, groups))
        return super().split(X, y, groups)


SEARCH = GridSearchCV(Ridge(), {"alpha": [1, 9]}, cv=SeesGroups(2))


@pytest.mark.parametrize(
    ("model", "routing"),
    [
        (SEARCH, True),
        (SEARCH, False),
        (make_pipeline(FunctionTransformer(), SEARCH), True),
        (RidgeCV([1, 9], cv=SeesGroups(2)), True),
        (RFECV(Ridge(), cv=SeesGroups(2), min_features_to_select=3), False),
    ],
)
def test_a_model_that_asks_for_the_groups_gets_those_of_its_rows(model, routing):
    SEEN.clear()
    groups = np.arange(600) // 5
    with config_context(enable_metadata_routing=routing):
        lcp.LocalizedRegressor(model, **PLAIN).fit(np.c_[X, groups], y, groups=list(groups))
        lcp.LocalizedRegressor(Ridge(), **PLAIN).fit(X, y, groups=groups)
    assert SEEN
    for table, given in SEEN:
        np.testing.assert_array_equal(given, table[:, -1])


def test_methods_may_appear_only_after_fit():
    regressor = lcp.LocalizedRegressor(StackingRegressor([("r", Ridge())], cv=2), **PLAIN)
    assert regressor.fit(X, y).score(X, y) > 0.1
    model = make_pipeline(StandardScaler(), StackingClassifier([("l", LogisticRegression())], cv=2))
    assert lcp.LocalizedClassifier(model, **PLAIN).fit(X, labels).score(X, labels) > 0.6


@pytest.mark.parametrize("options", [{}, {"cv": 3}, {"per_class": True}])
@pytest.mark.parametrize("wrap", [lambda model: model, make_pipeline])
def test_a_frozen_classifier_keeps_its_own_classes(wrap, options):
    model = LogisticRegression().fit(X, labels)
    classifier = lcp.LocalizedClassifier(wrap(FrozenEstimator(model)), random_state=0, **options)
    classifier.fit(X[labels != "birch"], labels[labels != "birch"])
    assert classifier.classes_.tolist() == ["ash", "birch", "elm"]
    np.testing.assert_allclose(classifier.predict_proba(X), model.predict_proba(X))


@pytest.mark.parametrize(
    "model", [SVR(kernel="precomputed"), make_pipeline(KNeighborsRegressor(metric="precomputed"))]
)
def test_a_pairwise_model_is_refused_unless_it_is_prefit(model):
    kernel = np.abs(X[:300] @ X[:100].T)
    with pytest.raises(ValueError, match=r"square matrix.*prefit=True"):
        lcp.LocalizedRegressor(model).fit(X[:300] @ X[:300].T, y[:300])
    regressor = lcp.LocalizedRegressor(model.fit(kernel[:100], y[:100]), prefit=True, **PLAIN)
    assert np.isfinite(regressor.fit(kernel[100:], y[100:300]).predict_interval(kernel)).all()


@pytest.mark.parametrize(("n", "cv", "most"), [(40, 5, 4), (100, LeaveOneOut(), 11), (200, 40, 23)])
def test_folds_too_small_for_a_finite_bound_warn_before_any_training(n, cv, most):
    SEEN.clear()
    regressor = lcp.LocalizedRegressor(RecordsNumbers(), cv=cv)
    with pytest.raises(lcp.UnboundedWarning, match=f"Use cv={most} at most"):
        regressor.fit(X[:n], y[:n])
    assert not SEEN
    with warnings.catch_warnings(action="ignore"):
        regressor.fit(X[:n], y[:n])
    assert len(SEEN) == len(regressor.estimator_.estimators_)
    regressor.set_params(cv=most, localizer=lcp.Uniform()).fit(X[:n], y[:n])
    assert np.isfinite(regressor.predict_interval(X)).all()
    with pytest.warns(lcp.UnboundedWarning, match="cv gives"):
        regressor.set_params(cv=most + 1).fit(X[:n], y[:n])


def test_folds_are_counted_in_groups():
    classifier = lcp.LocalizedClassifier(NearestPlace(), cv=3, **PLAIN)
    with pytest.warns(lcp.UnboundedWarning, match="about 7 groups.*Leave out cv"):
        classifier.fit(X, labels, groups=np.arange(600) % 20)


@pytest.mark.parametrize(
    "change",
    [{"strata": 1}, {"localizer": lcp.KNN(9)}, {"estimator__alpha": 5}, {"y_range": (-9, 9)}],
)
def test_calibrate_warns_of_a_parameter_that_only_fit_would_apply(change):
    regressor = lcp.LocalizedRegressor(Ridge(), **PLAIN).fit(X, y)
    regressor.set_params(coverage=0.8, localizer=lcp.Uniform()).calibrate(X, y)
    pickle.loads(pickle.dumps(regressor)).calibrate(X, y)
    regressor.set_params(**change)
    for each in (regressor, pickle.loads(pickle.dumps(regressor))):
        with pytest.warns(
            UserWarning, match=f"ignores that {next(iter(change))} changed.*Call fit"
        ):
            each.calibrate(X, y)
    regressor.set_params(strata=None).fit(X, y).calibrate(X, y)


@pytest.mark.parametrize("output", ["pandas", "polars"])
def test_the_default_models_are_quiet_whatever_transformers_return(output):
    frame = pd.DataFrame({"x": X[:90, 0], "kind": labels[:90]})
    expected = lcp.LocalizedRegressor(**PLAIN).fit(frame, y[:90]).predict(frame)
    with config_context(transform_output=output):
        regressor = lcp.LocalizedRegressor(**PLAIN).fit(frame, y[:90])
        np.testing.assert_array_equal(regressor.predict(frame), expected)
        assert (
            lcp.LocalizedClassifier(**PLAIN).fit(frame, labels[:90]).score(frame, labels[:90]) == 1
        )


def test_a_model_that_holds_row_numbers_is_told_why_it_fails():
    model = RidgeCV(cv=[(np.arange(500), np.arange(500, 600))])
    with pytest.raises(IndexError, match=r"gave the model 420 of the 600 rows.*prefit=True"):
        lcp.LocalizedRegressor(model, **PLAIN).fit(X, y)


@pytest.mark.parametrize("container", [sparse.csr_array, sparse.csc_matrix, sparse.lil_array])
def test_an_infinite_cell_of_a_sparse_matrix_is_refused(container):
    spoiled = X.copy()
    spoiled[7, 2] = spoiled[9, 0] = np.inf
    with pytest.raises(ValueError, match="X has an infinite value at row 7, column 2"):
        lcp.LocalizedRegressor().fit(container(spoiled), y)
