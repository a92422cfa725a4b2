"""A stream's window is exact, and its steering holds the long-run level."""

import copy
import pickle
from collections import deque
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import localcp as lcp
from cases import KINDS, draw, quiet, seeds
from localcp._calibration import engine
from localcp._streams.settings import DEFAULT_STEP
from localcp._streams.window import Window

pytestmark = quiet


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "ShiftKNN"])
def test_with_no_step_it_equals_a_fresh_calibration(kind):
    for seed in seeds(6):
        case, rng = draw(kind, 60, seed, weighted=False), np.random.default_rng(seed)
        X, scores = case.X, np.where(np.isfinite(case.scores), case.scores, 5)
        level, window = rng.choice([0.2, 0.5, 0.8, 0.9]), rng.choice([1, 7, 33, 64, 90])
        seen = rng.integers(0, 60, rng.choice([1, 10, 70]))
        options = {"localizer": case.localizer, "coverage": level, "window": window, "step": 0}
        stream = lcp.Stream(X[seen], scores[seen], **options)
        for size in rng.choice([0, 1, 1, 1, 1, 2, 5, 16, 100], 22):
            new = rng.integers(0, 60, size)
            stream.update(X[new], scores[new])
            seen = np.r_[seen, new][-window:]
            fresh = lcp.calibrate(X[seen], scores[seen], localizer=case.localizer)
            for asked in (rng.integers(0, 60, 8), np.arange(60))[: 1 + (size == 2)]:
                expected = fresh.threshold(X[asked], coverage=level)
                np.testing.assert_array_equal(stream.threshold(X[asked]), expected)
            stream = pickle.loads(pickle.dumps(stream)) if size == 5 else stream


@pytest.mark.parametrize(
    ("localizer", "dims"), [(lcp.Gaussian(0.7), 3), (lcp.KNN(90), 1), (lcp.Box(0.3), 1)]
)
def test_a_long_stream_sums_no_pairs_again_and_stays_exact(localizer, dims, monkeypatch):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(2600, dims))
    scores = np.abs(X[:, 0] * rng.normal(size=2600))
    stream = lcp.Stream(X[:800], scores[:800], localizer=localizer, step=0)
    expected = lcp.calibrate(X[-800:], scores[-800:], localizer=localizer).threshold(X[:200])
    monkeypatch.setattr(engine.Prepared, "__init__", lambda *_: pytest.fail("it calibrated again"))
    for row in range(800, 2600):
        stream.update(X[row : row + 1], scores[row : row + 1])
    np.testing.assert_array_equal([stream.threshold(X[[row]])[0] for row in range(200)], expected)


def run(x, scores, sizes, *, late=0, start=200, **options):
    """The thresholds issued, in batches of these sizes, with feedback so many batches late."""
    options = {"localizer": lcp.KNN(80), **options}
    stream, issued, waiting, row = (
        lcp.Stream(x[:start], scores[:start], **options),
        [],
        deque(),
        start,
    )
    for size in sizes:
        rows, row = slice(row, row + size), row + size
        issued.append(stream.threshold(x[rows]))
        waiting.append((rows, issued[-1]))
        if len(waiting) > late:
            rows, bounds = waiting.popleft()
            stream.update(x[rows], scores[rows], issued=bounds)
    return stream, np.concatenate(issued)


def sequence(name, size, rng):
    noise, t = rng.exponential(size=size), np.arange(size)
    return {
        "steady": noise,
        "jumps": noise * np.where(t // (size // 5) % 2, 100, 1),
        "constant": np.full(size, 3.0),
        "zero": np.zeros(size),
        "trend": noise + t / 20,
        "falling": noise - t / 20,
        "coin": (noise > 1).astype(float),
    }[name]


HOSTILE = ["steady", "jumps", "constant", "zero", "trend", "falling", "coin"]


@pytest.mark.parametrize("name", HOSTILE)
@pytest.mark.parametrize("late", [0, 24])
def test_the_long_run_bound_holds_row_by_row(name, late, monkeypatch):
    unsteered, ask = [], Window.thresholds

    def recording(*arguments):
        unsteered.append(ask(*arguments))
        return unsteered[-1]

    monkeypatch.setattr(Window, "thresholds", recording)
    rng, steps = np.random.default_rng(1), 2500
    x, scores = rng.random(200 + steps), sequence(name, 200 + steps, rng)
    stream, issued = run(x, scores, [1] * steps, late=late, delay=late)
    misses = np.cumsum(scores[200:] > issued)
    assert stream.n_updates == steps - late
    assert stream.observed_coverage == pytest.approx(1 - misses[-1 - late] / (steps - late))
    assert abs(misses[-1] / steps - 0.1) < 0.012
    # The reach is the most that a score strays from its unsteered threshold, in widths.
    raw, lower = np.concatenate(unsteered).T
    widths = np.where(raw > lower, raw - lower, np.ptp(scores) or scores[0] or 1)
    reach = (np.abs(scores[200:] - raw) / widths).max()
    bound = reach / min(DEFAULT_STEP, 2 / max(late, 1)) + late + 1
    assert np.abs(misses - 0.1 * np.arange(1, steps + 1)).max() <= bound


@pytest.mark.parametrize("name", HOSTILE)
@pytest.mark.parametrize("sizes", [[1, 1000], [1] * 30 + [700], [300]])
def test_batches_of_very_unequal_sizes_hold_the_level(name, sizes):
    rng, sizes = np.random.default_rng(2), sizes * (80_000 // sum(sizes))
    sizes = sizes[:1500]
    x, scores = rng.random(500 + sum(sizes)), sequence(name, 500 + sum(sizes), rng)
    stream, issued = run(x, scores, sizes, start=500)
    assert stream.observed_coverage == pytest.approx(0.9, abs=0.02)
    if name == "steady":
        loss = issued + 10 * np.maximum(scores[500:] - issued, 0)
        assert loss.mean() < 1.05 * (1 + np.log(10))


def test_infinite_thresholds_do_not_wind_the_offset_down():
    rng = np.random.default_rng(0)
    x, scores = rng.random(700), rng.random(700)
    stream = lcp.Stream(x[:200], scores[:200], localizer=lcp.Box(0.2), window=700)
    x[200:] = 10 * np.arange(200, 700)
    for row in range(200, 700):
        stream.update(x[[row]], scores[[row]])
    assert (stream.n_updates, stream.observed_coverage) == (500, 1)
    assert stream.threshold([0.5]) == lcp.calibrate(x, scores, localizer=lcp.Box(0.2)).threshold(
        [0.5]
    )


def test_one_step_serves_any_units():
    rng = np.random.default_rng(0)
    x, scores = rng.random(600), sequence("jumps", 600, rng)
    plain = run(x, scores, [1] * 400)[1]
    for unit in (2.0**-200, 2.0**200):
        np.testing.assert_array_equal(run(x, scores * unit, [1] * 400)[1], plain * unit)


@pytest.mark.parametrize("localizer", [lcp.KNN(50), lcp.Gaussian(0.2), lcp.Spline(0.2)])
def test_a_copy_goes_on_exactly_where_it_stopped(localizer):
    rng = np.random.default_rng(0)
    x, scores = rng.random(900), sequence("trend", 900, rng)
    stream = run(x, scores, [1] * 90 + [400, 3], localizer=localizer, window=300)[0]
    twins = [pickle.loads(pickle.dumps(stream, 5)), copy.deepcopy(stream), copy.copy(stream)]
    for row in np.arange(700, 760)[:, None]:
        expected = stream.threshold(x[row])
        for each in (stream, *twins):
            np.testing.assert_array_equal(each.threshold(x[row]), expected)
            each.update(x[row], scores[row])
    assert {(twin.n_updates, twin.observed_coverage) for twin in twins} == {
        (553, stream.observed_coverage)
    }
    assert len(pickle.dumps(stream)) == pytest.approx(len(pickle.dumps(twins[0])), abs=50)


def test_a_refused_update_leaves_the_stream_as_it_was():
    def picky(centres, points):
        return np.exp(-np.abs(centres - points.T)) + 5 * (centres > 90)

    stream = lcp.Stream(np.arange(30) / 30, range(30), localizer=lcp.Custom(picky))
    before = stream.threshold([0, 1])
    for X, scores, issued, message in [
        ([0, 1], [1, np.inf], None, "scores has the value inf at row 1"),
        ([0, np.nan], [1, 2], None, "X has a missing value"),
        ([0, 1], [1], None, "lengths differ"),
        ([0, 1], [1, 2], [np.nan, 1], "issued has a missing value"),
        ([[0, 1]], [1], None, "X has 2 columns"),
        ([99], [1], [5], "weights must lie in"),
    ]:
        with pytest.raises(ValueError, match=message):
            stream.update(X, scores, issued=issued)
    assert (stream.n_updates, stream.observed_coverage) == (0, None)
    np.testing.assert_array_equal(stream.threshold([0, 1]), before)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"step": -1}, "step is -1"),
        ({"step": np.nan}, "step is nan"),
        ({"delay": 0.5}, "delay is 0.5"),
        ({"window": 0}, "window is 0"),
        ({"coverage": [0.5, 0.9]}, "one level"),
        ({"alpha": 0.1}, "Stream\\(\\) got alpha"),
        ({"localizer": lcp.ShiftKNN(3)}, "needs covariate-shift weights"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        lcp.Stream([0, 1], [0, 1], **{"localizer": lcp.Uniform(), **options})


def test_readers_see_whole_states_and_no_update_is_lost():
    x = np.linspace(0, 1, 200)
    stream = lcp.Stream(x, np.zeros(200), localizer=lcp.Gaussian(0.3), step=0)

    def write(first):
        for value in range(first, first + 40):
            stream.update(x, np.full(200, value))

    def read():
        return [np.ptp(stream.threshold(x[::30])) for _ in range(150)]

    with ThreadPoolExecutor(5) as pool:
        tasks = [
            pool.submit(write, 0),
            pool.submit(write, 100),
            *(pool.submit(read) for _ in range(3)),
        ]
        assert all(not any(task.result() or []) for task in tasks)
    assert stream.n_updates == 80 * 200
