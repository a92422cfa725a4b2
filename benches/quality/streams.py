"""Intervals under drift, row by row, for one model on the same rows."""

import warnings
from collections import deque
from typing import Any

import numpy as np
from mapie.regression import TimeSeriesRegressor
from sklearn.base import clone
from sklearn.linear_model import LinearRegression

import localcp as lcp

from . import datasets, report
from .datasets import COVERAGE, Array, Part, Result, fifths
from .regression import MODEL

SERIES = ("bike", "jump", "trend", "none")
TRAINING, WINDOW, STEPS = 3000, 1000, 4000
DELAYS = (24, 168)
# The step of adaptive conformal inference, as in its paper.
GAMMA = 0.005
FROZEN, ADAPTIVE, LIVE = "LocalizedRegressor, frozen", "unlocalized, adaptive level", "stream"


def _simulated(name: str, seed: int) -> Part:
    rng, n = np.random.default_rng(seed), TRAINING + WINDOW + STEPS
    X, age = rng.normal(size=(n, 3)), np.clip((np.arange(n) - TRAINING - WINDOW) / STEPS, 0, 1)
    noise = (0.3 + np.abs(X[:, 0])) * rng.normal(size=n)
    drift = {"jump": 4 * noise * (age > 0.3), "trend": 6 * age, "none": 0}[name]
    return Part(X, X.sum(axis=1) + noise + drift)


def measure(name: str, seed: int) -> Result:
    data = datasets.load(name) if name == "bike" else _simulated(name, seed)
    start = TRAINING + WINDOW
    model = clone(MODEL) if name == "bike" else LinearRegression()
    options: dict[str, Any] = {"shuffle": False, "calibration_size": WINDOW, "random_state": seed}
    regressor = lcp.LocalizedRegressor(model, **options).fit(data.X[:start], data.y[:start])
    X, y, prediction = data.X[start:], data.y[start:], regressor.predict(data.X)
    errors = np.abs(data.y - prediction)[TRAINING:]
    bounds = {
        "split conformal, frozen": _around(
            prediction[start:], _quantile(errors[:WINDOW], COVERAGE)
        ),
        FROZEN: np.asarray(regressor.predict_interval(X)),
        ADAPTIVE: _around(prediction[start:], _adaptive(errors)),
        "MAPIE, ACI": _mapie(prediction[TRAINING:], data.y[TRAINING:]),
        LIVE: _live(regressor, X, y, 0),
    }
    for delay in DELAYS if name == "none" else ():
        bounds[f"{LIVE}, {delay} rows late"] = _live(regressor, X, y, delay)
    return {method: _measures(y, found, prediction[start:]) for method, found in bounds.items()}


def _around(prediction: Array, reach: Any) -> Array:
    return np.column_stack([prediction - reach, prediction + reach])


def _quantile(errors: Array, level: float) -> float:
    ranked = np.r_[0, np.sort(errors), np.inf]
    return float(ranked[np.clip(int(np.ceil(level * (len(errors) + 1))), 0, len(errors) + 1)])


def _adaptive(errors: Array) -> Array:
    """Split conformal on the window, at a level that the misses move (Gibbs and Candès)."""
    level, issued = COVERAGE, []
    for row in range(WINDOW, len(errors)):
        issued.append(_quantile(errors[row - WINDOW : row], level))
        level += GAMMA * ((errors[row] > issued[-1]) - (1 - COVERAGE))
    return np.array(issued)


def _mapie(prediction: Array, y: Array) -> Array:
    """Its model is the identity on the shared predictions, which saves it most of its time."""
    X, bounds = prediction[:, None], []
    identity = LinearRegression().fit([[0], [1]], [0, 1])
    method = TimeSeriesRegressor(identity, method="aci", cv="prefit").fit(X[:WINDOW], y[:WINDOW])
    with warnings.catch_warnings(action="ignore"):
        for row in np.arange(WINDOW, len(y))[:, None]:
            found = method.predict(X[row], confidence_level=COVERAGE, allow_infinite_bounds=True)
            bounds.append(np.sort(found[1][0, :, 0]))
            method.adapt_conformal_inference(X[row], y[row], gamma=GAMMA)
            method.update(X[row], y[row])
    return np.array(bounds)


def _live(regressor: lcp.LocalizedRegressor, X: Array, y: Array, delay: int) -> Array:
    live, waiting, bounds = regressor.stream(delay=delay), deque[tuple[Array, lcp.Intervals]](), []
    for row in np.arange(len(y))[:, None]:
        waiting.append((row, live.predict_interval(X[row])))
        bounds.append(waiting[-1][1][0])
        if len(waiting) > delay:
            done, issued = waiting.popleft()
            live.update(X[done], y[done], issued=issued)
    return np.array(bounds)


def _measures(y: Array, bounds: Array, prediction: Array) -> dict[str, float]:
    covered, finite = (bounds[:, 0] <= y) & (y <= bounds[:, 1]), np.isfinite(bounds).all(axis=1)
    return {
        "coverage": covered.mean(),
        "worst 300 steps": np.convolve(covered, np.ones(300) / 300, "valid").min(),
        "worst fifth": min(covered[fifths(prediction) == fifth].mean() for fifth in range(5)),
        "score": lcp.metrics.interval_score(y[finite], bounds[finite], coverage=COVERAGE),
        "infinite": 1 - finite.mean(),
    }


def tables(results: report.Results) -> dict[str, str]:
    checks: list[report.Target] = []
    if "bike" in results:
        bike = {"bike": results["bike"]}
        limits = {
            "coverage": (0.895, 0.905),
            "worst 300 steps": (0.86, 1),
            "worst fifth": (0.87, 1),
            "infinite": (0, 0),
        }
        checks += [
            (f"bike: {key}", report.means(bike, LIVE, key)[0], *ends)
            for key, ends in limits.items()
        ]
        checks.append(
            (
                "bike: score over the adaptive level's",
                report.relative(bike, LIVE, ADAPTIVE)[0],
                0,
                0.45,
            )
        )
    if "none" in results:
        still = {"none": results["none"]}
        for method in (name for name in report.methods(still) if name.startswith(LIVE)):
            checks.append(
                (
                    f"no drift: {method} over frozen",
                    report.relative(still, method, FROZEN)[0],
                    0,
                    1.05,
                )
            )
    return {
        "Streams (the score is over finite intervals)": report.every_measure(results),
        "Targets for streams": report.targets(checks),
    }
