"""Smooth kernels over all pairs."""

from collections.abc import Callable
from functools import partial

import numpy as np
from sklearn.metrics.pairwise import rbf_kernel

import localcp as lcp
from localcp import _core
from localcp._inputs.arrays import Floats
from localcp._localizers.families import spec_of
from localcp._runtime import config
from localcp._runtime.run import Run

from .jobs import Job, on_route
from .timing import against, best, show

N, M = 20_000, 10_000
# Features, bandwidth, and the target against scikit-learn.
CASES = [(1, 0.2, 25), (8, 1.2, 15), (128, 9.0, 2.5)]


def _sum_rbf_kernel(job: Job, bandwidth: float) -> float:
    centres, gamma = np.concatenate([job.X, job.X_test]), 0.5 / bandwidth**2
    blocks = (centres[start : start + 200] for start in range(0, len(centres), 200))
    return float(sum(rbf_kernel(block, job.X, gamma=gamma).sum() for block in blocks))


def against_scikit_learn() -> None:
    """Gaussian, calibrate 20,000 and threshold 10,000, against summing rbf_kernel"""
    for dims, bandwidth, target in CASES:
        job, localizer = Job.draw(N, M, dims, "uniform"), lcp.Gaussian(bandwidth)
        ours = [partial(job.run, localizer, rule) for rule in ("g1", "g2")]
        baseline, *times = best(partial(_sum_rbf_kernel, job, bandwidth), *ours, *ours, rounds=2)
        for rule, time in (("G1", min(times[0::2])), ("G2", min(times[1::2]))):
            name = f"{dims} features, {rule}"
            show(name, baseline / time, against(time, baseline), least=target)


def _on_threads(threads: int, work: Callable[[], object]) -> None:
    with lcp.config(n_jobs=threads):
        on_route("all_pairs", work)


def _bare_loop(job: Job, localizer: lcp.Gaussian) -> Floats:
    return _core.total_weights(spec_of(localizer), job.X_test, job.X, Run("").quiet)


def overhead_and_threads() -> None:
    """The same jobs on all pairs: thresholds over the bare kernel loop, and two threads over one"""
    for dims, bandwidth, _ in CASES:
        job, localizer = Job.draw(N, M, dims, "uniform"), lcp.Gaussian(bandwidth)
        with config.override(route="all_pairs"):
            threshold, rounds = job.calibrate(localizer).threshold, 2 if dims > 8 else 15
        bare, *times = best(
            partial(_bare_loop, job, localizer),
            partial(threshold, job.X_test, rule="g1"),
            partial(threshold, job.X_test, rule="g2"),
            rounds=rounds,
        )
        for rule, time in zip(("G1", "G2"), times, strict=True):
            name = f"{dims} features, {rule} over the bare loop"
            show(name, time / bare, against(time, bare), most=1.25)
        works = partial(job.run, localizer), partial(_bare_loop, job, localizer)
        one, two, bare_one, bare_two = best(
            *(partial(_on_threads, threads, work) for work in works for threads in (1, 2)),
            rounds=rounds,
        )
        detail = f"{against(two, one)}; the bare loop gains {bare_one / bare_two:.2f}x"
        show(f"{dims} features, two threads", one / two, detail, least=1.8)


def _algorithm_1(job: Job, bandwidth: float, grid: Floats, coverage: float) -> Floats:
    """The paper's search, as one would first write it. It takes non-negative scores."""

    def quantiles(rows: Floats, values: Floats, level: float) -> Floats:
        order = np.argsort(values)
        reached = np.cumsum(rows[:, order], axis=1) >= level
        return np.asarray(values[order][reached.argmax(axis=1)])

    thresholds = np.full(len(job.X_test), np.inf)
    for index, point in enumerate(job.X_test):
        X = np.vstack([job.X, point])
        H = np.exp(-((X[:, None] - X[None]) ** 2).sum(axis=2) / (2 * bandwidth**2))
        H /= H.sum(axis=1, keepdims=True)
        for level in grid:
            top = quantiles(H[-1:], np.append(job.scores, np.inf), level)[0]
            high, low = (
                (job.scores <= quantiles(H[:-1], np.append(job.scores, v), level)).sum()
                for v in (top, 0.0)
            )
            if top == np.inf or min(high, low + 1) >= coverage * len(X):
                thresholds[index] = top
                break
    return thresholds


def against_plain_numpy() -> None:
    """Algorithm 1 on a grid of 40 levels, n = 500 and m = 50, against plain NumPy"""
    job, grid = Job.draw(500, 50, 1, "uniform"), np.arange(160, 200) / 200

    def ours() -> Floats:
        return job.calibrate(lcp.Gaussian(0.2)).threshold(job.X_test, rule="g2", grid=grid)

    plain = partial(_algorithm_1, job, 0.2, grid, 0.9)
    (baseline,), (time,) = best(plain, rounds=1), best(ours)
    equal = f"; {(plain() == ours()).sum()} of 50 thresholds equal"
    show("1 feature", baseline / time, f"{time:.5f} s against {baseline:.3f} s{equal}")
