"""Estimators of format 4, with their streams and explanations, and distributions of format 3.

fixtures/format-4 holds what `build` gave, with the answers that `answer` gave. It must open, and
give those answers, for ever: never write it again.
"""

import lzma
import pickle
import pickletools

import numpy as np
import pytest

import localcp as lcp
from cases import quiet
from localcp._estimators import persistence
from pickles import FIXTURES, assert_public_pickles_answer_alike, stored, stored_bytes
from toy_models import (
    FirstColumn,
    NearestPlace,
    few_trees,
    noisy_labels,
    noisy_rows,
    repeated_rows,
    second_column,
)

pytestmark = quiet
NAMES = ["auto", "logarithm", "counts", "drift", "groups", "neighbours", "shift", "explicit"]
NAMES += ["distributions", "explanation", "live", "classifier", "per class"]
# Some rows lie beyond the training range.
NEW = np.arange(60).reshape(20, 3) * 7 % 23 / 10 + 0.01
NEW[:, 2] = NEW[:, 2] > 0.5


@few_trees
def build():
    (X, y), labels = noisy_rows(400), noisy_labels(400)[1]
    X[:, 2], y = X[:, 2] > 0.5, y + X[:, 1] ** 2
    rng = np.random.default_rng(0)
    sizes = (0.1 + X[:, 0]) * np.exp(rng.normal(size=400))
    options = {"calibration_size": 260, "coverage": 0.8, "random_state": 0}

    def regressor(y=y, groups=None, **more):
        return lcp.LocalizedRegressor(FirstColumn(), **options | more).fit(X, y, groups=groups)

    def classifier(**more):
        return lcp.LocalizedClassifier(NearestPlace(), **options | more).fit(X.round(1), labels)

    live = regressor(strata=2).stream(side="upper")
    live.update(X[:30], y[:30] + 1)
    logarithm = regressor(sizes, y_range=(0, None))
    near = lcp.KNN(40)
    things = [
        regressor(),
        logarithm,
        regressor(rng.poisson(X[:, 0]), y_range=(0, None)),
        regressor(y + np.arange(400) / 20, shuffle=False),
        regressor(groups=np.arange(400) ** 1.2 // 9),
        lcp.LocalizedRegressor(FirstColumn(), **options).fit(*repeated_rows(100, 6)),
        regressor(shift_weights=second_column),
        regressor(cv=3, localizer=near, localize_on=second_column),
        logarithm.predict_distribution(NEW),
        regressor(localizer=near, localize_on="prediction").explain(NEW),
        live,
        classifier(shift_weights=second_column),
        classifier(localizer=near, per_class=True, conformity_score=lcp.APS()),
    ]
    return dict(zip(NAMES, things, strict=True))


def answer(name, thing):
    if name == "distributions":
        return np.c_[thing.quantile([0.1, 0.7]), thing.cdf(1, smooth=True, random_state=0)]
    if name == "explanation":
        return np.c_[thing.lower, thing.upper, thing.threshold, thing.effective_rows]
    if name == "live":
        thing.update(NEW[:3], NEW[:3, 1])
        return np.asarray(thing.predict_interval(NEW))
    if name in ("classifier", "per class"):
        return np.c_[
            thing.predict_set(NEW, random_state=0), thing.predict_p_value(NEW, random_state=0)
        ]
    intervals = np.asarray(thing.predict_interval(NEW, coverage=[0.5, 0.8])).reshape(20, 4)
    upper = thing.predict_interval(NEW, side="upper").upper
    return np.c_[intervals, upper, thing.predict_distribution(NEW).quantile([0.1, 0.6])]


def texts_in(data):
    return {text for _, text, _ in pickletools.genops(data) if isinstance(text, str)}


@pytest.mark.parametrize("name", NAMES)
def test_format_4_opens_for_ever(name):
    expected = np.load(FIXTURES / "format-4" / "answers.npz")[name]
    np.testing.assert_allclose(answer(name, stored(f"format-4/{name}")), expected, rtol=1e-12)


def test_the_fixtures_hold_every_kind_of_fitted_object():
    """So a field that is renamed or added without an upgrade fails a test of some format."""
    paths = [*FIXTURES.glob("format-3/*.xz"), *FIXTURES.glob("format-4/*.xz")]
    texts = set().union(*(texts_in(lzma.decompress(path.read_bytes())) for path in paths))
    assert set(persistence.KINDS) - texts == set()


def test_an_estimator_of_format_3_keeps_its_answers_when_it_is_stored_again():
    for name in ("auto", "drift", "classifier"):
        data = stored_bytes(f"format-3/{name}")
        again = pickle.loads(pickle.dumps(pickle.loads(data)))
        np.testing.assert_array_equal(answer(name, again), answer(name, pickle.loads(data)))


def test_new_pickles_name_nothing_private_and_go_on_as_the_originals_do():
    assert_public_pickles_answer_alike(build(), answer)
