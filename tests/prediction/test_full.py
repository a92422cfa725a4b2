"""Data-dependent scores: the grid against the oracle, and exact ridge against refitting."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression, PoissonRegressor, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

import localcp as lcp
import oracle
from cases import KINDS, draw, lopsided, matrix, on_route, quiet, seeds

pytestmark = quiet


def contains(pieces, y):
    return bool(((pieces[:, 0] <= y) & (y <= pieces[:, 1])).any())


def from_the_median(X, y):
    return np.abs(y - np.median(y))


@pytest.mark.parametrize("kind", KINDS)
def test_the_grid_keeps_what_the_oracle_keeps(kind):
    grid = np.arange(-3.0, 9)
    for seed in seeds(6):
        case = draw(kind, 8, seed)
        y, H = np.random.default_rng(seed).integers(0, 6, 7), case.matrix(slice(None))
        rule, u = [("g1", None), ("randomized", np.random.default_rng(seed).random())][seed % 2]
        options = {"weights": case.w(slice(-1)), "weights_test": case.w([-1]), "rule": rule}
        options |= {"model": from_the_median, "localizer": case.localizer, "random_state": seed}
        found = lcp.full_interval(case.X[:-1], y, case.X[-1:], coverage=0.6, y_grid=grid, **options)
        kept = []
        for candidate in grid:
            scores = from_the_median(None, np.append(y, candidate))
            kept.append(
                oracle.p_value(H, scores[:-1], scores[-1], case.weights, u or 0) > 0.4 + 1e-12
            )
        gaps = np.r_[False, kept] | np.r_[kept, False]
        probes = np.r_[-1e9, grid[:-1] + 0.5, 1e9]
        assert [contains(found.pieces[0], probe) for probe in probes] == gaps.tolist()
        assert set(found.pieces[0].ravel()) <= {-np.inf, *grid, np.inf}
        assert found.empty[0] == (not any(kept))


def test_pieces_are_rounded_outward_and_a_kept_end_is_infinite():
    def scores(X, y):
        return np.r_[np.arange(len(y) - 1), 0 if y[-1] in (2, 3, 5, 9) else 99]

    x, options = np.arange(20), {"model": scores, "localizer": lcp.Uniform()}
    with pytest.warns(lcp.UnboundedWarning, match=r"y_grid, which spans \[0, 9\]"):
        found = lcp.full_interval(x, x, [0], y_grid=np.arange(10)[::-1], **options)
    assert found.pieces[0].tolist() == [[1, 6], [8, np.inf]]
    assert np.asarray(found).tolist() == [[1, np.inf]]


def test_the_default_grid_is_three_ranges_wide_and_custom_is_evaluated_once():
    tried, pairs = [], []

    def scores(X, y):
        tried.append(y[-1])
        return from_the_median(X, y)

    def counted(centres, points):
        pairs.append(len(centres) * len(points))
        return lopsided(centres, points)

    x = np.linspace(2, 5, 50)
    lcp.full_interval(x, x, [3], model=scores, localizer=lcp.Custom(counted))
    np.testing.assert_array_equal(tried, np.linspace(-1, 8, 200))
    assert sum(pairs) < 1.2 * 51**2


def ridge_problem(seed):
    """Some have more features than rows, duplicate rows, or whole-number data."""
    rng = np.random.default_rng(seed)
    n, dims = [(25, 2), (12, 30), (30, 3), (20, 1), (16, 4)][seed % 5]
    X = rng.normal(size=(n, dims)) * rng.choice([1, 3], (n, 1))
    y = X[:, 0] + np.abs(X[:, 0]) * rng.normal(size=n)
    if seed % 3 == 1:
        X, y = X.round(), y.round()
    if seed % 4 == 2:
        X[-5:], y[-5:] = X[:5], y[:5]
    localizers = [lcp.KNN(7), lcp.Gaussian(2 * dims**0.5), lcp.Uniform(), lcp.Box(2 * dims**0.5)]
    localizers += [lcp.ShiftKNN(9), lcp.Custom(lopsided), lcp.KNN(5, columns=[0])]
    weights = rng.integers(1, 5, n) / 2 if seed % 7 in (1, 4) else None
    model = lcp.Ridge(rng.choice([0.01, 1, 30]), intercept=seed % 6 != 5)
    return X, y, weights, localizers[seed % 7], model


def exact_set(X, y, weights, localizer, model, test, **options):
    rest = np.delete(np.arange(len(y)), test)
    if weights is not None:
        options |= {"weights": weights[rest], "weights_test": weights[[test]]}
    return lcp.full_interval(
        X[rest], y[rest], X[[test]], model=model, localizer=localizer, **options
    )


@pytest.mark.parametrize("seed", seeds(42))
def test_exact_ridge_agrees_with_refitting(seed):
    X, y, weights, localizer, model = problem = ridge_problem(seed)
    smooth = seed % 2 == 1
    rule = "randomized" if smooth else "g1"
    pieces = exact_set(*problem, -1, coverage=0.7, rule=rule, random_state=seed).pieces[0]
    assert (np.diff(pieces.ravel()) > 0).all()
    H = matrix(localizer, X[:, :1] if getattr(localizer, "columns", None) else X, weights)
    ends = pieces[np.isfinite(pieces)]
    step = 1e-6 * (1 + np.abs(ends))
    anywhere = np.random.default_rng(seed).normal(size=40) * np.geomspace(1, 1000, 40)
    probes = np.r_[ends - step, ends + step, anywhere]
    targets = np.vstack([np.tile(y[:-1, None], len(probes)), probes])
    refit = Ridge(model.penalty, fit_intercept=model.intercept, solver="svd").fit(X, targets)
    for probe, scores in zip(probes, np.abs(targets - refit.predict(X)).T, strict=True):
        # Rounding in the refit must not split residuals that are equal.
        scores = scores[
            (np.abs(scores[:, None] - scores) < 1e-13 * (1 + abs(probe))).argmax(axis=1)
        ]
        p = lcp.p_value_from_matrix(H, scores, weights=weights, smooth=smooth, random_state=seed)
        assert contains(pieces, probe) == (p > 0.3 + 1e-12), probe


@pytest.mark.parametrize("seed", seeds(42))
def test_exact_ridge_passes_the_audit(seed):
    _, y, weights, *_ = problem = ridge_problem(seed)
    for coverage in (0.5, 0.8):
        sets = [exact_set(*problem, test, coverage=coverage) for test in range(len(y))]
        covered = [contains(found.pieces[0], y[test]) for test, found in enumerate(sets)]
        assert np.average(covered, weights=weights) >= coverage - 1e-12


def assert_equals_the_whole_sweep(*data, **options):
    found = lcp.full_interval(*data, **options)
    with on_route("all_pairs"):
        expected = lcp.full_interval(*data, **options)
    assert [p.tolist() for p in found.pieces] == [p.tolist() for p in expected.pieces]
    return found


@pytest.mark.parametrize("kind", KINDS)
def test_bounds_change_no_piece_under_any_localizer(kind):
    for seed in seeds(4):
        rng, n = np.random.default_rng(seed), [32, 150, 9, 70][seed % 4]
        case = draw(kind, n + 4, seed)
        y = np.minimum(case.scores[:n], 50) + seed % 2 * rng.normal(size=n)
        options = {"weights": case.w(slice(n)), "weights_test": case.w(slice(n, None))}
        options |= {"rule": rng.choice(["g1", "randomized"]), "random_state": seed}
        options |= {"localizer": case.localizer, "coverage": rng.choice([0.2, 0.6, 0.9])}
        assert_equals_the_whole_sweep(case.X[:n], y, case.X[n:], model=lcp.Ridge(0.1), **options)


def awkward_regression(shape, n, rng):
    """The last six rows are the test rows, and the farther out the later."""
    X = rng.standard_t(2, (n, 3)) if shape == "heavy tails" else rng.normal(size=(n, 3))
    X[-3:] *= [[3], [30], [3000]]
    y = X[:, 0] + (0.3 + np.abs(X[:, 1])) * rng.normal(size=n)
    if shape == "rare category":
        X[:, 2] = np.isin(np.arange(n), [0, 1, 2, n - 6, n - 5])
    if shape == "duplicates":
        rows = rng.integers(n // 8, size=n - 4)
        X[:-4], y[:-4] = X[rows], y[rows]
    if shape == "whole numbers":
        X, y = X.round(), y.round()
    if shape == "outliers":
        y[:3] = 1e3, -1e6, 1e9
    if shape == "mostly constant":
        y *= rng.random(n) < 0.05
    return X[:-6], y[:-6], X[-6:]


@pytest.mark.parametrize(
    "shape",
    ["plain", "heavy tails", "rare category", "duplicates", "whole numbers", "outliers",
     "mostly constant"],
)  # fmt: skip
@pytest.mark.parametrize("localizer", [lcp.Gaussian(0.8), lcp.KNN(30), lcp.Uniform()], ids=repr)
def test_bounds_change_no_piece_on_awkward_data(shape, localizer):
    for seed in seeds(1):
        data = awkward_regression(shape, 300, np.random.default_rng(seed))
        options = {"model": lcp.Ridge(1, intercept=seed % 3 < 2), "localizer": localizer}
        found = assert_equals_the_whole_sweep(*data, coverage=[0.8, 0.93][seed % 2], **options)
        assert np.isfinite(found).any()


@pytest.mark.parametrize("localizer", [lcp.Gaussian(0.4), lcp.KNN(11), lcp.Box(0.7)], ids=repr)
def test_bounds_change_no_piece_where_few_neighbours_leave_far_candidates_in_doubt(localizer):
    """There are enough rows for whole ones to be bounded before they are swept."""
    for seed in seeds(1):
        data = awkward_regression("plain", 900, np.random.default_rng(seed))
        assert_equals_the_whole_sweep(*data, model=lcp.Ridge(1), localizer=localizer)


def test_exact_ridge_agrees_with_refitting_on_many_rows():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(25_001, 2)), rng.normal(size=25_000)
    found = lcp.full_interval(X[:-1], y, X[-1:], model=lcp.Ridge(1), localizer=lcp.Uniform())
    ((lower, upper),) = found.pieces[0]
    for probe in (lower - 1e-7, lower + 1e-7, upper - 1e-7, upper + 1e-7):
        scores = np.abs(np.r_[y, probe] - Ridge(1).fit(X, np.r_[y, probe]).predict(X))
        assert ((scores >= scores[-1]).mean() > 0.1) == (lower < probe < upper)


def test_exact_ridge_covers_a_perfect_fit_and_is_unbounded_with_few_points():
    x, options = np.arange(30.0), {"model": lcp.Ridge(0), "localizer": lcp.KNN(12)}
    found = lcp.full_interval(x, 0.1 * x + 0.3, [40], **options)
    assert found.lower[0] <= 0.1 * 40 + 0.3 <= found.upper[0] < found.lower[0] + 1e-9
    with pytest.warns(lcp.UnboundedWarning, match="1 of 1"):
        found = lcp.full_interval(x[:5], x[:5] ** 2, [2], **options)
    assert found.pieces[0].tolist() == [[-np.inf, np.inf]]


def test_exact_ridge_ignores_row_order_threads_and_batches():
    rng = np.random.default_rng(0)
    X, y, order = rng.normal(size=(206, 3)), rng.normal(size=200), rng.permutation(200)
    options = {"model": lcp.Ridge(1), "localizer": lcp.Gaussian(2)}
    expected = np.asarray(lcp.full_interval(X[:200], y, X[200:], **options))
    with lcp.config(n_jobs=1):
        found = [lcp.full_interval(X[order], y[order], [row], **options) for row in X[200:]]
    np.testing.assert_array_equal(np.concatenate(found), expected)


def test_a_scikit_learn_model_gives_the_exact_set_rounded_outward():
    rng = np.random.default_rng(1)
    X, y, grid = rng.normal(size=(62, 2)), rng.normal(size=60), np.linspace(-5, 5, 101)
    model, data = Ridge(2), (X[:60], y, X[60:])
    tried = lcp.full_interval(*data, model=model, localizer=lcp.Uniform(), y_grid=grid)
    exact = lcp.full_interval(*data, model=lcp.Ridge(2), localizer=lcp.Uniform())
    np.testing.assert_allclose(tried.lower, np.floor(exact.lower * 10) / 10)
    np.testing.assert_allclose(tried.upper, np.ceil(exact.upper * 10) / 10)
    assert not hasattr(model, "coef_")


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_a_pipeline_gets_text_and_missing_values_untouched(frame):
    rng = np.random.default_rng(0)
    x, gaps, group = rng.normal(size=31), rng.normal(size=31), rng.integers(2, size=31)
    gaps[::5], y = np.nan, (x + 3 * group + rng.normal(size=31))[:30]
    columns = {"x": x, "gaps": gaps, "group": np.array(["a", "b"])[group].tolist()}
    train = frame({name: values[:30] for name, values in columns.items()})
    test = frame({name: columns[name][30:] for name in reversed(columns)})
    steps = (SimpleImputer(), ["x", "gaps"]), (OneHotEncoder(), ["group"])
    options = {"y_grid": np.linspace(-6, 9, 16), "coverage": 0.8}
    model = make_pipeline(make_column_transformer(*steps), Ridge())
    found = lcp.full_interval(
        train, y, test, model=model, localizer=lcp.KNN(15, columns=["x"]), **options
    )
    X = np.c_[x, np.where(np.isnan(gaps), np.nanmean(gaps), gaps), group, 1 - group]
    expected = lcp.full_interval(
        X[:30], y, X[30:], model=Ridge(), localizer=lcp.KNN(15, columns=[0]), **options
    )
    assert np.isfinite(expected).all()
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("value", [0, 0.1])
def test_exact_ridge_keeps_a_constant_target(value):
    x = np.arange(30.0)
    found = lcp.full_interval(x, 0 * x + value, [3.5], model=lcp.Ridge(1), localizer=lcp.Uniform())
    assert not found.empty[0]
    assert value - 1e-12 < found.lower[0] <= value <= found.upper[0] < value + 1e-12


@pytest.mark.parametrize("penalty", [0, 3])
@pytest.mark.parametrize("shape", [(60, 3), (20, 8), (15, 25)])
def test_exact_ridge_keeps_small_columns_beside_a_huge_one(shape, penalty):
    """The penalty hardly touches a large column, so making it larger still changes nothing."""
    rng = np.random.default_rng(0)
    X, penalty = rng.normal(size=shape), penalty or (shape[1] > shape[0]) * 0.5
    y, options = (
        X.sum(axis=1) + rng.normal(size=len(X)),
        {"localizer": lcp.Uniform(), "coverage": 0.7},
    )
    sets = [
        lcp.full_interval(wide[1:], y[1:], wide[:1], model=lcp.Ridge(penalty), **options)
        for wide in (X * np.r_[size, np.ones(shape[1] - 1)] for size in (1e3, 1e17))
    ]
    assert np.isfinite(sets[0]).all()
    np.testing.assert_allclose(sets[1], sets[0], atol=1e-4)


def test_a_set_between_two_candidates_is_not_lost():
    x = np.linspace(0, 1, 40)
    data, grid = (x, 100 * x + np.sin(99 * x), [0.55]), np.arange(0, 101, 12)
    found = lcp.full_interval(*data, model=Ridge(1e-9), localizer=lcp.Uniform(), y_grid=grid)
    assert found.pieces[0].tolist() == [[48, 72]]


def test_categories_stay_categories():
    def scores(X, y):
        assert X["kind"].dtype == "category"
        return np.abs(y - (X["kind"] == "b"))

    train, test = (pd.DataFrame({"kind": list(text)}, dtype="category") for text in ("ab" * 9, "b"))
    found = lcp.full_interval(
        train, [0, 1] * 9, test, model=scores, localizer=lcp.Uniform(), y_grid=range(-3, 4)
    )
    assert np.asarray(found).tolist() == [[0, 2]]


@pytest.mark.parametrize("x", [2.5, -40, 1e4])
def test_the_default_grid_follows_a_set_that_lies_beyond_it(x):
    rng = np.random.default_rng(0)
    X = rng.uniform(0, 1, (60, 1))
    data = X, 10 * X[:, 0] + 0.1 * rng.normal(size=60), [[x]]
    exact = lcp.full_interval(*data, model=lcp.Ridge(0), localizer=lcp.Uniform())
    found = lcp.full_interval(*data, model=LinearRegression(), localizer=lcp.Uniform())
    assert not found.empty[0]
    assert found.lower[0] <= exact.lower[0] < exact.upper[0] <= found.upper[0]
    if x == 2.5:
        np.testing.assert_allclose(found[0], [24.7, 25.3], atol=0.2)
        own = {"localizer": lcp.Uniform(), "y_grid": np.linspace(-5, 15, 50)}
        with pytest.warns(UserWarning, match="may lie off the grid"):
            lcp.full_interval(*data, model=LinearRegression(), **own)


def test_a_fill_value_that_makes_the_default_grid_coarse_is_named():
    X, y = np.arange(40.0)[:, None], np.r_[-9999, np.arange(39) % 5]
    with pytest.warns(UserWarning, match="y has the value -9999 at row 0.* pass a y_grid"):
        lcp.full_interval(X, y, X[:1], model=lambda X, y: np.abs(y), localizer=lcp.Uniform())


def test_a_model_that_refuses_a_candidate_points_to_the_grid():
    X, y = np.arange(20.0)[:, None] / 20, np.arange(20) % 5
    with pytest.raises(ValueError, match=r"candidate target -4\. .* pass a y_grid"):
        lcp.full_interval(X, y, X[:1], model=PoissonRegressor(), localizer=lcp.Uniform())
