"""Every public function on arrays, called with one set of named inputs."""

import inspect

import numpy as np

import localcp as lcp
import oracle

N, M = 40, 6


def clean():
    """Small whole numbers, which every container and number type holds exactly."""
    rng = np.random.default_rng(0)
    sizes = {"y": N, "pred": N, "scores": N, "weights": N, "spread": N, "all_scores": N + 1}
    sizes |= {"pred_test": M, "scores_test": M, "weights_test": M, "spread_test": M}
    sizes |= {"all_weights": N + 1, "X": (N, 2), "X_test": (M, 2)}
    inputs = {name: rng.integers(1, 120, size).astype(float) for name, size in sizes.items()}
    return inputs | {"H": oracle.box(rng.random(N + 1), 0.5), "y_grid": np.arange(1.0, 127, 9)}


def options():
    return {"localizer": lcp.Gaussian(60), "coverage": 0.7, "rule": "g1", "random_state": 0}


def threshold(X, scores, weights, X_test, weights_test, localizer, coverage, rule, random_state):
    return lcp.calibrate(X, scores, localizer=localizer, weights=weights).threshold(
        X_test, coverage=coverage, rule=rule, weights=weights_test, random_state=random_state
    )


def adjusted_level(X, scores, X_test, localizer, coverage, rule):
    calibration = lcp.calibrate(X, scores, localizer=localizer)
    return calibration.adjusted_level(X_test, coverage=coverage, rule=rule)


def p_value(X, scores, weights, X_test, scores_test, weights_test, localizer, random_state):
    return lcp.calibrate(X, scores, localizer=localizer, weights=weights).p_value(
        X_test, scores_test, weights=weights_test, smooth=True, random_state=random_state
    )


def threshold_from_matrix(H, scores, all_weights, coverage, rule):
    return lcp.threshold_from_matrix(H, scores, weights=all_weights, coverage=coverage, rule=rule)


def p_value_from_matrix(H, all_scores, all_weights, random_state):
    return lcp.p_value_from_matrix(
        H, all_scores, weights=all_weights, smooth=True, random_state=random_state
    )


def weighted_quantile(scores, weights):
    return lcp.weighted_quantile(scores, weights, [0.3, 0.7])


def split_interval(X, y, pred, X_test, pred_test, spread, spread_test, localizer, coverage, rule):
    more = {"spread_cal": spread, "spread_test": spread_test, "coverage": coverage, "rule": rule}
    return lcp.split_interval(X, y, pred, X_test, pred_test, localizer=localizer, **more)


def shift_interval(X, y, pred, X_test, pred_test, weights, weights_test, localizer, coverage, rule):
    more = {
        "weights_cal": weights,
        "weights_test": weights_test,
        "coverage": coverage,
        "rule": rule,
    }
    return lcp.shift_interval(
        X, y, pred, X_test, pred_test, localizer=localizer, score="signed", **more
    )


def exact_ridge(X, y, X_test, weights, weights_test, localizer, coverage, rule):
    more = {"weights": weights, "weights_test": weights_test, "coverage": coverage, "rule": rule}
    return lcp.full_interval(X, y, X_test, model=lcp.Ridge(1), localizer=localizer, **more)


def refitted(X, y, X_test, y_grid, localizer, coverage, rule):
    def model(X, y):
        with np.errstate(over="ignore"):
            return np.abs(y - np.asarray(X, dtype=float)[:, 0])

    more = {"y_grid": y_grid, "coverage": coverage, "rule": rule}
    return lcp.full_interval(X, y, X_test, model=model, localizer=localizer, **more)


def tune(X, scores, coverage, random_state):
    tuning = lcp.tune(X, scores, family=lcp.Gaussian, coverage=coverage, random_state=random_state)
    return np.stack(list(tuning.table.values()))


CALLS = [
    threshold,
    adjusted_level,
    p_value,
    threshold_from_matrix,
    p_value_from_matrix,
    weighted_quantile,
    split_interval,
    shift_interval,
    exact_ridge,
    refitted,
    tune,
]


def takes(call, *names):
    return set(names) <= set(inspect.signature(call).parameters)


def run(call, **changes):
    inputs = clean() | options() | changes
    return np.asarray(call(**{name: value for name, value in inputs.items() if takes(call, name)}))
