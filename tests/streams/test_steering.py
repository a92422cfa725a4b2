"""Steering recovers from shifts, large batches and wild values, and keeps its long-run bound."""

import numpy as np
import pytest
from scipy import stats

import localcp as lcp
from cases import quiet
from localcp._streams.settings import StreamSettings
from localcp._streams.steering import Feedback, Steering
from toy_models import FirstColumn

pytestmark = quiet
WILD = [2.0**32 - 1, 1e20, -1e20, 1e308]


def stream_on(scores, **options):
    return lcp.Stream(np.zeros(len(scores)), scores, localizer=lcp.Uniform(), **options)


def feed(stream, scores, size):
    """Gives the scores in batches of this size, and returns the threshold of each batch."""
    issued = []
    for start in range(0, len(scores), size):
        batch = scores[start : start + size]
        issued.append(stream.threshold([0])[0])
        stream.update(np.zeros(len(batch)), batch, issued=np.full(len(batch), issued[-1]))
    return np.array(issued)


@pytest.mark.parametrize("seed", range(40))
def test_after_two_stationary_windows_the_thresholds_are_near_the_quantile(seed):
    rng = np.random.default_rng(seed)
    window, level = rng.choice([200, 300]), rng.choice([0.8, 0.9, 0.95])
    stream, sizes = stream_on(rng.normal(size=window), coverage=level), [5, 13, 14, 40, 300, 3000]

    def update(size, law, chance_of_wild=0.0):
        scores = law.rvs(size, random_state=rng)
        if rng.random() < chance_of_wild:
            scores[rng.integers(size)] = rng.choice(WILD)
        stream.update(np.zeros(size), scores)
        return size

    for _ in range(rng.integers(1, 6)):
        family = (stats.norm, stats.expon)[rng.integers(2)]
        law = family(rng.choice([0, 1, 5, -5, 100]), rng.choice([0.2, 1, 5, 100]))
        for size in rng.choice(rng.choice(sizes, 2), rng.integers(1, 8)):
            update(size, law, chance_of_wild=0.3)
    # The last law goes on for two windows after the batch that brought it.
    sizes, rows = rng.choice(sizes, 2), 0
    while rows < 2 * window:
        rows += update(rng.choice(sizes), law, chance_of_wild=0.02)

    quantile = law.ppf(level)
    width = quantile - law.ppf(0.25)
    distances = []
    for size in rng.choice(sizes, 8):
        distances.append(abs(stream.threshold([0])[0] - quantile) / width)
        update(size, law)
    # A stream that never saw a shift strays by about 0.2 widths.
    assert max(distances) < 0.8
    assert np.mean(distances) < 0.5


@pytest.mark.parametrize("size", [10, 100, 500])
@pytest.mark.parametrize("delay", [0, 500])
def test_a_shift_in_a_large_batch_does_not_wind_the_offset_up(size, delay):
    rng = np.random.default_rng(0)
    stream = stream_on(rng.normal(size=300), coverage=0.95, delay=delay)
    feed(stream, rng.normal(5, size=500), 500)
    issued = feed(stream, rng.normal(5, size=5000), size)
    assert issued.mean() == pytest.approx(6.645, abs=0.3)
    assert np.abs(issued - 6.645).max() < 1.5


@pytest.mark.parametrize("rows_between", [0, 500])
def test_a_harmless_large_batch_does_not_slow_the_steering(rows_between):
    covered = []
    for large in (0, 5000):
        rng = np.random.default_rng(0)
        scores, after = np.abs(rng.normal(size=6500)), 5 * np.abs(rng.normal(size=200))
        stream = stream_on(scores[:1000])
        feed(stream, scores[1000 : 1000 + large], 5000)
        feed(stream, scores[6000 : 6000 + rows_between], 1)
        covered.append(np.mean(after <= feed(stream, after, 1)))
    assert covered[0] > 0.78
    assert covered[1] == pytest.approx(covered[0], abs=0.03)


@pytest.mark.parametrize("wild", WILD)
@pytest.mark.parametrize("share_of_zeros", [0, 0.5, 0.85, 0.95, 1])
def test_wild_values_do_not_set_the_width(share_of_zeros, wild):
    rng = np.random.default_rng(0)
    scores = rng.exponential(size=1500) * (rng.random(1500) >= share_of_zeros)
    spoiled = scores.copy()
    spoiled[[400, 510, 520]] = wild
    clean, issued = (feed(stream_on(each[:500]), each[500:], 10) for each in (scores, spoiled))
    assert np.abs(issued).max() < 2 * max(clean.max(), 1)
    assert np.median(issued) == pytest.approx(np.median(clean), abs=0.2)


@pytest.mark.parametrize("size", [10, 100, 1000])
@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_mostly_zero_scores_keep_thresholds_in_their_own_units(size, unit):
    rng = np.random.default_rng(0)
    scores = unit * rng.exponential(size=500 + 100 * size) * (rng.random(500 + 100 * size) < 0.05)
    stream = stream_on(scores[:500])
    issued = feed(stream, scores[500:], size)
    assert np.abs(issued).max() < 1.5 * unit
    assert stream.observed_coverage == pytest.approx(0.9, abs=0.02)


def test_tied_scores_react_to_a_shift_before_the_window_does():
    stream = stream_on(np.zeros(1000))
    scores = 100 + np.random.default_rng(0).random(90)
    assert np.sum(scores > feed(stream, scores, 1)) < 25


def test_the_fallback_width_of_a_stratum_ignores_the_others():
    rng = np.random.default_rng(0)
    is_quiet = rng.random(3000) < 0.5
    X = np.c_[np.zeros(3000), is_quiet]
    y = rng.normal(size=3000) * np.where(is_quiet, rng.random(3000) < 0.05, 1e6)
    regressor = lcp.LocalizedRegressor(FirstColumn(), localizer=lcp.Uniform(), strata=1)
    live = regressor.set_params(random_state=0).fit(X[:2000], y[:2000]).stream()
    for rows in np.arange(2000, 3000).reshape(-1, 10):
        live.update(X[rows], y[rows])
        assert live.predict_interval([[0, 1]]).upper[0] < 2


def test_a_wild_target_leaves_a_regressors_intervals_as_they_were():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1400, 1))
    y = X[:, 0] + rng.normal(size=1400)
    regressor = lcp.LocalizedRegressor(FirstColumn(), random_state=0).fit(X[:1000], y[:1000])
    widths = []
    for first_target in (y[1000], 2**32 - 1):
        live, y[1000] = regressor.stream(), first_target
        for rows in np.arange(1000, 1200).reshape(-1, 10):
            live.update(X[rows], y[rows])
        widths.append(np.median(np.diff(live.predict_interval(X[1200:]))))
    assert widths[1] == pytest.approx(widths[0], rel=0.15)


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("seed", range(10))
def test_the_long_run_bound_holds_against_a_sequence_that_exploits_the_fading(seed, direction):
    """Large batches lie R widths to one side, while all else says that the window is right."""
    rng = np.random.default_rng(seed)
    level, reach = rng.choice([0.5, 0.9, 0.99]), rng.choice([0.5, 3])
    largest, delay = int(rng.choice([20, 1000])), int(rng.choice([0, 50]))
    settings = StreamSettings.from_arguments(window=300, step=0.15, delay=delay, rows=300)
    steering, total, totals = Steering(), 0.0, []
    for size in rng.choice([1, 5, 15, largest], 4000).tolist():
        if size == largest:
            misses = size * (direction * reach > steering.offset)
        else:
            misses = np.sum(reach * (rng.random(size) - level) > steering.offset)
        steering = steering.updated(Feedback(size, int(misses), 300), level, settings)
        total += misses - (1 - level) * size
        totals.append(total)
    assert steering.offset / settings.step + steering.backlog == pytest.approx(total, abs=1e-6)
    beyond = reach / min(settings.step, 2 / largest) + largest
    assert max(totals) <= 10 * largest + beyond
    assert min(totals) >= -5 * (1 - level) * largest - beyond
