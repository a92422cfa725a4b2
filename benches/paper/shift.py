"""Covariate shift from N(0, 1) to N(3, 1), where a few huge weights sway weighted conformal."""

from collections import defaultdict

import numpy as np
from matplotlib.figure import Figure

import localcp as lcp

from . import drawing, noise
from .noise import Floats
from .report import Reference, Report, Table, estimate

COVERAGE, N, SHIFT = 0.95, 500, 3
LOCALIZERS: dict[str, lcp.Uniform | lcp.ShiftKNN] = {
    "weighted": lcp.Uniform(),
    "ShiftKNN(449)": lcp.ShiftKNN(449),
}
PROBES = np.array([0.0, 1.0, 1.5])
BATCHES = 10


def run(rng: np.random.Generator, quick: bool) -> Report:
    found, probed = defaultdict(list), defaultdict(list)
    for _ in range(BATCHES * (10 if quick else 200)):
        x = rng.normal(SHIFT, size=200)
        scores = noise.scores("(a)", x, rng)
        for name, both in _thresholds(np.r_[PROBES, x], rng).items():
            at_probes, threshold = np.split(both, [len(PROBES)])
            probed[name].append(at_probes)
            found["coverage", name].append(np.mean(scores <= threshold))
            found["coverage, x ≤ 2", name].append(np.mean((scores <= threshold)[x <= 2]))
            found["infinite, x ≤ 2", name].append(np.mean(threshold[x <= 2] == np.inf))
            found["infinite, x > 2", name].append(np.mean(threshold[x > 2] == np.inf))
    bound = Reference(COVERAGE, at_least=True)
    table: Table = {
        key: estimate(values, bound if key[0] == "coverage" else None)
        for key, values in found.items()
    }
    for name, thresholds in probed.items():
        # Quartiles, as a standard deviation would be undefined after one infinite threshold.
        batches = np.reshape(thresholds, (BATCHES, -1, len(PROBES)))
        low, high = np.quantile(batches, [0.25, 0.75], axis=1, method="inverted_cdf")
        ranges = np.subtract(high, low, out=np.full_like(high, np.inf), where=high < np.inf)
        for probe, values in zip(PROBES, ranges.T, strict=True):
            table[f"threshold's interquartile range, x = {probe:g}", name] = estimate(values)
    return Report({"Measure": table}, {"shift": _draw(rng)})


def _thresholds(x_test: Floats, rng: np.random.Generator) -> dict[str, Floats]:
    x = rng.normal(size=N)
    scores = noise.scores("(a)", x, rng)
    return {
        name: lcp.calibrate(x, scores, localizer=localizer, weights=_ratio(x)).threshold(
            x_test, coverage=COVERAGE, rule="g2", weights=_ratio(x_test)
        )
        for name, localizer in LOCALIZERS.items()
    }


def _ratio(x: Floats) -> Floats:
    return np.exp(SHIFT * x - SHIFT**2 / 2)


def _draw(rng: np.random.Generator) -> Figure:
    figure, (axes,) = drawing.panels(1, 2, (9, 4))
    grid = np.linspace(-1, 3, 161)
    truth = noise.true_threshold(np.ones_like(grid), COVERAGE)
    for ax, name in zip(axes, LOCALIZERS, strict=True):
        drawing.true_band(ax, grid, truth)
        ax.set(xlabel="x", title=f"{name}, ten calibration sets")
    for _ in range(10):
        colours, thresholds = (drawing.BLUE, drawing.RED), _thresholds(grid, rng)
        for ax, colour, name in zip(axes, colours, LOCALIZERS, strict=True):
            drawing.band(ax, grid, 0, thresholds[name], colour, name)
    axes[0].set_ylabel("y − x")
    drawing.legend(figure)
    return figure
