"""Work spread over a Dask cluster, a process pool and a thread pool."""

import multiprocessing
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import dask
import numpy as np
import pytest
from distributed import Client, LocalCluster

import localcp as lcp
from cases import draw, quiet
from localcp._calibration import dispatch as _dispatch
from localcp._runtime import executor as _executor
from processes import LOCAL_CLUSTER
from questions import answers

pytestmark = [quiet, pytest.mark.timeout(180)]


@pytest.fixture(scope="module", params=["dask", "processes", "threads"])
def executor(request):
    if request.param == "dask":
        options = {"threads_per_worker": 1} | LOCAL_CLUSTER
        with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
            yield client.get_executor()
    elif request.param == "processes":
        with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
            yield pool
    else:
        with ThreadPoolExecutor(2) as pool:
            yield pool


class Watched(Executor):
    """Notes whether each task carries the calibration set."""

    def __init__(self, executor):
        self.executor, self.carried = executor, []

    def submit(self, function, task, recipe):
        self.carried.append(recipe is not None)
        return self.executor.submit(function, task, recipe)


@pytest.mark.parametrize(
    "kind",
    ["Gaussian-euclidean", "KNN-manhattan", "Box-haversine", "KNN-line", "ShiftKNN", "Custom"],
)
def test_results_are_identical(executor, kind):
    for seed, n in enumerate((3, 900)):
        case = draw(kind, n + 50, seed)
        expected = answers(case, slice(n), slice(n, None))
        with lcp.config(executor=(watched := Watched(executor))):
            np.testing.assert_array_equal(answers(case, slice(n), slice(n, None)), expected)
        assert len(watched.carried) > 20


def test_the_calibration_set_is_not_sent_with_every_task(executor, monkeypatch):
    monkeypatch.setattr(_dispatch, "_FEWEST_TASKS", 60)
    X = np.random.default_rng(0).random((8000, 3))
    with lcp.config(executor=(watched := Watched(executor))):
        calibration = lcp.calibrate(X, X[:, 0], localizer=lcp.Gaussian(1))
        found = [calibration.threshold(X[:600]) for _ in range(2)]
    assert len(watched.carried) >= 180
    assert 2 <= sum(watched.carried) <= 18
    expected = lcp.calibrate(X, X[:, 0], localizer=lcp.Gaussian(1)).threshold(X[:600])
    np.testing.assert_array_equal(found, [expected] * 2)


@pytest.mark.parametrize("executor", ["dask"], indirect=True)
def test_dask_gives_no_warning_about_a_large_calibration_or_a_large_batch(executor):
    X = np.random.default_rng(0).random((30_000, 3))
    near = lcp.Custom(lambda centres, points: np.abs(centres[:, :1] - points[:, 0]) < 0.5)

    def thresholds():
        small = lcp.calibrate(X[:40], X[:40, 1], localizer=near)
        large = lcp.calibrate(X[:4000], X[:4000, 1], localizer=lcp.Gaussian(1))
        return np.append(small.threshold(X, coverage=0.5), large.threshold(X[:9]))

    low_limit = dask.config.set({"distributed.admin.large-graph-warning-threshold": "60kB"})
    with low_limit, lcp.config(executor=executor):
        with pytest.warns(UserWarning, match="large graph"):
            executor.submit(len, X).result()
        found = thresholds()
    np.testing.assert_array_equal(found, thresholds())


def fail_at(poison, centres, points):
    if (centres == poison).any():
        raise ZeroDivisionError("poisoned")
    return np.abs(centres - points.T) < 20


def test_a_failed_task_raises_its_error(executor):
    x = np.arange(200.0)
    with lcp.config(executor=executor):
        with pytest.raises(ZeroDivisionError, match="poisoned"):
            lcp.calibrate(x, x, localizer=lcp.Custom(partial(fail_at, 170)))
        calibration = lcp.calibrate(x, x, localizer=lcp.Custom(partial(fail_at, 0.5)))
        with pytest.raises(ZeroDivisionError, match="poisoned"):
            calibration.threshold(x + 0.5)
        assert calibration.threshold(x).shape == (200,)


def test_workers_that_keep_nothing_still_finish():
    class Forgetful(Executor):
        def submit(self, function, *arguments):
            _executor._built.clear()
            future = Future()
            future.set_result(function(*arguments))
            return future

    case = draw("Gaussian-euclidean", 250, 0)
    with lcp.config(executor=Forgetful()):
        found = answers(case, slice(200), slice(200, None))
    np.testing.assert_array_equal(found, answers(case, slice(200), slice(200, None)))
