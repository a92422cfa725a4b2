"""A regressor's stream."""

import copy
import pickle

import numpy as np
import pytest

import localcp as lcp
from cases import quiet
from toy_models import FirstColumn, few_trees, noisy_rows

pytestmark = quiet


def halves(X):
    return np.where(X[:, 2] > 1.8, "few", np.where(X[:, 2] > 50, "new", "many"))


OPTIONS = [
    {},
    {"strata": halves},
    {"localizer": lcp.Gaussian(0.4)},
    {"localizer": lcp.Uniform(), "strata": halves},
]


def fitted(n=1000, **options):
    with few_trees:
        return lcp.LocalizedRegressor(FirstColumn(), random_state=0, **options).fit(*noisy_rows(n))


@pytest.mark.parametrize(
    ("window", "side"), [(None, "both"), (40, "both"), (500, "both"), (40, "lower"), (500, "upper")]
)
@pytest.mark.parametrize("options", [*OPTIONS, {"calibration_size": 50}])
def test_with_no_step_it_equals_the_regressor_calibrated_on_its_window(options, window, side):
    regressor, (X, y), new = fitted(**options), noisy_rows(1500), noisy_rows(30, 2)[0]
    before = regressor.predict_interval(new)
    live = regressor.stream(window=window, step=0, side=side)
    y[:1000] = noisy_rows(1000)[1]
    size = options.get("calibration_size", 300)
    seen, fresh = (
        np.sort(np.random.default_rng(0).permutation(1000)[:size]),
        copy.deepcopy(regressor),
    )
    for rows in np.split(np.arange(1000, 1500), [0, 1, 2, 9, 200, 201]):
        live.update(X[rows], y[rows])
        seen = np.r_[seen, rows][-(window or size) :]
        expected = fresh.calibrate(X[seen], y[seen]).predict_interval(new, side=side)
        np.testing.assert_array_equal(live.predict_interval(new), expected)
    np.testing.assert_array_equal(regressor.predict_interval(new), before)


@pytest.mark.parametrize("options", OPTIONS)
def test_it_holds_the_level_under_drift_with_late_feedback(options):
    regressor, (X, y) = fitted(**options), noisy_rows(6000, 3)
    y = y + np.linspace(0, 12, 6000)
    live, issued = regressor.stream(delay=20), []
    for start in range(0, 6000, 20):
        issued.append(live.predict_interval(X[start : start + 20]))
        if start:
            for half in (slice(0, 7), slice(7, 20)):
                live.update(
                    X[start - 20 : start][half],
                    y[start - 20 : start][half],
                    issued=issued[-2][half],
                )
    bounds = np.concatenate(issued)
    below, above = y < bounds[:, 0], y > bounds[:, 1]
    assert lcp.metrics.coverage(y, regressor.predict_interval(X)) < 0.4
    assert live.n_updates == 5980
    assert live.observed_coverage == pytest.approx(1 - (below | above)[:5980].mean(), abs=0.002)
    assert live.observed_coverage == pytest.approx(0.9, abs=0.01)
    if not options:
        assert [below.mean(), above.mean()] == pytest.approx([0.05, 0.05], abs=0.01)
    if "strata" in options:
        assert (below | above)[halves(X) == "few"].mean() == pytest.approx(0.1, abs=0.04)


@pytest.mark.parametrize(("side", "sign"), [("lower", -1), ("upper", 1), ("upper", -1)])
@pytest.mark.parametrize("options", OPTIONS[:3])
def test_one_side_has_all_the_misses_under_drift(options, side, sign):
    live, (X, y) = fitted(**options).stream(side=side), noisy_rows(3000, 3)
    y, issued = y + sign * np.linspace(0, 4, 3000), []
    for rows in np.split(np.arange(3000), 300):
        issued.append(live.predict_interval(X[rows]))
        live.update(X[rows], y[rows])
    lower, upper = np.concatenate(issued).T
    assert np.isinf(upper if side == "lower" else lower).all()
    assert live.observed_coverage == np.mean((lower <= y) & (y <= upper))
    assert live.observed_coverage == pytest.approx(0.9, abs=0.01)


@pytest.mark.parametrize("side", ["both", "upper"])
@pytest.mark.parametrize("options", [*OPTIONS, {"localizer": lcp.Box(0.5)}, {"y_range": (-30, 30)}])
def test_two_numbers_a_row_steer_as_the_intervals_do(options, side):
    regressor, (X, y) = fitted(**options), noisy_rows(400, 4)
    X[::9, 1] += 1e3 * np.arange(45)
    whole, bare = (regressor.stream(delay=40, side=side) for _ in range(2))
    for rows in np.split(np.arange(400), 10):
        issued = whole.predict_interval(X[rows])
        stored = np.asarray(bare.predict_interval(X[rows])).tolist()
        np.testing.assert_array_equal(stored, issued)
        for part in (slice(0, 15), slice(15, 15), slice(15, 40)):
            whole.update(X[rows][part], 2 * y[rows][part], issued=issued[part])
            bare.update(X[rows][part], 2 * y[rows][part], issued=stored[part])
    assert bare.observed_coverage == whole.observed_coverage < 1


def test_an_infinite_bound_that_the_range_cut_does_not_steer():
    live = fitted(localizer=lcp.Box(0.5), y_range=(-30, 30)).stream(window=1000)
    (X, y), near = noisy_rows(50, 4), noisy_rows(20, 5)[0]
    X[:, 1] += 1e3 * np.arange(1, 51)
    twin, issued = copy.deepcopy(live), live.predict_interval(X)
    assert np.asarray(issued).tolist() == [[-30, 30]] * 50
    live.update(X, y, issued=issued)
    twin.update(X, y, issued=np.asarray(issued))
    np.testing.assert_array_equal(twin.predict_interval(near), live.predict_interval(near))


@pytest.mark.parametrize("side", ["both", "lower"])
@pytest.mark.parametrize("options", OPTIONS)
def test_a_pickle_goes_on_exactly_where_it_stopped(options, side):
    live = fitted(y_range=(-20, None), **options).stream(window=400, side=side)
    X, y = noisy_rows(200, 4)
    live.update(X[:150], 2 * y[:150])
    issued = live.predict_interval(X[150:])
    twin, carried = pickle.loads(pickle.dumps((live, issued), 5))
    for row in range(150, 200, 10):
        rows, own = slice(row, row + 10), slice(row - 150, row - 140)
        live.update(X[rows], y[rows], issued=issued[own])
        twin.update(X[rows], y[rows], issued=carried[own])
        np.testing.assert_array_equal(twin.predict_interval(X), live.predict_interval(X))
    assert (twin.n_updates, twin.observed_coverage) == (200, live.observed_coverage)


def test_bad_feedback_is_refused_and_a_new_fit_does_not_reach_the_stream():
    regressor, (X, y) = fitted(), noisy_rows(5, 5)
    live = regressor.stream()
    issued = live.predict_interval(X)
    for targets, given, message in [
        (np.r_[y[:4], np.nan], None, "y has a missing value"),
        (y[:4], None, "lengths differ"),
        (y, issued[:4], "issued has 4 rows"),
        (y, np.asarray(issued)[:4], "issued has 4 rows"),
        (y, issued.upper, r"must have shape \(m, 2\)"),
        (y, np.asarray(issued)[:, ::-1], "row 0, but a lower bound must not exceed"),
        (y, [[0, None]] * 5, "issued has a missing value"),
        (y, regressor.predict_interval(X), "is other Intervals"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            live.update(X, targets, issued=given)
    regressor.set_params(coverage=[0.5, 0.9]).calibrate(X, y)
    with pytest.raises(ValueError, match="a stream steers one level"):
        regressor.stream()
    assert live.n_updates == 0
    np.testing.assert_array_equal(live.predict_interval(X), issued)
