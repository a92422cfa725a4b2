"""Exact coverage under the randomized rule, on so few points that the other rules over-cover."""

from collections import defaultdict

import numpy as np

import localcp as lcp

from . import noise
from .report import Reference, Report, estimate

COVERAGE, N, TESTS = 0.8, 15, 20
LOCALIZER = lcp.Gaussian(1)


def run(rng: np.random.Generator, quick: bool) -> Report:
    found = defaultdict(list)
    for _ in range(300 if quick else 6000):
        for row, covered in (
            ("fixed score", _fixed_score(0, rng)),
            ("covariate shift", _fixed_score(1, rng)),
            ("ridge, refitted", _ridge(rng)),
        ):
            for rule, share in covered.items():
                found[row, rule].append(share)
    table = {
        (row, rule): estimate(values, Reference(COVERAGE, at_least=rule != "randomized"))
        for (row, rule), values in found.items()
    }
    return Report({"Coverage": table})


def _fixed_score(shift: float, rng: np.random.Generator) -> dict[str, float]:
    """Each rule's coverage, calibrated on N(0, 1) and tested on N(shift, 1)."""
    x, x_test = rng.normal(size=N), rng.normal(shift, size=TESTS)
    scores, test_scores = noise.scores("(c)", x, rng), noise.scores("(c)", x_test, rng)
    weights, test_weights = (np.exp(shift * x), np.exp(shift * x_test)) if shift else (None, None)
    calibration = lcp.calibrate(x, scores, localizer=LOCALIZER, weights=weights)
    covered = {}
    for rule in ("randomized", "g1", "g2"):
        threshold = calibration.threshold(
            x_test, coverage=COVERAGE, rule=rule, weights=test_weights, random_state=rng
        )
        covered[rule] = float(np.mean(test_scores <= threshold))
    return covered


def _ridge(rng: np.random.Generator) -> dict[str, float]:
    """Counts a target as covered if it is in one of the set's pieces, not merely in their hull."""
    x = rng.normal(size=N + TESTS)
    y = x + noise.errors("(c)", x, rng)
    covered = {}
    for rule in ("randomized", "g1"):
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
        hits = sum(
            any(lower <= target <= upper for lower, upper in pieces)
            for target, pieces in zip(y[N:], sets.pieces, strict=True)
        )
        covered[rule] = hits / TESTS
    return covered
