"""Estimators and density ratios of format 3, and distributions of format 2.

fixtures/format-3 holds what `build` gave, with the answers that `answer` gave. It must open, and
give those answers, for ever: never write it again.
"""

import numpy as np
import pytest

import localcp as lcp
from cases import quiet
from pickles import FIXTURES, assert_public_pickles_answer_alike, stored
from toy_models import FirstColumn, NearestPlace, few_trees, noisy_labels, noisy_rows, repeated_rows

pytestmark = quiet
FORMAT_3 = FIXTURES / "format-3"
NAMES = ["auto", "drift", "groups", "explicit", "distributions", "live", "classifier", "per class"]
NAMES += ["neighbours"]
# Some rows lie beyond the training range.
NEW = np.arange(60).reshape(20, 3) * 7 % 23 / 10
NEW[:, 2] = NEW[:, 2] > 0.5
# These rows lead away from a subject of "neighbours".
NEAR = np.array([1.27, 0.54, 0.08]) + np.arange(20)[:, None] / 400


@few_trees
def build():
    (X, y), labels = noisy_rows(400), noisy_labels(400)[1]
    X[:, 2], y = X[:, 2] > 0.5, np.maximum(y + X[:, 1] ** 2 - 1, 0)
    options = {"calibration_size": 260, "coverage": 0.8, "random_state": 0}

    def regressor(y=y, groups=None, **more):
        return lcp.LocalizedRegressor(FirstColumn(), **options | more).fit(X, y, groups=groups)

    def classifier(**more):
        return lcp.LocalizedClassifier(NearestPlace(), **options | more).fit(X.round(1), labels)

    live = regressor(strata=2).stream(step=0)
    live.update(X[:30], y[:30] + 1)
    things = [
        regressor(y_range=(0, None)),
        regressor(y + np.arange(400) / 20, shuffle=False),
        regressor(groups=np.arange(400) ** 1.2 // 9),
        regressor(cv=3, localizer=lcp.KNN(50), y_range=(0, 99)),
        regressor(y_range=(0, None)).predict_distribution(NEW),
        live,
        classifier(),
        classifier(localizer=lcp.KNN(30), per_class=True, conformity_score=lcp.APS()),
        lcp.LocalizedRegressor(FirstColumn(), **options).fit(*repeated_rows(100, 6)),
    ]
    return dict(zip(NAMES, things, strict=True))


def answer(name, thing):
    if name == "distributions":
        return np.c_[
            thing.quantile([0.1, 0.7]), thing.cdf(0), thing.cdf(0, smooth=True, random_state=0)
        ]
    if name == "live":
        thing.update(NEW[:3], NEW[:3, 1])
        return np.asarray(thing.predict_interval(NEW))
    if name in ("classifier", "per class"):
        return np.c_[
            thing.predict_set(NEW, random_state=0), thing.predict_p_value(NEW, random_state=0)
        ]
    if name == "neighbours":
        return np.asarray(thing.predict_interval(NEAR))
    intervals = np.asarray(thing.predict_interval(NEW, coverage=[0.5, 0.8])).reshape(20, 4)
    upper = thing.predict_interval(NEW, side="upper").upper
    return np.c_[intervals, upper, thing.predict_distribution(NEW).quantile([0.1, 0.6])]


@pytest.mark.parametrize("name", NAMES)
def test_format_3_opens_for_ever(name):
    expected = np.load(FORMAT_3 / f"{name if name == 'neighbours' else 'answers'}.npz")[name]
    np.testing.assert_allclose(answer(name, stored(f"format-3/{name}")), expected, rtol=1e-12)


def test_new_pickles_name_nothing_private_and_go_on_as_the_originals_do():
    assert_public_pickles_answer_alike(build(), answer)


def test_a_density_ratio_of_format_3_keeps_its_limits():
    """It was fitted on the column 0, 1, .., 99 and -1e9, and a target that lies 30 higher."""
    weights = stored("format-3/density ratio")([-1e9, 0, 65, 129, 1e9])
    expected = [0.11918761447, 0.11918761447, 1.0239858477, 8.5111174551, 8.5111174551]
    np.testing.assert_allclose(weights, expected, rtol=1e-9)
