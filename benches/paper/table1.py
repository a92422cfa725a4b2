"""Table 1 and its bands: three kinds of noise, under fixed and automatically chosen localizers."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import localcp as lcp

from . import drawing, noise
from .report import Estimate, Report, Table, estimate, from_guan

N = 500
# The h/n quantile of n + 1 distances takes in the point and h others, so here k is the paper's h.
FIXED = {
    "split": lcp.Uniform(),
    "Box(0.1)": lcp.Box(0.1),
    "Box(1)": lcp.Box(1),
    "KNN(40)": lcp.KNN(40),
    "KNN(500)": lcp.KNN(500),
}
# Coverage under the noises (a), (b) and (c).
PUBLISHED = {
    0.95: {
        "split": (0.95, 0.94, 0.96),
        "Box(0.1)": (0.96, 0.96, 0.96),
        "Box(1)": (0.96, 0.94, 0.96),
        "Box, tuned": (0.96, 0.95, 0.96),
        "KNN(40)": (0.96, 0.96, 0.96),
        "KNN(500)": (0.96, 0.94, 0.96),
        "KNN, tuned": (0.96, 0.95, 0.96),
    },
    0.8: {
        "split": (0.80, 0.81, 0.81),
        "Box(0.1)": (0.81, 0.82, 0.81),
        "Box(1)": (0.81, 0.82, 0.82),
        "Box, tuned": (0.81, 0.82, 0.81),
        "KNN(40)": (0.81, 0.82, 0.81),
        "KNN(500)": (0.81, 0.82, 0.82),
        "KNN, tuned": (0.81, 0.82, 0.81),
    },
}


def run(rng: np.random.Generator, quick: bool) -> Report:
    tunings, calibrations = (1, 20) if quick else (25, 12)
    tables: dict[str, Table] = {}
    for coverage, rows in PUBLISHED.items():
        table = tables[f"Coverage {coverage}"] = {}
        details: Table = {}
        for column, kind in enumerate(noise.SIGMA):
            trials = [_trial(kind, coverage, calibrations, rng) for _ in range(tunings)]
            for name, values in rows.items():
                covered = [trial[name] for trial in trials]
                table[name, kind] = estimate(covered, from_guan(values[column], coverage))
            for name in ("tuned radius", "tuned k", "infinite, Box(0.1)", "infinite, KNN(40)"):
                details[name, kind] = estimate([trial[name] for trial in trials])
            details["true band's relative length", kind] = _relative_length(kind, coverage, rng)
        tables[f"Means at {coverage}"] = details
    return Report(tables, {"table1": _draw(rng)})


def _localizers(kind: str, coverage: float, rng: np.random.Generator) -> dict[str, Any]:
    """The fixed localizers, and two that are tuned on a sample of their own."""
    x = rng.normal(size=N)
    scores = noise.scores(kind, x, rng)
    return FIXED | {
        f"{family.__name__}, tuned": lcp.tune(
            x, scores, family=family, coverage=coverage, random_state=rng
        ).localizer
        for family in (lcp.Box, lcp.KNN)
    }


def _trial(
    kind: str, coverage: float, calibrations: int, rng: np.random.Generator
) -> dict[str, list[float]]:
    """One tuning, and each measure on several calibration sets."""
    localizers = _localizers(kind, coverage, rng)
    found: dict[str, list[float]] = defaultdict(list)
    for _ in range(calibrations):
        x, x_test = rng.normal(size=(2, N))
        scores, test_scores = noise.scores(kind, x, rng), noise.scores(kind, x_test, rng)
        for name, localizer in localizers.items():
            calibration = lcp.calibrate(x, scores, localizer=localizer)
            threshold = calibration.threshold(x_test, coverage=coverage, rule="g2")
            found[name].append((test_scores <= threshold).mean())
            found[f"infinite, {name}"].append((threshold == np.inf).mean())
        found["tuned radius"].append(_radius(localizers["Box, tuned"]))
        found["tuned k"].append(localizers["KNN, tuned"].k)
    return found


def _relative_length(kind: str, coverage: float, rng: np.random.Generator) -> Estimate:
    """The true band's mean length over a constant band's: what tuning by length has to go on."""
    ratios = []
    for x in rng.normal(size=(20, 10_000)):
        local = noise.true_threshold(noise.SIGMA[kind](x), coverage).mean()
        ratios.append(float(local / np.quantile(noise.scores(kind, x, rng), coverage)))
    return estimate(ratios)


def _radius(box: Any) -> float:
    """A tuned radius in the units of x."""
    return float(box.radius * box.scale[0])


def _draw(rng: np.random.Generator) -> Figure:
    coverage, grid = 0.95, np.linspace(-3, 3, 241)
    pairs = [("Box(0.1)", "KNN(40)"), ("Box(1)", "KNN(500)"), ("Box, tuned", "KNN, tuned")]
    figure, axes = drawing.panels(3, 3, (9, 6.5))
    for row, kind in zip(axes, noise.SIGMA, strict=True):
        localizers = _localizers(kind, coverage, rng)
        x = rng.normal(size=N)
        scores = noise.scores(kind, x, rng)
        truth = noise.true_threshold(noise.SIGMA[kind](grid), coverage)
        for ax, (box, knn) in zip(row, pairs, strict=True):
            drawing.true_band(ax, grid, truth)
            for name, colour, label in (
                ("split", drawing.BLUE, "split"),
                (box, drawing.RED, "Box"),
                (knn, drawing.GREEN, "KNN"),
            ):
                calibration = lcp.calibrate(x, scores, localizer=localizers[name])
                threshold = calibration.threshold(grid, coverage=coverage, rule="g2")
                drawing.band(ax, grid, 0, threshold, colour, label)
            ax.set_title(f"{box}, {knn}", fontsize=10)
        radius, k = _radius(localizers["Box, tuned"]), localizers["KNN, tuned"].k
        row[-1].set_title(f"tuned: Box({radius:.2f}), KNN({k})", fontsize=10)
        row[0].set_ylabel(f"y − x, noise {kind}")
    for ax in axes[-1]:
        ax.set_xlabel("x")
    drawing.legend(figure)
    return figure
