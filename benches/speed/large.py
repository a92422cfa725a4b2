"""The paths whose cost follows the neighbours."""

from functools import partial

import numpy as np
from scipy.spatial import cKDTree

import localcp as lcp
from localcp._localizers.families import Localizer
from localcp._runtime import config as _config

from .jobs import Job, on_route
from .timing import against, alone, best, show


def _query_tree(job: Job) -> None:
    tree = cKDTree(job.X)
    for points in (job.X, job.X_test):
        tree.query(points, k=101, workers=-1)


def against_scipy() -> None:
    """KNN with m = n / 10, against cKDTree finding 101 neighbours of the same points"""
    for dims, n, k, target in [
        (1, 1_000_000, 1000, 8),
        (2, 200_000, 100, 1.5),
        (8, 50_000, 100, 5),
    ]:
        job = Job.draw(n, n // 10, dims)
        ours = partial(job.run, lcp.KNN(k))
        baseline, *times = best(partial(_query_tree, job), ours, ours, rounds=2)
        name = f"{dims} features, n = {n:,}, KNN({k})"
        show(name, baseline / min(times), against(min(times), baseline), least=target)


def many_neighbours() -> None:
    """Calibrating KNN(3000), n = 30,000, 2 features, over Exponential(5) on all pairs"""
    job = Job.draw(30_000, 0, 2)
    all_pairs = _config.override(route="all_pairs")(partial(job.calibrate, lcp.Exponential(5)))
    time, baseline = best(partial(job.calibrate, lcp.KNN(3000)), all_pairs, rounds=3)
    show("time", time / baseline, against(time, baseline), most=1.5)


def _argsorts(job: Job) -> None:
    np.argsort(job.X[:, 0])
    np.argsort(job.scores)


def against_sorting() -> None:
    """KNN(1000), 1 feature, n = 4,000,000 and m = n / 10"""
    job = Job.draw(4_000_000, 400_000, 1)
    time, baseline = best(partial(job.run, lcp.KNN(1000)), partial(_argsorts, job))
    name = "over argsort of the features and the scores"
    show(name, time / baseline, against(time, baseline), most=1.7)
    # The difference leaves out the interpreter, but counts the caller's arrays and the test points.
    (_, small), (_, large) = alone("million"), alone("four-million")
    added = (large - small) * 2**20 / 3_000_000
    detail = f"{large:.0f} MiB against {small:.0f} MiB at n = 1,000,000"
    show("what a point adds to the peak", added, detail, unit=" B", most=110)


def growth() -> None:
    """Time at n = 400,000 over time at n = 40,000"""
    cases: list[tuple[str, int, str, list[Localizer]]] = [
        ("1 feature, KNN(n / 10)", 1, "normal", [lcp.KNN(4000), lcp.KNN(40_000)]),
        ("1 feature, Box(0.5)", 1, "normal", [lcp.Box(0.5)] * 2),
        ("2 features, KNN(50)", 2, "normal", [lcp.KNN(50)] * 2),
        ("16 distinct rows of 4 features, KNN(50)", 4, "16 rows", [lcp.KNN(50)] * 2),
    ]
    for name, dims, features, localizers in cases:
        jobs = [Job.draw(n, n // 10, dims, features) for n in (40_000, 400_000)]
        small, large = best(*map(partial, [job.run for job in jobs], localizers))
        show(name, large / small, against(large, small), most=20)


def narrow_kernel() -> None:
    """Gaussian(0.02), 2 features, n = 200,000, against our all-pairs path"""
    work = partial(Job.draw(200_000, 20_000, 2).run, lcp.Gaussian(0.02))
    (baseline,) = best(partial(on_route, "all_pairs", work), rounds=1)
    (time,) = best(work, rounds=3)
    show("speed-up", baseline / time, against(time, baseline), least=10)


def one_test_point() -> None:
    """One test point on a calibration of 1,000,000, 1 feature, KNN(1000)"""
    job, calls = Job.draw(1_000_000, 100_000, 1), 2000
    threshold = job.calibrate(lcp.KNN(1000)).threshold
    # The same call on 100 points has next to nothing to compute, so its time is the overhead.
    tiny = Job.draw(100, 0, 1).calibrate(lcp.KNN(30)).threshold
    rows = np.split(job.X_test[:calls], calls)
    batch, singles, overheads = best(
        partial(threshold, job.X_test),
        lambda: [threshold(row) for row in rows],
        lambda: [tiny(row) for row in rows],
        rounds=15,
    )
    share, single, overhead = batch / len(job.X_test), singles / calls, overheads / calls
    detail = (
        f"{single * 1e6:.1f} us a call, {overhead * 1e6:.1f} us on 100 points, "
        f"{share * 1e6:.2f} us a row of a batch"
    )
    show("over a row's share, less call overhead", (single - overhead) / share, detail, most=10)


def one_row_against_a_quantile() -> None:
    """One row's threshold, KNN(200), n = 5,000, 1 feature, over np.quantile of 200 numbers"""
    job, calls = Job.draw(5000, 1000, 1), 1000
    threshold, rows = job.calibrate(lcp.KNN(200)).threshold, np.split(job.X_test, calls)
    scores = job.scores[:200]
    time, baseline = best(
        lambda: [threshold(row) for row in rows], lambda: [np.quantile(scores, 0.9) for _ in rows]
    )
    detail = f"{time / calls * 1e6:.1f} us against {baseline / calls * 1e6:.1f} us"
    show("time", time / baseline, detail, most=0.3)


def memory() -> None:
    """Peak memory of the whole process"""
    for job, name, target in [
        ("gaussian", "Gaussian, 4 features, n = 100,000", 150),
        ("million", "KNN(1000), 1 feature, n = 1,000,000", 500),
    ]:
        seconds, peak = alone(job)
        show(name, peak, f"{seconds:.2f} s", unit=" MiB", most=target)


def ten_million() -> None:
    """KNN(1000), 1 feature, n = 10,000,000 and m = 1,000,000, run once"""
    seconds, peak = alone("ten-million")
    show("calibrate and threshold", seconds, f"peak {peak:,.0f} MiB", unit=" s")


def hundred_million() -> None:
    """KNN(1000), 1 feature, n = 100,000,000 and m = 10,000,000, run once"""
    seconds, peak = alone("hundred-million")
    show("calibrate and threshold", seconds, f"peak {peak:,.0f} MiB", unit=" s")
