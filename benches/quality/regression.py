"""Intervals from every method on one split, and what is measured on them."""

import copy
import logging
import time
from dataclasses import replace
from typing import Any

import numpy as np
from conformal_tights import ConformalCoherentQuantileRegressor
from crepes import ConformalRegressor
from crepes.extras import DifficultyEstimator, binning
from mapie.regression import ConformalizedQuantileRegressor, CrossConformalizedQuantileRegressor
from sklearn.base import clone
from sklearn.ensemble import ExtraTreesRegressor, HistGradientBoostingRegressor
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import localcp as lcp

from . import datasets, report
from .datasets import COVERAGE, Array, Result, Split, fifths

MODEL = HistGradientBoostingRegressor(random_state=0)
BASELINE = "split conformal"
OURS = "LocalizedRegressor"
UNLOCALIZED = "LocalizedRegressor, not localized"
WITH_CV = "LocalizedRegressor, cv=5"


def measure(name: str, seed: int) -> Result:
    split = datasets.split(datasets.load(name), seed)
    ours = split.fit(lcp.LocalizedRegressor, MODEL)
    model = clone(MODEL).fit(*split.train)
    if not np.array_equal(model.predict(split.test.X), ours.predict(split.test.X)):
        raise RuntimeError("LocalizedRegressor did not train on the shared training rows")
    held_out = cross_val_predict(MODEL, *split.train, cv=5)
    intervals: dict[str, Any] = {
        BASELINE: _split_conformal(split, model),
        "MAPIE, quantile regression": _mapie(split),
        **_crepes(split, model, split.train.y - held_out),
        UNLOCALIZED: _unlocalized(ours).predict_interval(split.test.X),
        OURS: ours.predict_interval(split.test.X),
    }
    groups = fifths(difficulty_of(split, model, held_out, split.test.X))
    return {name: _measures(split, bounds, groups) for name, bounds in intervals.items()}


def measure_slow_peers(name: str, seed: int) -> Result:
    """These train on all rows, or split them in their own way."""
    split = datasets.split(datasets.load(name), seed)
    model, impute = clone(MODEL).fit(*split.train), SimpleImputer().fit(split.train.X).transform
    both, X = (impute(split.both.X), split.both.y), impute(split.test.X)
    logging.disable(logging.INFO)
    mapie = CrossConformalizedQuantileRegressor(
        clone(MODEL).set_params(loss="quantile"), COVERAGE, random_state=seed
    )
    tights = ConformalCoherentQuantileRegressor(clone(MODEL), random_state=seed).fit(*both)
    intervals = {
        BASELINE: _split_conformal(split, model),
        "MAPIE, cross-conformalized quantile regression": np.sort(
            mapie.fit_conformalize(*both).predict_interval(X)[1][:, :, 0], axis=1
        ),
        "conformal-tights": np.sort(tights.predict_interval(X, coverage=COVERAGE), axis=1),
        OURS: split.fit(lcp.LocalizedRegressor, MODEL).predict_interval(split.test.X),
    }
    held_out = cross_val_predict(MODEL, *split.train, cv=5)
    groups = fifths(difficulty_of(split, model, held_out, split.test.X))
    return {name: _measures(split, bounds, groups) for name, bounds in intervals.items()}


def measure_cv(name: str, seed: int) -> Result:
    """`cv=5` on the training and the calibration rows, with the processor seconds of each step."""
    split, result = datasets.split(datasets.load(name), seed), {}
    plain = _split_conformal(split, clone(MODEL).fit(*split.train))
    result[BASELINE] = {"score": lcp.metrics.interval_score(split.test.y, plain, coverage=COVERAGE)}
    for method, cv in ((OURS, None), (WITH_CV, 5)):
        start = time.process_time()
        regressor = split.fit(lcp.LocalizedRegressor, MODEL, cv=cv)
        fitted = time.process_time()
        intervals = regressor.predict_interval(split.test.X)
        result[method] = {
            "predict": time.process_time() - fitted,
            "fit": fitted - start,
            "score": lcp.metrics.interval_score(split.test.y, intervals, coverage=COVERAGE),
            "coverage": lcp.metrics.coverage(split.test.y, intervals),
        }
    return result


def cv_tables(results: report.Results) -> dict[str, str]:
    rows = [
        [
            method,
            report.geometric(report.relative(results, method, BASELINE)),
            report.means(results, method, "coverage").mean(),
            *(
                report.geometric(report.relative(results, method, OURS, k))
                for k in ("fit", "predict")
            ),
        ]
        for method in (OURS, WITH_CV)
    ]
    header = ["Method", "Interval score", "Coverage", "Time to fit", "Time to predict"]
    return {"Cross-conformal": report.table(header, rows)}


def measure_synthetic(name: str, seed: int) -> Result:
    """The model is right about the mean here, so any gain or loss comes from the noise alone."""
    split = datasets.split(datasets.synthetic(name, seed), seed)
    intervals = {
        BASELINE: _split_conformal(split, LinearRegression().fit(*split.train)),
        OURS: split.fit(lcp.LocalizedRegressor, LinearRegression()).predict_interval(split.test.X),
    }
    groups = np.zeros(len(split.test.y))
    return {name: _measures(split, bounds, groups) for name, bounds in intervals.items()}


def cost(name: str, seed: int) -> Result:
    """Processor seconds to fit, beside those for the model's own six fits, and to predict."""
    split, start = datasets.split(datasets.load(name), seed), time.process_time()
    cross_val_predict(MODEL, *split.train, cv=5)
    clone(MODEL).fit(*split.train)
    trained = time.process_time()
    ours = split.fit(lcp.LocalizedRegressor, MODEL)
    fitted = time.process_time()
    ours.predict_interval(split.test.X)
    per_row = (time.process_time() - fitted) / len(split.test.y)
    return {OURS: {"model": trained - start, "fit": fitted - trained, "row": per_row}}


def _measures(split: Split, intervals: Any, groups: Array) -> dict[str, float]:
    X, y = standardizer(split).transform(split.test.X), split.test.y
    return {
        "score": lcp.metrics.interval_score(y, intervals, coverage=COVERAGE),
        "width": lcp.metrics.mean_width(intervals),
        "coverage": lcp.metrics.coverage(y, intervals),
        "fifth": min(lcp.metrics.coverage_by(y, intervals, groups).values()),
        "slab": lcp.metrics.worst_slab_coverage(X, y, intervals, share=0.2, random_state=0),
        "gap": lcp.metrics.conditional_coverage_error(
            X, y, intervals, coverage=COVERAGE, random_state=0
        ),
    }


def standardizer(split: Split) -> Any:
    return make_pipeline(SimpleImputer(), StandardScaler()).fit(split.train.X)


def difficulty_of(split: Split, model: Any, held_out: Array, X: Array, seed: int = 1) -> Any:
    """Estimates each row's error. With the default seed it is the judge, which no method uses."""
    standardize = standardizer(split).transform
    forest = ExtraTreesRegressor(100, min_samples_leaf=5, max_features=1 / 3, random_state=seed)
    features = np.column_stack([standardize(split.train.X), held_out])
    forest.fit(features, np.abs(split.train.y - held_out))
    return forest.predict(np.column_stack([standardize(X), model.predict(X)]))


def _split_conformal(split: Split, model: Any) -> lcp.Intervals:
    (X_cal, y_cal), X_test = split.calibration, split.test.X
    return lcp.split_interval(
        np.zeros(len(X_cal)),
        y_cal,
        model.predict(X_cal),
        np.zeros(len(X_test)),
        model.predict(X_test),
        localizer=lcp.Uniform(),
        coverage=COVERAGE,
    )


def _mapie(split: Split) -> Array:
    quantile_model = clone(MODEL).set_params(loss="quantile")
    method = ConformalizedQuantileRegressor(quantile_model, confidence_level=COVERAGE)
    logging.disable(logging.INFO)  # it logs each time its quantiles cross
    method.fit(*split.train).conformalize(*split.calibration)
    return np.sort(method.predict_interval(split.test.X)[1][:, :, 0], axis=1)


def _crepes(split: Split, model: Any, train_residuals: Array) -> dict[str, Array]:
    """Its difficulty is the mean cross-validated error of the 25 nearest training rows."""
    standardize = standardizer(split).transform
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


def _unlocalized(regressor: lcp.LocalizedRegressor) -> lcp.LocalizedRegressor:
    """The same centre and spread, and for each tail one threshold."""
    twin, (fold,) = copy.copy(regressor), regressor._fitted.folds
    learned: Any = fold.calibrator
    calibrator = replace(learned, plan=replace(learned.plan, on_leaves=None))
    twin._fitted = replace(regressor._fitted, folds=(replace(fold, calibrator=calibrator),))
    return twin


def summary(results: report.Results) -> dict[str, str]:
    rows = []
    for method in report.methods(results):
        score, width = (
            report.relative(results, method, BASELINE, key) for key in ("score", "width")
        )
        means = (
            report.means(results, method, key).mean()
            for key in ("fifth", "slab", "gap", "coverage")
        )
        rows.append([method, report.geometric(score), score.max(), report.geometric(width), *means])
    header = ["Method", "Interval score", "On its worst set", "Width", "Worst fifth", "Worst slab"]
    return {"Regression": report.table([*header, "Conditional error", "Coverage"], rows)}


def tables(results: report.Results) -> dict[str, str]:
    score = report.relative(results, OURS, BASELINE)
    gain = report.relative(results, OURS, UNLOCALIZED)
    keys = "fifth", "gap", "coverage"
    fifth, gap, coverage = (report.means(results, OURS, key).mean() for key in keys)
    checks = [
        ("interval score, geometric mean", report.geometric(score), 0.0, 0.730),
        ("interval score, over that with no localizing", report.geometric(gain), 0, 0.98),
        ("interval score, worst data set", score.max(), 0, 1.00),
        ("coverage in the worst fifth", fifth, 0.869, 1),
        ("conditional error", gap, 0, 0.0215),
        ("mean coverage", coverage, 0.895, 0.910),
    ]
    return summary(results) | {
        "Interval score over split conformal's": report.by_data_set(results, "score", BASELINE),
        "Coverage in the worst fifth": report.by_data_set(results, "fifth"),
        "Coverage": report.by_data_set(results, "coverage"),
        "Targets": report.targets(checks),
    }


def synthetic(results: report.Results) -> dict[str, str]:
    columns = [
        *(report.relative(results, OURS, BASELINE, key) for key in ("score", "width")),
        *(report.means(results, method, "slab") for method in (BASELINE, OURS)),
        report.means(results, OURS, "coverage"),
    ]
    header = ["Noise", "Interval score", "Width", "Worst slab, split", "Worst slab", "Coverage"]
    return {
        "Known noise": report.table(
            header, [list(row) for row in zip(results, *columns, strict=True)]
        )
    }


def cost_tables(results: report.Results) -> dict[str, str]:
    model, fit, row = (report.means(results, OURS, key) for key in ("model", "fit", "row"))
    rows = [
        [name, *(f"{value:.2f}" for value in (a, b, b / a)), f"{c * 1e6:.0f}"]
        for name, a, b, c in zip(results, model, fit, row, strict=True)
    ]
    rows.append(["geometric mean", "", "", f"{report.geometric(fit / model):.2f}", ""])
    header = ["Data", "The model's six fits (s)", "`fit` (s)", "Ratio"]
    return {"Cost": report.table([*header, "`predict_interval` (µs a row)"], rows)}
