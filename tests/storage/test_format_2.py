"""Stored data of format 2, and the first format of streams and distributions.

fixtures/format-2 holds what `build` gave, with the answers that `answer` gave. It must open, and
give those answers, for ever: never write it again.
"""

import struct

import numpy as np
import pytest

import localcp as lcp
from cases import quiet
from pickles import FIXTURES, assert_public_pickles_answer_alike, stored
from toy_models import FirstColumn, NearestPlace, few_trees, noisy_labels, noisy_rows

pytestmark = quiet
FORMAT_2 = FIXTURES / "format-2"
FILES = ["strata", "spline", "overlap"]
PICKLES = [*FILES, "stream", "distributions", "plane", "cv", "groups", "live", "classifier", "APS"]
NEW = np.arange(60).reshape(20, 3) * 7 % 20 / 10
NEW[:, 2] = NEW[:, 2] > 0.5
LABELS = ["north", 2, 2.5, "unseen"]


@few_trees
def build():
    (X, y), labels = noisy_rows(500), noisy_labels(500)[1]
    X[:, 2], y, few = X[:, 2] > 0.5, np.maximum(y, 0), slice(90)
    strata, near = np.array(LABELS[:3] * 30, object), lcp.Gaussian(1)
    options = {"calibration_size": 360, "coverage": 0.8, "random_state": 0}

    def regressor(groups=None, **more):
        return lcp.LocalizedRegressor(FirstColumn(), **options | more).fit(
            X, y + X[:, 1], groups=groups
        )

    plane = regressor(y_range=(0, None))
    stream = lcp.Stream(X[few], y[few], localizer=near, window=100)
    live = regressor(shuffle=False, strata=2).stream(delay=20)
    for rows in (slice(90, 91), slice(91, 140), slice(140, 143)):
        stream.update(X[rows], y[rows] + 1)
        live.update(X[rows], y[rows] + 1)
    things = [
        lcp.calibrate(X[few], y[few], localizer=near, strata=strata),
        lcp.calibrate(X[few], y[few], localizer=lcp.Spline(0.7, columns=[0, 1])),
        lcp.calibrate(X[few].round(), y[few], localizer=lcp.Overlap()),
        stream,
        lcp.split_distribution(X[few], y[few], X[few, 0], NEW, NEW[:, 0], localizer=lcp.KNN(30)),
        plane,
        regressor(cv=3, localizer=lcp.KNN(50)),
        regressor(np.arange(500) // 2),
        live,
        lcp.LocalizedClassifier(NearestPlace(), per_class=True, **options).fit(X, labels),
        lcp.LocalizedClassifier(
            NearestPlace(), conformity_score=lcp.APS(penalty=0.1), **options
        ).fit(X, labels),
    ]
    return dict(zip(PICKLES, things, strict=True))


def answer(name, thing):
    y = NEW[:, 0] + NEW[:, 1]
    if name in FILES:
        strata = np.array(LABELS * 5, object) if name == "strata" else None
        return thing.threshold(NEW, coverage=[0.5, 0.8], strata=strata)
    if name == "distributions":
        return np.c_[thing.quantile([0.1, 0.7]), thing.cdf(y)]
    if name in ("stream", "live"):
        ask = getattr(thing, "threshold", None) or thing.predict_interval
        before = np.asarray(ask(NEW))
        thing.update(NEW[:3], y[:3])
        return np.r_[before.ravel(), np.ravel(ask(NEW)), thing.n_updates, thing.observed_coverage]
    if name in ("classifier", "APS"):
        return thing.predict_set(NEW, coverage=[0.5, 0.8], random_state=0).astype(float)
    intervals = np.asarray(thing.predict_interval(NEW, coverage=[0.5, 0.8])).reshape(20, 4)
    return np.c_[intervals, thing.predict_distribution(NEW).quantile(0.6), thing.predict(NEW)]


@pytest.mark.parametrize("name", PICKLES)
def test_format_2_opens_for_ever(name):
    expected = np.load(FORMAT_2 / "answers.npz")[name]
    found = answer(name, stored(f"format-2/{name}"))
    if name in ("stream", "live"):
        # These had a large batch, so their bounds are promised only until their next update.
        bounds = (len(expected) - 2) // 2
        found, expected = (np.r_[each[:bounds], each[-2:]] for each in (found, expected))
    np.testing.assert_allclose(found, expected, rtol=1e-12)
    if name in FILES:
        np.testing.assert_array_equal(answer(name, lcp.load(FORMAT_2 / f"{name}.lcp")), expected)


def test_new_pickles_name_nothing_private_and_go_on_as_the_originals_do():
    assert_public_pickles_answer_alike(build(), answer)


@pytest.mark.parametrize(
    ("localizer", "strata", "expected"),
    [(lcp.KNN(5), None, 1), (lcp.KNN(5), NEW[:, 2], 2), (lcp.Spline(1), None, 2)],
)
def test_a_file_has_the_oldest_format_that_holds_it(localizer, strata, expected, tmp_path):
    lcp.calibrate(NEW, NEW[:, 0], localizer=localizer, strata=strata).save(tmp_path / "saved")
    assert struct.unpack_from("<I", (tmp_path / "saved").read_bytes(), 8) == (expected,)
