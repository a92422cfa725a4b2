"""Settings for a block, and for the whole process."""

import gc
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
