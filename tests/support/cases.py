"""Seeded awkward cases, and each localizer's whole matrix."""

import itertools
import os
from dataclasses import dataclass

import numpy as np
import pytest

import localcp as lcp
import oracle
from localcp import _core
from localcp._localizers.families import spec_of
from localcp._runtime import config as _config

# Multiplies the number of random cases, for a deeper search than CI makes.
EFFORT = int(os.environ.get("LOCALCP_EFFORT", "1"))

quiet = pytest.mark.filterwarnings("ignore::localcp.UnboundedWarning")


def seeds(count):
    return range(count * EFFORT)


def on_route(route):
    return _config.override(route=route)


def lopsided(centres, points):
    """An asymmetric localizer whose weights lie on the grid of the rounded kernels."""
    gaps = (points[None, :, :] - centres[:, None, :]).sum(axis=2)
    return np.round(64 * np.exp(-np.abs(gaps) * np.where(gaps > 0, 1, 4))) / 64


KINDS = [
    *(
        f"{family}-{metric}"
        for family in ("KNN", "Box", "Gaussian", "Exponential")
        for metric in ("line", "euclidean", "manhattan", "cosine", "haversine")
    ),
    "Uniform",
    "ShiftKNN",
    "Custom",
    *(f"Spline-{metric}" for metric in ("line", "euclidean", "haversine")),
    "Overlap-euclidean",
]
# The kinds whose sums can be estimated, with each route that forces that.
ESTIMATED = list(
    itertools.product(
        ["Gaussian-line", "Gaussian-euclidean", "Exponential-line"], ["estimated", "inflated"]
    )
)


@dataclass
class Case:
    localizer: object
    X: np.ndarray
    scores: np.ndarray
    weights: np.ndarray | None

    def w(self, rows):
        return None if self.weights is None else self.weights[rows]

    def calibrate(self, rows):
        return lcp.calibrate(
            self.X[rows], self.scores[rows], localizer=self.localizer, weights=self.w(rows)
        )

    def matrix(self, rows):
        return matrix(self.localizer, self.X[rows], self.w(rows))


def draw(kind, size, seed, weighted=None):
    """Points on lattices, with duplicates, tied and negative scores, and some zero weights."""
    rng = np.random.default_rng([seed, size, KINDS.index(kind)])
    family, _, metric = kind.partition("-")
    dims = {"line": 1, "haversine": 2}.get(metric, rng.integers(2, 5))
    side = rng.choice([2, 4, 12, 1000])
    X = rng.integers(0, side, (size, dims)) * rng.choice([0.1, 0.25]) * min(1, 12 / side)
    if rng.random() < 0.4:
        crowded = rng.random(size) < 0.6
        X[crowded] = X[rng.integers(0, 3, crowded.sum())]
    width = rng.choice([0.1, 0.2, 0.25, 0.5, 1.0])
    if metric == "cosine":
        X, width = X - np.eye(dims)[0] * 0.33, width / 2
    if metric == "haversine":
        # Places in general position, as ties between unequal pairs would hang on a sine's last bit.
        places, index = np.unique(X, axis=0, return_inverse=True)
        X = rng.uniform([-60, 100], [90, 260], places.shape)[index.ravel()]
        width *= 5000
    scores = rng.integers(-2, rng.choice([1, 4, 30, 10**6]), size) + rng.choice([0.0, 2.0, 3.5])
    if rng.random() < 0.2:
        scores[rng.random(size) < 0.1] = np.inf
    weights = None
    if family == "ShiftKNN" or (rng.random() < 0.5 if weighted is None else weighted):
        weights = rng.integers(0, 5, size) / 2 if rng.random() < 0.6 else rng.lognormal(size=size)
        weights[:2] += 0.5
    k = int(rng.choice([1, 2, 1 + size // 8, 1 + size // 3, size - 2, size - 1, size + 3]))
    options = {"metric": "euclidean" if metric == "line" else metric}
    localizer = {
        "KNN": lambda: lcp.KNN(max(1, k), **options),
        "ShiftKNN": lambda: lcp.ShiftKNN(max(1, k)),
        "Uniform": lcp.Uniform,
        "Overlap": lcp.Overlap,
        "Custom": lambda: lcp.Custom(lopsided),
    }.get(family, lambda: getattr(lcp, family)(width, **options))()
    return Case(localizer, X, scores, weights)


def distances(X, metric):
    """By the textbook formulas."""
    if metric == "euclidean":
        return oracle.distances(X)
    if metric == "manhattan":
        return np.abs(X[:, None] - X[None]).sum(axis=2)
    if metric == "cosine":
        unit = X / np.linalg.norm(X, axis=1, keepdims=True)
        return 1 - unit @ unit.T
    latitude, longitude = np.radians(X).T
    north, east = (np.sin((angle[:, None] - angle) / 2) ** 2 for angle in (latitude, longitude))
    half = north + np.outer(np.cos(latitude), np.cos(latitude)) * east
    return 2 * 6371.0088 * np.arcsin(np.sqrt(np.minimum(half, 1)))


def kernel_matrix(localizer, X):
    X = np.ascontiguousarray(X, dtype=float)
    return _core.kernel_weights(spec_of(localizer), X, X).reshape(len(X), len(X))


def spline_matrix(localizer, X):
    """The dot products of the rounded taps, node by node."""
    if localizer.metric == "haversine":
        north, east = np.radians(X).T
        sphere = [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
        X = 6371.0088 * np.column_stack(sphere)
    taps = []
    for point in np.reshape(X, (len(X), -1)) / (localizer.bandwidth * np.sqrt(2)):
        home = np.rint(point)
        f = point - home
        values = np.array([(0.5 - f) ** 2 / 2, 0.75 - f**2, (0.5 + f) ** 2 / 2])
        values /= np.linalg.norm(values, axis=0)
        moves = np.array(list(itertools.product((-1, 0, 1), repeat=len(point))))
        sizes = np.rint(values[moves + 1, np.arange(len(point))].prod(axis=1) * 2**16)
        taps.append(dict(zip(map(tuple, (home + moves).tolist()), sizes.tolist(), strict=True)))
    nodes = {node: j for j, node in enumerate({node for own in taps for node in own})}
    A = np.zeros((len(X), len(nodes)))
    for row, own in zip(A, taps, strict=True):
        row[[nodes[node] for node in own]] = list(own.values())
    return A @ A.T / 2**32


def _ordering(X, metric):
    """Numbers in the order of the distances, with the very ties that the core sees."""
    if metric != "cosine":
        return distances(X, metric)
    X = X / np.abs(X).max(axis=1, keepdims=True)
    X = X / np.sqrt((X * X).sum(axis=1, keepdims=True))
    return ((X[:, None] - X[None]) ** 2).sum(axis=2)


def matrix(localizer, X, weights=None):
    """H on all the rows of X. Smooth kernels are the rounded ones, which test_kernels checks."""
    if isinstance(localizer, lcp.Uniform):
        return np.ones((len(X), len(X)))
    if isinstance(localizer, lcp.ShiftKNN):
        return oracle.shift_knn(weights, localizer.k)
    if isinstance(localizer, lcp.Custom):
        return localizer.function(X, X)
    if isinstance(localizer, lcp.Overlap):
        return (X[:, None] == X[None]).sum(axis=2).astype(float)
    if isinstance(localizer, lcp.Spline):
        return spline_matrix(localizer, X)
    plain = localizer.metric in ("euclidean", "manhattan")
    if isinstance(localizer, lcp.KNN):
        D = _ordering(X, localizer.metric)
        return (np.sort(D, axis=1)[:, [min(localizer.k, len(X) - 1)]] >= D).astype(float)
    if isinstance(localizer, lcp.Box) and plain:
        return (distances(X, localizer.metric) <= localizer.radius).astype(float)
    return kernel_matrix(localizer, X)
