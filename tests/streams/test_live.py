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


@pytest.mark.parametrize("window", [None, 40, 500])
@pytest.mark.parametrize("options", [*OPTIONS, {"calibration_size": 50}])
def test_with_no_step_it_equals_the_regressor_calibrated_on_its_window(options, window):
    regressor, (X, y), new = fitted(**options), noisy_rows(1500), noisy_rows(30, 2)[0]
    before, live = regressor.predict_interval(new), regressor.stream(window=window, step=0)
    y[:1000] = noisy_rows(1000)[1]
    size = options.get("calibration_size", 300)
    seen, fresh = (
        np.sort(np.random.default_rng(0).permutation(1000)[:size]),
        copy.deepcopy(regressor),
    )
    for rows in np.split(np.arange(1000, 1500), [0, 1, 2, 9, 200, 201]):
        live.update(X[rows], y[rows])
        seen = np.r_[seen, rows][-(window or size) :]
        expected = fresh.calibrate(X[seen], y[seen]).predict_interval(new)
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


@pytest.mark.parametrize("options", OPTIONS)
def test_a_pickle_goes_on_exactly_where_it_stopped(options):
    live, (X, y) = fitted(y_range=(-20, None), **options).stream(window=400), noisy_rows(200, 4)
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
        (y, np.asarray(issued), "issued must be Intervals that a stream"),
        (y, regressor.predict_interval(X), "is other Intervals"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            live.update(X, targets, issued=given)
    regressor.set_params(coverage=[0.5, 0.9]).calibrate(X, y)
    with pytest.raises(ValueError, match="a stream steers one level"):
        regressor.stream()
    assert live.n_updates == 0
    np.testing.assert_array_equal(live.predict_interval(X), issued)
