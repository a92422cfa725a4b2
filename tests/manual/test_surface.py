"""The public names, which can never be taken back, and what importing them costs."""

import inspect
import subprocess
import sys

import pytest

import localcp as lcp

DISTANCE = "*, scale=None, columns=None, metric='euclidean'"
RULE = "coverage=0.9, rule='g1', weights=None, grid=None, random_state=None"
SMOOTH = "weights=None, smooth=False, random_state=None"
SPLIT = "X_cal, y_cal, pred_cal, X_test, pred_test, *, "
STRATA = "strata_cal=None, strata_test=None"
SCORE = (
    "localizer, coverage=0.9, score='absolute', spread_cal=None, spread_test=None, rule='g1', "
    f"grid=None, random_state=None, {STRATA}"
)
ESTIMATOR = "estimator=None, *, localizer='auto', coverage=0.9, prefit=False, calibration_size=0.3"
SPLITS = "random_state=None, strata=None, shuffle=True, cv=None"
ROWS = "shift_weights=None, localize_on='features'"
SIGNATURES = {
    "KNN": f"k, {DISTANCE}",
    "Box": f"radius, {DISTANCE}",
    "Gaussian": f"bandwidth, {DISTANCE}",
    "Exponential": f"bandwidth, {DISTANCE}",
    "Spline": f"bandwidth, {DISTANCE}",
    "Overlap": "*, columns=None",
    "APS": "*, penalty=0.0, free_labels=1",
    "Uniform": "",
    "ShiftKNN": "k",
    "Custom": "function",
    "calibrate": "X, scores, *, localizer, weights=None, strata=None",
    "Calibration.threshold": f"self, X, *, {RULE}, strata=None",
    "Calibration.adjusted_level": f"self, X, *, {RULE}, strata=None",
    "Calibration.p_value": f"self, X, scores, *, {SMOOTH}, strata=None",
    "Calibration.local_weights": "self, X, *, weights=None, strata=None",
    "Calibration.save": "self, path",
    "load": "path",
    "drift_test": "X_cal, scores_cal, X_new, scores_new, *, localizer, alternative='two-sided', "
    "n_resamples=999, random_state=None",
    "DriftResult": "statistic, pvalue",
    "select_outliers": f"X_cal, scores_cal, X_test, scores_test, *, localizer, fdr=0.1, {STRATA}",
    "Outliers": "selected, pvalues",
    "threshold_from_matrix": f"H, scores, *, {RULE}",
    "p_value_from_matrix": f"H, scores, *, {SMOOTH}",
    "weighted_quantile": "values, weights, level",
    "split_interval": f"{SPLIT}{SCORE}, weights_cal=None, weights_test=None, side='both'",
    "shift_interval": f"{SPLIT}weights_cal, weights_test, {SCORE}, side='both'",
    "full_interval": "X, y, X_test, *, model, localizer, coverage=0.9, y_grid=None, weights=None, "
    "weights_test=None, rule='g1', random_state=None",
    "Intervals.level": "self, index",
    "Ridge": "penalty, *, intercept=True",
    "tune": f"X, scores, *, family={lcp.KNN}, candidates=None, coverage=0.9, criterion='length', "
    "features='all', metric='euclidean', n_calibration=None, random_state=None",
    "split_set": "X_cal, y_cal, proba_cal, X_test, proba_test, *, localizer, classes=None, "
    "coverage=0.9, score='lac', allow_empty=True, weights_cal=None, weights_test=None, "
    f"smooth=False, random_state=None, {STRATA}, per_class=False",
    "split_box": f"{SPLIT}localizer, coverage=0.9, scale=None, spread_cal=None, spread_test=None, "
    f"weights_cal=None, weights_test=None, {STRATA}",
    "Boxes": "lower, upper, *, _names=None",
    "risk_scores": "losses, grid, *, random_state=None",
    "split_multilabel": "X_cal, y_cal, proba_cal, X_test, proba_test, *, localizer, recall=0.9, "
    f"weights_cal=None, weights_test=None, {STRATA}, random_state=None",
    "split_distribution": f"{SPLIT}localizer, spread_cal=None, spread_test=None, weights_cal=None, "
    f"weights_test=None, {STRATA}",
    "Distributions.quantile": "self, level",
    "Distributions.cdf": "self, y, *, smooth=False, random_state=None",
    "Stream": "X, scores, *, localizer, coverage=0.9, window=None, step=0.15, delay=0",
    "Stream.threshold": "self, X",
    "Stream.update": "self, X, scores, *, issued=None",
    "metrics.crps": "y, dist",
    "metrics.conditional_coverage_error": "X, y, intervals, *, coverage, random_state=None, "
    "classes=None",
    "plot.distributions": "dist, rows, *, y=None, ax=None",
    "LocalizedRegressor": f"{ESTIMATOR}, {SPLITS}, y_range=None, {ROWS}",
    "LocalizedClassifier": f"{ESTIMATOR}, conformity_score='lac', allow_empty=True, "
    f"{SPLITS}, per_class=False, {ROWS}",
    "LocalizedRegressor.fit": "self, X, y, *, groups=None, **params",
    "LocalizedRegressor.calibrate": "self, X, y",
    "LocalizedRegressor.predict_interval": "self, X, *, coverage=None, side='both'",
    "LocalizedRegressor.predict_distribution": "self, X",
    "LocalizedClassifier.nonconformity_score": "self, X, y, *, random_state=None",
    "LocalizedRegressor.nonconformity_score": "self, X, y",
    "LocalizedRegressor.explain": "self, X, *, coverage=None",
    "Explanation.neighbours": "self, row, *, side",
    "plot.explanation": "why, row, *, ax=None",
    "LocalizedRegressor.stream": "self, *, window=None, step=0.15, delay=0, side='both'",
    "LiveRegressor.predict_interval": "self, X",
    "LiveRegressor.update": "self, X, y, *, issued=None",
    "LocalizedClassifier.predict_set": "self, X, *, coverage=None, random_state=None",
    "LocalizedClassifier.predict_p_value": "self, X, *, random_state=None",
    "density_ratio": "X_source, X_target, *, classifier=None, random_state=None",
    "metrics.report": "y, predictions, *, coverage=0.9, by=None, classes=None",
    "metrics.coverage": "y, intervals, *, classes=None",
    "metrics.mean_width": "intervals",
    "metrics.interval_score": "y, intervals, *, coverage",
    "metrics.coverage_by": "y, intervals, groups, *, classes=None",
    "metrics.worst_slab_coverage": "X, y, intervals, *, share=0.1, random_state=None, classes=None",
    "plot.bands": "x, intervals, *, y=None, ax=None",
    "plot.coverage_by": "y, intervals, groups, *, coverage=None, ax=None",
    "plot.tuning": "tuning, *, ax=None",
    "config": "n_jobs=None, progress=None, executor=None",
    "set_config": "*, n_jobs=<unchanged>, progress=<unchanged>, executor=<unchanged>",
}


@pytest.mark.parametrize("name", SIGNATURES)
def test_signatures_are_fixed(name):
    found = lcp
    for part in name.split("."):
        found = getattr(found, part)
    bare = [p.replace(annotation=p.empty) for p in inspect.signature(found).parameters.values()]
    assert str(inspect.Signature(bare)) == f"({SIGNATURES[name]})"
    assert found.__doc__


def test_nothing_else_is_public():
    def public(names):
        return {name for name in names if not name.startswith("_")}

    def under(prefix):
        return {name.partition(".")[2] for name in SIGNATURES if name.startswith(f"{prefix}.")}

    top = {name.partition(".")[0] for name in SIGNATURES}
    assert public(dir(lcp)) == top | {"Localizer", "Tuning", "UnboundedWarning"}
    assert public(dir(lcp.Calibration)) == under("Calibration")
    assert public(dir(lcp.Distributions)) == under("Distributions")
    assert public(dir(lcp.Stream)) == under("Stream") | {"n_updates", "observed_coverage"}
    assert (set(lcp.metrics.__all__), set(lcp.plot.__all__)) == (under("metrics"), under("plot"))


def test_importing_loads_numpy_alone_and_a_missing_extra_is_named():
    script = """
import sys
before = set(sys.modules)
import localcp as lcp
from localcp import *
loaded = {name.partition(".")[0] for name in set(sys.modules) - before} - sys.stdlib_module_names
assert {name for name in loaded if "cython" not in name} == {"localcp", "numpy"}, loaded
sys.modules["sklearn"] = sys.modules["matplotlib"] = None
for name in ("LocalizedRegressor", "LocalizedClassifier", "density_ratio", "plot"):
    extra = "plot" if name == "plot" else "sklearn"
    try:
        getattr(lcp, name)
    except ImportError as error:
        assert f"localcp[{extra}]" in str(error)
    else:
        raise AssertionError(name)
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=120)
