"""Faults that real models and tables bring out."""

import datetime
import multiprocessing
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from catboost import CatBoostClassifier, CatBoostRegressor
from lightgbm import LGBMClassifier, LGBMRegressor
from scipy import sparse
from sklearn.base import clone
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from threadpoolctl import threadpool_info
from xgboost import XGBClassifier, XGBRegressor

import localcp as lcp
from cases import lopsided, quiet
from toy_models import FirstColumn, NearestPlace, few_trees, lattice_rows, noisy_labels, noisy_rows

LOCALIZERS = [
    "auto",
    lcp.KNN(15),
    lcp.Box(0.15),
    lcp.Gaussian(0.2),
    lcp.Exponential(0.2),
    lcp.Spline(0.2),
    lcp.Overlap(),
    lcp.Uniform(),
    lcp.Custom(lopsided),
]
CAT = {"iterations": 15, "verbose": 0, "allow_writing_files": False, "thread_count": 1}


def wobble(values, dtype, hidden):
    """Other last bits for each place in each size of batch, and the worst for a lone row."""
    steps = (
        np.random.default_rng(len(values)).integers(-2, 3, values.shape) if len(values) > 1 else -3
    )
    moved = (values * (1 + steps * np.finfo(dtype).eps)).astype(dtype)
    return moved.astype(float) if hidden else moved


class Wobbly(FirstColumn):
    def __init__(self, dtype=float, hidden=False):
        self.dtype, self.hidden = dtype, hidden

    def predict(self, X):
        return wobble(X[:, 0] + 7, self.dtype, self.hidden)


class WobblyClassifier(NearestPlace):
    def __init__(self, dtype=float, hidden=False):
        self.dtype, self.hidden = dtype, hidden

    def predict_proba(self, X):
        return wobble(super().predict_proba(10 * X), self.dtype, self.hidden)


@quiet
@pytest.mark.parametrize("precision", [("f8", False), ("f4", False), ("f4", True)])
@pytest.mark.parametrize("localizer", LOCALIZERS, ids=lambda localizer: type(localizer).__name__)
@few_trees
def test_the_audit_holds_when_last_bits_vary(localizer, precision):
    X = lattice_rows(345)[0]
    bump = np.random.default_rng(0).random(345) < 0.1
    options = {"localizer": localizer, "coverage": 0.7, "random_state": 0}
    labels = (10 * X[:, 0] + bump).round() % 4
    estimators = [(lcp.LocalizedRegressor(Wobbly(*precision), **options), X[:, 0] + 7.25 + bump)]
    for score in ("lac", "aps"):
        model = WobblyClassifier(*precision)
        estimators.append(
            (lcp.LocalizedClassifier(model, conformity_score=score, **options), labels)
        )
    for estimator, y in estimators:
        estimator.fit(X[45:], y[45:])
        hits = trivial = 0
        for row in range(45):
            estimator.calibrate(np.delete(X[:45], row, axis=0), np.delete(y[:45], row))
            if y is labels:
                (kept,) = estimator.predict_set(X[[row]])
                hits += kept[int(y[row])]
                trivial += kept.all()
            else:
                intervals = estimator.predict_interval(X[[row]])
                hits += lcp.metrics.coverage(y[[row]], intervals)
                trivial += lcp.metrics.mean_width(intervals) > 3
        assert hits >= 0.7 * 45
        # Infinite intervals and full sets would pass any audit.
        assert trivial <= 2


@pytest.mark.parametrize("localizer", ["auto", lcp.Uniform()])
@few_trees
def test_ridge_in_single_precision_covers_one_row_at_a_time(localizer):
    for seed in range(12):
        r = np.random.default_rng(seed)
        K, g = r.normal(size=(4, 40)).astype("f4"), r.integers(0, 4, 800)
        y = (g + (r.random(800) < 0.03)).astype("f4")
        regressor = lcp.LocalizedRegressor(Ridge(), localizer=localizer, random_state=0).fit(
            K[g], y
        )
        together = regressor.predict_interval(K[g[:99]])
        for kind in range(4):
            alone = regressor.predict_interval(K[[kind]])
            assert lcp.metrics.coverage([kind], alone) == lcp.metrics.coverage(
                [kind], together[g[:99] == kind][:1]
            )


def test_the_container_does_not_change_what_auto_learns():
    r = np.random.default_rng(0)
    X = r.uniform(0, 4, (400, 3))
    y = 2 * X[:, 0] + (0.2 + X[:, 0]) * r.normal(size=400)
    found = [
        lcp.LocalizedRegressor(LinearRegression(), random_state=0)
        .fit(table, y)
        .predict_interval(table)
        for table in (X, pd.DataFrame(X), np.asfortranarray(X), pl.DataFrame(X))
    ]
    for other in found[1:]:
        np.testing.assert_allclose(other, found[0], atol=1e-9)


def shop(n):
    X, y = noisy_rows(n)
    return pd.DataFrame(X, columns=["a", "b", "d"]).assign(
        c=pd.Categorical(["x", "y"] * (n // 2))
    ), y


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
@pytest.mark.parametrize(
    "model",
    [
        XGBRegressor(n_estimators=15, enable_categorical=True, n_jobs=1),
        LGBMRegressor(n_estimators=15, verbose=-1, n_jobs=1),
        CatBoostRegressor(cat_features=["c"], **CAT),
    ],
    ids=lambda model: type(model).__name__,
)
@few_trees
def test_boosted_regressors_fit_with_their_parameters(model):
    X, y = shop(2400)
    regressor = clone(lcp.LocalizedRegressor(model, random_state=0))
    regressor.fit(X[:800], y[:800], sample_weight=np.ones(800), eval_set=[(X[800:900], y[800:900])])
    assert 0.85 < lcp.metrics.coverage(y[900:], regressor.predict_interval(X[900:])) < 0.96
    sets = lcp.full_interval(
        X[:30], y[:30], X[:1], model=model, localizer=lcp.Uniform(), y_grid=[-30, 0, 1, 30]
    )
    assert np.isfinite(np.asarray(sets)).all()


@quiet
@pytest.mark.parametrize("cv", [None, 3])
@pytest.mark.parametrize(
    "model",
    [
        XGBClassifier(n_estimators=5, n_jobs=1),
        LGBMClassifier(n_estimators=9, verbose=-1, n_jobs=1),
        CatBoostClassifier(**CAT),
    ],
    ids=lambda model: type(model).__name__,
)
@few_trees
def test_a_fold_may_lack_a_class(model, cv):
    X = pd.DataFrame(noisy_rows(400)[0], columns=["a", "b", "c"])
    y = np.array([0, 2, 3])[(1.5 * X["a"]).astype(int)]
    y[:2] = 1
    for seed in range(4):
        classifier = lcp.LocalizedClassifier(model, cv=cv, random_state=seed).fit(X, y)
        assert (classifier.predict(X) == y).mean() > 0.9
        assert (classifier.estimator_.predict(X).ravel() == y).mean() > 0.9
        assert classifier.predict_set(X)[np.arange(400), y].mean() > 0.8


@pytest.mark.parametrize(
    "times",
    [
        pd.period_range("2000-01", periods=600, freq="M"),
        pd.Series([datetime.timedelta(hours=h) for h in range(600)], dtype=object),
        pd.Series([datetime.time(m // 60, m % 60) for m in range(600)]),
        pd.Categorical(pd.date_range("2000", periods=600)),
        pd.Categorical(np.arange(600) * 2 // 3),
        np.arange(600).astype("M8[M]"),
    ],
)
@few_trees
def test_the_default_model_reads_times_and_many_categories_as_numbers(times):
    X = times[:, None] if isinstance(times, np.ndarray) else pd.DataFrame({"t": times})
    y = np.arange(600) + np.random.default_rng(0).normal(size=600)
    regressor = lcp.LocalizedRegressor(localizer=lcp.Uniform(), random_state=0).fit(X, y)
    assert lcp.metrics.mean_width(regressor.predict_interval(X)) < 60


@pytest.mark.parametrize("width", [3, 300])
@few_trees
def test_the_default_models_take_sparse_matrices(width):
    (X, y), labels = noisy_rows(100), noisy_labels(100)[1]
    X = sparse.hstack([sparse.coo_array(X), sparse.coo_array((100, width - 3))])
    assert (
        lcp.LocalizedRegressor(localizer=lcp.Uniform(), random_state=0).fit(X, y).score(X, y) > 0.1
    )
    assert lcp.LocalizedClassifier(random_state=0).fit(X, labels).score(X, labels) > 0.7


@pytest.mark.parametrize("estimator", [lcp.LocalizedClassifier, lcp.LocalizedRegressor])
def test_a_table_with_no_usable_column_warns(estimator):
    documents = [f"review number {n}" for n in range(40)]
    with pytest.warns(UserWarning, match="no column that the default model can use") as caught:
        estimator().fit(documents, np.arange(40) % 2)
    assert caught[0].filename == __file__


class Reads(FirstColumn):
    def predict(self, X):
        cells = X["cells"].to_list() if isinstance(X, pl.DataFrame) else X
        return np.array(
            [np.ravel(list(c.values()) if isinstance(c, dict) else c)[0] for c in cells]
        )


@pytest.mark.parametrize("form", ["array", "list", "struct", "ragged"])
@few_trees
def test_cells_that_only_the_model_understands_reach_it(form):
    X, y = noisy_rows(400)
    table = {
        "array": lambda: pl.DataFrame({"cells": X, "noise": X[:, 1]}),
        "list": lambda: pl.DataFrame({"cells": X.tolist(), "noise": X[:, 1]}),
        "struct": lambda: pl.DataFrame(
            {"cells": [{"a": a, "b": b} for a, b, _ in X], "noise": X[:, 1]}
        ),
        "ragged": lambda: [np.tile(row[:, None], 1 + n % 4) for n, row in enumerate(X)],
    }[form]()
    regressor = lcp.LocalizedRegressor(Reads(), random_state=0).fit(table, y)
    found = regressor.predict_interval(table)
    np.testing.assert_array_equal(regressor.predict(table), X[:, 0])
    assert regressor.localizer_.startswith("auto(")
    np.testing.assert_array_equal(regressor.predict_interval(table[:1]), found[:1])


class Wrapped(LogisticRegression):
    def predict_proba(self, X):
        return super().predict_proba(X)[:, -1:]

    def predict(self, X):
        return np.eye(len(self.classes_))[super().predict_proba(X).argmax(axis=1)]


def test_a_wrappers_outputs_give_the_right_labels_or_a_message_about_classes():
    X, y = noisy_labels(200)
    two = np.where(y == "ash", "ash", "other")
    plain, wrapped = (
        lcp.LocalizedClassifier(model, random_state=0).fit(X, two)
        for model in (LogisticRegression(), Wrapped())
    )
    np.testing.assert_array_equal(wrapped.predict(X), plain.predict(X))
    np.testing.assert_array_equal(wrapped.predict_set(X), plain.predict_set(X))
    with pytest.raises(ValueError, match="1 columns, but needs one for each of the 3 classes"):
        lcp.LocalizedClassifier(Wrapped()).fit(X, y)


@pytest.mark.parametrize("prefit", [True, np.True_])
def test_a_prefit_model_is_shared_by_clones_and_never_changed(prefit):
    X, y = noisy_rows(200)
    model = Ridge().fit(X, y)
    regressor = lcp.LocalizedRegressor(model, prefit=prefit, random_state=0)
    assert clone(regressor).estimator is model
    assert clone(regressor).set_params(estimator__alpha=9).estimator.alpha == 9
    clone(regressor).set_params(prefit=False).set_params(estimator__alpha=8)
    assert model.alpha == 1
    expected = clone(regressor).fit(X, y).predict_interval(X)
    np.testing.assert_array_equal(regressor.calibrate(X, y).predict_interval(X), expected)


class Sees(NearestPlace):
    def fit(self, X, y):
        self.table_, self.classes_ = X, np.unique(y)
        return self

    def predict_proba(self, X):
        return np.full((len(X), 2), 0.5)


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas, pa.table])
def test_tables_are_joined_with_their_types_kept(library):
    source = pd.DataFrame(
        {"n": [1, 2], "c": pd.Categorical(["a", None]), "t": pd.to_datetime(["2020", "2021"])}
    )
    target = pd.DataFrame({"c": pd.Categorical(["z"]), "t": pd.to_datetime(["2022"]), "n": [3]})
    ratio = lcp.density_ratio(library(source), library(target), classifier=Sees())
    joined = ratio._state["classifier"].table_
    assert type(joined) is type(library(source))
    joined = joined if library is pd.DataFrame else joined.to_pandas()
    assert [kind.kind for kind in joined.dtypes] == ["i", "O", "M"]
    assert joined["c"].cat.codes.tolist() == [0, -1, 1]
    assert joined["n"].tolist() == [1, 2, 3]


def test_n_jobs_holds_the_models_threads_too():
    seen = []

    class Counts(FirstColumn):
        def predict(self, X):
            seen.extend(library["num_threads"] for library in threadpool_info())
            return super().predict(X)

    (X, y), before = noisy_rows(30), threadpool_info()
    with lcp.config(n_jobs=1):
        lcp.LocalizedRegressor(Counts(), coverage=0.5).fit(X, y).predict_interval(X)
    assert set(seen) == {1}
    assert threadpool_info() == before


@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_the_default_regressor_answers_in_a_forked_child():
    X, y = noisy_rows(200)
    regressor, context = lcp.LocalizedRegressor().fit(X, y), multiprocessing.get_context("fork")
    expected = np.asarray(regressor.predict_interval(X))

    def child():
        clone(regressor).set_params(localizer=lcp.Uniform()).fit(X, y).predict(X)
        sys.exit(not np.array_equal(regressor.predict_interval(X), expected))

    process = context.Process(target=child)
    process.start()
    process.join(60)
    process.kill()
    assert process.exitcode == 0
