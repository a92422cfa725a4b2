"""The route that estimates a smooth kernel's sums gives the exact sums' answers, bit for bit.

"estimated" forces it on any number of points. "inflated" also adds large errors to the estimates,
within a bound that is as large, so that many answers need exact sums.
"""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import localcp as lcp
from cases import Case, on_route, quiet, seeds
from localcp._calibration import parts_of
from localcp._runtime.run import Run
from questions import answers

pytestmark = quiet
KERNELS = [(lcp.Gaussian, 1), (lcp.Gaussian, 2), (lcp.Gaussian, 3), (lcp.Exponential, 1)]
each_kernel = pytest.mark.parametrize(("family", "dims"), KERNELS)

# Each takes uniform features on (-2, 2), and a generator.
FEATURES = {
    "uniform": lambda X, rng: X,
    "heavy tails": lambda X, rng: rng.standard_cauchy(X.shape),
    "far outliers": lambda X, rng: X * rng.choice([1, 1e9, -1e140], X.shape, p=[0.96, 0.02, 0.02]),
    "far clusters": lambda X, rng: X + rng.choice([0, 9, 1e12, -1e15], (len(X), 1)),
    "timestamps": lambda X, rng: 1.7e9 + X,
    "coarse floats": lambda X, rng: 2.0**51 + 3 * X,
    "duplicates": lambda X, rng: X.round(0),
    "grid": lambda X, rng: rng.permutation(len(X))[:, None] / 64 + 0 * X,
}
SCORES = {
    "noisy": lambda X, rng: np.abs(rng.normal(size=len(X))) * (1 + (X[:, 0] > np.median(X[:, 0]))),
    "tied": lambda X, rng: rng.choice([-1, 0, 2, np.inf], len(X), p=[0.3, 0.4, 0.28, 0.02]),
    "sorted": lambda X, rng: X[:, 0],
}


def is_estimated(calibration):
    return parts_of(calibration)[1].is_estimated


def on_all_routes(work):
    with on_route("all_pairs"):
        expected = work()
    for route in ("estimated", "inflated"):
        with on_route(route):
            np.testing.assert_array_equal(work(), expected, err_msg=route)


@each_kernel
@pytest.mark.parametrize("features", FEATURES)
def test_hostile_data_gets_the_answers_of_all_pairs(family, dims, features):
    for seed in seeds(4):
        rng = np.random.default_rng([seed, dims, list(FEATURES).index(features)])
        n, bandwidth = rng.choice([150, 900]), rng.choice([0.02, 0.15, 0.5, 3, 1e3, 1e9])
        X = FEATURES[features](rng.uniform(-2, 2, (n + 30, dims)), rng)
        scores = SCORES[rng.choice(list(SCORES))](X, rng)
        weights = rng.lognormal(0, 0.7, n + 30) if seed % 2 else None
        case = Case(family(bandwidth), X, scores, weights)
        # Some test points are calibration points, whose ranks they tie with.
        on_all_routes(lambda: answers(case, slice(n), slice(n - 10, None)))  # noqa: B023


@pytest.fixture(params=[("noisy", 0.05), ("noisy", 0.6), ("tied", 0.6)], ids=str)
def data(request):
    """Features, targets, new features, and a bandwidth."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(740, 3))
    y = SCORES[request.param[0]](X, rng).clip(max=9)
    return X[:700], y[:700], X[700:] * np.linspace(0.1, 4, 40)[:, None], request.param[1]


@each_kernel
def test_sets_boxes_and_distributions_get_the_answers_of_all_pairs(family, dims, data):
    X, y, X_new, bandwidth = data
    X, X_new, near = X[:, :dims], X_new[:, :dims], {"localizer": family(bandwidth)}
    rng = np.random.default_rng(1)
    probabilities, labels = rng.dirichlet(np.ones(4), 740), rng.integers(4, size=700)
    targets = np.c_[y, rng.normal(size=700)]

    def sets(**options):
        known = X, labels, probabilities[:700], X_new, probabilities[700:]
        return np.asarray(lcp.split_set(*known, coverage=0.7, **near, **options))

    def box():
        found = lcp.split_box(X, targets, 0 * targets, X_new, np.zeros((40, 2)), **near)
        return found.lower, found.upper

    def distributions():
        found = lcp.split_distribution(X, y, 0 * y, X_new, np.zeros(40), **near)
        quantiles = found.quantile(np.arange(1, 100) / 100)
        return np.r_[quantiles.ravel(), found.cdf(y[:40]), lcp.metrics.crps(y[:40], found)]

    for work in (sets, lambda: sets(per_class=True), box, distributions):
        on_all_routes(work)


@each_kernel
def test_the_route_is_chosen_for_large_strata_only(family, dims):
    rng = np.random.default_rng(0)
    n = 60_000 if dims == 3 else 8000
    X, scores = rng.uniform(-0.5, 0.5, (n + 60, dims)), rng.exponential(size=n + 60)
    strata = np.r_[np.zeros(n), np.arange(60) % 2 + 1]

    def ask(rows):
        found = lcp.calibrate(X[rows], scores[rows], localizer=family(0.7), strata=strata[rows])
        tests = {"X": X[n - 60 :] + 0.01, "strata": strata[n - 60 :]}
        return is_estimated(found), np.c_[
            found.threshold(**tests), found.p_value(scores=scores[:120], **tests)
        ]

    with on_route("exact"):
        was_estimated, expected = ask(slice(None))
    chosen, found = ask(slice(None))
    assert (was_estimated, chosen, ask(slice(n - 100, None))[0]) == (False, True, False)
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("tests", [1, 1500])
def test_ranks_that_all_tie_hand_over_to_the_exact_route(tests):
    """Under so wide a kernel equal scores have equal ranks, and no bound can show that."""
    rng = np.random.default_rng(0)
    x, scores = rng.normal(size=20_000), rng.integers(3, size=20_000)
    new, options = rng.normal(size=tests), {"smooth": True, "random_state": 0}
    # Only the last test point has a score that ties.
    candidates = np.r_[np.full(tests - 1, -1), 1]
    calibration = lcp.calibrate(x, scores, localizer=lcp.Gaussian(1e9))
    assert is_estimated(calibration)
    core = parts_of(calibration)[1].core
    cost_by_estimates = core.cost
    plain = lcp.calibrate(x, scores, localizer=lcp.Uniform())
    for _ in range(2):
        found = calibration.p_value(new, candidates, **options)
        np.testing.assert_array_equal(found, plain.p_value(new, candidates, **options))
    assert core.cost > cost_by_estimates


def test_what_needs_exact_sums_still_gets_them():
    rng = np.random.default_rng(0)
    x, scores, near = rng.normal(size=500), rng.exponential(size=500), lcp.Gaussian(0.5)

    def drift():
        halves = x[:300], scores[:300], x[300:], scores[300:]
        return lcp.drift_test(*halves, localizer=near, random_state=0).statistic

    def stream():
        online = lcp.Stream(x[:400], scores[:400], localizer=near, window=400)
        thresholds = []
        for row in range(400, 420):
            thresholds.append(online.threshold(x[[row]]))
            online.update(x[[row]], scores[[row]])
        return thresholds

    on_all_routes(drift)
    on_all_routes(stream)


@each_kernel
def test_threads_and_executors_change_nothing(family, dims):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(3300, dims))
    case, rows = (
        Case(family(0.5), X, SCORES["noisy"](X, rng), None),
        (slice(3200), slice(3200, None)),
    )
    with on_route("all_pairs"):
        expected = answers(case, *rows)
    with on_route("estimated"), ThreadPoolExecutor(2) as executor:
        for settings in ({"n_jobs": 1}, {"n_jobs": 3}, {"executor": executor}):
            with lcp.config(**settings):
                np.testing.assert_array_equal(answers(case, *rows), expected)


def test_progress_is_reported_while_the_estimates_are_formed(monkeypatch):
    def report(self, share):
        if 0 < share < 1 and self._span[1] > 0.5:
            raise InterruptedError

    monkeypatch.setattr(Run, "report", report)
    X = np.random.default_rng(0).normal(size=(1_000_000, 3))
    with pytest.raises(InterruptedError):
        lcp.calibrate(X, X[:, 0], localizer=lcp.Gaussian(1))


@pytest.mark.parametrize(("batch", "slides"), [(1, True), (300, False)])
def test_a_stream_sums_all_pairs_only_once_that_has_paid(batch, slides):
    rng = np.random.default_rng(0)
    x, scores = rng.normal(size=9000 + 4 * batch), rng.exponential(size=9000 + 4 * batch)
    near = {"localizer": lcp.Gaussian(0.5)}
    stream, estimated = lcp.Stream(x[:9000], scores[:9000], window=9000, step=0, **near), []
    for end in range(9000 + batch, len(x) + 1, batch):
        stream.update(x[end - batch : end], scores[end - batch : end])
        fresh = lcp.calibrate(x[end - 9000 : end], scores[end - 9000 : end], **near)
        np.testing.assert_array_equal(stream.threshold(x[:5]), fresh.threshold(x[:5]))
        estimated.append(stream._state.calibrations[0].window.sliding is None)
    assert estimated == [True, True, not slides, not slides]
