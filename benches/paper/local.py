"""What the rule "local" guarantees near a point, and its coverage at the point as h shrinks."""

from collections import defaultdict

import numpy as np
from matplotlib.figure import Figure
from scipy.special import ndtr

import localcp as lcp

from . import drawing, noise
from .noise import Floats
from .report import Reference, Report, Table, estimate

COVERAGE, N = 0.9, 1000
BANDWIDTHS = (1.0, 0.3, 0.1, 0.03)
# Noise (b) peaks at 0, so that is where neighbours mislead most.
POINTS = np.linspace(-2, 2, 81)
PEAK = len(POINTS) // 2
SIGMA = noise.SIGMA["(b)"]


def run(rng: np.random.Generator, quick: bool) -> Report:
    table: Table = {}
    curves = {}
    for bandwidth in BANDWIDTHS:
        thresholds = np.array([_thresholds(bandwidth, rng) for _ in range(20 if quick else 300)])
        conditional = _chance_within(thresholds, 0, SIGMA(POINTS))
        curves[bandwidth] = conditional.mean(axis=0)
        found = defaultdict(list)
        # The law of a point drawn near 0, on a grid that is fine beside the narrowest kernel.
        near = np.linspace(-2, 2, 4001)
        density = np.exp(-0.5 * (near / bandwidth) ** 2)
        for threshold in thresholds[:, PEAK]:
            for column, mean in (("score near 0", 0), ("target near 0", near)):
                chance = _chance_within(threshold, mean, SIGMA(near))
                found[column].append(np.average(chance, weights=density))
        row, bound = f"Gaussian({bandwidth:g})", Reference(COVERAGE, at_least=True)
        table[row, "score near 0"] = estimate(found["score near 0"], bound)
        table[row, "target near 0"] = estimate(found["target near 0"])
        table[row, "at 0"] = estimate(conditional[:, PEAK])
        table[row, "infinite"] = estimate(np.mean(thresholds == np.inf, axis=1))
    return Report({"Coverage": table}, {"local": _draw(curves)})


def _thresholds(bandwidth: float, rng: np.random.Generator) -> Floats:
    x = rng.uniform(-2, 2, N)
    calibration = lcp.calibrate(x, noise.scores("(b)", x, rng), localizer=lcp.Gaussian(bandwidth))
    return calibration.threshold(POINTS, coverage=COVERAGE, rule="local")


def _chance_within(threshold: Floats, mean: Floats | float, sigma: Floats) -> Floats:
    """P(|N(mean, sigma²)| ≤ threshold)."""
    chance: Floats = ndtr((threshold - mean) / sigma) - ndtr((-threshold - mean) / sigma)
    return chance


def _draw(curves: dict[float, Floats]) -> Figure:
    figure, ((ax,),) = drawing.panels(1, 1, (7, 3.8))
    ax.axhline(COVERAGE, color="black", linestyle=":")
    for bandwidth, curve in curves.items():
        ax.plot(POINTS, curve, label=f"h = {bandwidth:g}")
    ax.set(xlabel="x", ylabel="coverage given x", title='The rule "local" with Gaussian(h)')
    drawing.legend(figure)
    return figure
