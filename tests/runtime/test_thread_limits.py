"""The limits on BLAS and OpenMP: they reach the models, are put back, and change no result."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from threadpoolctl import ThreadpoolController, threadpool_limits

import localcp as lcp
from localcp._runtime import threads
from processes import needs_fork, run_alone

x = np.linspace(0, 1, 30)


def limits(api="blas"):
    return {each["num_threads"] for each in ThreadpoolController().select(user_api=api).info()}


@pytest.fixture(autouse=True)
def _three_threads(monkeypatch):
    """`make test` starts the libraries on one thread, where a limit would show nothing."""
    monkeypatch.delenv("RAYON_NUM_THREADS", raising=False)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    if not limits():
        pytest.skip("this platform's BLAS has no thread limit")
    with threadpool_limits(3):
        yield


def run_as_a_model(function, n_jobs=None):
    """Returns what `function` gives when localcp runs it in the place of a model."""
    results = []

    def model(X, y):
        if not results:
            results.append(function())
        return np.ones(len(y))

    with lcp.config(n_jobs=n_jobs), pytest.warns(lcp.UnboundedWarning):
        lcp.full_interval(x, x, [0.5], model=model, localizer=lcp.Uniform(), y_grid=[0, 1])
    return results[0]


class HeldCall:
    """A call in another thread, whose model runs until `end` is called."""

    def __init__(self, n_jobs):
        self.started, self.released = threading.Event(), threading.Event()
        self.thread = threading.Thread(target=self.call, args=[n_jobs], daemon=True)

    def call(self, n_jobs):
        def model(X, y):
            self.started.set()
            self.released.wait(60)
            raise InterruptedError

        with lcp.config(n_jobs=n_jobs), pytest.raises(InterruptedError):
            lcp.full_interval(x, x, [0.5], model=model, localizer=lcp.Uniform())

    def start(self):
        self.thread.start()
        assert self.started.wait(60)
        return self

    def end(self):
        self.released.set()
        self.thread.join(60)


@pytest.mark.parametrize("variable", ["RAYON_NUM_THREADS", "OMP_NUM_THREADS"])
def test_the_default_n_jobs_limits_the_models(variable, monkeypatch):
    def both():
        return limits(), limits("openmp")

    assert run_as_a_model(both) == ({3}, {3})
    monkeypatch.setenv(variable, "1")
    assert run_as_a_model(both) == ({1}, {1})
    assert run_as_a_model(both, n_jobs=2) == ({2}, {2})
    assert both() == ({3}, {3})


def test_a_limit_holds_in_a_thread_that_did_not_set_the_first_one():
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(run_as_a_model, limits, n_jobs=1).result() == {1}
    assert limits() == {3}


@pytest.mark.parametrize("first_to_end", [0, 1])
def test_overlapping_calls_share_the_lowest_limit_and_the_last_puts_it_back(first_to_end):
    calls = [HeldCall(n_jobs=1).start(), HeldCall(n_jobs=2).start()]
    assert limits() == {1}
    calls.pop(first_to_end).end()
    assert limits() == [{2}, {1}][first_to_end]
    calls.pop().end()
    assert limits() == {3}


def test_a_model_that_notes_another_calls_limit_cannot_make_it_last():
    other = HeldCall(n_jobs=1).start()

    def like_kmeans():
        with threadpool_limits(1, "blas"):
            other.end()

    run_as_a_model(like_kmeans)
    assert limits() == {3}


def test_a_limit_that_belongs_to_one_thread_is_put_back_in_that_thread(monkeypatch):
    class LikeMKL(threading.local):
        user_api, internal_api, filepath = "blas", "mkl", "libmkl_rt"
        check_symbols = ("MKL_Set_Num_Threads_Local",)
        num_threads = 3

        def set_num_threads(self, count):
            self.num_threads = count

    library = LikeMKL()
    found = SimpleNamespace(lib_controllers=[library])
    monkeypatch.setattr("threadpoolctl.ThreadpoolController", lambda: found)
    monkeypatch.setattr(threads, "_libraries", threads._Libraries())
    other, seen = run_as_a_model(lambda: (HeldCall(n_jobs=1).start(), library.num_threads), 1)
    assert (seen, library.num_threads) == (1, 3)
    other.end()


def test_another_thread_can_still_set_a_limit_of_its_own():
    run_alone("""
from threadpoolctl import ThreadpoolController
blas = ThreadpoolController().select(user_api="blas")
def set_to(count):
    for library in blas.lib_controllers:
        library.set_num_threads(count)
def in_a_thread(count):
    thread = threading.Thread(target=set_to, args=[count])
    thread.start()
    thread.join()
in_a_thread(3)
x = rng.random(30)
lcp.full_interval(x, x**2, [0.5], model=lcp.Ridge(1), localizer=lcp.Uniform())
in_a_thread(2)
assert {each["num_threads"] for each in blas.info()} == {2}
""")


@needs_fork
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning", "ignore:.*fork.*:RuntimeWarning")
def test_a_forked_child_is_free_of_the_limits_of_other_threads():
    other = HeldCall(n_jobs=1).start()
    if (child := os.fork()) == 0:
        os._exit(limits() != {3})
    other.end()
    assert os.waitpid(child, 0)[1] == 0


def ridge_sets():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(602, 300)), rng.normal(size=600)
    sets = lcp.full_interval(X[:600], y, X[600:], model=lcp.Ridge(1), localizer=lcp.Uniform())
    return np.asarray(sets)


def density_ratios():
    rng = np.random.default_rng(0)
    source, target = rng.normal(size=(6001, 90)), rng.normal(0.1, size=(6000, 90))
    return lcp.density_ratio(source, target)(source[:50])


@pytest.mark.parametrize("result", [ridge_sets, density_ratios])
def test_no_result_depends_on_the_limits_or_on_the_thread(result):
    with threadpool_limits(1):
        expected = result()
    np.testing.assert_array_equal(result(), expected)
    with ThreadPoolExecutor(1) as pool:
        np.testing.assert_array_equal(pool.submit(result).result(), expected)


def test_the_users_own_classifier_keeps_its_threads():
    class Noting(LogisticRegression):
        def fit(self, X, y):
            seen.append(limits())
            return super().fit(X, y)

    seen = []
    lcp.density_ratio(x[:, None], x[:, None] + 1, classifier=Noting())
    assert seen == [{3}]
