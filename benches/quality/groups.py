"""Coverage on new groups, with and without telling the estimator of them."""

import numpy as np

import localcp as lcp

from . import datasets, report
from .datasets import COVERAGE, Array, Part, Result

CASES = ("subjects", "california_housing")


def _subjects(rng: np.random.Generator) -> tuple[Part, Array, Array]:
    """300 subjects with 12 near-equal rows each, and 700 new ones."""
    groups = np.arange(12_000) // 12
    X = rng.normal(size=(1000, 5))[groups] + 0.05 * rng.normal(size=(12_000, 5))
    y = (
        X[:, 0]
        + np.sin(2 * X[:, 1])
        + rng.normal(size=1000)[groups]
        + 0.3 * rng.normal(size=12_000)
    )
    return Part(X, y), groups, groups >= 300


def _squares(rng: np.random.Generator) -> tuple[Part, Array, Array]:
    """A third of the map's half-degree squares are new. It keeps 6,000 rows."""
    data = datasets.load("california_housing")
    data = data.take(rng.permutation(len(data.y))[:6000])
    groups = np.unique(np.floor(2 * data.X[:, :2]), axis=0, return_inverse=True)[1].ravel()
    return data, groups, (rng.random(groups.max() + 1) < 1 / 3)[groups]


def measure(name: str, seed: int) -> Result:
    data, groups, is_new = (_subjects if name == "subjects" else _squares)(
        np.random.default_rng(seed)
    )
    known, (X, y), result = data.take(~is_new), data.take(is_new), {}
    for method, told in (("groups ignored", None), ("groups=", groups[~is_new])):
        regressor = lcp.LocalizedRegressor(coverage=COVERAGE, random_state=seed).fit(
            *known, groups=told
        )
        found = regressor.predict_interval(X)
        result[method] = {
            "coverage": lcp.metrics.coverage(y, found),
            "width": lcp.metrics.mean_width(found),
        }
    return result


def tables(results: report.Results) -> dict[str, str]:
    covered = zip(results, report.means(results, "groups=", "coverage"), strict=True)
    return {
        "New groups": report.every_measure(results),
        "Targets for groups": report.targets([(name, value, 0.88, 1) for name, value in covered]),
    }
