"""KNN in many dimensions, against searches that only find the neighbours."""

import os
from functools import partial
from typing import Literal

import faiss
import numpy as np
from sklearn.neighbors import NearestNeighbors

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


def _scikit_learn(X: Floats) -> None:
    NearestNeighbors(n_neighbors=K + 1, algorithm="brute").fit(X[:N]).kneighbors(X)


def _faiss(X: Floats) -> None:
    index = faiss.IndexFlatL2(X.shape[1])
    index.add(X[:N])
    index.search(X, K + 1)


def _compare(name: str, X: Floats, metric: Metric) -> None:
    job = Job(X[:N], np.random.default_rng(1).exponential(size=N), X[N:])
    # Both peers are quickest at the cosine metric as the Euclidean one on unit vectors.
    unit = X / np.linalg.norm(X, axis=1, keepdims=True) if metric == "cosine" else X
    peers = partial(_scikit_learn, unit), partial(_faiss, unit.astype(np.float32))
    time, first, second = best(partial(job.run, lcp.KNN(K, metric=metric)), *peers, rounds=2)
    show(f"{name}, scikit-learn", first / time, against(time, first), least=2)
    show(f"{name}, faiss", second / time, against(time, second), least=1.5)


def against_searches() -> None:
    """KNN(200), n = 20,000, against brute kneighbors and IndexFlat on the same points"""
    cases: list[tuple[int, Metric]] = [(384, "cosine"), (128, "euclidean"), (32, "euclidean")]
    for dims, metric in cases:
        _compare(f"{dims} clustered, {metric}", _clustered(dims), metric)
    if path := os.environ.get("LOCALCP_EMBEDDINGS"):
        _compare("real embeddings, cosine", np.load(path)[: N + N // 10].astype(float), "cosine")
    else:
        print("  For real embeddings, set LOCALCP_EMBEDDINGS to a .npy file of 22,000 rows.")
