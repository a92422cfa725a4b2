"""Scripts in a process of their own, and clusters that stay on this machine."""

import os
import subprocess
import sys

import pytest

needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="this platform has no fork")

PRELUDE = """
import os, signal, threading, time
import numpy as np
import localcp as lcp
rng = np.random.default_rng(0)
def job():
    X = np.random.default_rng(1).random((3000, 3))
    return lcp.calibrate(X, X[:, 0], localizer=lcp.Gaussian(1)).threshold(X).tolist()
"""

# Dask serves status pages even with no dashboard; this keeps them local, on a free port.
LOCAL_CLUSTER = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
}


def run_alone(script, env=None):
    command = [sys.executable, "-c", PRELUDE + script]
    done = subprocess.run(command, timeout=120, capture_output=True, text=True, env=env)
    assert done.returncode == 0, done.stderr
