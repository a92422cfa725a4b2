"""The Gaussian localizer at the adjusted and the unadjusted level, after Hore and Barber."""

from collections import defaultdict

import numpy as np

import localcp as lcp

from .noise import Floats
from .report import Reference, Report, Table, estimate, published

COVERAGE, N = 0.9, 2000
# Coverage at the adjusted and at the unadjusted level, by bandwidth.
PUBLISHED = {
    0.1: (0.901, 0.915),
    0.2: (0.900, 0.918),
    0.4: (0.899, 0.918),
    0.8: (0.898, 0.901),
    1.6: (0.899, 0.892),
}
# Their standard errors lie between 0.001 and 0.002.
PUBLISHED_ERROR = 0.0015
# Their own rule, with a random centre, is held to its guarantee.
RLCP = Reference(COVERAGE, at_least=True)


def run(rng: np.random.Generator, quick: bool) -> Report:
    repetitions, tests = (12, 250) if quick else (150, 1000)
    table: Table = {}
    for bandwidth, (adjusted, unadjusted) in PUBLISHED.items():
        found = defaultdict(list)
        for _ in range(repetitions):
            line = np.polyfit(*_sample(N, rng), deg=1)
            (x, y), (x_test, y_test) = _sample(N, rng), _sample(tests, rng)
            scores = np.abs(y - np.polyval(line, x))
            test_scores = np.abs(y_test - np.polyval(line, x_test))
            calibration = lcp.calibrate(x, scores, localizer=lcp.Gaussian(bandwidth))
            p = calibration.p_value(x_test, test_scores, smooth=True, random_state=rng)
            found["adjusted"].append(np.mean(p > 1 - COVERAGE))
            threshold = calibration.threshold(x_test, coverage=COVERAGE, rule="local")
            found["local"].append(np.mean(test_scores <= threshold))
            p = _unadjusted_p_values(x, scores, x_test, test_scores, bandwidth, rng)
            found["local, smoothed"].append(np.mean(p > 1 - COVERAGE))
            # A generator of its own leaves the other columns' samples as they are.
            threshold = calibration.threshold(x_test, rule="rlcp", random_state=rng.spawn(1)[0])
            found["rlcp"].append(np.mean(test_scores <= threshold))
        for column, values in found.items():
            value = adjusted if column == "adjusted" else unadjusted
            reference = RLCP if column == "rlcp" else published(value, 3, PUBLISHED_ERROR)
            table[f"Gaussian({bandwidth})", column] = estimate(values, reference)
    return Report({"Coverage": table})


def _sample(n: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    x = rng.normal(size=n)
    return x, x / 2 + np.abs(np.sin(x)) * rng.normal(size=n)


def _unadjusted_p_values(
    x: Floats,
    scores: Floats,
    x_test: Floats,
    test_scores: Floats,
    bandwidth: float,
    rng: np.random.Generator,
) -> Floats:
    """The published variant counts a random part of the test point's weight; "local" counts all."""
    kernel = np.exp(-0.5 * (np.subtract.outer(x_test, x) / bandwidth) ** 2)
    above = (kernel * (scores > test_scores[:, None])).sum(axis=1)
    p_values: Floats = (above + rng.random(len(x_test))) / (kernel.sum(axis=1) + 1)
    return p_values
