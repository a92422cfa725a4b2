"""The method itself beside the conditional method of Gibbs, Cherian and Candès, in MAPIE.

Both get the same model, the same absolute residuals and the same single feature: a forest's
estimate of the error. Neither learns a centre or a spread.
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from mapie.conditional_conformal_prediction import ConditionalSplitConformalRegressor
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import cross_val_predict

import localcp as lcp

from . import datasets, report
from .datasets import COVERAGE, Array, Result, fifths
from .regression import BASELINE, MODEL, difficulty_of

OURS, THEIRS = "`split_interval` with `KNN(n / 8)`", "MAPIE, conditional"
# MAPIE solves a linear program for each test row.
TEST_ROWS = 1000


def measure(name: str, seed: int) -> Result:
    split = datasets.split(datasets.load(name), seed)
    model = clone(MODEL).fit(*split.train)
    held_out = cross_val_predict(MODEL, *split.train, cv=5)
    X_cal, y_cal = split.calibration
    X, y = split.test.take(np.arange(min(TEST_ROWS, len(split.test.y))))
    # The feature, and the prediction.
    known, new = (
        np.column_stack([difficulty_of(split, model, held_out, rows, seed=2), model.predict(rows)])
        for rows in (X_cal, X)
    )

    def ours(localizer: lcp.Localizer) -> Any:
        data = known[:, 0], y_cal, known[:, 1], new[:, 0], new[:, 1]
        return lcp.split_interval(*data, localizer=localizer, coverage=COVERAGE)

    methods: dict[str, Callable[[], Any]] = {
        BASELINE: lambda: ours(lcp.Uniform()),
        THEIRS: lambda: _mapie(known, y_cal, new),
        OURS: lambda: ours(lcp.KNN(max(len(y_cal) // 8, 40))),
    }
    groups, results = fifths(difficulty_of(split, model, held_out, X)), {}
    for method, predict in methods.items():
        start = time.process_time()
        intervals = predict()
        results[method] = {
            "time": (time.process_time() - start) / len(y),
            "score": lcp.metrics.interval_score(y, intervals, coverage=COVERAGE),
            "coverage": lcp.metrics.coverage(y, intervals),
            "fifth": min(lcp.metrics.coverage_by(y, intervals, groups).values()),
        }
    return results


def _mapie(known: Array, y: Array, new: Array) -> Array:
    """Its model passes on the shared prediction, and its threshold is linear in the feature."""
    passing = LinearRegression(fit_intercept=False).fit(np.eye(2), [0, 1])
    scale = known[:, 0].mean()
    method = ConditionalSplitConformalRegressor(
        lambda rows: np.column_stack([np.ones(len(rows)), rows[:, 0] / scale]), passing, COVERAGE
    )
    return np.sort(method.conformalize(known, y).predict_interval(new)[1][:, :, 0], axis=1)


def tables(results: report.Results) -> dict[str, str]:
    rows = [
        [
            method,
            report.geometric(report.relative(results, method, BASELINE)),
            *(report.means(results, method, key).mean() for key in ("fifth", "coverage")),
            f"{1e6 * report.means(results, method, 'time').mean():,.0f}",
        ]
        for method in report.methods(results)
    ]
    header = ["Method", "Interval score", "Worst fifth", "Coverage", "Processor µs a test row"]
    return {"The same scores and feature": report.table(header, rows)}
