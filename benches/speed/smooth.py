"""The paper's kernels on the route that estimates their sums."""

from collections.abc import Callable
from functools import partial

import numpy as np

import localcp as lcp
from localcp._localizers.families import Localizer

from .jobs import Job, on_route
from .timing import against, alone, best, show

# The name of its job in `jobs.ALONE`, the kernel, its features, and the target against all pairs.
KERNELS: list[tuple[str, Localizer, int, float]] = [
    ("gaussian-1", lcp.Gaussian(0.4), 1, 70),
    ("gaussian-2", lcp.Gaussian(0.4), 2, 50),
    ("gaussian-3", lcp.Gaussian(0.7), 3, 8),
    ("exponential", lcp.Exponential(0.2), 1, 30),
]


def _name(localizer: Localizer, dims: int) -> str:
    return f"{localizer!r}, d = {dims}"


def against_all_pairs() -> None:
    """Smooth kernels against our all-pairs route, n = 200,000 uniform points"""
    for _, localizer, dims, target in KERNELS:
        job = Job.draw(200_000, 20_000, dims, "uniform")
        work = partial(job.run, localizer)
        (baseline,) = best(partial(on_route, "all_pairs", work), rounds=1)
        time, spline = best(work, partial(job.run, lcp.Spline(0.4)))
        detail = f"{against(time, baseline)}; {time / spline:.1f} times Spline(0.4)"
        show(_name(localizer, dims), baseline / time, detail, least=target)


def growth() -> None:
    """The same kernels: time at n = 1,000,000 over time at n = 100,000, and the peak memory"""
    for name, localizer, dims, _ in KERNELS:
        jobs = [Job.draw(n, n // 10, dims, "uniform") for n in (100_000, 1_000_000)]
        works = (partial(job.run, localizer) for job in jobs)
        small, large = best(*works, rounds=5 if dims < 3 else 2)
        show(_name(localizer, dims), large / small, against(large, small), most=14)
        seconds, peak = alone(name)
        limit = 1024 if dims < 3 else None
        show("  peak memory of the process", peak, f"{seconds:.2f} s", unit=" MiB", most=limit)


def worst_cases() -> None:
    """Data and questions that estimates do not suit: time over that of the exact routes"""
    rng = np.random.default_rng(0)
    X, noise = rng.normal(size=(12_000, 2)), rng.exponential(size=12_000)
    x, grid, classes = X[:, 0], np.arange(12_000.0), noise.round().clip(max=2)
    near, wide = lcp.Gaussian(0.4), lcp.Gaussian(1e9)

    def own_p_values(X: np.ndarray, scores: np.ndarray, localizer: Localizer) -> object:
        calibration = lcp.calibrate(X, scores, localizer=localizer)
        return calibration.p_value(X[::4], scores[::4], smooth=True, random_state=0)

    def crps() -> object:
        found = lcp.split_distribution(x, noise, 0 * x, x[:300], 0 * x[:300], localizer=near)
        return lcp.metrics.crps(noise[:300], found)

    cases: dict[str, Callable[[], object]] = {
        "three scores, a very wide kernel": lambda: own_p_values(x, classes, wide),
        "the same on two features": lambda: own_p_values(X, classes, wide),
        "three scores, rounded features": lambda: own_p_values(x.round(3), classes, near),
        "a grid with sorted scores": lambda: own_p_values(grid, grid, lcp.Gaussian(400)),
        "scores that are mostly zero": lambda: own_p_values(X, noise * (noise > 1), near),
        "a narrow kernel": lambda: own_p_values(x, noise, lcp.Gaussian(0.03)),
        "heavy tails": lambda: own_p_values(X / noise[::-1, None], noise, near),
        "adjusted levels of 60,000 rows": lambda: lcp.calibrate(
            x, noise, localizer=near
        ).adjusted_level(np.tile(x, 5)),
        "whole distributions": crps,
    }
    for name, work in cases.items():
        time, baseline = best(work, partial(on_route, "exact", work))
        show(name, time / baseline, against(time, baseline), most=1.3)


def many_levels() -> None:
    """99 levels over one, for 2,000 rows: Gaussian(0.5), n = 5,000, 4 features"""
    job = Job.draw(5000, 2000, 4)
    threshold = partial(job.calibrate(lcp.Gaussian(0.5)).threshold, job.X_test)
    one, many = best(threshold, partial(threshold, coverage=np.arange(1, 100) / 100))
    show("time", many / one, against(many, one), most=35)
