"""The localizers that visit no pairs."""

from functools import partial

import numpy as np
from sklearn.ensemble import ExtraTreesRegressor

import localcp as lcp

from .jobs import Job, on_route
from .timing import against, alone, best, show


def spline() -> None:
    """Spline(0.4) against all pairs of Gaussian(0.4), n = 200,000 uniform points"""
    for dims, target in ((1, 100), (2, 60), (3, 25)):
        job = Job.draw(200_000, 20_000, dims, "uniform")
        (baseline,) = best(
            partial(on_route, "all_pairs", partial(job.run, lcp.Gaussian(0.4))), rounds=1
        )
        (time,) = best(partial(job.run, lcp.Spline(0.4)))
        show(f"{dims} features", baseline / time, against(time, baseline), least=target)


def spline_growth() -> None:
    """Spline(0.4), 2 features: n = 1,000,000 over n = 100,000"""
    jobs = [Job.draw(n, n // 10, 2, "uniform") for n in (100_000, 1_000_000)]
    small, large = best(*(partial(job.run, lcp.Spline(0.4)) for job in jobs))
    show("time", large / small, against(large, small), most=15)
    seconds, peak = alone("spline")
    show("peak memory of the process", peak, f"{seconds:.2f} s", unit=" MiB", most=500)


def overlap() -> None:
    """Overlap on the leaves of 100 trees, n = 100,000, over the time of forest.apply"""
    job, train = Job.draw(100_000, 10_000, 8), Job.draw(10_000, 0, 8)
    for leaf in (200, 20):
        forest = ExtraTreesRegressor(100, min_samples_leaf=leaf, random_state=0).fit(
            train.X, train.scores
        )
        rows = np.vstack([job.X, job.X_test])
        leaves = Job(forest.apply(job.X), job.scores, forest.apply(job.X_test))
        baseline, time = best(
            partial(forest.apply, rows), partial(leaves.run, lcp.Overlap()), rounds=3
        )
        show(
            f"leaves of at least {leaf} in 10,000 rows",
            time / baseline,
            against(time, baseline),
            most=3,
        )
