"""Time against n for each route."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt

import localcp as lcp
from localcp._localizers.families import Localizer

from .jobs import Job
from .timing import best

SIZES = [1000, 3000, 10_000, 30_000, 100_000, 300_000, 1_000_000]
# A path is followed until a run takes this many seconds.
PATIENCE = 2.5
PICTURE = Path("build/scaling.png")

PATHS: list[tuple[str, int, str, Callable[[int], Localizer]]] = [
    ("filter: KNN(100), 32 features", 32, "normal", lambda _: lcp.KNN(100)),
    ("all pairs: Gaussian(1.2), 8 features", 8, "normal", lambda _: lcp.Gaussian(1.2)),
    ("tree: KNN(100), 8 features", 8, "normal", lambda _: lcp.KNN(100)),
    ("tree: KNN(100), 2 features", 2, "normal", lambda _: lcp.KNN(100)),
    ("estimated: Gaussian(0.4), 2 features", 2, "normal", lambda _: lcp.Gaussian(0.4)),
    ("factored: Spline(0.4), 2 features", 2, "normal", lambda _: lcp.Spline(0.4)),
    ("line: KNN(n / 10), 1 feature", 1, "normal", lambda n: lcp.KNN(n // 10)),
    ("duplicates: KNN(50), 16 distinct rows", 4, "16 rows", lambda _: lcp.KNN(50)),
]


def draw() -> None:
    """Seconds to calibrate n points and threshold n / 10, drawn to build/scaling.png"""
    figure, ax = plt.subplots(figsize=(8, 4.8), layout="constrained")
    for name, dims, features, localizer in PATHS:
        times: list[float] = []
        for n in SIZES:
            work = partial(Job.draw(n, n // 10, dims, features).run, localizer(n))
            times += best(work, rounds=1 if times and times[-1] > 0.5 else 3)
            if times[-1] > PATIENCE:
                break
        sizes = SIZES[: len(times)]
        print(f"  {name}:", ", ".join(f"{n:,}: {t:.3g}" for n, t in zip(sizes, times, strict=True)))
        ax.loglog(sizes, times, marker="o", markersize=4, label=name)
    ax.set(xlabel="calibration points, n", ylabel="seconds to calibrate n and threshold n / 10")
    ax.grid(alpha=0.3)
    ax.legend(fontsize="small", loc="lower right")
    PICTURE.parent.mkdir(exist_ok=True)
    figure.savefig(PICTURE, dpi=100)
