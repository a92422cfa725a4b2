"""Pickles of the estimators and of a density ratio.

fixtures/estimators-format-1.pickle.xz holds `(objects, answers)` as `build` and `answer` gave
them at format 1. It must open, and give those answers, for ever: never write it again.
"""

import copy
import pickle
import sys

import numpy as np
import pandas as pd
import pytest

import localcp as lcp
from localcp._estimators import persistence
from pickles import globals_in, stored
from toy_models import FirstColumn, NearestPlace, few_trees, noisy_labels, noisy_rows

FIXTURE = "estimators-format-1"
NAMES = ["regressor", "explicit", "classifier", "unfitted", "ratio", "ratio by classifier"]


def framed(X):
    text = np.where(X[:, 1] > 1.5, "loud", "quiet")
    return pd.DataFrame({"mean": X[:, 0], "noise": X[:, 1], "kind": text})


@few_trees
def build():
    (X, y), labels = noisy_rows(300), noisy_labels(300)[1]
    options = {"calibration_size": 200, "random_state": 0}
    explicit = lcp.LocalizedRegressor(FirstColumn(), localizer=lcp.KNN(80, columns=[1]), **options)
    # The model misses a term, so that the centre moves.
    auto = lcp.LocalizedRegressor(FirstColumn(), **options).fit(framed(X), y + X[:, 1])
    objects = [
        auto,
        explicit.fit(framed(X), y),
        lcp.LocalizedClassifier(NearestPlace(), **options).fit(framed(X), labels),
        lcp.LocalizedClassifier(coverage=0.8),
        lcp.density_ratio(X, X[:100] + 0.5),
        lcp.density_ratio(X, X[:100] + 0.5, classifier=NearestPlace()),
    ]
    return dict(zip(NAMES, objects, strict=True))


def answer(thing):
    X = np.arange(60).reshape(20, 3) * 7 % 20 / 10
    if callable(thing):
        return thing(X)
    if thing.estimator is None:
        return np.array(thing.get_params()["coverage"])
    ask = getattr(thing, "predict_set", None) or thing.predict_interval
    return np.asarray(ask(framed(X).iloc[:, ::-1], coverage=[0.6, 0.9, 0.97]), dtype=float)


@pytest.fixture(scope="module")
def objects():
    return build()


@pytest.mark.parametrize("name", NAMES)
def test_format_1_opens(name):
    objects, answers = stored(FIXTURE)
    np.testing.assert_allclose(answer(objects[name]), answers[name], rtol=1e-12)


def test_the_classes_that_files_of_skops_name_still_resolve():
    assert pickle.loads(b"clocalcp._estimators.live\nLiveRegressor\n.") is lcp.LiveRegressor
    averaged = pickle.loads(b"clocalcp._estimators.averaged\nAveraged\n.")
    regressor = lcp.LocalizedRegressor(FirstColumn(), localizer=lcp.Uniform(), cv=3)
    assert type(regressor.fit(*noisy_rows(90)).estimator_) is averaged


def test_the_default_models_step_keeps_its_name():
    step = pickle.loads(b"clocalcp._estimators.defaults\nas_numbers\n.")
    assert step([["b", 2], ["a", 3]], [["a", "b"], None]).tolist() == [[1, 2], [0, 3]]


@pytest.mark.parametrize("name", NAMES)
def test_copies_give_identical_answers(objects, name):
    expected = answer(objects[name])
    for twin in (pickle.loads(pickle.dumps(objects[name])), copy.deepcopy(objects[name])):
        np.testing.assert_array_equal(answer(twin), expected)


def test_pickles_name_no_private_class(objects):
    data = pickle.dumps([objects, objects["regressor"].localizer_], protocol=2)
    assert {name for name in globals_in(data) if name.startswith("localcp")} == {
        "localcp Calibration",
        "localcp KNN",
        "localcp LocalizedClassifier",
        "localcp LocalizedRegressor",
        "localcp density_ratio",
    }


@pytest.mark.parametrize("name", NAMES)
def test_a_newer_format_is_refused(objects, name, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(persistence, "FORMAT", 99)
        patch.setattr(sys.modules["localcp._estimators.density_ratio"], "_FORMAT", 99)
        data = pickle.dumps(objects[name])
    with pytest.raises(ValueError, match=r"has format 99, .* upgrade localcp"):
        pickle.loads(data)


def test_format_1_keeps_its_answers_when_it_is_stored_again():
    objects, answers = stored(FIXTURE)
    for name, thing in pickle.loads(pickle.dumps(objects)).items():
        np.testing.assert_allclose(answer(thing), answers[name], rtol=1e-12)


def test_format_1_asks_for_calibrate_before_one_side_as_it_kept_no_signs():
    regressor = stored(FIXTURE)[0]["explicit"]
    X, y = noisy_rows(300)
    with pytest.raises(ValueError, match="kept no signs of its residuals: call calibrate"):
        regressor.predict_interval(framed(X), side="upper")
    bounds = regressor.calibrate(framed(X), y).predict_interval(framed(X), side="upper")
    assert lcp.metrics.coverage(y, bounds) == pytest.approx(0.9, abs=0.03)
