"""Bad input gets an error that names the argument, through every public function."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from sklearn.linear_model import Ridge

import localcp as lcp
from calls import CALLS, clean, run, takes
from cases import quiet

pytestmark = quiet
BAD = (ValueError, TypeError)
# What a message may call each input.
NAMES = {
    "X_test": "X",
    "scores": "scores|values",
    "scores_test": "scores",
    "all_scores": "scores",
    "all_weights": "weights",
    "weights_test": "weights",
}
ARRAYS = [(call, name) for call in CALLS for name in clean() if takes(call, name)]


def with_value(values, value, dtype=object):
    """Puts `value` at row 3, in column 1 if there are columns, and again later."""
    values = values.astype(dtype)
    values[(3, 1)[: values.ndim]] = values[(5, 0)[: values.ndim]] = value
    return values


def in_pandas(values):
    return pd.Series(values) if values.ndim == 1 else pd.DataFrame(values)


def in_polars(values):
    return pl.Series(values) if values.ndim == 1 else pl.DataFrame(values)


MISSING = {
    "NaN": lambda a: with_value(a, np.nan, float),
    "None": lambda a: with_value(a, None).tolist(),
    "NA": lambda a: in_pandas(with_value(a, np.nan, float)).astype("Int64"),
    "null": lambda a: in_polars(with_value(a, np.nan, float)).fill_nan(None),
    "masked": lambda a: np.ma.masked_equal(with_value(a, -1, float), -1),
}
MALFORMED = {
    "text": lambda a: with_value(a, "7").tolist(),
    "text array": lambda a: a.astype(str),
    "text frame": lambda a: in_pandas(a).astype(str),
    "complex": lambda a: a + 1j,
    "dates": lambda a: a.astype(int).astype("datetime64[D]"),
    "ragged": lambda a: [[1, 2, 3], *a[1:].tolist()],
    "three axes": lambda a: np.stack([a, a], axis=-1).reshape(len(a), -1, 2),
    "scalar": lambda a: 3.0,
    "generator": lambda a: (row for row in a),
    "dict": lambda a: dict(enumerate(a)),
    "sparse": lambda a: sparse.csr_array(a.reshape(len(a), -1)),
}


@pytest.mark.parametrize(("call", "name"), ARRAYS)
def test_a_missing_value_is_located(call, name):
    place = "row 3, column (1|'column_1')" if clean()[name].ndim == 2 else "row 3"
    for form in MISSING.values():
        with pytest.raises(ValueError, match=f"({NAMES.get(name, name)}).* missing .* at {place}"):
            run(call, **{name: form(clean()[name])})


@pytest.mark.parametrize(("call", "name"), ARRAYS)
def test_what_is_not_an_array_of_numbers_is_named(call, name):
    for form in MALFORMED.values():
        with pytest.raises(BAD, match=NAMES.get(name, name)):
            run(call, **{name: form(clean()[name])})


@pytest.mark.parametrize(("call", "name"), [pair for pair in ARRAYS if "scores" not in pair[1]])
def test_an_infinite_value_is_located(call, name):
    with pytest.raises(ValueError, match=f"{NAMES.get(name, name)}.* inf at row 3"):
        run(call, **{name: with_value(clean()[name], np.inf, float)})


@pytest.mark.parametrize(("call", "name"), [p for p in ARRAYS if p[1] not in ("X_test", "y_grid")])
def test_lengths_must_agree(call, name):
    with pytest.raises(ValueError, match=r"lengths differ|must be square"):
        run(call, **{name: clean()[name][:-1]})


def frame(name, columns):
    return pd.DataFrame(clean()[name], columns=columns)


def changed(name, value):
    return {name: with_value(clean()[name], value, float)}


def custom(function):
    return {"localizer": lcp.Custom(function)}


def gaps(centres, points):
    return np.abs(centres[:, :1] - points[:, 0])


FAULTS = [
    ({"X_test": np.ones((6, 3))}, "3 columns, but .* has 2"),
    ({"X_test": [1, 2]}, r"single row has shape \(1, d\)"),
    (
        {"X": frame("X", ["a", "b"]), "X_test": frame("X_test", ["a", "c"])},
        "missing the column 'b'",
    ),
    (
        {"X": frame("X", ["a", "b"]), "X_test": frame("X_test", ["a", "a"])},
        "several columns named 'a'",
    ),
    ({"X": frame("X", ["a", "b"]).assign(b="x")}, "column 'b' of X.* text"),
    ({"X": np.ones((40, 0))}, "no columns|0 columns|has 0"),
    (
        {name: values[:0] for name, values in clean().items() if name in ("X", "scores")},
        "no rows|0 rows",
    ),
    ({"y": np.ones((40, 2))}, r"y.* \(40, 2\), but must be one column"),
    ({"coverage": 90}, "coverage .* pass 0.9"),
    *(
        ({"coverage": c}, "coverage")
        for c in (0, 1, -0.1, np.nan, None, "0.9", True, [], [0.5, 2], [[0.9]])
    ),
    ({"rule": "G1"}, "rule is 'G1', but must be one of 'g1'"),
    ({"rule": "local", "weights_test": clean()["weights_test"]}, "'local'"),
    ({"rule": "randomized", "random_state": "seed"}, "random_state"),
    ({"localizer": lcp.KNN}, "localizer .* instance"),
    ({"localizer": "auto"}, "localizer is 'auto'"),
    ({"localizer": lcp.KNN(3, columns=[2])}, "position 2, but X.* has 2"),
    ({"localizer": lcp.KNN(3, columns=["a"])}, "no column names"),
    ({"localizer": lcp.KNN(3, scale=[1, 2, 3])}, "scale has 3 entries"),
    ({"localizer": lcp.KNN(3, scale=1e-308)}, "overflow"),
    ({"localizer": lcp.KNN(3), "X": clean()["X"] * 1e-200}, "vanishes"),
    (
        {"localizer": lcp.KNN(3, metric="cosine"), "X_test": np.zeros((6, 2))},
        "zero vector at row 0",
    ),
    ({"localizer": lcp.KNN(3, metric="haversine")}, "latitude"),
    ({"localizer": lcp.KNN(3, metric="haversine", columns=[0])}, "two columns"),
    (changed("weights", -1), "weights.* -1.0 at row 3"),
    (changed("weights_test", -1), "weights.* -1.0 at row 3"),
    (changed("all_weights", -1), "weights.* -1.0 at row 3"),
    (changed("H", -1), "H .* row 3, column 1"),
    (changed("spread", 0), "spread_cal .* row 3, but must be positive"),
    (changed("spread_test", -1), "spread_test .* row 3, but must be positive"),
    (changed("spread", 1e-320), "overflows"),
    ({"weights": np.zeros(40)}, "weights.* all zero"),
    ({"all_weights": np.zeros(41)}, "weights.* all zero"),
    ({"weights": None}, "weights"),
    ({"weights_test": None}, "weights"),
    ({"spread": None}, "spread_test was given without spread_cal"),
    ({"y_grid": [1, 1]}, "y_grid .* at least 2"),
    (custom(lambda a, b: np.ones(len(b))), "Custom .* shape"),
    (custom(lambda a, b: gaps(a, b) * np.nan), "Custom .* missing"),
    (custom(lambda a, b: 1 + gaps(a, b)), r"Custom .* \[0, 1\]"),
    (custom(lambda a, b: 1 - gaps(a, b)), r"Custom .* \[0, 1\]"),
    (custom(lambda a, b: None), "Custom .* None"),
    (custom(lambda a, b: 0.5 * np.exp(-gaps(a, b))), "Custom .* with itself"),
    (custom(lambda a, b: np.exp(-gaps(a, b) / (1 + b.std()))), "own pair alone"),
    (custom(lambda a, b: np.exp(-gaps(a, b) / (1 + a.std()))), "own pair alone"),
    (custom(lambda a, b: gaps(a, b) <= np.median(gaps(a, b), axis=1)[:, None]), "own pair alone"),
]


@pytest.mark.parametrize(("changes", "message"), FAULTS)
def test_each_fault_is_named_wherever_it_applies(changes, message):
    calls = [call for call in CALLS if takes(call, *changes)]
    assert calls
    for call in calls:
        with pytest.raises(BAD, match=message):
            run(call, **changes)


x = np.arange(30.0)
CALIBRATION = lcp.calibrate(x, x, localizer=lcp.Uniform())
UNIFORM, RIDGE = {"localizer": lcp.Uniform()}, {"localizer": lcp.Uniform(), "model": lcp.Ridge(1)}
HUGE = np.broadcast_to(1.0, 10**12)
OTHERS = [
    *((lambda k=k: lcp.KNN(k), "k is") for k in (0, -1, 2.5, np.nan, np.inf, "3", True, None)),
    (lambda: lcp.ShiftKNN(1.5), "k is 1.5"),
    *((lambda w=w: lcp.Box(w), "radius") for w in (0, -1, np.nan, np.inf, "1", [1, 2])),
    (lambda: lcp.Gaussian(0), "bandwidth"),
    (lambda: lcp.Exponential(-1), "bandwidth"),
    *((lambda s=s: lcp.KNN(1, scale=s), "scale") for s in (0, [1, -1], [1, np.nan], [], "std")),
    *((lambda c=c: lcp.KNN(1, columns=c), "columns") for c in ([], [0, 0], [0.5], [True], {0, 1})),
    (lambda: lcp.KNN(1, metric="l2"), "metric .* 'euclidean', 'manhattan', 'cosine', 'haversine'"),
    (lambda: lcp.KNN(1, metric="haversine", scale=2), "scale"),
    (lambda: lcp.Custom(3), "function"),
    (lambda: lcp.Ridge(-1), "penalty"),
    (lambda: lcp.Ridge(1, intercept="no"), "intercept"),
    (lambda: lcp.calibrate(x, x, localizer=lcp.ShiftKNN(3)), "ShiftKNN needs .* weights"),
    (lambda: lcp.calibrate(x, x - np.inf, **UNIFORM), "scores .* -inf at row 0"),
    (lambda: lcp.calibrate(HUGE, HUGE, **UNIFORM), "memory, and the limit here is"),
    (lambda: lcp.calibrate(HUGE, HUGE, localizer=lcp.KNN(1)), "memory, and the limit here is"),
    (lambda: CALIBRATION.threshold(HUGE[: 10**6], coverage=np.full(10**6, 0.5)), "memory"),
    (lambda: CALIBRATION.threshold(x, grid=[0.9]), "grid goes with the rule 'g2'"),
    (lambda: CALIBRATION.threshold(x, rule="g2", grid=[90]), "grid .* pass 0.9"),
    (lambda: CALIBRATION.threshold(x, rule="g2", grid=[]), "grid"),
    (lambda: CALIBRATION.p_value(x, x, smooth="yes"), "smooth"),
    (lambda: CALIBRATION.threshold(x, alpha=0.1), "alpha=0.1, but takes coverage="),
    (lambda: CALIBRATION.adjusted_level(x, alpha=0.1), "takes coverage="),
    (lambda: lcp.threshold_from_matrix(np.eye(2), [1], alpha=0.1), "takes coverage="),
    (lambda: lcp.split_interval(x, x, x, x, x, alpha=0.1, **UNIFORM), "takes coverage="),
    (lambda: lcp.shift_interval(x, x, x, x, x, alpha=0.1, **UNIFORM), "takes coverage="),
    (lambda: lcp.full_interval(x, x, x, alpha=0.1, **RIDGE), "takes coverage="),
    (lambda: lcp.tune(x, x, alpha=0.1), "takes coverage="),
    (lambda: lcp.threshold_from_matrix([[1]], []), "at least one calibration point"),
    (lambda: lcp.weighted_quantile([], [], 0.5), "values has no rows"),
    (lambda: lcp.weighted_quantile(x, x, 1.5), "level"),
    (lambda: lcp.split_interval(x, x, x, x, x, score="cqr", **UNIFORM), "'absolute', 'signed'"),
    (
        lambda: lcp.split_interval(x, x, x, x, x, score="quantile", **UNIFORM),
        r"pred_cal .* \(n, 2\)",
    ),
    (lambda: lcp.full_interval(x, x, x, rule="g2", **RIDGE), "'g2' is for fixed scores only"),
    (lambda: lcp.full_interval(x, x, x, coverage=[0.5, 0.9], **RIDGE), "one level"),
    (lambda: lcp.full_interval(x, x, x, y_grid=x, **RIDGE), "y_grid cannot go with Ridge"),
    (lambda: lcp.full_interval(HUGE, HUGE, x, **RIDGE), "limit of exact ridge is 100,000"),
    (lambda: lcp.full_interval(x, x, x, model="ridge", **UNIFORM), "model is 'ridge'"),
    (lambda: lcp.full_interval(x, x, x, model=Ridge, **UNIFORM), "the class Ridge"),
    (lambda: lcp.full_interval(x, x, x, model=lambda X, y: y[1:], **UNIFORM), "scores from model"),
    (
        lambda: lcp.full_interval(x, x, x, model=lambda X, y: y * np.nan, **UNIFORM),
        "model .* missing",
    ),
    (
        lambda: lcp.full_interval(np.c_[x, x], x, [[0, 0]], model=lcp.Ridge(0), **UNIFORM),
        "dependent",
    ),
    (lambda: lcp.tune(x, x, family=lcp.KNN(3)), "family"),
    (lambda: lcp.tune(x, x, criterion="width"), "'length', 'interval_score'"),
    (lambda: lcp.tune(x, x, features=[0]), "'all', 'mutual_information'"),
    (lambda: lcp.tune(x, x, candidates=[2.5]), "candidates"),
    (lambda: lcp.tune(x, x, candidates=[]), "candidates"),
    (lambda: lcp.tune(x, x, n_calibration=0), "n_calibration"),
    (lambda: lcp.tune(HUGE, HUGE), "limit of tune is 1,048,576"),
    *((lambda n=n: lcp.config(n_jobs=n), "n_jobs") for n in (0, 1.5, "2", True)),
    (lambda: lcp.config(progress="yes"), "progress"),
    (lambda: lcp.config(executor=4), "executor"),
    (lambda: lcp.load(3), "path"),
]


@pytest.mark.parametrize(("attempt", "message"), OTHERS)
def test_other_faults_are_named(attempt, message):
    with pytest.raises(BAD, match=message):
        attempt()


@pytest.mark.parametrize("strata", [None, np.arange(300) % 2])
def test_a_custom_function_that_changed_is_refused_until_it_is_restored(strata):
    x, bandwidth = np.random.default_rng(0).random(300), [0.3]
    localizer = lcp.Custom(lambda a, b: np.exp(-np.abs(a - b.T) / bandwidth[0]))
    calibration = lcp.calibrate(x, x, localizer=localizer, strata=strata)
    stream, expected = (
        lcp.Stream(x, x, localizer=localizer),
        calibration.threshold(x, strata=strata),
    )
    bandwidth[0] = 0.31
    for ask in (
        lambda: calibration.threshold(x, strata=strata),
        lambda: calibration.p_value(x, x, strata=strata),
        lambda: stream.threshold(x),
        lambda: stream.update(x, x, issued=x),
    ):
        with pytest.raises(ValueError, match="other weights now"):
            ask()
    bandwidth[0] = 0.3
    np.testing.assert_array_equal(calibration.threshold(x, strata=strata), expected)
