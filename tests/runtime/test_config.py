"""Settings for a block, and for the whole process."""

import gc
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import localcp as lcp
from localcp._runtime.config import Settings, current


@pytest.fixture(autouse=True)
def _defaults():
    yield
    lcp.set_config(n_jobs=None, progress=None, executor=None)


def test_an_omitted_setting_stays_and_none_restores_the_default():
    lcp.set_config(n_jobs=3, progress=False)
    lcp.set_config(progress=True)
    assert current() == Settings(threads=3, progress=True)
    lcp.set_config(n_jobs=None)
    assert current() == Settings(progress=True)


def test_it_reaches_other_threads_and_a_block_overrides_it():
    lcp.set_config(n_jobs=3, progress=False)
    with ThreadPoolExecutor(1) as pool, lcp.config(n_jobs=5):
        assert current() == Settings(threads=5, progress=False)
        assert pool.submit(current).result() == Settings(threads=3, progress=False)
    assert current().threads == 3


@pytest.mark.parametrize("bad", [{"n_jobs": 0}, {"progress": "yes"}, {"executor": 4}])
def test_a_refusal_changes_no_setting(bad):
    with pytest.raises((TypeError, ValueError), match=next(iter(bad))):
        lcp.set_config(**{"n_jobs": 2, "progress": True} | bad)
    assert current() == Settings()


def test_a_config_that_is_never_entered_warns():
    def forget():
        lcp.config(n_jobs=1)
        gc.collect()

    with pytest.warns(UserWarning, match="never entered.*set_config"):
        forget()
    assert lcp.config(n_jobs=7)(current)().threads == 7


def test_the_repr_of_a_config_says_how_to_use_it():
    with (block := lcp.config(n_jobs=1, progress=False)):
        assert "`with` block" in repr(block)
        assert "localcp.set_config(n_jobs=1, progress=False)" in repr(block)


def test_one_config_can_be_open_in_several_threads():
    block, meeting = lcp.config(n_jobs=7), threading.Barrier(2, timeout=60)

    def enter(_):
        with block:
            meeting.wait()
            inside = current().threads
        return inside, current().threads

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(enter, range(2))) == [(7, None)] * 2


def test_a_pool_of_subinterpreters_is_refused(monkeypatch):
    # Python has this class from 3.14 on.
    kind = type("InterpreterPoolExecutor", (ThreadPoolExecutor,), {})
    monkeypatch.setattr("concurrent.futures.InterpreterPoolExecutor", kind, raising=False)
    with kind(1) as pool, pytest.raises(TypeError, match="use a ThreadPoolExecutor"):
        lcp.config(executor=pool)
