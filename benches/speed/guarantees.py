"""What tied scores, strata, distributions, matrices, streams and the drift test cost."""

import itertools
from collections.abc import Iterator
from functools import partial

import numpy as np
from crepes import ConformalPredictiveSystem
from crepes.extras import binning

import localcp as lcp
from localcp._inputs.arrays import Floats

from .jobs import Job
from .timing import against, best, show


def few_scores() -> None:
    """A test row with three distinct scores over continuous ones, KNN(n / 10), n = 1,000,000"""
    job = Job.draw(1_000_000, 100_000, 1)
    tied = Job(
        job.X, np.random.default_rng(0).integers(3, size=len(job.X)).astype(float), job.X_test
    )
    calibrations = [each.calibrate(lcp.KNN(100_000)) for each in (tied, job)]
    few, many = best(*(partial(each.threshold, job.X_test) for each in calibrations))
    show("thresholds", few / many, against(few, many), most=3)


def strata() -> None:
    """200,000 rows in 10,000 strata over the same in one, KNN(10), 1 feature"""
    job, labels = (
        Job.draw(200_000, 20_000, 1),
        np.random.default_rng(0).integers(10_000, size=220_000),
    )

    def stratified() -> None:
        calibration = lcp.calibrate(
            job.X, job.scores, localizer=lcp.KNN(10), strata=labels[:200_000]
        )
        calibration.threshold(job.X_test, strata=labels[200_000:])

    many, one = best(stratified, partial(job.run, lcp.KNN(10)))
    show("time", many / one, against(many, one), most=3)


def quantiles() -> None:
    """99 quantiles for 10,000 rows, n = 20,000, over crepes's Mondrian predictive system"""
    job, levels = Job.draw(20_000, 10_000, 1), np.arange(1, 100)
    x, x_test = job.X[:, 0], job.X_test[:, 0]
    y = job.scores * np.random.default_rng(0).choice([-1, 1], len(x))

    def theirs() -> None:
        bins, edges = binning(x, bins=8, seed=0)
        system = ConformalPredictiveSystem().fit(y, bins=bins)
        system.predict(
            0 * x_test, bins=binning(x_test, bins=edges), higher_percentiles=list(levels)
        )

    def ours() -> None:
        dist = lcp.split_distribution(x, y, 0 * x, x_test, 0 * x_test, localizer=lcp.KNN(2500))
        dist.quantile(levels / 100)

    time, baseline = best(ours, theirs)
    show("KNN(n / 8) against 8 bins", time / baseline, against(time, baseline))


def crps() -> None:
    """The CRPS of 2,000 rows, n = 5,000, 1 feature, over sorting as many numbers as it has jumps"""
    job = Job.draw(5000, 2000, 1)
    x, x_test = job.X[:, 0], job.X_test[:, 0]
    y = job.scores * np.random.default_rng(0).choice([-1, 1], len(x))
    for localizer, jumps in ((lcp.KNN(500), 500), (lcp.Gaussian(0.5), 5000)):
        dist = lcp.split_distribution(x, y, 0 * x, x_test, 0 * x_test, localizer=localizer)
        numbers = np.tile(y[:jumps], (len(x_test), 1))
        time, baseline = best(partial(lcp.metrics.crps, x_test, dist), partial(np.sort, numbers))
        show(repr(localizer), time / baseline, against(time, baseline))


def matrix() -> None:
    """threshold_from_matrix under G2, n = 3,000, over H.sum(axis=1)"""
    job = Job.draw(3001, 0, 1)
    distances = np.abs(job.X - job.X.T)
    for name, H in (("Gaussian", np.exp(-2 * distances**2)), ("0 or 1", 1.0 * (distances < 0.3))):
        threshold = partial(lcp.threshold_from_matrix, H, job.scores[:-1], rule="g2")
        time, baseline = best(threshold, partial(H.sum, axis=1))
        show(f"{name} weights", time / baseline, against(time, baseline), most=4)


def drift() -> None:
    """drift_test on 700,000 old and 300,000 new rows, KNN(100), 1 feature, 999 permutations"""
    job, old, localizer = Job.draw(1_000_000, 0, 1), 700_000, lcp.KNN(100)
    rows = job.X[:old], job.scores[:old], job.X[old:], job.scores[old:]
    test = partial(lcp.drift_test, *rows, localizer=localizer, random_state=0)
    time, baseline = best(test, partial(job.calibrate, localizer), rounds=3)
    detail = f"{time / baseline:.1f} calibrations of the pooled rows"
    show("time", time, detail, unit=" s", most=5)


def stream_step() -> None:
    """A threshold and an update at a window of 20,000, against calibrating it again"""
    steps = 100
    for localizer, dims, target in ((lcp.Gaussian(1.5), 8, 200), (lcp.KNN(500), 1, 5)):
        job, new = Job.draw(20_000, 0, dims), Job.draw(22_000, 0, dims)
        stream = lcp.Stream(job.X, job.scores, localizer=localizer)
        rows = itertools.cycle([(new.X[[row]], new.scores[[row]]) for row in range(20_000, 22_000)])
        time, baseline = best(
            partial(_steps, stream, rows, steps), partial(job.calibrate, localizer)
        )
        detail = f"{time / steps * 1e3:.2f} ms against {baseline * 1e3:.1f} ms"
        show(f"{localizer}, {dims} features", baseline * steps / time, detail, least=target)


def _steps(stream: lcp.Stream, rows: Iterator[tuple[Floats, Floats]], count: int) -> None:
    for X, scores in itertools.islice(rows, count):
        stream.update(X, scores, issued=stream.threshold(X))
