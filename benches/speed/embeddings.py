"""KNN in many dimensions, against searches that only find the neighbours."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np
from threadpoolctl import threadpool_info

import localcp as lcp
from localcp._inputs.arrays import Floats

from .jobs import Job
from .timing import against, best, show

N, K = 20_000, 200
Metric = Literal["euclidean", "cosine"]


def _clustered(dims: int) -> Floats:
    rng = np.random.default_rng(0)
    return rng.normal(size=(50, dims))[rng.integers(50, size=N + N // 10)] + rng.normal(
        size=(N + N // 10, dims)
    )


def _peer(name: str, X: Floats) -> float:
    """Seconds in a process of its own, as faiss's libraries halve scikit-learn's speed."""
    # The BLAS that faiss brings is old, and takes a processor that it does not know for a Prescott.
    known = [each for each in threadpool_info() if each["internal_api"] == "openblas"]
    env = os.environ | ({"OPENBLAS_CORETYPE": known[0]["architecture"]} if known else {})
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder) / "rows.npy", X)
        command = [
            sys.executable,
            "-m",
            "benches.speed.searches",
            name,
            str(path),
            str(N),
            str(K + 1),
        ]
        return float(subprocess.run(command, check=True, env=env, stdout=subprocess.PIPE).stdout)


def _compare(name: str, X: Floats, metric: Metric) -> None:
    job = Job(X[:N], np.random.default_rng(1).exponential(size=N), X[N:])
    # Both peers are quickest at the cosine metric as the Euclidean one on unit vectors.
    unit = X / np.linalg.norm(X, axis=1, keepdims=True) if metric == "cosine" else X
    (time,) = best(partial(job.run, lcp.KNN(K, metric=metric)), rounds=2)
    for peer, target in (("scikit-learn", 2), ("faiss", 1.5)):
        baseline = _peer(peer, unit)
        show(f"{name}, {peer}", baseline / time, against(time, baseline), least=target)


def against_searches() -> None:
    """KNN(200), n = 20,000, against brute kneighbors and IndexFlat on the same points"""
    cases: list[tuple[int, Metric]] = [(384, "cosine"), (128, "euclidean"), (32, "euclidean")]
    for dims, metric in cases:
        _compare(f"{dims} clustered, {metric}", _clustered(dims), metric)
    if path := os.environ.get("LOCALCP_EMBEDDINGS"):
        _compare("real embeddings, cosine", np.load(path)[: N + N // 10].astype(float), "cosine")
    else:
        print("  For real embeddings, set LOCALCP_EMBEDDINGS to a .npy file of 22,000 rows.")
