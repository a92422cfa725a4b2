"""Every rule and localizer against the definitions, in exact fractions."""

from fractions import Fraction

import numpy as np
import pytest

import localcp as lcp
import oracle
from cases import ESTIMATED, KINDS, draw, on_route, quiet, seeds

pytestmark = quiet
GRID = [0.0, 0.1, 0.25, 0.4, 0.5, 0.6, 2 / 3, 0.75, 0.8, 0.9]


def expected_thresholds(H, V, coverage, w, seed):
    u = np.random.default_rng(seed).random()
    expected = [
        ({"rule": "g1"}, oracle.g1_threshold(H, V, coverage, w)),
        ({"rule": "g2"}, oracle.g2_threshold(H, V, coverage, w)),
        ({"rule": "g2", "grid": GRID}, oracle.g2_threshold(H, V, coverage, w, GRID)),
        ({"rule": "randomized", "random_state": seed}, oracle.g1_threshold(H, V, coverage, w, u)),
    ]
    if w is None:
        expected.append(({"rule": "local"}, oracle.local_threshold(H, V, coverage)))
    return expected


def level_of(seed):
    return [0.5, 0.3, 0.6, 0.75, 0.05, 0.8, 0.4][seed % 7]


@pytest.mark.parametrize(("kind", "route"), [(kind, "auto") for kind in KINDS] + ESTIMATED)
def test_calibration_equals_the_oracle(kind, route):
    for seed in seeds(14):
        size = 3 + seed % 6
        case, coverage = draw(kind, size, seed), level_of(seed)
        with on_route(route):
            calibration = case.calibrate(slice(-1))
        H, V = case.matrix(slice(None)), case.scores[:-1]
        point, weight = case.X[-1:], case.w(slice(-1, None))
        for options, expected in expected_thresholds(H, V, coverage, case.weights, seed):
            found = calibration.threshold(point, coverage=coverage, weights=weight, **options)
            assert found[0] == expected, (seed, options)
        candidates = np.r_[V, V + 0.25, -9, np.inf]
        for smooth in (False, True):
            u = np.random.default_rng(seed).random() * smooth
            found = calibration.p_value(
                point, [candidates], weights=weight, smooth=smooth, random_state=seed
            )
            expected = [oracle.p_value(H, V, v, case.weights, u) for v in candidates]
            np.testing.assert_allclose(found[0], expected, rtol=1e-13)


@pytest.mark.parametrize("seed", seeds(60))
def test_any_matrix_equals_the_oracle(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(2, 9)
    H = rng.integers(0, 3, (size, size)) * (0.1 if seed % 2 else rng.random((size, size)))
    H *= 10.0 ** rng.integers(-300, 300, (size, 1 if seed % 3 else size))
    H[rng.random(size) < 0.15] = 0
    scores = rng.integers(-2, 4, size).astype(float)
    w = rng.integers(0, 4, size) + np.eye(size)[0] if seed % 4 == 0 else None
    V, coverage = scores[:-1], level_of(seed)
    for options, expected in expected_thresholds(H, V, coverage, w, seed):
        assert lcp.threshold_from_matrix(H, V, coverage=coverage, weights=w, **options) == expected
    u = np.random.default_rng(seed).random()
    assert lcp.p_value_from_matrix(H, scores, weights=w) == pytest.approx(
        oracle.p_value(H, V, scores[-1], w), rel=1e-13
    )
    assert lcp.p_value_from_matrix(
        H, scores, weights=w, smooth=True, random_state=seed
    ) == pytest.approx(oracle.p_value(H, V, scores[-1], w, u), rel=1e-13)


@pytest.mark.parametrize("kind", KINDS)
def test_adjusted_level_is_the_weight_up_to_the_threshold(kind):
    for seed in seeds(6):
        case = draw(kind, 30, seed)
        calibration, row = case.calibrate(slice(-1)), case.matrix(slice(None))[-1]
        options = {"coverage": 0.6, "weights": case.w(slice(-1, None)), "random_state": seed}
        for rule in ("g1", "g2", "randomized"):
            threshold = calibration.threshold(case.X[-1:], rule=rule, **options)[0]
            below = row[:-1][case.scores[:-1] <= threshold].sum()
            expected = 1 if threshold == np.inf else below and below / row.sum()
            level = calibration.adjusted_level(case.X[-1:], rule=rule, **options)
            assert level[0] == pytest.approx(expected, rel=1e-12)


def test_adjusted_level_on_a_grid_is_the_least_value_that_works():
    x = np.arange(19.0)
    calibration = lcp.calibrate(x, x, localizer=lcp.Uniform())
    options = {"coverage": 0.8, "rule": "g2"}
    assert calibration.adjusted_level([0], grid=[0.93, 0.5, 0.87], **options) == 0.87
    assert calibration.threshold([0], grid=[0.93, 0.5, 0.87], **options) == 17
    assert calibration.adjusted_level([0], grid=[0.5], **options) == 1
    assert calibration.threshold([0], grid=[0.5], **options) == np.inf


@pytest.mark.parametrize("seed", seeds(20))
def test_weighted_quantile_equals_the_oracle(seed):
    rng = np.random.default_rng(seed)
    values = rng.choice([-np.inf, -1, 0, 0.5, 2, 3, np.inf], 12)
    weights = rng.integers(0, 4, 12) + np.eye(12, dtype=int)[0]
    masses = [Fraction(int(weight), int(weights.sum())) for weight in weights]
    expected = [oracle.quantile(Fraction(step, 20), values, masses) for step in range(21)]
    assert lcp.weighted_quantile(values, weights, np.arange(21) / 20).tolist() == expected


@pytest.mark.parametrize("seed", seeds(10))
def test_uniform_is_split_and_weighted_conformal_prediction(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(5, 400))
    X, scores, w = rng.normal(size=(n, 2)), rng.normal(size=n).round(1), rng.lognormal(size=n + 5)
    padded = np.r_[np.sort(scores), np.inf]
    percents = np.arange(1, 100)
    found = lcp.calibrate(X, scores, localizer=lcp.Uniform()).threshold(
        X[:1], coverage=percents / 100
    )
    assert found[0].tolist() == padded[-(-percents * (n + 1) // 100) - 1].tolist()

    weighted = lcp.calibrate(X, scores, localizer=lcp.Uniform(), weights=w[:n])
    reached = np.cumsum(w[:n][np.argsort(scores)])
    expected = padded[np.searchsorted(reached, 0.9 * (reached[-1] + w[n:]))]
    assert weighted.threshold(X[:5], weights=w[n:]).tolist() == expected.tolist()


@pytest.mark.parametrize("name", ["abalone", "airfoil", "casp", "concrete"])
def test_the_authors_thresholds_are_reproduced(data_dir, name):
    with np.load(data_dir / "author_thresholds" / f"{name}.npz") as data:
        localizer = lcp.Exponential(data["bandwidth"])
        calibration = lcp.calibrate(data["X"], data["scores"], localizer=localizer)
        found = calibration.threshold(data["X_test"], coverage=data["coverage"])
        assert len(found) == 200
        np.testing.assert_array_equal(found, data["threshold"])
