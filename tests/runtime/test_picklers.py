"""All that pickles also goes through joblib, cloudpickle and skops."""

import io
import pickle

import cloudpickle
import joblib
import numpy as np
import pandas as pd
import pytest
import skops.io
from sklearn.linear_model import LogisticRegression, Ridge

import localcp as lcp

x = np.random.default_rng(0).random(120)
X = pd.DataFrame({"a": x, "b": np.sin(9 * x)})
DAYS = np.array(["2020-01-01", "2020-01-02"], "M8[D]")[np.arange(120) % 2]
NEAR = {"localizer": lcp.Gaussian(1, columns=["b", "a"], scale=[1, 2])}


def updated_stream():
    stream = lcp.Stream(X, x, **NEAR)
    stream.update(X[:30], 2 * x[:30])
    return stream


def regressor():
    return lcp.LocalizedRegressor(Ridge(), coverage=0.5, y_range=(0, None)).fit(X, x**2)


def updated_live():
    live = regressor().stream()
    live.update(X[:30], x[:30])
    return live


# For each kind of object: how to make one, and what it answers.
THINGS = {
    "Calibration": (
        lambda: lcp.calibrate(X, x, strata=DAYS, weights=1 + x, **NEAR),
        lambda calibration: calibration.threshold(X, strata=DAYS, weights=1 + x),
    ),
    "Stream": (updated_stream, lambda stream: stream.threshold(X)),
    "Distributions": (
        lambda: lcp.split_distribution(X, x, -x, X, x, strata_cal=DAYS, strata_test=DAYS, **NEAR),
        lambda distributions: distributions.quantile([0.3, 0.6]),
    ),
    "Intervals": (
        lambda: lcp.full_interval(X, x**2, X[:2], model=lcp.Ridge(1), **NEAR),
        lambda intervals: np.vstack([intervals, *intervals.pieces]),
    ),
    "Tuning": (
        lambda: lcp.tune(X, x, random_state=0),
        lambda tuning: (repr(tuning.localizer), tuning.table),
    ),
    "regressor": (regressor, lambda fitted: np.asarray(fitted.predict_interval(X))),
    "regressor's stream": (updated_live, lambda live: np.asarray(live.predict_interval(X))),
    "regressor's distributions": (
        lambda: regressor().predict_distribution(X),
        lambda distributions: distributions.cdf(x),
    ),
    "mean of the folds": (
        lambda: lcp.LocalizedRegressor(Ridge(), cv=3, **NEAR).fit(X, x).estimator_,
        lambda model: model.predict(X),
    ),
    "classifier": (
        lambda: lcp.LocalizedClassifier(LogisticRegression(), coverage=0.6).fit(X, x > X["b"]),
        lambda fitted: fitted.predict_p_value(X),
    ),
    "density ratio": (lambda: lcp.density_ratio(X, X + 0.1), lambda ratio: ratio(X[["b", "a"]])),
    "density ratio of a classifier": (
        lambda: lcp.density_ratio(X, X + 0.1, classifier=LogisticRegression()),
        lambda ratio: ratio(X[["b", "a"]]),
    ),
}


def through_joblib(thing):
    joblib.dump(thing, file := io.BytesIO())
    return joblib.load(io.BytesIO(file.getvalue()))


def through_cloudpickle(thing):
    return pickle.loads(cloudpickle.dumps(thing))


def through_skops(thing):
    data = skops.io.dumps(thing)
    return skops.io.loads(data, trusted=skops.io.get_untrusted_types(data=data))


@pytest.mark.parametrize("name", THINGS)
def test_it_gives_the_same_answers_after_each_pickler(name):
    make, ask = THINGS[name]
    thing = make()
    for through in (through_joblib, through_cloudpickle, through_skops):
        np.testing.assert_equal(ask(through(thing)), ask(thing))
