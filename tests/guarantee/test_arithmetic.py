"""Traps of floating point, one test each."""

import numpy as np
import pytest

import localcp as lcp
import oracle
from cases import on_route, quiet, seeds

pytestmark = quiet


@pytest.mark.parametrize(("n", "coverage"), [(9, 0.9), (19, 0.95), (99, 0.55), (99, 0.07)])
@pytest.mark.parametrize("localizer", [lcp.Uniform(), lcp.Gaussian(1), lcp.KNN(3)])
def test_a_level_means_its_decimal(n, coverage, localizer):
    scores, expected = np.arange(1.0, n + 1), round(coverage * (n + 1))
    calibration = lcp.calibrate(np.zeros(n), scores, localizer=localizer)
    for rule in ("g1", "local"):
        assert calibration.threshold([0], coverage=coverage, rule=rule) == expected
    assert calibration.threshold([0], coverage=np.float32(coverage)) == expected
    weighted = lcp.calibrate(np.zeros(n), scores, localizer=localizer, weights=np.full(n, 0.1))
    assert weighted.threshold([0], coverage=coverage, weights=[0.1]) == expected
    assert lcp.weighted_quantile(np.r_[scores, np.inf], np.full(n + 1, 0.1), coverage) == expected


def test_duplicates_tie_whatever_the_order_of_summation():
    """Were its twin's rank off by one bit, a point's smoothed p-value would lose the tied mass."""
    rng = np.random.default_rng(0)
    X, scores = rng.normal(size=(1000, 3)), rng.random(1000)
    calibration = lcp.calibrate(X, scores, localizer=lcp.Gaussian(1))
    plain = calibration.p_value(X, scores)
    smooth = calibration.p_value(X, scores, smooth=True, random_state=0)
    tied = (plain - smooth) / np.random.default_rng(0).random(1000) * 1001
    assert (tied > 2 - 1e-6).all()


def test_equal_fractions_stay_equal():
    """49 · (1 / 49) is not 1, and 3 · 0.1 / (9 · 0.1) is not 1 / 3."""
    H = np.ones((7, 7)) * np.array([49, 0.1, 3, 1e-300, 7e300, 0.7, 1])[:, None]
    assert lcp.p_value_from_matrix(H, [0, 0, 1, 1, 1, 1, 1]) == 5 / 7
    smooth = lcp.p_value_from_matrix(H, [0, 0, 1, 1, 1, 1, 1], smooth=True, random_state=0)
    assert smooth == pytest.approx((1 - np.random.default_rng(0).random()) * 5 / 7)


def test_a_users_matrix_is_not_put_on_a_grid():
    rng = np.random.default_rng(0)
    H, scores = oracle.gaussian(rng.normal(size=8), 0.02), rng.random(8)
    expected = oracle.p_value(H, scores[:-1], scores[-1])
    for factor in (1, 2.0**200):
        assert lcp.p_value_from_matrix(H * factor, scores) == pytest.approx(expected)


@pytest.mark.parametrize("seed", seeds(6))
def test_ranks_closer_than_the_rounding_of_their_sums_are_told_apart(seed):
    """All rows are the same but for their order and one last bit, and all ranks nearly tie."""
    rng, n = np.random.default_rng(seed), 70
    scores, weights = np.repeat([0.0, 1.0], n // 2), rng.random((2, n // 2)) ** 9
    H = np.array([np.r_[rng.permuted(weights, axis=1).ravel(), 0.3] for _ in range(n + 1)])
    H[:, 0] = np.nextafter(H[:, 0], H[:, 0] + rng.integers(-1, 2, n + 1))
    for u, options in ((0, {}), (np.random.default_rng(0).random(), {"smooth": True})):
        found = lcp.p_value_from_matrix(H, np.r_[scores, 1], random_state=0, **options)
        assert found == pytest.approx(oracle.p_value(H, scores, 1, u=u), rel=1e-13)


def test_a_matrix_whose_row_sums_overflow_is_summed_exactly():
    H, scores = np.random.default_rng(0).uniform(0.5, 1, (40, 40)), np.arange(39)
    expected = lcp.threshold_from_matrix(H, scores, coverage=[0.3, 0.8])
    found = lcp.threshold_from_matrix(H * 2.0**1023, scores, coverage=[0.3, 0.8])
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("bad", [-1e-300, np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("place", [(0, 0), (5, 38), (5, 39), (39, 3), (39, 39)])
def test_a_bad_entry_is_found_anywhere_in_a_matrix(bad, place):
    H = np.ones((40, 40))
    H[place] = bad
    with pytest.raises(ValueError, match=f"H has .* at row {place[0]}, column {place[1]}"):
        lcp.threshold_from_matrix(H, np.arange(39))


def test_sums_of_many_full_weights_do_not_overflow():
    n = 300_000
    calibration = lcp.calibrate(np.zeros((n, 2)), np.arange(n), localizer=lcp.Gaussian(1))
    assert calibration.threshold([[0, 0]]) == np.ceil(0.9 * (n + 1)) - 1


@pytest.mark.parametrize("route", ["all_pairs", "tree"])
def test_neighbours_on_a_decimal_lattice_are_numpys(route):
    """A fused multiply-add would move the ties."""
    for seed in range(30):
        rng = np.random.default_rng(seed)
        X, scores = rng.integers(0, 8, (60, 3)) * 0.1, rng.random(60)
        for localizer, H in ((lcp.KNN(9), oracle.knn(X, 9)), (lcp.Box(0.3), oracle.box(X, 0.3))):
            with on_route(route):
                calibration = lcp.calibrate(X[:-1], scores[:-1], localizer=localizer)
            assert calibration.p_value(X[-1:], scores[-1:]) == lcp.p_value_from_matrix(H, scores)


def test_bounds_round_outward():
    assert 0.2 + abs(0.9 - 0.2) < 0.9
    ones = np.ones(30)
    for sign in (1, -1):
        found = lcp.split_interval(
            ones, sign * 0.9 * ones, sign * 0.2 * ones, [1], [sign * 0.2], localizer=lcp.Uniform()
        )
        assert found.lower <= sign * 0.9 <= found.upper
        assert found.upper - found.lower == pytest.approx(1.4, abs=1e-15)


@pytest.mark.parametrize(
    "localizer", [lcp.KNN(20), lcp.Box(9), lcp.Gaussian(5), lcp.Exponential(5)]
)
@pytest.mark.parametrize("dims", [1, 3])
def test_timestamps_keep_their_differences(localizer, dims):
    rng = np.random.default_rng(0)
    X, scores = rng.integers(0, 30, (400, dims)), rng.random(400)
    near, far = (
        lcp.calibrate(X + origin, scores, localizer=localizer).threshold(X + origin)
        for origin in (0, 1_700_000_000_000_000)
    )
    assert np.isfinite(near).mean() > 0.9
    np.testing.assert_array_equal(far, near)
