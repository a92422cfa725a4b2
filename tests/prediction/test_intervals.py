"""split_interval and shift_interval: scores, shapes, empty sets and infinite bounds."""

import numpy as np
import pytest

import localcp as lcp
from cases import quiet

LOCALIZER = lcp.KNN(60)


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    x = rng.uniform(-2, 2, 340)
    y = x + np.abs(x) * rng.exponential(size=340)
    return x[:300], y[:300], x[:300] * 1.1, x[300:], x[300:] * 1.1


def thresholds(x, scores, x_test, coverage=0.9, **options):
    calibration = lcp.calibrate(x, scores, localizer=LOCALIZER)
    return calibration.threshold(x_test, coverage=coverage, **options)


def assert_bounds(found, lower, upper):
    np.testing.assert_allclose(np.asarray(found), np.c_[lower, upper], rtol=0, atol=1e-14)


@pytest.mark.parametrize("rule", ["g1", "g2", "randomized", "local"])
def test_absolute_residuals_over_a_spread(data, rule):
    x, y, pred, x_test, pred_test = data
    spread, spread_test, options = 1 + x**2, 1 + x_test**2, {"rule": rule, "random_state": 0}
    margin = spread_test * thresholds(x, np.abs(y - pred) / spread, x_test, **options)
    found = lcp.split_interval(
        *data, localizer=LOCALIZER, spread_cal=spread, spread_test=spread_test, **options
    )
    assert_bounds(found, pred_test - margin, pred_test + margin)


def test_signed_residuals_split_the_miscoverage(data):
    x, y, pred, x_test, pred_test = data
    below, above = (thresholds(x, sign * (y - pred), x_test, 0.95) for sign in (-1, 1))
    found = lcp.split_interval(*data, localizer=LOCALIZER, score="signed")
    assert_bounds(found, pred_test - below, pred_test + above)


def test_quantile_predictions(data):
    x, y, pred, x_test, pred_test = data
    band, band_test = pred[:, None] + [-0.5, 9], pred_test[:, None] + [-0.5, 9]
    margin = thresholds(x, np.maximum(band[:, 0] - y, y - band[:, 1]), x_test)
    assert (margin < 0).all()
    found = lcp.split_interval(x, y, band, x_test, band_test, localizer=LOCALIZER, score="quantile")
    assert_bounds(found, band_test[:, 0] - margin, band_test[:, 1] + margin)


@pytest.mark.parametrize("function", [lcp.split_interval, lcp.shift_interval])
def test_both_weights_are_used(data, function):
    x, y, pred, x_test, pred_test = data
    w, w_test = np.exp(x / 2), np.exp(x_test / 2)
    calibration = lcp.calibrate(x, np.abs(y - pred), localizer=LOCALIZER, weights=w)
    margin = calibration.threshold(x_test, weights=w_test)
    assert (margin != thresholds(x, np.abs(y - pred), x_test)).any()
    found = function(*data, weights_cal=w, weights_test=w_test, localizer=LOCALIZER)
    assert_bounds(found, pred_test - margin, pred_test + margin)
    with pytest.raises(ValueError, match="weights_test"):
        function(*data, weights_cal=w, weights_test=None, localizer=LOCALIZER)


@pytest.mark.parametrize("score", ["absolute", "signed", "quantile"])
def test_one_side_takes_all_the_misses_and_its_open_end_is_no_cause_for_a_warning(data, score):
    x, y, pred, x_test, pred_test = data
    low, high = (-0.5, 2) if score == "quantile" else (0, 0)
    if score == "quantile":
        data = x, y, pred[:, None] + [low, high], x_test, pred_test[:, None] + [low, high]
    options = {"localizer": LOCALIZER, "score": score, "spread_cal": 1 + x**2}
    spread, infinite = 1 + x_test**2, np.full(40, np.inf)
    above = spread * thresholds(x, (y - (pred + high)) / (1 + x**2), x_test)
    found = lcp.split_interval(*data, side="upper", spread_test=spread, **options)
    assert_bounds(found, -infinite, pred_test + high + above)
    below = spread * thresholds(x, (pred + low - y) / (1 + x**2), x_test)
    found = lcp.split_interval(*data, side="lower", spread_test=spread, **options)
    assert_bounds(found, pred_test + low - below, infinite)


@quiet
@pytest.mark.parametrize("rule", ["g1", "g2"])
@pytest.mark.parametrize("side", ["both", "lower", "upper"])
def test_weighted_bounds_on_tied_targets_pass_the_audit(side, rule):
    rng = np.random.default_rng(1)
    x, y, w = rng.integers(0, 9, 60), rng.integers(0, 12, 60) / 10, rng.integers(1, 5, 60)
    pred, is_covered = x / 10, np.zeros(60, bool)
    options = {"localizer": lcp.KNN(20), "coverage": 0.7, "side": side, "rule": rule}
    for row in range(60):
        rest, own = np.arange(60) != row, [row]
        rows = x[rest], y[rest], pred[rest], x[own], pred[own]
        found = lcp.shift_interval(*rows, weights_cal=w[rest], weights_test=w[own], **options)
        is_covered[row] = lcp.metrics.coverage(y[own], found)
    assert 0.7 <= np.average(is_covered, weights=w) < 0.9


def test_an_infinite_bound_on_the_side_that_was_asked_for_warns(data):
    with pytest.warns(lcp.UnboundedWarning, match="40 of 40 .* level 0.999 "):
        lcp.split_interval(*data, localizer=LOCALIZER, coverage=0.999, side="lower")
    with pytest.raises(ValueError, match=r"side is 'left'.*'both', 'lower', 'upper'"):
        lcp.split_interval(*data, localizer=LOCALIZER, side="left")


def test_levels_add_a_last_axis(data):
    several = lcp.split_interval(*data, localizer=LOCALIZER, coverage=[0.9, 0.5, 0.8])
    assert (np.asarray(several).shape, several.empty.shape, len(several)) == (
        (40, 2, 3),
        (40, 3),
        40,
    )
    one = lcp.split_interval(*data, localizer=LOCALIZER, coverage=0.5)
    np.testing.assert_array_equal(np.asarray(several)[..., 1], one)
    assert np.shape(lcp.split_interval(*data, localizer=LOCALIZER, coverage=[0.5])) == (40, 2, 1)


def test_crossed_bounds_are_an_empty_set_at_their_midpoint():
    zeros, wide = np.zeros(20), np.tile([-1, 1], (20, 1))
    found = lcp.split_interval(
        zeros, zeros, wide, [0, 0], [[5, 3], [0, 4]], localizer=lcp.Uniform(), score="quantile"
    )
    assert found.empty.tolist() == [True, False]
    assert_bounds(found, [4, 1], [4, 3])


@quiet
def test_a_randomized_rule_that_keeps_nothing_shows_the_prediction():
    options = {"localizer": lcp.Uniform(), "coverage": 0.1, "rule": "randomized", "random_state": 0}
    found = lcp.split_interval([0], [1], [0], np.zeros(50), np.full(50, 7.0), **options)
    assert found.empty.tolist() == (np.random.default_rng(0).random(50) >= 0.2).tolist()
    assert (np.asarray(found)[found.empty] == 7).all()


@pytest.mark.parametrize(("n", "score"), [(8, "absolute"), (18, "signed")])
def test_too_few_points_give_infinite_bounds_and_one_warning(n, score):
    x, options = np.arange(n + 1.0), {"localizer": lcp.Uniform(), "score": score}
    with pytest.warns(
        lcp.UnboundedWarning, match=f"2 of 2 .* about {n + 1} .* lower coverage"
    ) as w:
        found = lcp.split_interval(x[:n], x[:n], np.zeros(n), [0, 1], [0, 0], **options)
    assert (len(w), w[0].filename) == (1, __file__)
    assert np.asarray(found).tolist() == [[-np.inf, np.inf]] * 2
    assert np.isfinite(lcp.split_interval(x, x, 0 * x, [0], [0], **options)).all()


@pytest.mark.parametrize("localizer", [lcp.Box(1), lcp.Gaussian(1), lcp.Exponential(1)])
def test_a_far_point_is_unbounded(data, localizer):
    calibration = lcp.calibrate(*data[:2], localizer=localizer)
    with pytest.warns(lcp.UnboundedWarning, match="1 of 2 test points"):
        near, far = calibration.threshold([0, 1e200])
    assert near < far == np.inf
    with pytest.warns(lcp.UnboundedWarning, match="p-value above 0.1"):
        assert calibration.p_value([1e200], [1e9]) == 1


@pytest.mark.parametrize("coverage", [0.9, [0.5, 0.9]])
def test_indexing_picks_rows_or_reads_the_array(data, coverage):
    intervals = lcp.split_interval(*data, localizer=LOCALIZER, coverage=coverage)
    array = np.asarray(intervals)
    for rows in (slice(3, None, -2), np.arange(40) % 3 == 0, [5, -1, 5], []):
        assert isinstance(intervals[rows], lcp.Intervals)
        np.testing.assert_array_equal(intervals[rows], array[rows])
    for place in (3, np.int8(-1), (slice(None), 0), (2, 1)):
        assert not isinstance(intervals[place], lcp.Intervals)
        np.testing.assert_array_equal(intervals[place], array[place])
    for beyond in (40, [0, 40], [True, False]):
        with pytest.raises(IndexError):
            intervals[beyond]


def test_pieces_follow_their_rows(data):
    x, y, _, x_test, _ = data
    intervals = lcp.full_interval(x, y, x_test[:4], model=lcp.Ridge(1), localizer=LOCALIZER)
    picked = intervals[[3, 0]].pieces
    assert [p.tolist() for p in picked] == [intervals.pieces[row].tolist() for row in (3, 0)]


def test_two_rows_do_not_unpack_as_bounds(data):
    with pytest.raises(TypeError, match=r"\.lower and \.upper"):
        _lower, _upper = lcp.split_interval(*data, localizer=LOCALIZER)[:2]
