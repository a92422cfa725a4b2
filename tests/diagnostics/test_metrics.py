import numpy as np
import pandas as pd
import pytest

import localcp as lcp
from localcp import metrics

INF = np.inf


def test_values_by_hand():
    y, intervals = [0, 5, -3, 2], [[0, 2], [1, 4], [-1, 1], [2, 2]]
    assert metrics.coverage(y, intervals) == 0.5
    assert metrics.mean_width(intervals) == 7 / 4
    assert metrics.interval_score(y, intervals, coverage=0.75) == (7 + 8 * (1 + 2)) / 4
    assert metrics.coverage_by(y, intervals, [2, 1, 1, 1]) == {1: 1 / 3, 2: 1}


def test_infinite_bounds_cover_and_cost_infinitely():
    y, intervals = [0, 5, -3], [[-INF, INF], [-INF, 4], [-4, INF]]
    assert metrics.coverage(y, intervals) == 2 / 3
    assert metrics.mean_width(intervals) == INF
    assert metrics.interval_score(y, intervals, coverage=0.9) == INF


def test_huge_widths_have_a_finite_mean():
    assert metrics.mean_width([[0, 1.5e308]] * 4) == 1.5e308


def test_an_empty_set_does_not_cover_the_point_that_shows_it():
    intervals = lcp.split_interval(
        *(np.zeros(9), np.zeros(9), [[-5, 5]] * 9, [0], [[-1, 1]]),
        localizer=lcp.Uniform(),
        score="quantile",
    )
    assert intervals.empty.all()
    assert metrics.coverage(intervals.lower, intervals) == 0
    assert metrics.mean_width(intervals) == 0


def test_the_advice_for_several_levels_keeps_the_empty_sets():
    intervals = lcp.split_interval(
        *(np.zeros(9), np.zeros(9), [[-5, 5]] * 9, [0], [[-1, 1]]),
        localizer=lcp.Uniform(),
        score="quantile",
        coverage=[0.5, 0.9],
    )
    with pytest.raises(ValueError, match=r"take one level with intervals\.level\(j\)$"):
        metrics.coverage([0], intervals)
    with pytest.raises(ValueError, match=r"intervals\.level\(j\) .* intervals\[:, :, j\]"):
        metrics.coverage([0], np.asarray(intervals))
    assert metrics.coverage([0], intervals.level(1)) == 0


def test_a_masked_bound_or_group_is_missing():
    bounds = np.ma.array([[0, 1], [0, 1]], mask=[[0, 0], [0, 1]])
    with pytest.raises(ValueError, match=r"intervals has a missing value .* row 1, column 1"):
        metrics.mean_width(bounds)
    with pytest.raises(ValueError, match=r"groups has a missing value .* row 1"):
        metrics.coverage_by([0, 0], bounds.data, bounds[:, 1])


def test_a_set_in_pieces_is_measured_by_its_pieces():
    pieces = [np.array([[0.0, 1], [4, 6]]), np.empty((0, 2)), np.array([[0.0, 3]])]
    lower, upper, empty = np.array([0.0, 7, 0]), np.array([6.0, 7, 3]), np.array([0, 1, 0], bool)
    intervals = lcp.Intervals(lower, upper, empty, pieces)
    assert metrics.coverage([3, 7, 1], intervals) == 1 / 3
    assert metrics.coverage([5, 7, 1], intervals) == 2 / 3
    assert metrics.mean_width(intervals) == 2
    assert metrics.interval_score([3, 7, 1], intervals, coverage=0.5) == pytest.approx(2 + 4 / 3)


def test_groups_may_be_bins_or_dates():
    y, intervals = [0, 9, 0, 0], [[-1, 1]] * 4
    bins = pd.cut([1, 2, 11, 12], [0, 10, 20])
    assert metrics.coverage_by(y, intervals, bins) == {
        pd.Interval(0, 10): 0.5,
        pd.Interval(10, 20): 1,
    }
    days = np.array(["2020-01-02"] * 2 + ["2020-01-01"] * 2, dtype="datetime64[ns]")
    assert metrics.coverage_by(y, intervals, days) == {days[2]: 1, days[0]: 0.5}


def slab_coverage(X, hit, **options):
    return metrics.worst_slab_coverage(X, ~hit, np.zeros((len(hit), 2)), **options)


def test_the_worst_slab_is_found_at_any_angle_and_in_any_units():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(4000, 2))
    hit = rng.random(4000) < np.where(np.abs(X[:, 0] - X[:, 1]) < 0.4, 0.3, 0.95)
    found = slab_coverage(X, hit, random_state=0)
    assert found == pytest.approx(0.3, abs=0.08)
    assert slab_coverage(X * [2.0**-600, 2.0**600], hit, random_state=0) == found
    assert slab_coverage(X, hit, share=0.5, random_state=0) > 0.55


def test_the_search_adds_no_bias():
    """On the rows that chose it, the worst slab would cover about 0.6."""
    rng = np.random.default_rng(0)
    found = [
        slab_coverage(rng.normal(size=(600, 4)), rng.random(600) < 0.9, random_state=seed)
        for seed in range(25)
    ]
    assert np.mean(found) == pytest.approx(0.9, abs=0.03)


def test_only_the_listed_names_are_public():
    for module in (metrics, lcp.plot):
        assert sorted(name for name in vars(module) if name[0].isalpha()) == module.__all__


@pytest.mark.parametrize("gap", [0, 0.08])
def test_conditional_coverage_error_finds_a_known_gap_and_no_other(gap):
    rng, found = np.random.default_rng(0), []
    for seed in range(3):
        X = rng.normal(size=(5000, 4)) * [1e6, 1, 1, 1]
        y = rng.random(5000) - gap * np.sign(X[:, 0])
        intervals = np.tile([-1, 0.9], (5000, 1))
        error = lcp.metrics.conditional_coverage_error
        found.append(error(X, y, intervals, coverage=0.9, random_state=seed))
    assert np.mean(found) == pytest.approx(gap, abs=0.009)
    assert error(X, y, intervals * 9, coverage=0.9) == pytest.approx(0.1)


def test_sets_of_two_classes_are_not_read_as_intervals():
    with pytest.raises(TypeError, match="Boolean array, as sets of labels are"):
        lcp.metrics.coverage([0, 1], np.array([[True, True], [False, True]]))


def test_conditional_coverage_error_keeps_the_value_of_earlier_releases():
    rng = np.random.default_rng(3000)
    X = rng.normal(size=(3000, 5))
    y = rng.normal(size=3000) * (1 + 0.3 * (X[:, 0] > 0))
    intervals = np.tile([-1.9, 1.9], (3000, 1))
    found = metrics.conditional_coverage_error(X, y, intervals, coverage=0.9, random_state=1)
    assert found == pytest.approx(105.4 / 3000, abs=1e-12)
