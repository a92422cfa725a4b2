"""What a process may meet: memory limits, no standard error, clusters and their shutdown."""

import io
import os
import pickle
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster
from sklearn.linear_model import LogisticRegression, Ridge

import localcp as lcp
from localcp._inputs import limits
from processes import LOCAL_CLUSTER, run_alone

x = np.random.default_rng(0).random(400)
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it reads Linux's limits")


@on_linux
@pytest.mark.parametrize("kind", ["RLIMIT_DATA", "RLIMIT_AS"])
def test_a_resource_limit_gives_a_refusal_and_no_abort(kind):
    run_alone(f"""
import resource
x = rng.random(4_000_000)
pages = [int(size) for size in open("/proc/self/statm").read().split()]
used = pages[{5 if kind == "RLIMIT_DATA" else 0}] * os.sysconf("SC_PAGE_SIZE")
resource.setrlimit(resource.{kind}, (used + 400 * 2**20, -1))
try:
    lcp.calibrate(x, x, localizer=lcp.KNN(1000))
except ValueError as error:
    assert "GiB of memory" in str(error)
else:
    raise AssertionError("it was not refused")
""")


@on_linux
@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("0::/jobs/mine", "jobs/mine/memory.max"),
        ("0::/jobs/mine", "jobs/memory.max"),
        ("7:cpu,memory:/jobs/mine", "memory/jobs/mine/memory.limit_in_bytes"),
        ("7:memory:/jobs/mine", "memory/memory.limit_in_bytes"),
    ],
)
def test_the_limits_of_control_groups_are_read(line, file, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "_ROOT", tmp_path)
    many = np.zeros(300_000)
    for path, text in {"proc/self/cgroup": line, f"sys/fs/cgroup/{file}": "max"}.items():
        (tmp_path / path).parent.mkdir(parents=True)
        (tmp_path / path).write_text(text + "\n")
    lcp.calibrate(many, many, localizer=lcp.KNN(10))
    (tmp_path / "sys/fs/cgroup" / file).write_text(f"{2**25}\n")
    with pytest.raises(ValueError, match=r"the limit here is 0\.03 GiB"):
        lcp.calibrate(many, many, localizer=lcp.KNN(10))


@pytest.mark.parametrize("progress", [True, None])
@pytest.mark.parametrize("is_absent", [False, True])
def test_with_no_place_for_the_bar_the_result_still_comes(progress, is_absent, monkeypatch):
    expected, closed = lcp.calibrate(x, x, localizer=lcp.KNN(50)).threshold(x), io.StringIO()
    closed.close()
    monkeypatch.setattr("localcp._runtime.run._DELAY", 0)
    monkeypatch.setattr(sys, "stderr", None if is_absent else closed)
    with lcp.config(progress=progress):
        found = lcp.calibrate(x, x, localizer=lcp.KNN(50)).threshold(x)
    np.testing.assert_array_equal(found, expected)


class BrokenPipe(io.StringIO):
    def write(self, text):
        raise BrokenPipeError


def test_a_bar_that_could_not_be_drawn_blocks_no_other_thread(monkeypatch):
    def work():
        with lcp.config(progress=True):
            lcp.calibrate(x, x, localizer=lcp.KNN(50))

    monkeypatch.setattr(sys, "stderr", BrokenPipe())
    work()
    monkeypatch.setattr(sys, "stderr", screen := io.StringIO())
    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    thread.join(30)
    assert not thread.is_alive()
    assert "100%" in screen.getvalue()


@pytest.mark.timeout(60)
def test_a_shutdown_that_cancels_tasks_is_an_error():
    release, pool = threading.Event(), ThreadPoolExecutor(1)
    pool.submit(release.wait)
    threading.Timer(0.5, pool.shutdown, kwargs={"wait": False, "cancel_futures": True}).start()
    try:
        with lcp.config(executor=pool), pytest.raises(RuntimeError, match=r"shut ?down"):
            lcp.calibrate(x, x, localizer=lcp.Gaussian(1))
    finally:
        release.set()


class Crowd:
    """A localizer's function that notes how many of its calls overlap."""

    inside: set[int] = set()  # noqa: RUF012
    most = 0

    def __call__(self, centres, points):
        if threading.current_thread() is not threading.main_thread():
            Crowd.inside.add(threading.get_ident())
            Crowd.most = max(Crowd.most, len(Crowd.inside))
            time.sleep(0.25 * (Crowd.most < 16))
            Crowd.inside.discard(threading.get_ident())
        return np.abs(centres - points.T) < 0.3


def test_every_slot_of_a_cluster_is_busy():
    options = {"n_workers": 1, "threads_per_worker": 16, "processes": False, "protocol": "tcp"}
    options |= LOCAL_CLUSTER
    calibration = lcp.calibrate(x, x, localizer=lcp.Custom(Crowd()))
    with (
        LocalCluster(**options) as cluster,
        Client(cluster) as client,
        lcp.config(executor=client.get_executor()),
    ):
        found = calibration.threshold(x)
    assert Crowd.most == 16
    np.testing.assert_array_equal(found, calibration.threshold(x))


def test_the_client_of_a_cluster_keeps_its_cores():
    script = f"""
from distributed import LocalCluster
from localcp._runtime.threads import asked_threads
with LocalCluster(n_workers=1, **{LOCAL_CLUSTER!r}):
    assert os.environ["OMP_NUM_THREADS"] == "1"
    assert asked_threads() is None
assert asked_threads() is None
"""
    run_alone(script, env={k: v for k, v in os.environ.items() if not k.endswith("_NUM_THREADS")})


@pytest.mark.skipif(
    not hasattr(os, "geteuid") or os.geteuid() != 0, reason="only root gives files away"
)
def test_saving_over_a_file_keeps_its_owner_and_group(tmp_path):
    (path := tmp_path / "saved").touch(0o640)
    os.chown(path, 1234, 5678)
    lcp.calibrate(x, x, localizer=lcp.KNN(50)).save(path)
    kept = path.stat()
    assert (kept.st_uid, kept.st_gid, kept.st_mode & 0o777) == (1234, 5678, 0o640)


def test_our_arrays_pickle_in_a_way_that_every_numpy_loads():
    class Bare:
        """A model's own arrays follow its library's rules, so it is pickled as a string."""

        def __reduce__(self):
            return str, ()

    class Plain(Bare, Ridge): ...

    class Logistic(Bare, LogisticRegression): ...

    regressor = lcp.LocalizedRegressor(Plain(), random_state=0).fit(x[:, None], np.sin(9 * x))
    things = [
        lcp.calibrate(x, x, localizer=lcp.Gaussian(1), strata=x > 0.5),
        lcp.split_interval(x, x, -x, x, x, localizer=lcp.KNN(50)),
        lcp.split_distribution(x, x, -x, x, x, localizer=lcp.KNN(50)),
        lcp.full_interval(x[:30], x[30:60], x[:2], model=lcp.Ridge(1), localizer=lcp.Uniform()),
        lcp.tune(x, x, random_state=0),
        lcp.Stream(x, x, localizer=lcp.KNN(50)),
        lcp.density_ratio(x, x + 0.1),
        regressor,
        lcp.LocalizedClassifier(Logistic()).fit(x[:, None], np.where(x > 0.5, "a", "b")),
        regressor.stream(),
    ]
    assert b"_frombuffer" in pickle.dumps(x, protocol=5)
    for thing in things:
        assert b"_frombuffer" not in pickle.dumps(thing, protocol=5), thing
