"""Distributions where targets tie, or gather at an end of their range."""

import pickle

import numpy as np
import pytest
from sklearn.linear_model import Ridge

import localcp as lcp
from cases import quiet
from toy_models import Jittery, few_trees

OPTIONS = [{}, {"localizer": lcp.Uniform()}, {"localizer": lcp.KNN(100)}, {"cv": 3}]


@few_trees
def distributions(X, y, model=None, n=1800, **options):
    regressor = lcp.LocalizedRegressor(model or Ridge(), random_state=0, **options)
    return regressor.fit(X[:n], y[:n]).predict_distribution(X[n:]), y[n:]


def distance_from_uniform(dist, y):
    values = np.sort(dist.cdf(y, smooth=True, random_state=5))
    return np.abs(values - np.linspace(0, 1, len(y))).max()


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("model", [Ridge(), Jittery()])
def test_the_cdf_holds_the_mass_at_its_target(model, options):
    rng = np.random.default_rng(1)
    X = rng.integers(1, 4, (2800, 1)) / 7
    dist, y = distributions(X, rng.poisson(X[:, 0]), model, **options)
    at, after = dist.cdf([[0, 1]]), dist.cdf([[0.001, 1.001]])
    np.testing.assert_array_equal(at, after)
    assert (at > dist.cdf([[-0.001, 0.999]]) + 0.01).all()
    assert "cv" in options or distance_from_uniform(dist, y) < 0.08
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(dist)).cdf([[0, 1]]), at)


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("sign", [1, -1])
def test_the_mass_at_an_end_of_the_range_stays_there(sign, options):
    rng = np.random.default_rng(2)
    X = rng.random((2800, 1))
    counts = rng.poisson(0.06 + 0.28 * X[:, 0])
    y_range = (5, None) if sign > 0 else (None, 5)
    dist, y = distributions(X, 5 + sign * counts, y_range=y_range, **options)
    mass = dist.cdf(5) if sign > 0 else 1 - dist.cdf(4.999)
    assert mass.mean() == pytest.approx((counts == 0).mean(), abs=0.03)
    assert (dist.quantile(0.5) == 5).all()
    assert "cv" in options or distance_from_uniform(dist, y) < 0.08
    # Always giving the bound itself scores the mean count.
    assert lcp.metrics.crps(y, dist) < 0.92 * counts[1800:].mean()


@quiet
@pytest.mark.parametrize("localizer", ["auto", lcp.KNN(20)])
@few_trees
def test_the_audit_holds_for_quantiles_with_a_mass_at_each_end(localizer):
    rng, levels = np.random.default_rng(3), np.array([0.2, 0.5, 0.8])
    X = rng.random((400, 1))
    y = np.clip(X[:, 0] + rng.normal(0, 0.4, 400), 0.2, 0.9)
    options = {"localizer": localizer, "y_range": (0.2, 0.9), "random_state": 0}
    regressor, below = lcp.LocalizedRegressor(Jittery(), **options).fit(X[60:], y[60:]), []
    for row in range(60):
        regressor.calibrate(np.delete(X[:60], row, axis=0), np.delete(y[:60], row))
        below.append(y[row] <= regressor.predict_distribution(X[[row]]).quantile(levels)[0])
    assert (np.mean(below, axis=0) >= levels).all()
    assert np.mean(below, axis=0)[1] < 0.7
