"""The matrix-product filter of KNN changes no bit of any result."""

import numpy as np
import pytest

import localcp as lcp
from cases import Case, on_route, quiet, seeds
from questions import answers

pytestmark = quiet


def clusters(rng, shape, width):
    return rng.normal(size=(6, shape[1]))[rng.integers(6, size=shape[0])] + width * rng.normal(
        size=shape
    )


def in_order(X):
    return X[np.argsort(X[:, 0])]


CLOUDS = {
    "plain": lambda rng, shape: rng.normal(size=shape),
    "duplicates": lambda rng, shape: rng.normal(size=shape)[rng.integers(40, size=shape[0])],
    "ties": lambda rng, shape: rng.integers(1, 3, shape) * 0.1,
    "one-hot": lambda rng, shape: np.eye(shape[1])[rng.integers(shape[1], size=(shape[0], 2))].sum(
        1
    ),
    "near ties": lambda rng, shape: rng.integers(1, 3, shape) + 1e-15 * rng.normal(size=shape),
    "tight clusters": lambda rng, shape: clusters(rng, shape, 1e-9),
    "clusters at the rounding": lambda rng, shape: clusters(rng, shape, 3e-4),
    "sorted": lambda rng, shape: in_order(clusters(rng, shape, 0.1)),
    "far from the origin": lambda rng, shape: rng.normal(size=shape) + 1e9,
    "outliers": lambda rng, shape: rng.normal(size=shape) * rng.pareto(0.5, (shape[0], 1)),
    "one long column": lambda rng, shape: (
        rng.normal(size=shape) * np.r_[1e6, np.ones(shape[1] - 1)]
    ),
    "tiny": lambda rng, shape: rng.normal(size=shape) * 1e-120,
    "huge": lambda rng, shape: rng.normal(size=shape) * 1e90,
}


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize("cloud", CLOUDS)
def test_it_equals_all_pairs_and_saves_the_same_file(cloud, metric, tmp_path):
    for seed in seeds(4):
        rng = np.random.default_rng([seed, len(cloud)])
        n, dims = (70, 600, 1500, 900)[seed % 4], (33, 5, 48, 129)[seed % 4]
        X, k = CLOUDS[cloud](rng, (n + 40, dims)), int(rng.choice([1, 7, 60, n // 3, n - 2]))
        # Some test rows repeat calibration rows, and some lie far beyond them all.
        X[-5:], X[-8:-5] = X[:5], X[-8:-5] * [[3], [50], [1e6]]
        scores = rng.integers(rng.choice([5, 10**6]), size=n + 40).astype(float)
        case, found = Case(lcp.KNN(k, metric=metric), X, scores, None), {}
        for route in ("all_pairs", "filter", "auto"):
            with on_route(route):
                found[route] = answers(case, slice(n), slice(n, None))
                case.calibrate(slice(n)).save(tmp_path / route)
            np.testing.assert_array_equal(found[route], found["all_pairs"])
            assert (tmp_path / route).read_bytes() == (tmp_path / "all_pairs").read_bytes()
