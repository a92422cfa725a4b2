"""What `cv` gains with 400 rows in all."""

import numpy as np

import localcp as lcp

from . import datasets, report
from .datasets import COVERAGE, Result

ROWS = 400


def measure(name: str, seed: int) -> Result:
    data = datasets.load(name)
    order = np.random.default_rng(seed).permutation(len(data.y))
    known, (X, y) = data.take(order[:ROWS]), data.take(order[ROWS:][:2000])
    result = {}
    for method, cv in (("default", None), ("cv=5", 5)):
        found = lcp.LocalizedRegressor(cv=cv, random_state=seed).fit(*known).predict_interval(X)
        score = lcp.metrics.interval_score(y, found, coverage=COVERAGE)
        result[method] = {"score": score, "coverage": lcp.metrics.coverage(y, found)}
    return result


def tables(results: report.Results) -> dict[str, str]:
    score = report.geometric(report.relative(results, "cv=5", "default"))
    coverage = report.means(results, "cv=5", "coverage").mean()
    return {
        "Interval score with 400 rows": report.by_data_set(results, "score", "default"),
        "Coverage with 400 rows": report.by_data_set(results, "coverage"),
        "Targets for cv": report.targets(
            [("score", score, 0, 0.95), ("coverage", coverage, 0.90, 0.93)]
        ),
    }
