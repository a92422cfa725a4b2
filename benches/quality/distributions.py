"""Predictive distributions, by their CRPS on 19 levels."""

import numpy as np
from crepes import ConformalPredictiveSystem
from crepes.extras import DifficultyEstimator, binning
from sklearn.base import clone
from sklearn.model_selection import cross_val_predict

import localcp as lcp

from . import datasets, report
from .datasets import Array, Result
from .regression import MODEL, OURS, standardizer

LEVELS = np.arange(1, 20) / 20
BASELINE = "plain predictive system"


def measure(name: str, seed: int) -> Result:
    split = datasets.split(datasets.load(name), seed)
    (X_cal, y_cal), (X, y) = split.calibration, split.test
    model, standardize = clone(MODEL).fit(*split.train), standardizer(split).transform
    errors = split.train.y - cross_val_predict(MODEL, *split.train, cv=5)
    difficulty = DifficultyEstimator().fit(
        standardize(split.train.X), residuals=errors, scaler=True
    )
    known, new = model.predict(X_cal), model.predict(X)
    bins, edges = binning(known, bins=5, seed=0)
    asked = {"higher_percentiles": list(100 * LEVELS)}
    mondrian = ConformalPredictiveSystem().fit(
        y_cal - known, sigmas=difficulty.apply(standardize(X_cal)), bins=bins
    )
    quantiles = {
        BASELINE: ConformalPredictiveSystem().fit(y_cal - known).predict(new, **asked),
        "crepes, normalized and Mondrian": mondrian.predict(
            new,
            sigmas=difficulty.apply(standardize(X)),
            bins=binning(new, bins=edges, seed=0),
            **asked,
        ),
        OURS: split.fit(lcp.LocalizedRegressor, MODEL).predict_distribution(X).quantile(LEVELS),
    }
    return {method: {"score": _crps(y, found)} for method, found in quantiles.items()}


def _crps(y: Array, quantiles: Array) -> float:
    """Twice the mean pinball loss."""
    return float(2 * (((y[:, None] < quantiles) - LEVELS) * (quantiles - y[:, None])).mean())


def tables(results: report.Results) -> dict[str, str]:
    ours = report.geometric(report.relative(results, OURS, BASELINE))
    return {
        "CRPS over a plain predictive system's": report.by_data_set(results, "score", BASELINE),
        "Targets for distributions": report.targets([("CRPS", ours, 0, 0.90)]),
    }
