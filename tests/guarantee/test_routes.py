"""Fast paths, thread counts, row orders and batches change no result."""

import functools

import numpy as np
import pytest

import localcp as lcp
from cases import KINDS, draw, on_route, quiet, seeds
from localcp._calibration import parts_of
from questions import LEVELS, RULES, answers

pytestmark = quiet


def by_formula(H, V, coverage):
    """G1 and G2 from local ranks, trying every score, in Python's unbounded integers."""
    H = (H * 2.0**32).astype(np.int64).astype(object)
    below, total = (H[:-1, :-1] * (V[None, :] < V[:, None])).sum(axis=1), H[:-1].sum(axis=1)
    need, found = coverage * len(H) - 1e-9, {}
    for s in np.unique(V):
        reached = H[-1, :-1][s >= V].sum()
        ranked_below = [
            ((below + H[:-1, -1] * (v < V)) * H[-1].sum() < reached * total).sum()
            for v in (s, min(0, V.min()))
        ]
        if ranked_below[0] >= need:
            found.setdefault("g1", s)
            if ranked_below[1] + 1 >= need and H[-1, :-1][s == V].sum() > 0:
                found.setdefault("g2", s)
                break
    return found


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "ShiftKNN"])
def test_the_search_equals_a_scan_of_all_scores(kind):
    for seed in seeds(3):
        case = draw(kind, 300, seed, weighted=False)
        expected = by_formula(case.matrix(slice(None)), case.scores[:-1], 0.8)
        calibration = case.calibrate(slice(-1))
        for rule in ("g1", "g2"):
            found = calibration.threshold(case.X[-1:], coverage=0.8, rule=rule)
            assert found[0] == expected.get(rule, np.inf)


@pytest.mark.parametrize("kind", KINDS)
def test_every_localizer_equals_its_matrix(kind):
    for seed in seeds(10):
        n = (40, 150)[seed % 2]
        case = draw(kind, n + 3, seed)
        calibration = case.calibrate(slice(n))
        for test in range(n, n + 3):
            rows = np.r_[:n, test]
            H, weights = case.matrix(rows), case.w(rows)
            for rule in RULES:
                options = {"coverage": LEVELS, **rule}
                expected = lcp.threshold_from_matrix(H, case.scores[:n], weights=weights, **options)
                found = calibration.threshold(case.X[[test]], weights=case.w([test]), **options)
                np.testing.assert_array_equal(found[0], expected)
            found = calibration.p_value(case.X[[test]], case.scores[[test]], weights=case.w([test]))
            expected = lcp.p_value_from_matrix(H, case.scores[rows], weights=weights)
            assert found[0] == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if "-" in kind])
def test_every_route_equals_all_pairs(kind):
    for seed in seeds(12):
        n = (33, 257, 700, 2000)[seed % 4]
        case = draw(kind, n + 40, seed)
        with on_route("all_pairs"):
            expected = answers(case, slice(n), slice(n, None))
        for route in ("auto", "tree", "filter", "estimated", "inflated"):
            with on_route(route):
                np.testing.assert_array_equal(answers(case, slice(n), slice(n, None)), expected)


@pytest.mark.parametrize("localizer", [lcp.KNN(5000), lcp.Box(0.9), lcp.Gaussian(0.003)])
def test_long_windows_and_narrow_kernels_equal_all_pairs(localizer):
    case = draw("KNN-line", 9000, 0, weighted=True)
    rng = np.random.default_rng(0)
    case.localizer, case.X = localizer, rng.normal(size=(9000, 1)).round(3)
    case.scores = np.abs(case.X[:, 0] * rng.normal(size=9000))
    with on_route("all_pairs"):
        expected = answers(case, slice(8900), slice(8900, None))
    np.testing.assert_array_equal(answers(case, slice(8900), slice(8900, None)), expected)


@pytest.mark.parametrize("localizer", [lcp.KNN(150), lcp.KNN(1300), lcp.Box(0.05)], ids=repr)
@pytest.mark.parametrize(("feature_digits", "score_digits"), [(12, 12), (3, 0), (2, 1)])
def test_overlapping_windows_of_close_test_points_equal_all_pairs(
    localizer, feature_digits, score_digits
):
    """A line has shortcuts for rows with no ties, and for windows that differ in a few points."""
    rng = np.random.default_rng(0)
    x = np.r_[rng.normal(size=5000), rng.uniform(0, 0.2, 300)].round(feature_digits)
    scores = np.abs(rng.normal(size=5000)).round(score_digits)

    def thresholds():
        return lcp.calibrate(x[:5000], scores, localizer=localizer).threshold(x[5000:])

    with on_route("all_pairs"):
        expected = thresholds()
    np.testing.assert_array_equal(thresholds(), expected)


@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "cosine", "haversine"])
@pytest.mark.parametrize("shape", ["smooth", "lattice", "one crowd", "tiny and far"])
def test_counting_many_neighbours_equals_searching_for_them(metric, shape):
    rng, n = np.random.default_rng(0), 1203
    X = rng.normal(size=(n, 2)) + 0.01
    if shape == "lattice":
        X = rng.integers(1, 30, (n, 2)) * 0.1
    if shape == "one crowd":
        X[:100] = 2
    if shape == "tiny and far":
        X[:400] *= 1e-162
        X[-3:, 1] *= 1e100
    scores = rng.integers(0, 300, n)
    for k in (150, n - 1):
        sums = []
        for route in ("tree", "all_pairs"):
            with on_route(route):
                calibration = lcp.calibrate(X, scores, localizer=lcp.KNN(k, metric=metric))
            sums.append(parts_of(calibration)[1].sums)
        np.testing.assert_array_equal(*sums)


@pytest.mark.parametrize("kind", KINDS)
def test_row_order_and_threads_change_nothing(kind):
    for seed in seeds(2):
        n = 500 if kind == "Custom" else 4000
        case, tests = draw(kind, n + 150, seed), slice(n, None)
        with lcp.config(n_jobs=1):
            expected = answers(case, slice(n), tests)
        with lcp.config(n_jobs=3):
            found = answers(case, np.random.default_rng(seed).permutation(n), tests)
        np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("kind", KINDS)
def test_batches_change_nothing(kind):
    case = draw(kind, 260, 1)
    calibration, tests = case.calibrate(slice(200)), np.arange(200, 260)

    def ask(rows, rng):
        options = {"rule": "randomized", "random_state": rng, "weights": case.w(rows)}
        return calibration.threshold(case.X[rows], coverage=LEVELS, **options)

    shared = np.random.default_rng(5)
    in_batches = [ask(rows, shared) for rows in np.split(tests, [1, 1, 18])]
    np.testing.assert_array_equal(np.concatenate(in_batches), ask(tests, 5))


def test_custom_is_streamed_in_small_blocks():
    sizes = []

    def box(centres, points):
        sizes.append(len(centres) * len(points))
        return np.abs(centres - points.T) <= 0.1

    rng = np.random.default_rng(0)
    x, scores = rng.random(3000), rng.random(3000)
    found = lcp.calibrate(x, scores, localizer=lcp.Custom(box)).threshold(x)
    assert max(sizes) <= 2**20
    expected = lcp.calibrate(x, scores, localizer=lcp.Box(0.1)).threshold(x)
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("kind", KINDS)
def test_many_levels_at_once_equal_each_alone(kind):
    """Many levels are read from the distribution's jumps, and one is searched for."""
    levels = np.arange(1, 40) / 40
    for seed in seeds(6):
        n = (19, 79, 300)[seed % 3]
        case, tests = draw(kind, n + 10, seed), slice(n, None)
        with on_route("inflated" if seed % 2 else "auto"):
            calibration = case.calibrate(slice(n))
        ask = functools.partial(calibration.threshold, case.X[tests], weights=case.w(tests))
        alone = np.column_stack([ask(coverage=level) for level in levels])
        np.testing.assert_array_equal(ask(coverage=levels), alone)
