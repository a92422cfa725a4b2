"""Containers that keep a number under a missing value. Nothing may read that number."""

import numpy as np
import pytest
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
from sklearn.linear_model import Ridge

import localcp as lcp
from cases import quiet
from localcp._inputs import encoding

pytestmark = quiet

rng = np.random.default_rng(0)
N = 120
NUMBERS = rng.integers(0, 50, (N, 2))
MASK = np.c_[rng.random(N) < 0.4, np.zeros(N, bool)]
MASK[:3, 0] = [False, False, True]
# The hidden numbers would predict the target exactly.
y = NUMBERS[:, 0] + rng.random(N)
WITH_NAN = np.where(MASK, np.nan, NUMBERS)


class LikeNetCDF:
    """It is no masked array, but it turns into one."""

    def __init__(self, array):
        self.array, self.shape = array, array.shape

    def __array__(self, dtype=None, copy=None):
        return self.array

    def __getitem__(self, rows):
        return LikeNetCDF(self.array[rows])


CONTAINERS = {
    "floats": lambda masked: masked.astype(float),
    "integers": lambda masked: masked,
    "objects": lambda masked: masked.astype(object),
    "list of masked rows": list,
    "lists with masked cells": lambda masked: [list(row) for row in masked],
    "converts to masked": LikeNetCDF,
}


@pytest.fixture(params=CONTAINERS)
def X(request):
    return CONTAINERS[request.param](np.ma.array(NUMBERS, mask=MASK))


def regressed(X, model):
    regressor = lcp.LocalizedRegressor(model, localizer=lcp.Uniform(), random_state=0).fit(X, y)
    return np.c_[regressor.predict(X), regressor.predict_interval(X)]


@pytest.mark.parametrize("model", [None, HistGradientBoostingRegressor(max_iter=3)], ids=repr)
def test_a_model_that_takes_missing_values_sees_them(X, model):
    np.testing.assert_array_equal(regressed(X, model), regressed(WITH_NAN, model))


def test_the_classifier_of_a_density_ratio_sees_them(X):
    def weights(X):
        classifier = HistGradientBoostingClassifier(max_iter=3, random_state=0)
        return lcp.density_ratio(X, NUMBERS[:50], classifier=classifier)(X)

    np.testing.assert_array_equal(weights(X), weights(WITH_NAN))


def test_the_metrics_see_them(X):
    assert "(missing)" in lcp.metrics.report(y, np.c_[y, y], by=X).to_dict()["value"]
    is_missed = np.isnan(WITH_NAN[:, 0])
    given = is_missed, np.zeros((len(y), 2))
    found = lcp.metrics.worst_slab_coverage(X, *given, random_state=0)
    assert found == lcp.metrics.worst_slab_coverage(WITH_NAN, *given, random_state=0)


def test_all_that_needs_every_number_refuses(X):
    for attempt in (
        lambda: lcp.calibrate(X, y, localizer=lcp.KNN(9)),
        lambda: lcp.density_ratio(X, NUMBERS),
        lambda: lcp.full_interval(X, y, NUMBERS, model=lcp.Ridge(1), localizer=lcp.Uniform()),
    ):
        with pytest.raises(ValueError, match=r"missing value .* at row 2, column 0"):
            attempt()
    with pytest.raises(ValueError, match="NaN"):
        regressed(X, Ridge())
    with pytest.raises(ValueError, match="NaN"):
        lcp.full_interval(X, y, NUMBERS[:1], model=Ridge(), localizer=lcp.Uniform())


def test_a_model_that_knows_masks_keeps_them_and_the_users_array_is_untouched():
    given = np.ma.array(NUMBERS.astype(float), mask=MASK)
    np.testing.assert_array_equal(encoding.accept(given, "X").mask, MASK)
    np.testing.assert_array_equal(given.data, NUMBERS)


def test_an_infinite_value_under_the_mask_is_missing():
    given = np.ma.masked_invalid([[1.0], [np.inf]])
    np.testing.assert_array_equal(np.asarray(encoding.accept(given, "X")), [[1], [np.nan]])


def test_masked_times_are_read_in_seconds():
    times = np.ma.array(np.array([1, 2, 3], "M8[s]").astype("M8[ns]"), mask=[0, 1, 0])
    np.testing.assert_array_equal(encoding.matrix(times, [0], [None])[:, 0], [1, np.nan, 3])


@pytest.mark.parametrize("labels", [["a", "b", "a"], [1, 2, 1], np.array([1, 2, 1], "M8[ns]")])
@pytest.mark.parametrize("container", [lambda masked: masked, list, LikeNetCDF])
def test_a_masked_label_is_refused(labels, container):
    strata = container(np.ma.array(labels, mask=[0, 1, 0]))
    with pytest.raises(ValueError, match=r"strata has a missing value .* at row 1"):
        lcp.calibrate([1, 2, 3], [1, 2, 3], localizer=lcp.Uniform(), strata=strata)
