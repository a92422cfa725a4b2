"""In a series or among undeclared groups, a row far from all tuning rows gets the plain answer."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn.linear_model import LogisticRegression

import localcp as lcp
from localcp._auto.features import Column, ColumnView
from localcp._auto.guards.neighbours import neighbour_columns
from localcp._auto.guards.proximity import Proximity
from toy_models import FirstColumn, few_trees, plan_of, repeated_rows


@pytest.fixture(autouse=True)
def _quick():
    with few_trees:
        yield


def regressor(X, y, groups=None, **options):
    return lcp.LocalizedRegressor(FirstColumn(), random_state=0, **options).fit(X, y, groups=groups)


def view_of(known, columns, ramp):
    plain = ColumnView(tuple(Column.of(j, None, cells) for j, cells in enumerate(known.T)))
    points = np.rint(plain.ranks(known)[0][:, columns] * Proximity.STEPS).astype(np.int16)
    return plain, ColumnView(plain.columns, Proximity(tuple(columns), points, ramp))


@pytest.mark.parametrize("columns", [[2], [0, 3], [0, 1, 2, 4]])
@pytest.mark.parametrize(("n", "m"), [(3, 50), (33, 65), (700, 1100)])
def test_novelty_follows_the_distance_to_the_nearest_row(columns, n, m):
    rng = np.random.default_rng([n, len(columns)])
    known, new = rng.random((n, 5)), rng.random((m, 5))
    known[0], new[::7, 2] = np.nan, np.nan
    plain, view = view_of(known, columns, (0.0, 1.0))
    ranks, by_value = plain.ranks(new)
    distances = cdist(np.rint(ranks[:, columns] * Proximity.STEPS), view.proximity.points).min(1)
    near, far = np.quantile(distances, 0.3) - 0.5, np.quantile(distances, 0.8) + 0.5
    view = view_of(known, columns, (near, far))[1]
    expected = np.maximum(by_value, np.clip((distances - near) / (far - near), 0, 1))
    np.testing.assert_array_equal(view.ranks(new)[1], expected)
    assert view.ranks(new[-1:])[1] == expected[-1]


@pytest.mark.parametrize("options", [{}, {"cv": 3}, {"prefit": True}])
def test_new_subjects_are_covered_though_their_groups_were_not_declared(options):
    (X, y), (new, truth) = repeated_rows(200, 6), repeated_rows(2000, 1, seed=1)
    model = FirstColumn().fit(X, y)
    auto, plain = (
        lcp.LocalizedRegressor(model, localizer=localizer, random_state=0, **options).fit(X, y)
        for localizer in ("auto", lcp.Uniform())
    )
    assert "some of them share errors" in auto.localizer_
    found, expected = (lcp.metrics.coverage(truth, e.predict_interval(new)) for e in (auto, plain))
    assert found > expected - 0.03
    widths = [lcp.metrics.mean_width(each.predict_interval(X)) for each in (auto, plain)]
    assert widths[0] < 0.8 * widths[1]


def test_a_new_subject_s_set_holds_the_plain_one():
    (X, y), new = repeated_rows(200, 6), repeated_rows(500, 1, seed=1)[0]
    auto, plain = (
        lcp.LocalizedClassifier(LogisticRegression(), localizer=localizer, random_state=0).fit(
            X, np.digitize(y, [0, 2])
        )
        for localizer in ("auto", lcp.Uniform())
    )
    assert (auto.predict_set(new) >= plain.predict_set(new)).all(axis=1).mean() > 0.99
    assert (auto.predict_set(X) >= plain.predict_set(X)).all(axis=1).mean() < 0.9


def test_a_table_whose_groups_or_order_are_declared_needs_no_guard():
    X, y = repeated_rows(200, 6)
    assert plan_of(regressor(X, y)).view.proximity is not None
    assert plan_of(regressor(X, y, groups=np.arange(len(y)) // 6)).view.proximity is None
    assert plan_of(regressor(X, y, shuffle=False)).view.proximity is None


@pytest.mark.parametrize("at_a_time", [20, 200])
def test_series_that_are_sorted_by_time_are_noticed(at_a_time):
    X, y = repeated_rows(200, 6)
    by_time = np.arange(1200).reshape(-1, at_a_time, 6).transpose(0, 2, 1).ravel()
    found = neighbour_columns(X[by_time] / 2, [(y - X[:, 0])[by_time]], np.arange(1200))
    assert found.tolist() == [0, 1, 2]
    shuffled = np.random.default_rng(0).permutation(1200)
    assert not len(neighbour_columns(X / 2, [y - X[:, 0]], shuffled))


@pytest.mark.parametrize("kind", ["exact", "near", "flags"])
def test_copies_of_rows_are_noticed_in_any_order(kind):
    rng = np.random.default_rng(0)
    X = rng.integers(0, 2, (2400, 20)) * 1.0 if kind == "flags" else rng.uniform(0, 2, (2400, 3))
    y, drawn = X[:, 0] + rng.normal(size=2400), rng.integers(0, 300, 1200)
    known = X[drawn] + (kind == "near") * rng.normal(0, 0.01, X[drawn].shape)
    intervals = regressor(known, y[drawn]).predict_interval(X[400:])
    assert lcp.metrics.coverage(y[400:], intervals) > 0.85


def test_equal_features_or_a_pattern_that_the_model_misses_are_no_copies():
    X, y = repeated_rows(1200, 1)
    equal, grid = X[np.random.default_rng(0).integers(0, 300, 1200)], np.floor(X * 5)
    fine = np.sin(8 * X[:300, :2]).sum(axis=1)
    for rows in ((equal, equal[:, 0] + y), (grid, grid[:, 1] * grid[:, 2]), (X[:300, :2], fine)):
        assert plan_of(regressor(*rows)).view.proximity is None


def test_a_table_that_is_sorted_by_a_feature_keeps_its_gain():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 10, 2500)
    X, y = x[:, None], 3 * np.sin(x) + x + x / 5 * rng.normal(size=len(x))
    shuffled, ordered = (
        regressor(X[rows], y[rows]).predict_interval(X[1500:])
        for rows in (np.arange(1500), np.argsort(x[:1500]))
    )
    scores = [lcp.metrics.interval_score(y[1500:], i, coverage=0.9) for i in (shuffled, ordered)]
    assert scores[1] < 1.1 * scores[0]


def test_audit_with_near_and_far_rows():
    known = repeated_rows(100, 6)
    auto = regressor(*known, coverage=0.6)
    X, y = (
        np.concatenate([a[::20], b]) for a, b in zip(known, repeated_rows(30, 1, 1), strict=True)
    )
    view = plan_of(auto).view
    assert {0, 1} <= set(view.ranks(X)[1])
    covered = 0
    for i in range(len(y)):
        intervals = auto.calibrate(np.delete(X, i, axis=0), np.delete(y, i)).predict_interval(
            X[[i]]
        )
        assert np.isfinite(intervals).all()
        covered += lcp.metrics.coverage(y[[i]], intervals)
    assert covered >= 0.6 * len(y)
