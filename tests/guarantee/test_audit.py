"""The guarantee itself, with no Monte Carlo: each point in turn is the test point."""

import numpy as np
import pytest

import localcp as lcp
from cases import ESTIMATED, KINDS, draw, on_route, quiet, seeds

pytestmark = quiet
LEVELS = np.array([0.3, 0.55, 0.8, 0.9])
ROUTED = [(kind, "auto") for kind in KINDS] + [
    (kind, route) for kind in KINDS if "-" in kind for route in ("all_pairs", "tree")
]
ROUTED += [("KNN-euclidean", "filter"), ("KNN-cosine", "filter"), *ESTIMATED]


def turns(size):
    for point in range(size):
        yield [point], np.delete(np.arange(size), point)


@pytest.mark.parametrize(("kind", "route"), ROUTED)
def test_thresholds_and_p_values_pass_the_audit(kind, route):
    for seed in seeds(4):
        size = (12, 25, 40, 70)[seed % 4]
        case = draw(kind, size, seed)
        covered, chances = [], []
        for test, rest in turns(size):
            with on_route(route):
                calibration = case.calibrate(rest)
            point, score, weight = case.X[test], case.scores[test], case.w(test)
            rules = [{"rule": "g1"}, {"rule": "g2"}, {"rule": "g2", "grid": np.arange(20) / 20}]
            bounds = np.concatenate(
                [calibration.threshold(point, coverage=LEVELS, weights=weight, **r) for r in rules]
            )
            assert (bounds[1] >= bounds[0]).all()
            covered.append(score <= bounds)
            # A smoothed p-value is affine in u, so two values give the chance that it is kept.
            plain = calibration.p_value(point, score, weights=weight)
            smooth = calibration.p_value(point, score, weights=weight, smooth=True, random_state=0)
            tied = (plain - smooth) / np.random.default_rng(0).random()
            chances.append(np.clip((plain - (1 - LEVELS)) / max(tied[0], 1e-300), 0, 1))
        assert (np.average(covered, axis=0, weights=case.weights) >= LEVELS - 1e-11).all()
        np.testing.assert_allclose(np.average(chances, axis=0, weights=case.weights), LEVELS)


@pytest.mark.parametrize("kind", KINDS)
def test_randomized_thresholds_keep_what_smoothed_p_values_keep(kind):
    """So they inherit the audit. Repeating the test point tries many draws."""
    for seed in seeds(4):
        case = draw(kind, 30, seed)
        calibration, repeated = case.calibrate(slice(-1)), [-1] * 40
        options = {"weights": case.w(repeated), "random_state": seed}
        bounds = calibration.threshold(case.X[repeated], coverage=0.7, rule="randomized", **options)
        known = np.unique(case.scores[np.isfinite(case.scores)])
        scores = np.tile(np.r_[known - 0.25, known, known + 0.25], (40, 1))
        kept = calibration.p_value(case.X[repeated], scores, smooth=True, **options) > 0.3
        assert kept[scores < bounds[:, None]].all()
        assert not kept[scores > bounds[:, None]].any()


@pytest.mark.parametrize("score", ["absolute", "signed", "quantile"])
@pytest.mark.parametrize("kind", ["KNN-line", "Gaussian-euclidean", "Uniform", "ShiftKNN"])
def test_intervals_pass_the_audit_with_discrete_targets(kind, score):
    for seed in seeds(6):
        case, rng = draw(kind, 30, seed), np.random.default_rng(seed)
        y = rng.choice([0.9, 0.3, 0.7], 30, p=[0.8, 0.1, 0.1])
        pred = rng.choice([0.2, 0.1], (30, 2) if score == "quantile" else 30, p=[0.9, 0.1])
        spread = rng.choice([0.3, 0.7], 30) if seed % 2 else np.ones(30)
        covered = []
        for test, rest in turns(30):
            options = {"spread_cal": spread[rest], "spread_test": spread[test], "score": score}
            if case.weights is not None:
                options |= {"weights_cal": case.w(rest), "weights_test": case.w(test)}
            function = lcp.split_interval if case.weights is None else lcp.shift_interval
            data = case.X[rest], y[rest], pred[rest], case.X[test], pred[test]
            found = function(*data, localizer=case.localizer, coverage=LEVELS, **options)
            covered.append(((found.lower <= y[test]) & (y[test] <= found.upper) & ~found.empty)[0])
        assert (np.average(covered, axis=0, weights=case.weights) >= LEVELS - 1e-11).all()


def test_the_audit_catches_the_unadjusted_level():
    """Each point weighs only itself and smaller scores, so each is the top of its own row."""
    x = np.arange(30.0)
    localizer = lcp.Custom(lambda centres, points: centres >= points.T)
    covered = {"local": 0, "g1": 0}
    for test, rest in turns(30):
        calibration = lcp.calibrate(x[rest], x[rest], localizer=localizer)
        for rule in covered:
            covered[rule] += x[test] <= calibration.threshold(x[test], coverage=0.8, rule=rule)
    assert covered["local"] < 24 <= covered["g1"]
