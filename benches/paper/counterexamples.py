"""The two examples in which the unadjusted level, the rule "local", misses its coverage."""

from collections import defaultdict

import numpy as np
from scipy.stats import binom

import localcp as lcp

from . import noise
from .noise import Floats
from .report import Reference, Report, Table, estimate

COVERAGE = 0.8
# The second example's chance of x = 1, and of x = −1.
SIDE = (1 - COVERAGE) / (2 - COVERAGE)


def run(rng: np.random.Generator, quick: bool) -> Report:
    repetitions = 30 if quick else 400
    return Report(
        {"Over-coverage": _over(repetitions, rng), "Under-coverage": _under(repetitions, rng)}
    )


def _over(repetitions: int, rng: np.random.Generator) -> Table:
    """A narrowing kernel leaves the test point alone with its own weight, which lies at +∞."""
    table: Table = {}
    for bandwidth in (0.1, 0.01, 0.001):
        found = defaultdict(list)
        for _ in range(repetitions):
            x, x_test = rng.normal(size=(2, 500))
            scores, test_scores = noise.scores("(a)", x, rng), noise.scores("(a)", x_test, rng)
            calibration = lcp.calibrate(x, scores, localizer=lcp.Exponential(bandwidth))
            threshold = calibration.threshold(x_test, coverage=COVERAGE, rule="local")
            found["local"].append(np.mean(test_scores <= threshold))
            found["local, infinite"].append(np.mean(threshold == np.inf))
            threshold = calibration.threshold(
                x_test, coverage=COVERAGE, rule="randomized", random_state=rng
            )
            found["randomized"].append(np.mean(test_scores <= threshold))
        for column, values in found.items():
            reference = Reference(COVERAGE) if column == "randomized" else None
            table[f"Exponential({bandwidth})", column] = estimate(values, reference)
    return table


def _under(repetitions: int, rng: np.random.Generator) -> Table:
    """The noiseless points at 0 hold just enough of a noisy point's box to hide its noise."""
    table: Table = {}
    for n in (50, 500, 5000):
        found = defaultdict(list)
        for _ in range(repetitions):
            calibration = lcp.calibrate(*_three_points(n, rng), localizer=lcp.Box(1.5))
            x_test, test_scores = _three_points(500, rng)
            for rule in ("local", "g2"):
                threshold = calibration.threshold(x_test, coverage=COVERAGE, rule=rule)
                found[rule].append(np.mean(test_scores <= threshold))
        table[f"n = {n}", "local"] = estimate(found["local"], Reference(unadjusted_coverage(n)))
        table[f"n = {n}", "g2"] = estimate(found["g2"], Reference(COVERAGE, at_least=True))
    return table


def _three_points(n: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    x = rng.choice([-1.0, 0.0, 1.0], n, p=[SIDE, 1 - 2 * SIDE, SIDE])
    return x, rng.uniform(0, 2 * np.abs(x))


def unadjusted_coverage(n: int) -> float:
    """The second example's exact coverage, which falls to the paper's 1 − 2 · SIDE as n grows.

    x = 0 is always covered. At x = ±1 the threshold is the r-th of the `same` scores there, where
    r is what the quantile needs beyond the zeros, and so it covers with chance r / (same + 1).
    """
    same, zeros = np.ix_(_likely_counts(n, SIDE), _likely_counts(n, 1 - 2 * SIDE))
    chance = binom.pmf(same, n, SIDE) * binom.pmf(zeros, n - same, (1 - 2 * SIDE) / (1 - SIDE))
    rank = np.maximum(0, np.ceil(COVERAGE * (zeros + same + 1) - 1e-9) - zeros)
    return float(1 - 2 * SIDE + 2 * SIDE * np.sum(chance * rank / (same + 1)))


def _likely_counts(n: int, chance: float) -> range:
    low, high = binom.interval(1 - 1e-12, n, chance)
    return range(int(low), int(high) + 1)
