"""The opening figure: noise that vanishes at x = 0, which only the localized band follows."""

from collections import defaultdict

import numpy as np
from matplotlib.figure import Figure

import localcp as lcp

from . import drawing, noise
from .noise import Floats
from .report import Reference, Report, estimate

COVERAGE, N = 0.95, 1000
LOCALIZERS: dict[str, lcp.Uniform | lcp.KNN] = {"split": lcp.Uniform(), "KNN(100)": lcp.KNN(100)}


def run(rng: np.random.Generator, quick: bool) -> Report:
    found = defaultdict(list)
    for _ in range(30 if quick else 400):
        x = rng.uniform(-2, 2, 1000)
        y = x + noise.errors("(c)", x, rng)
        for name, intervals in _intervals(x, rng).items():
            covered = (intervals.lower <= y) & (y <= intervals.upper)
            found[name, "coverage"].append(covered.mean())
            found[name, "within 0.5 of 0"].append(covered[np.abs(x) < 0.5].mean())
            found[name, "beyond 1.5"].append(covered[np.abs(x) > 1.5].mean())
            found[name, "length"].append((intervals.upper - intervals.lower).mean())
        found["true band", "length"].append(2 * _truth(x).mean())
    bound = Reference(COVERAGE, at_least=True)
    table = {
        key: estimate(values, bound if key[1] == "coverage" else None)
        for key, values in found.items()
    }
    return Report({"Method": table}, {"opening": _draw(rng)})


def _intervals(x_test: Floats, rng: np.random.Generator) -> dict[str, lcp.Intervals]:
    x = rng.uniform(-2, 2, N)
    y = x + noise.errors("(c)", x, rng)
    return {
        name: lcp.split_interval(
            x, y, x, x_test, x_test, localizer=localizer, coverage=COVERAGE, rule="g2"
        )
        for name, localizer in LOCALIZERS.items()
    }


def _truth(x: Floats) -> Floats:
    return noise.true_threshold(noise.SIGMA["(c)"](x), COVERAGE)


def _draw(rng: np.random.Generator) -> Figure:
    figure, ((ax,),) = drawing.panels(1, 1, (7, 4.2))
    x = np.sort(rng.uniform(-2, 2, 1000))
    y = x + noise.errors("(c)", x, rng)
    ax.plot(x, y, ".", color=drawing.GREY, markersize=3, label="test points")
    drawing.band(ax, x, x, _truth(x), "black", "true band")
    colours = (drawing.BLUE, drawing.RED)
    for (name, intervals), colour in zip(_intervals(x, rng).items(), colours, strict=True):
        drawing.band(ax, x, x, intervals.upper - x, colour, name)
    ax.set(xlabel="x", ylabel="y", title=f"Bands at coverage {COVERAGE}")
    drawing.legend(figure)
    return figure
