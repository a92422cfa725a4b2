"""Exact coverage under the randomized rule, on so few points that the other rules over-cover."""

from collections import defaultdict

import numpy as np

import localcp as lcp

from . import noise
from .report import Reference, Report, estimate

COVERAGE, N, TESTS = 0.8, 15, 20
LOCALIZER = lcp.Gaussian(1)
RULES = ("randomized", "g1", "g2")


def run(rng: np.random.Generator, quick: bool) -> Report:
    found = defaultdict(list)
    for _ in range(300 if quick else 6000):
        for rule in RULES:
            found["fixed score", rule].append(_fixed_score(rule, 0, rng))
            found["covariate shift", rule].append(_fixed_score(rule, 1, rng))
            if rule != "g2":
                found["ridge, refitted", rule].append(_ridge(rule, rng))
    table = {
        (row, rule): estimate(values, Reference(COVERAGE, at_least=rule != "randomized"))
        for (row, rule), values in found.items()
    }
    return Report({"Coverage": table})


def _fixed_score(rule: str, shift: float, rng: np.random.Generator) -> float:
    """Calibrates on N(0, 1) and tests on N(shift, 1)."""
    x, x_test = rng.normal(size=N), rng.normal(shift, size=TESTS)
    weights, test_weights = (np.exp(shift * x), np.exp(shift * x_test)) if shift else (None, None)
    calibration = lcp.calibrate(
        x, noise.scores("(c)", x, rng), localizer=LOCALIZER, weights=weights
    )
    threshold = calibration.threshold(
        x_test, coverage=COVERAGE, rule=rule, weights=test_weights, random_state=rng
    )
    return float(np.mean(noise.scores("(c)", x_test, rng) <= threshold))


def _ridge(rule: str, rng: np.random.Generator) -> float:
    """Counts a target as covered if it is in one of the set's pieces, not merely in their hull."""
    x = rng.normal(size=N + TESTS)
    y = x + noise.errors("(c)", x, rng)
    sets = lcp.full_interval(
        x[:N],
        y[:N],
        x[N:],
        model=lcp.Ridge(1),
        localizer=LOCALIZER,
        coverage=COVERAGE,
        rule=rule,
        random_state=rng,
    )
    assert sets.pieces is not None
    covered = [
        any(lower <= target <= upper for lower, upper in pieces)
        for target, pieces in zip(y[N:], sets.pieces, strict=True)
    ]
    return float(np.mean(covered))
