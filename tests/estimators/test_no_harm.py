"""On awkward data, the defaults are never much worse than plain split conformal prediction."""

import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import HuberRegressor, LinearRegression, Ridge
from sklearn.tree import DecisionTreeClassifier

import localcp as lcp
from benches.quality import stress
from benches.quality.stress_cases import CASES
from localcp._auto.guards import ties
from toy_models import FirstColumn, NearestPlace, few_trees, noisy_labels, noisy_rows


@pytest.fixture(autouse=True)
def _quick():
    with few_trees:
        yield


def both(X, y, model=None, kind=lcp.LocalizedRegressor, **options):
    """The defaults and `Uniform()`, on the same split."""
    return [
        kind(model or FirstColumn(), localizer=localizer, random_state=0, **options).fit(X, y)
        for localizer in ("auto", lcp.Uniform())
    ]


@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("trend", "linear"),
        ("trend fitted shuffled", "linear"),
        ("hidden season", "linear"),
        ("random walk", "linear"),
        ("slow series fitted shuffled", "linear"),
        ("id column with batch effects", "linear"),
        ("beyond the range with a curve", "linear"),
        ("hole in the range", "linear"),
        ("fitted in single precision", "linear"),
        ("rare counts", "linear"),
        ("six percent of fill values", "robust"),
        ("cauchy noise", "robust"),
        ("few rows and many columns", "linear"),
        ("small groups are noisier", "linear"),
        ("small groups are noisier", "logistic"),
        ("random walk", "logistic"),
    ],
)
def test_a_stress_case_meets_its_targets(name, model):
    found = stress.summarize([stress.compare(name, model, seed) for seed in range(3)])
    assert found["shortfall"] <= stress.MOST_SHORTFALL
    assert found.get("score", 1) <= stress.MOST_SCORE
    assert found["width"] <= stress.MOST_WIDTH or not stress.compares_widths(name, found)
    assert found["coverage"] >= CASES[name].least_coverage


@pytest.mark.parametrize("novelty", ["number", "category", "missing"])
def test_a_row_unlike_any_tuning_row_gets_at_least_the_plain_answer(novelty):
    (X, y), labels = noisy_rows(1500), noisy_labels(1500)[1]
    frame = pd.DataFrame(X).assign(site="old")
    usual = frame[frame[1] < 1][:100]
    change = {"number": {2: 9.0}, "category": {"site": "new"}, "missing": {2: np.nan}}[novelty]
    novel = pd.DataFrame({name: change.get(name, usual[name]) for name in usual})
    auto, plain = both(frame, y)
    narrow, wide = (np.asarray(auto.predict_interval(rows)) for rows in (usual, novel))
    expected = plain.predict_interval(novel)
    assert np.ptp(narrow, axis=1).mean() < 0.5 * lcp.metrics.mean_width(expected)
    assert ((wide[:, 0] <= expected.lower) & (wide[:, 1] >= expected.upper)).all()
    assert np.ptp(wide, axis=1).mean() < 1.3 * lcp.metrics.mean_width(expected)
    np.testing.assert_array_equal(auto.stream(step=0).predict_interval(novel), wide)
    auto, plain = both(frame, labels, NearestPlace(), lcp.LocalizedClassifier)
    assert (auto.predict_set(novel) >= plain.predict_set(novel)).all()
    assert not (auto.predict_set(usual) >= plain.predict_set(usual)).all()


@pytest.mark.parametrize("odd", [list("abcd"), [None] * 4, [None] * 300])
def test_rare_or_missing_categories_do_not_make_a_new_one_familiar(odd):
    (X, noise), shops = noisy_rows(1500), np.arange(1500) % 10
    frame = pd.DataFrame(X).assign(shop=[*odd, *map(str, shops[len(odd) :])])
    auto, plain = both(frame, noise + 3 * shops)
    known, new = frame[-100:], frame[-100:].assign(shop="new")
    found, expected = auto.predict_interval(new), plain.predict_interval(new)
    assert ((found.lower <= expected.lower) & (found.upper >= expected.upper)).all()
    assert lcp.metrics.mean_width(auto.predict_interval(known)) < lcp.metrics.mean_width(found) / 2


def test_a_column_of_names_makes_no_row_novel():
    X, y = noisy_rows(1600)
    frame = pd.DataFrame(X).assign(name=[f"row {i}" for i in range(1600)])
    new = frame[1500:][X[1500:, 1] < 1]
    auto, plain = (each.predict_interval(new) for each in both(frame[:1500], y[:1500]))
    assert lcp.metrics.mean_width(auto) < 0.5 * lcp.metrics.mean_width(plain)


def test_a_novel_row_s_distribution_has_the_model_s_errors_however_small_the_learned_ones():
    rng = np.random.default_rng(0)
    X = rng.random((2400, 3))
    y = 5 * np.sin(8 * X[:, 1]) + 0.2 * rng.normal(size=2400)
    quantiles = both(X[:1200], y[:1200])[0].predict_distribution(X[1200:] + np.array([0, 0, 2]))
    assert lcp.metrics.coverage(y[1200:], quantiles.quantile([0.05, 0.95])) > 0.83


def test_in_time_order_auto_still_gains_unless_the_errors_drift():
    (X, y), time = noisy_rows(3000), np.arange(3000)
    X = np.column_stack([X, time])
    auto, plain = both(X[:2000], y[:2000], shuffle=False)
    scores = [
        lcp.metrics.interval_score(y[2000:], each.predict_interval(X[2000:]), coverage=0.9)
        for each in (auto, plain)
    ]
    assert scores[0] < 0.8 * scores[1]
    auto, plain = both(X[:2000], (y + np.sin(time / 200))[:2000], shuffle=False)
    assert "never narrower than Uniform()" in auto.localizer_
    found, expected = (each.predict_interval(X[2000:]) for each in (auto, plain))
    assert ((found.lower <= expected.lower) & (found.upper >= expected.upper)).all()


def test_a_drift_that_a_poor_model_s_own_errors_hide_is_noticed():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(2000, 1))
    y = 20 * np.sin(3 * X[:, 0]) + rng.normal(size=2000) * np.geomspace(0.1, 10, 2000)
    assert "never narrower than Uniform()" in both(X, y, shuffle=False)[0].localizer_


@pytest.mark.parametrize("wild", [1e9, -1e20, 1e300])
def test_a_few_wild_targets_leave_the_widths_as_they_are(wild):
    (X, y), new = noisy_rows(2000), noisy_rows(500, 1)[0]
    spoiled = y.copy()
    spoiled[::250] = wild
    clean, found = (both(X, targets)[0] for targets in (y, spoiled))
    for measure in (np.median, np.mean):
        widths = [measure(np.ptp(each.predict_interval(new), axis=1)) for each in (found, clean)]
        assert widths[0] < 1.3 * widths[1]
    spans = [
        np.ptp(each.predict_distribution(new).quantile([0.2, 0.8]), 1) for each in (found, clean)
    ]
    assert spans[0].mean() < 1.3 * spans[1].mean()


def test_a_wild_target_leaves_a_regressors_stream_as_it_is():
    X, y = noisy_rows(1500)
    live = both(X[:1000], y[:1000], HuberRegressor())[0].stream()
    before = np.median(np.ptp(live.predict_interval(X), axis=1))
    live.update(X[1000:1001], [2.0**32 - 1])
    live.update(X[1001:1010], y[1001:1010])
    assert np.median(np.ptp(live.predict_interval(X), axis=1)) < 1.3 * before


def test_every_group_weighs_the_same():
    found = stress.summarize(
        [stress.compare("small groups are noisier", "linear", s) for s in range(5)]
    )
    assert 0.88 < found["coverage"] < 0.93


def test_large_groups_cost_a_distribution_no_more_rows_than_a_few_each():
    (X, y), groups = noisy_rows(30_000), np.arange(30_000) // 100
    regressor = lcp.LocalizedRegressor(FirstColumn(), random_state=0).fit(X, y, groups=groups)
    assert regressor._fitted.folds[0].calibrator.row_count == 90 * 8
    assert np.mean(y[:2000] <= regressor.predict_distribution(X[:2000]).quantile(0.8)) > 0.77


def flagged(n, seed):
    """Where the flag is off, the target and the first column are exactly 0."""
    rng = np.random.default_rng(seed)
    flag, x = rng.random(n) < 0.15, rng.uniform(1, 3, n)
    return np.column_stack([flag * x, flag, rng.random(n)]), flag * (x + rng.normal(size=n)), flag


@pytest.mark.parametrize("kind", ["intervals", "stream", "sets"])
def test_tied_scores_do_not_take_the_coverage_of_the_other_rows(kind):
    covered = []
    for seed in range(3):
        (X, y, _), (new, truth, flag) = flagged(4000, seed), flagged(3000, 9)
        if kind == "sets":
            y, truth = np.digitize(y, [0.01, 2]), np.digitize(truth, [0.01, 2])
            model = DecisionTreeClassifier(min_samples_leaf=50, random_state=0)
            sets = both(X, y, model, lcp.LocalizedClassifier)[0].predict_set(new[flag])
            covered.append(sets[np.arange(flag.sum()), truth[flag]].mean())
            continue
        source = both(X, y)[0]
        if kind == "stream":
            source = source.stream(step=0)
            source.update(*flagged(2000, 7)[:2])
        covered.append(lcp.metrics.coverage(truth[flag], source.predict_interval(new[flag])))
    assert 0.85 < np.mean(covered) < 0.95


def test_breaking_ties_only_raises_tied_scores_and_keeps_their_order():
    scores = np.r_[np.zeros(500), np.full(500, -3.0), 1e-12, 7, np.inf, np.inf]
    raised = ties.without_ties(scores, seed=0)
    assert (raised >= scores).all()
    assert (np.diff(scores[np.argsort(raised)][:-1]) >= 0).all()
    assert len(np.unique(raised)) > 995
    np.testing.assert_array_equal(raised[1000:], scores[1000:])


def test_a_correct_model_beyond_its_range_is_covered():
    rng = np.random.default_rng(0)
    X = np.column_stack([np.arange(2000), rng.normal(size=2000)])
    y = 0.02 * X[:, 0] + X[:, 1] + rng.normal(size=2000)
    auto = both(X[:1000], y[:1000], LinearRegression())[0]
    quantiles = auto.predict_distribution(X[1500:]).quantile([0.1, 0.9])
    np.testing.assert_allclose((y[1500:, None] <= quantiles).mean(axis=0), [0.1, 0.9], atol=0.07)


def test_a_wide_table_of_categories_is_learned_from():
    codes = np.random.default_rng(0).integers(0, 8, (900, 40))
    X, y = pd.DataFrame(codes.astype(str)), codes[:, 39] + noisy_rows(900)[0][:, 0]
    auto, plain = (
        each.predict_interval(X[600:]) for each in both(X[:600], y[:600], DummyRegressor())
    )
    assert lcp.metrics.mean_width(auto) < 0.6 * lcp.metrics.mean_width(plain)


def test_errors_that_vanish_on_the_coarse_grid_leave_nothing_to_learn():
    X = np.random.default_rng(0).integers(0, 30, (1000, 1)).astype("f4")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The model's output")
        auto, plain = both(X, X[:, 0], Ridge())
    np.testing.assert_array_equal(auto.predict_interval(X), plain.predict_interval(X))
