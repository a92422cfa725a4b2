"""What a screen for outliers and a report on coverage cost."""

from functools import partial

import numpy as np
import pandas as pd

import localcp as lcp

from .jobs import Job
from .timing import against, best, show


def outliers() -> None:
    """select_outliers over calibrating the pooled rows and their local thresholds at two levels"""
    for localizer, rows, dims in (
        (lcp.KNN(200), 400_000, 1),
        (lcp.Uniform(), 400_000, 1),
        (lcp.Spline(0.2), 100_000, 2),
        (lcp.Gaussian(0.3), 100_000, 1),
        (lcp.KNN(200), 20_000, 3),
        (lcp.Gaussian(1.5), 10_000, 8),
    ):
        job, n = Job.draw(rows, 0, dims), rows * 3 // 4
        given = job.X[:n], job.scores[:n], job.X[n:], job.scores[n:]
        screen = partial(lcp.select_outliers, *given, localizer=localizer)
        time, baseline = best(screen, partial(_local_thresholds, job, localizer), rounds=3)
        show(f"{localizer}, {rows:,} × {dims}", time / baseline, against(time, baseline), most=1.5)


def _local_thresholds(job: Job, localizer: lcp.Localizer) -> None:
    job.calibrate(localizer).threshold(job.X, coverage=[0.1, 0.8], rule="local")


def report() -> None:
    """metrics.report on 1,000,000 rows and ten columns, over a pandas groupby of each column"""
    rng, rows = np.random.default_rng(0), 1_000_000
    y, intervals = rng.normal(size=rows), np.tile([-1.645, 1.645], (rows, 1))
    covered = pd.Series(np.abs(y) <= 1.645)
    words = np.array([f"region {number}" for number in range(8)], object)
    columns = {
        "floats": rng.normal(size=rows),
        "few integers": rng.integers(8, size=rows),
        "many integers": rng.integers(1000, size=rows),
        "text": words[rng.integers(8, size=rows)],
        "categories": pd.Categorical.from_codes(rng.integers(8, size=rows), words),
    }
    for name, column in columns.items():
        frame = pd.DataFrame(dict.fromkeys("abcdefghij", column))
        # pandas gets the floats rounded, as grouping by each distinct float is slow.
        keys = frame.round() if name == "floats" else frame
        ours = partial(lcp.metrics.report, y, intervals, by=frame)
        time, baseline = best(ours, partial(_group_by_each, covered, keys), rounds=2)
        show(name, time / baseline, against(time, baseline), most=10)


def _group_by_each(covered: pd.Series, keys: pd.DataFrame) -> None:
    for _, column in keys.items():
        covered.groupby(column, observed=True).mean()
