"""Prints the seconds that a peer takes to find every row's neighbours among the first n."""

import sys
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .timing import best


def _scikit_learn(X: NDArray[Any], n: int, k: int) -> None:
    from sklearn.neighbors import NearestNeighbors

    NearestNeighbors(n_neighbors=k, algorithm="brute").fit(X[:n]).kneighbors(X)


def _faiss(X: NDArray[Any], n: int, k: int) -> None:
    import faiss

    index = faiss.IndexFlatL2(X.shape[1])
    index.add(X[:n])
    index.search(X, k)


if __name__ == "__main__":
    peer, path, n, k = sys.argv[1:]
    search, dtype = (_faiss, np.float32) if peer == "faiss" else (_scikit_learn, np.float64)
    print(*best(partial(search, np.load(path).astype(dtype), int(n), int(k)), rounds=2))
