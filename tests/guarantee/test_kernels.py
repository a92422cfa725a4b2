"""The shipped weights against their formulas, and the options that shape distances."""

import dataclasses

import numpy as np
import pytest

import localcp as lcp
from cases import distances, kernel_matrix, quiet

pytestmark = quiet
METRICS = {"euclidean": 1.0, "manhattan": 2.0, "cosine": 0.3, "haversine": 4000.0}


def points(metric, dims):
    rng = np.random.default_rng(dims)
    if metric == "haversine":
        return np.r_[rng.uniform([-90, -400], [90, 400], (80, 2)), [[90, 0], [90, 70], [0, 180]]]
    return rng.normal(size=(80, dims)) / dims**0.5


@pytest.mark.parametrize("dims", [1, 2, 7, 40])
@pytest.mark.parametrize("narrowing", [1, 0.2])
@pytest.mark.parametrize("metric", METRICS)
def test_weights_follow_their_formulas_to_the_grid_step(metric, narrowing, dims):
    X, width = points(metric, dims), METRICS[metric] * narrowing
    d = distances(X, metric) / width
    formulas = {lcp.Gaussian: np.exp(-(d**2) / 2), lcp.Exponential: np.exp(-d), lcp.Box: d <= 1}
    for family, expected in formulas.items():
        H = kernel_matrix(family(width, metric=metric), X)
        assert np.abs(H - expected).max() <= 0.52 * 2.0**-32
        assert (H.diagonal() == 1).all()
        assert (H == H.T).all()


def test_haversine_is_in_kilometres():
    quarter_of_the_equator = np.pi / 2 * 6371.0088
    places = [[0, 179], [0, -91]]
    for factor, inside in ((1 + 1e-9, 1), (1 - 1e-9, 0)):
        box = lcp.Box(quarter_of_the_equator * factor, metric="haversine")
        assert kernel_matrix(box, places)[0, 1] == inside


@pytest.mark.parametrize("family", [lcp.KNN, lcp.Box, lcp.Gaussian, lcp.Exponential])
def test_columns_are_picked_and_then_scaled(family):
    rng = np.random.default_rng(0)
    X, scores, size = rng.normal(size=(300, 4)), rng.random(300), 30 if family is lcp.KNN else 0.7
    picked = X[:, [3, 1]] / [0.5, 3.0]
    expected = lcp.calibrate(picked, scores, localizer=family(size)).threshold(picked)
    localizer = family(size, columns=[-1, 1], scale=[0.5, 3])
    np.testing.assert_array_equal(
        lcp.calibrate(X, scores, localizer=localizer).threshold(X), expected
    )


def test_localizers_are_frozen_comparable_and_readable():
    localizer = lcp.KNN(np.int64(5), scale=np.array([1, 2]), columns=np.array([2, 0]))
    assert localizer == lcp.KNN(5.0, scale=(1.0, 2.0), columns=[2, 0]) != lcp.KNN(5)
    assert len({lcp.Box(1), lcp.Box(1.0), lcp.Gaussian(1), lcp.Uniform(), lcp.Uniform()}) == 3
    assert eval(repr(localizer), vars(lcp)) == localizer
    with pytest.raises(dataclasses.FrozenInstanceError):
        localizer.k = 6
