"""Intervals from every method on one split, and what is measured on them."""

import logging
import time
from typing import Any

import numpy as np
from crepes import ConformalRegressor
from crepes.extras import DifficultyEstimator, binning
from mapie.regression import ConformalizedQuantileRegressor
from sklearn.base import clone
from sklearn.ensemble import ExtraTreesRegressor, HistGradientBoostingRegressor
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import localcp as lcp
from localcp._estimators.auto import tails

from .datasets import COVERAGE, Array, Result, Split, fifths

MODEL = HistGradientBoostingRegressor(random_state=0)
BASELINE = "split conformal"
OURS = "LocalizedRegressor"


def measure(split: Split) -> Result:
    ours = split.fit(lcp.LocalizedRegressor, MODEL)
    model = clone(MODEL).fit(*split.train)
    if not np.array_equal(model.predict(split.test.X), ours.predict(split.test.X)):
        raise RuntimeError("LocalizedRegressor did not train on the shared training rows")
    held_out = cross_val_predict(MODEL, *split.train, cv=5)
    intervals: dict[str, Any] = {
        BASELINE: _split_conformal(split, model),
        "MAPIE, quantile regression": _mapie(split),
        **_crepes(split, model, split.train.y - held_out),
        **_ablations(split, model, ours._fit["plan"]),
        OURS: ours.predict_interval(split.test.X),
    }
    groups = fifths(_difficulty(split, model, held_out))
    return {name: _measures(split, bounds, groups) for name, bounds in intervals.items()}


def measure_synthetic(split: Split) -> Result:
    """The model is right about the mean here, so any gain or loss comes from the noise alone."""
    intervals = {
        BASELINE: _split_conformal(split, LinearRegression().fit(*split.train)),
        OURS: split.fit(lcp.LocalizedRegressor, LinearRegression()).predict_interval(split.test.X),
    }
    groups = np.zeros(len(split.test.y))
    return {name: _measures(split, bounds, groups) for name, bounds in intervals.items()}


def cost(split: Split) -> Result:
    """Processor seconds to fit, beside those for the model's own six fits, and to predict."""
    start = time.process_time()
    cross_val_predict(MODEL, *split.train, cv=5)
    clone(MODEL).fit(*split.train)
    trained = time.process_time()
    ours = split.fit(lcp.LocalizedRegressor, MODEL)
    fitted = time.process_time()
    ours.predict_interval(split.test.X)
    per_row = (time.process_time() - fitted) / len(split.test.y)
    return {OURS: {"model": trained - start, "fit": fitted - trained, "row": per_row}}


def _measures(split: Split, intervals: Any, groups: Array) -> dict[str, float]:
    X, y = split.test
    return {
        "score": lcp.metrics.interval_score(y, intervals, coverage=COVERAGE),
        "width": lcp.metrics.mean_width(intervals),
        "coverage": lcp.metrics.coverage(y, intervals),
        "fifth": min(lcp.metrics.coverage_by(y, intervals, groups).values()),
        "slab": lcp.metrics.worst_slab_coverage(
            _standardizer(split).transform(X), y, intervals, share=0.2, random_state=0
        ),
    }


def _standardizer(split: Split) -> Any:
    return make_pipeline(SimpleImputer(), StandardScaler()).fit(split.train.X)


def _difficulty(split: Split, model: Any, held_out: Array) -> Any:
    """The judge of which test rows are hard. No method uses this forest."""
    standardize = _standardizer(split).transform
    forest = ExtraTreesRegressor(100, min_samples_leaf=5, max_features=1 / 3, random_state=1)
    features = np.column_stack([standardize(split.train.X), held_out])
    forest.fit(features, np.abs(split.train.y - held_out))
    return forest.predict(np.column_stack([standardize(split.test.X), model.predict(split.test.X)]))


def _split_conformal(split: Split, model: Any, **spreads: Any) -> lcp.Intervals:
    (X_cal, y_cal), X_test = split.calibration, split.test.X
    return lcp.split_interval(
        np.zeros(len(X_cal)),
        y_cal,
        model.predict(X_cal),
        np.zeros(len(X_test)),
        model.predict(X_test),
        localizer=lcp.Uniform(),
        coverage=COVERAGE,
        **spreads,
    )


def _mapie(split: Split) -> Array:
    quantile_model = clone(MODEL).set_params(loss="quantile")
    method = ConformalizedQuantileRegressor(quantile_model, confidence_level=COVERAGE)
    logging.disable(logging.INFO)  # it logs each time its quantiles cross
    method.fit(*split.train).conformalize(*split.calibration)
    return np.sort(method.predict_interval(split.test.X)[1][:, :, 0], axis=1)


def _crepes(split: Split, model: Any, train_residuals: Array) -> dict[str, Array]:
    """Its difficulty is the mean cross-validated error of the 25 nearest training rows."""
    standardize = _standardizer(split).transform
    estimator = DifficultyEstimator().fit(standardize(split.train.X), residuals=train_residuals)
    (X_cal, y_cal), X_test = split.calibration, split.test.X
    sigmas, sigmas_test = estimator.apply(standardize(X_cal)), estimator.apply(standardize(X_test))
    bins, edges = binning(sigmas, bins=5, seed=0)
    residuals, prediction = y_cal - model.predict(X_cal), model.predict(X_test)
    normalized = ConformalRegressor().fit(residuals, sigmas=sigmas)
    mondrian = ConformalRegressor().fit(residuals, bins=bins)
    return {
        "crepes, normalized": normalized.predict_int(
            prediction, sigmas=sigmas_test, confidence=COVERAGE
        ),
        "crepes, Mondrian": mondrian.predict_int(
            prediction, bins=binning(sigmas_test, bins=edges, seed=0), confidence=COVERAGE
        ),
    }


def _ablations(split: Split, model: Any, plan: tails.Design) -> dict[str, Any]:
    """What the estimator learns, used without localizing."""
    (X_cal, y_cal), X_test = split.calibration, split.test.X
    cal, test = (tails.describe(plan, X, model.predict(X)) for X in (X_cal, X_test))
    spreads, spreads_test = (tails.joint_spreads(plan, rows) for rows in (cal, test))
    scores = tails.tail_scores(cal.centre, spreads, y_cal).max(axis=0)
    calibration = lcp.calibrate(cal.centre, scores, localizer=lcp.Uniform())
    below, above = calibration.threshold(test.centre, coverage=COVERAGE) * spreads_test
    return {
        "split conformal, normalized by our difficulty": _split_conformal(
            split, model, spread_cal=spreads.sum(axis=0), spread_test=spreads_test.sum(axis=0)
        ),
        "split conformal, on our centre and two spreads": np.column_stack(
            [test.centre - below, test.centre + above]
        ),
    }
