"""Forks, spawned processes, threads and Ctrl-C. Each risky case has a process and a timeout."""

import multiprocessing
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import joblib
import numpy as np
import pytest

import localcp as lcp
from localcp._calibration import engine as _engine
from localcp._runtime.threads import default_threads
from processes import needs_fork, run_alone

X = np.random.default_rng(0).uniform(-1, 1, (3000, 3))


@pytest.fixture(scope="module")
def calibration():
    return lcp.calibrate(X, np.abs(X[:, 0]), localizer=lcp.Gaussian(1))


@needs_fork
def test_a_child_forked_after_and_during_parallel_work():
    run_alone("""
expected, stop = job(), threading.Event()
def keep_busy():
    while not stop.is_set():
        job()
busy = threading.Thread(target=keep_busy, daemon=True)
for fork in range(12):
    if fork == 2:
        busy.start()
    if (child := os.fork()) == 0:
        signal.alarm(60)
        os._exit(job() != expected)
    assert os.waitpid(child, 0)[1] == 0
stop.set()
busy.join()
assert job() == expected
""")


@needs_fork
def test_a_forked_child_drops_every_executor_of_its_parent():
    run_alone("""
from concurrent.futures import ThreadPoolExecutor
from localcp._runtime.config import current
expected, pool = job(), ThreadPoolExecutor(1)
decorated = lcp.config(executor=pool)(job)
lcp.set_config(executor=pool)
with lcp.config(executor=pool, n_jobs=3):
    with lcp.config(executor=pool):
        assert job() == expected
        if (child := os.fork()) == 0:
            signal.alarm(60)
            assert job() == expected
    if child == 0:
        assert job() == decorated() == expected
        assert current().threads == 3
        with lcp.config(executor=(own := ThreadPoolExecutor(1))):
            assert current().executor is own and job() == expected
        os._exit(0)
    assert current().executor is pool
assert os.waitpid(child, 0)[1] == 0
""")


# Each defines `work`, which calls `pause` while it holds what a second caller would wait for.
HOLDERS = {
    "a stream's update": """
def weigh(a, b):
    pause()
    return np.ones((len(a), len(b)))
stream = lcp.Stream(range(30), range(30), localizer=lcp.Custom(weigh))
work = lambda: stream.update([1], [2])
""",
    "a cached property": """
from localcp._runtime.cached import cached_property
class Slow:
    value = cached_property(lambda self: pause())
work = lambda: Slow().value
""",
    "the progress bar": """
import io, sys
class Screen(io.StringIO):
    def write(self, text):
        pause()
sys.stderr = Screen()
work = lcp.config(progress=True)(job)
""",
}


@needs_fork
@pytest.mark.parametrize("holder", HOLDERS)
def test_a_child_that_is_forked_while_another_thread_holds_a_lock(holder):
    run_alone(f"""
inside, forked = threading.Event(), threading.Event()
def pause():
    if threading.current_thread().name == "holder":
        inside.set()
        forked.wait()
{HOLDERS[holder]}
threading.Thread(target=work, name="holder").start()
assert inside.wait(60)
if (child := os.fork()) == 0:
    signal.alarm(20)
    work()
    os._exit(0)
forked.set()
assert os.waitpid(child, 0)[1] == 0
""")


@pytest.mark.timeout(120)
def test_spawn_and_joblib(calibration):
    expected = calibration.threshold(X)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        np.testing.assert_array_equal(pool.submit(calibration.threshold, X).result(), expected)
    tasks = (joblib.delayed(calibration.threshold)(part) for part in np.split(X, 3))
    # The small limit makes joblib pass the arrays as read-only memory maps.
    found = joblib.Parallel(n_jobs=2, max_nbytes=100)(tasks)
    np.testing.assert_array_equal(np.concatenate(found), expected)


@pytest.mark.timeout(120)
def test_threads_share_one_calibration(calibration):
    def ask(index):
        with lcp.config(n_jobs=1 + index % 3):
            return calibration.threshold(X[index::24])

    expected = calibration.threshold(X)
    with ThreadPoolExecutor(8) as pool:
        for index, found in enumerate(pool.map(ask, range(24))):
            np.testing.assert_array_equal(found, expected[index::24])


@pytest.mark.timeout(120)
def test_python_runs_while_the_core_works():
    def work():
        big = np.tile(X, (12, 1)) + np.linspace(0, 1, 36_000)[:, None]
        with lcp.config(n_jobs=1):
            lcp.calibrate(big, big[:, 0], localizer=lcp.Gaussian(1))

    worker, turns = threading.Thread(target=work), 0
    worker.start()
    while worker.is_alive():
        # Each wait gives up the GIL, which a core that held it would not return until it was done.
        worker.join(0.001)
        frame = sys._current_frames().get(worker.ident)
        turns += frame is not None and frame.f_code is _engine.Prepared.part.__code__
    assert turns > 5


# Each call would take many minutes, so it ends within the timeout only if it is interrupted.
LONG_CALLS = {
    "all pairs": "lcp.calibrate(X, y, localizer=lcp.Gaussian(3))",
    "one row that needs all pairs": "lcp.calibrate(X[:, 0], y > 0.5, localizer=lcp.Gaussian(1e9))"
    ".p_value([0], [1])",
    "neighbours": "lcp.calibrate(X, y, localizer=lcp.KNN(2000))",
    "thresholds": "small.threshold(X, coverage=np.linspace(0.01, 0.9, 150), rule='g2')",
    "custom": "lcp.calibrate(X[:, 0], y, localizer=lcp.Custom(lambda a, b: abs(a - b.T) < 1))",
    "drift": "lcp.drift_test(y, y, y, y, localizer=lcp.KNN(100), n_resamples=5_000_000)",
    "tune": "lcp.tune(X, y, candidates=np.arange(20, 3000, 50))",
    "ridge": "lcp.full_interval(X[:20000], y[:20000], X[:99999], model=lcp.Ridge(1), "
    "localizer=lcp.Uniform())",
    "grid": "lcp.full_interval(X[:, 0], y, X[:9, 0], model=lambda X, y: y, "
    "localizer=lcp.Uniform())",
}


@pytest.mark.parametrize("call", LONG_CALLS)
def test_ctrl_c_stops_a_long_call_and_leaves_all_usable(call):
    run_alone(f"""
signal.signal(signal.SIGINT, signal.default_int_handler)
X, y = rng.normal(size=(600_000, 16)), rng.random(600_000)
small = lcp.calibrate(X[:9000], y[:9000], localizer=lcp.Gaussian(2))
before = job(), small.p_value(X[:500], y[:500]).tolist()
threading.Timer(1.5, signal.raise_signal, [signal.SIGINT]).start()
try:
    {LONG_CALLS[call]}
except KeyboardInterrupt:
    assert (job(), small.p_value(X[:500], y[:500]).tolist()) == before
else:
    raise AssertionError("the call was not interrupted")
""")


@pytest.mark.parametrize("failure", [KeyError("mine"), TypeError("mine"), StopIteration("mine")])
def test_an_exception_in_a_callback_arrives_as_itself(failure):
    def fail(*_):
        raise failure

    x = np.arange(30.0)
    for attempt in (
        lambda: lcp.calibrate(x, x, localizer=lcp.Custom(fail)),
        lambda: lcp.split_interval(x, x, x, x, x, localizer=lcp.Custom(fail)),
        lambda: lcp.full_interval(x, x, x, model=fail, localizer=lcp.Uniform()),
        lambda: lcp.full_interval(x, x, x, model=lcp.Ridge(1), localizer=lcp.Custom(fail)),
    ):
        with pytest.raises(type(failure)) as caught:
            attempt()
        assert caught.value is failure


def test_the_environment_sets_the_default_threads(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "5,2")
    monkeypatch.setenv("RAYON_NUM_THREADS", "7")
    assert default_threads() == 7
    monkeypatch.setenv("RAYON_NUM_THREADS", "0")
    assert default_threads() == 5


@pytest.mark.skipif(sys.platform != "linux", reason="it counts threads through /proc")
def test_n_jobs_is_the_number_of_threads():
    run_alone("""
before = len(os.listdir("/proc/self/task"))
with lcp.config(n_jobs=5), lcp.config(progress=False):
    job()
assert len(os.listdir("/proc/self/task")) == before + 5
""")
