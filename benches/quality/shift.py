"""The regressor under the covariate shift of Tibshirani, Barber, Candès and Ramdas."""

import warnings
from typing import Any

import numpy as np
from sklearn.linear_model import LinearRegression

import localcp as lcp

from ..paper import airfoil
from . import report
from .datasets import COVERAGE, Result

WEIGHTED_SPLIT, WEIGHTED_AUTO = "Uniform(), shift_weights", "auto, shift_weights"
METHODS: dict[str, dict[str, Any]] = {
    "Uniform(), shift ignored": {"localizer": lcp.Uniform()},
    WEIGHTED_SPLIT: {"localizer": lcp.Uniform(), "shift_weights": airfoil.true_ratio},
    WEIGHTED_AUTO: {"shift_weights": airfoil.true_ratio},
}


def measure(name: str, seed: int) -> Result:
    """A quarter of the rows train least squares, a quarter calibrate, and the rest are shifted."""
    X, y = airfoil.load()
    rng = np.random.default_rng(seed)
    known, rest = np.array_split(rng.permutation(len(y)), 2)
    ratio = airfoil.true_ratio(X[rest])
    new = rng.choice(rest, 2000, p=ratio / ratio.sum())
    result = {}
    for method, options in METHODS.items():
        # One seed gives every method the same training rows, and so the same model.
        regressor = lcp.LocalizedRegressor(
            LinearRegression(),
            coverage=COVERAGE,
            calibration_size=0.5,
            random_state=seed,
            **options,
        )
        with warnings.catch_warnings(action="ignore", category=lcp.UnboundedWarning):
            found = regressor.fit(X[known], y[known]).predict_interval(X[new])
        widths = found.upper - found.lower
        result[method] = {
            "coverage": lcp.metrics.coverage(y[new], found),
            "median width": float(np.median(widths)),
            "infinite": float(np.isinf(widths).mean()),
        }
    return result


def tables(results: report.Results) -> dict[str, str]:
    coverage = report.means(results, WEIGHTED_AUTO, "coverage")[0]
    width = report.relative(results, WEIGHTED_AUTO, WEIGHTED_SPLIT, "median width")[0]
    checks = [("coverage", coverage, 0.89, 1), ("median width over weighted split's", width, 0, 1)]
    return {
        "Covariate shift": report.every_measure(results),
        "Targets for covariate shift": report.targets(checks),
    }
