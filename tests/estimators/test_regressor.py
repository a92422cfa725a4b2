import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.exceptions import NotFittedError
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import localcp as lcp
from localcp._estimators.fitting import splits
from localcp._inputs import encoding
from toy_models import (
    FirstColumn,
    Jittery,
    few_trees,
    lattice_rows,
    noisy_rows,
    plan_of,
)

X_NEW, Y_NEW = noisy_rows(3000, seed=1)


def fitted(X, y, model=None, **options):
    return lcp.LocalizedRegressor(model or FirstColumn(), random_state=0, **options).fit(X, y)


def score(regressor, X=X_NEW, y=Y_NEW):
    return lcp.metrics.interval_score(y, regressor.predict_interval(X), coverage=0.9)


@pytest.fixture(scope="module")
def auto():
    return fitted(*noisy_rows(2000))


@few_trees
@pytest.mark.parametrize("localizer", ["auto", lcp.KNN(20)])
def test_scikit_learn_checks(localizer):
    estimator = lcp.LocalizedRegressor(Ridge(), localizer=localizer)
    results = check_estimator(estimator, on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 45


@pytest.mark.parametrize(
    ("localizer", "n", "coverage"),
    [
        ("auto", 20, 0.9),  # one threshold for both tails
        ("auto", 60, 0.6),
        ("auto", 101, 0.8),
        (lcp.KNN(15), 40, 0.8),
        (lcp.Gaussian(0.2, columns=[1]), 40, 0.8),
    ],
)
@few_trees
def test_audit_of_final_bounds_with_discrete_targets(localizer, n, coverage):
    regressor = fitted(*lattice_rows(400), Jittery(), localizer=localizer, coverage=coverage)
    X, y = lattice_rows(n, seed=1)
    covered = 0
    for i in range(n):
        regressor.calibrate(np.delete(X, i, axis=0), np.delete(y, i))
        covered += lcp.metrics.coverage(y[[i]], regressor.predict_interval(X[[i]]))
    assert covered >= coverage * n - 1e-9


@pytest.mark.parametrize("target", ["plain", "sqrt", "log", "counts"])
@few_trees
def test_audit_of_each_localized_tail_through_a_transform(target):
    def rows(n, seed):
        X, noise = noisy_rows(n, seed)[0], np.random.default_rng(seed).normal(size=n)
        y = {
            "plain": X[:, 0] + noise,
            "sqrt": (1 + 3 * X[:, 0] + 0.5 * noise) ** 2,
            "log": np.exp(2 * X[:, 0] + 0.3 * noise),
            "counts": np.floor(np.exp(X[:, 0] + 0.5 * noise)),
        }
        return X, y[target]

    regressor = fitted(*rows(600, 0), LinearRegression(), coverage=0.6)
    X, y = rows(50, 2)
    # Neither a target outside the transform's domain, nor a novel row, may break the guarantee.
    y[:2], X[2:5, 2] = -3.5, [2.02, 2.1, 9]
    below = above = 0
    for i in range(50):
        regressor.calibrate(np.delete(X, i, axis=0), np.delete(y, i))
        intervals = regressor.predict_interval(X[[i]])
        below, above = below + (y[i] < intervals.lower[0]), above + (y[i] > intervals.upper[0])
    assert "each tail: localized" in regressor.localizer_
    assert (plan_of(regressor).transform.name == "identity") == (target == "plain")
    assert 0 < below <= 10
    assert 0 < above <= 10


@pytest.mark.parametrize("prefit", [False, True])
@few_trees
def test_nothing_is_learned_from_the_calibration_rows(prefit):
    X, y = noisy_rows(600)
    model = LinearRegression().fit(*noisy_rows(50, seed=3))
    calibrating = np.random.default_rng(0).permutation(600)[:180]
    other_X, other_y = X.copy(), y.copy()
    other_X[calibrating] += 50
    other_y[calibrating] *= -7
    first, second = (fitted(*data, model, prefit=prefit) for data in ((X, y), (other_X, other_y)))
    assert score(first) != score(second)
    second.calibrate(X[calibrating], y[calibrating])
    np.testing.assert_array_equal(first.predict_interval(X_NEW), second.predict_interval(X_NEW))


@pytest.mark.parametrize("model", [Jittery(), LinearRegression()])
@few_trees
def test_a_row_gets_the_same_bits_in_any_batch(model):
    regressor = fitted(*noisy_rows(800), model)
    whole = np.asarray(regressor.predict_interval(X_NEW))
    for rows in [slice(0, 1), slice(7, 9), slice(1000, 2050), slice(None, None, -1)]:
        np.testing.assert_array_equal(regressor.predict_interval(X_NEW[rows]), whole[rows])


@few_trees
def test_the_number_of_threads_changes_nothing():
    results = []
    for n_jobs in (1, 3):
        with lcp.config(n_jobs=n_jobs):
            results.append(fitted(*noisy_rows(1500)).predict_interval(X_NEW))
    np.testing.assert_array_equal(*results)


def test_auto_follows_the_noise(auto):
    uniform = fitted(*noisy_rows(2000), localizer=lcp.Uniform())
    assert score(auto) < 0.6 * score(uniform)
    shares = lcp.metrics.coverage_by(Y_NEW, auto.predict_interval(X_NEW), X_NEW[:, 1] > 1.5)
    assert all(0.86 < share < 0.95 for share in shares.values())


def test_auto_loses_little_where_the_noise_is_constant():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(7000, 5))
    y = X.sum(axis=1) + rng.normal(size=7000)
    auto, uniform = (
        score(fitted(X[:2000], y[:2000], Ridge(), localizer=localizer), X[2000:], y[2000:])
        for localizer in ("auto", lcp.Uniform())
    )
    assert auto < 1.02 * uniform


def test_the_choice_is_readable(auto):
    assert repr(auto.localizer_).startswith("auto(each tail: localized on the leaves of 40 trees; ")
    assert "learned spread" in auto.localizer_


def test_an_explicit_localizer_is_used_as_given():
    X, y = noisy_rows(300)
    localizer = lcp.KNN(40, columns=[1])
    regressor = fitted(X, y, FirstColumn().fit(X, y), localizer=localizer, prefit=True)
    expected = lcp.split_interval(X, y, X[:, 0], X_NEW, X_NEW[:, 0], localizer=localizer)
    np.testing.assert_array_equal(regressor.predict_interval(X_NEW), expected)
    assert regressor.localizer_ == localizer


@few_trees
def test_a_prefit_model_is_never_refitted_even_in_a_clone():
    model = FirstColumn().fit(*noisy_rows(7))
    regressor = clone(lcp.LocalizedRegressor(model, prefit=True)).fit(*noisy_rows(300))
    assert regressor.estimator_ is model
    assert model.rows_ == 7
    assert "auto(" in regressor.localizer_


def test_the_given_model_stays_unfitted():
    model = FirstColumn()
    assert fitted(*noisy_rows(50), model).estimator_.rows_ == 35
    assert not hasattr(model, "rows_")


@pytest.mark.parametrize(
    ("n", "prefit"), [(9, True), (14, False), (25, False), (90, True), (100, False), (540, False)]
)
@few_trees
def test_bounds_are_finite_wherever_the_rows_allow(n, prefit):
    intervals = fitted(*noisy_rows(n), prefit=prefit).predict_interval(100 * X_NEW - 100)
    assert np.isfinite(intervals).all()


def test_levels_far_from_the_tuned_one_stay_finite(auto):
    levels = [0.05, 0.5, 0.9, 0.97, 0.998]
    together = np.asarray(auto.predict_interval(X_NEW, coverage=levels))
    assert np.isfinite(together).all()
    for j, level in enumerate(levels):
        alone = auto.predict_interval(X_NEW, coverage=level)
        lower = together[:, 0, : j + 1].min(axis=1)
        upper = together[:, 1, : j + 1].max(axis=1)
        np.testing.assert_array_equal(together[..., j], np.column_stack([lower, upper]))
        assert ((lower <= alone.lower) & (upper >= alone.upper))[~alone.empty].all()
        assert lcp.metrics.coverage(Y_NEW, alone) == pytest.approx(level, abs=0.06)


def test_a_level_beyond_the_rows_is_infinite_with_one_warning(auto):
    with pytest.warns(lcp.UnboundedWarning, match="5 of 5") as caught:
        intervals = auto.predict_interval(X_NEW[:5], coverage=[0.9, 0.999, 0.9999])
    assert [warning.filename for warning in caught] == [__file__]
    assert (intervals.lower[:, 1:] == -np.inf).all()
    assert (intervals.upper[:, 1:] == np.inf).all()


@few_trees
def test_calibrate_keeps_the_model_and_the_localizer():
    regressor = fitted(*noisy_rows(1000))
    model, localizer = regressor.estimator_, regressor.localizer_
    X, y = noisy_rows(700, seed=4)
    regressor.predict_interval(X_NEW)
    regressor.calibrate(X, y + 10)
    assert (regressor.estimator_, regressor.localizer_) == (model, localizer)
    assert lcp.metrics.coverage(Y_NEW + 10, regressor.predict_interval(X_NEW)) > 0.85


def test_a_failed_fit_changes_nothing(auto):
    before = score(auto)
    X, y = noisy_rows(100)
    X[:, 0] = np.nan
    for step in (auto.fit, auto.calibrate):
        with pytest.raises(ValueError, match=r"result of estimator\.predict has a missing value"):
            step(X, y)
    assert score(auto) == before


def test_nothing_works_before_fit():
    regressor = lcp.LocalizedRegressor()
    for call in (
        lambda: regressor.predict_interval(X_NEW),
        lambda: regressor.calibrate([[1]], [1]),
    ):
        with pytest.raises(NotFittedError):
            call()


def shops(n, seed):
    """Text sets the noise, and every kind of column has missing cells."""
    rng = np.random.default_rng(seed)
    kind, size = rng.choice(["kiosk", "market", "mall"], n), rng.uniform(0, 5, n)
    y = size + np.where(kind == "mall", 3, 0.3) * rng.normal(size=n)
    frame = pd.DataFrame(
        {
            "kind": kind,
            "size": size,
            "town": pd.Categorical(rng.choice(["north", "south"], n)),
            "staff": pd.array(rng.integers(1, 9, n), dtype="Int64"),
            "opened": pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 999, n), "D"),
        },
        index=rng.permutation(n) + 5,
    )
    frame.iloc[::50, [0, 2, 3, 4]] = None
    return frame, y


@few_trees
def test_a_pipeline_gets_real_tables_untouched():
    steps = make_column_transformer(
        (OneHotEncoder(handle_unknown="ignore"), ["kind"]),
        (make_pipeline(SimpleImputer(), StandardScaler()), ["size", "staff"]),
    )
    model = make_pipeline(steps, Ridge())
    (X, y), (X_new, y_new) = shops(1500, 0), shops(1500, 1)
    regressor = fitted(X, y, model)
    uniform = fitted(X, y, model, localizer=lcp.Uniform())
    assert score(regressor, X_new, y_new) < 0.7 * score(uniform, X_new, y_new)
    from_polars = fitted(pl.from_pandas(X), pl.Series(y), model)
    np.testing.assert_allclose(
        from_polars.predict_interval(pl.from_pandas(X_new)), regressor.predict_interval(X_new)
    )
    assert np.isfinite(regressor.predict_interval(X_new.assign(kind="never seen"))).all()
    by_size = fitted(X, y, model, localizer=lcp.KNN(100, columns=["size"]))
    assert lcp.metrics.coverage(y_new, by_size.predict_interval(X_new)) > 0.85


@pytest.mark.parametrize("frame", [lambda X: X, pl.from_pandas, lambda X: X.convert_dtypes()])
def test_the_default_model_takes_text_dates_and_missing_values(frame):
    (X, y), (X_new, y_new) = shops(200, 0), shops(500, 1)
    X, X_new = frame(X), frame(X_new)
    regressor = lcp.LocalizedRegressor(localizer=lcp.Uniform(), random_state=0).fit(X, y)
    assert lcp.metrics.coverage(y_new, regressor.predict_interval(X_new)) > 0.8


@few_trees
def test_documents_and_sparse_matrices_are_localized_by_their_prediction():
    rng = np.random.default_rng(0)
    words = rng.integers(1, 9, 1500)
    documents, y = ["good " * count for count in words], words + words * rng.normal(size=1500)
    matrix = sparse.coo_array(words[:, None].astype(float))
    for X, ends, model in [
        (documents, ["good ", "good " * 8], make_pipeline(CountVectorizer(), Ridge())),
        (matrix, sparse.csr_array([[1.0], [8.0]]), Ridge()),
    ]:
        short, long = np.ptp(fitted(X, y, model).predict_interval(ends), axis=1)
        assert long > 3 * short


@few_trees
def test_the_telling_column_of_a_wide_table_is_kept():
    X, y = noisy_rows(600)
    wide = np.column_stack([X[:, 0], np.random.default_rng(1).normal(size=(600, 150)), X[:, 1]])
    plan = plan_of(fitted(wide, y))
    assert len(plan.view.columns) == 64
    assert plan.view.columns[-1].position == 151


def test_a_cell_has_one_code_whatever_its_batch():
    mixed = np.array(["a", 1, 1.0, True, "a", "a", None, pd.NA, [1], "rare"], dtype=object)
    categories = encoding.categories_of(mixed)
    np.testing.assert_array_equal(
        encoding.encode(mixed, categories), [0, 1, 1, 1, 0, 0, *[np.nan] * 4]
    )
    np.testing.assert_array_equal(encoding.encode(np.array([1, 2]), categories), [1, np.nan])


@pytest.mark.parametrize(("n", "folds"), [(100, 5), (60_000, 2), (200_000, 1)])
def test_folds_hold_out_each_row_once_and_stop_at_enough(n, folds):
    made = list(splits.folds(splits.RowOrder(np.arange(n), np.arange(n))))
    assert len(made) == folds
    assert len(np.unique(np.concatenate([held for _, held in made]))) == min(n, 20_000)
    assert not any(np.isin(held, seen).any() for seen, held in made)


@pytest.mark.parametrize("present", [0, 1])
def test_the_default_model_takes_a_column_that_is_nearly_all_missing(present):
    rng = np.random.default_rng(0)
    cells = rng.normal(size=(150, 2))
    cells[present:, 1] = np.nan
    regressor = lcp.LocalizedRegressor(random_state=0).fit(cells, cells[:, 0])
    assert np.isfinite(regressor.predict_interval(cells)).all()


def test_a_class_in_place_of_a_model_is_named():
    with pytest.raises(TypeError, match="estimator is the class LinearRegression"):
        lcp.LocalizedRegressor(LinearRegression).fit(np.eye(20), np.arange(20))
