"""Quantiles, distribution functions and their score."""

import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure

import localcp as lcp
import oracle
from cases import KINDS, draw, quiet, seeds

pytestmark = quiet
LEVELS = np.array([0.05, 0.3, 0.5, 0.8, 0.95])


def finite_case(kind, size, seed):
    case = draw(kind, size, seed)
    case.scores = np.where(np.isfinite(case.scores), case.scores, 7.0)
    return case


def forecast(case, known, tests, **options):
    options |= {"weights_cal": case.w(known), "weights_test": case.w(tests)}
    zeros = np.zeros(len(case.X))
    data = case.X[known], case.scores[known], zeros[known], case.X[tests], zeros[tests]
    return lcp.split_distribution(*data, localizer=case.localizer, **options)


@pytest.mark.parametrize("kind", KINDS)
def test_quantiles_and_values_equal_the_oracle(kind):
    for seed in seeds(4):
        case = finite_case(kind, 5 + seed, seed)
        dist, H, V = (
            forecast(case, slice(-1), slice(-1, None)),
            case.matrix(slice(None)),
            case.scores[:-1],
        )
        expected = [oracle.g1_threshold(H, V, level, case.weights) for level in LEVELS]
        np.testing.assert_array_equal(dist.quantile(LEVELS)[0], expected)
        y = np.r_[V, V - 0.25]
        expected = [1 - oracle.p_value(H, V, v + 0.125, case.weights) for v in y]
        np.testing.assert_allclose(dist.cdf([y])[0], np.array(expected, float), atol=1e-14)


@pytest.mark.parametrize("kind", KINDS)
def test_smoothed_values_are_exactly_uniform_and_quantiles_cover(kind):
    for seed in seeds(2):
        case, u = finite_case(kind, 30, seed), np.random.default_rng(0).random()
        chances, covered = [], []
        for test in np.arange(30)[:, None]:
            dist, y = forecast(case, np.delete(np.arange(30), test), test), case.scores[test]
            # The value is affine in the draw, so two draws give its whole law.
            other = np.random.default_rng(1).random()
            first, second = (dist.cdf(y, smooth=True, random_state=s)[0] for s in (0, 1))
            slope = (second - first) / (other - u)
            chances.append(np.clip((LEVELS - (first - slope * u)) / max(slope, 1e-300), 0, 1))
            covered.append(y <= dist.quantile(LEVELS)[0])
        np.testing.assert_allclose(np.average(chances, axis=0, weights=case.weights), LEVELS)
        assert (np.average(covered, axis=0, weights=case.weights) >= LEVELS - 1e-11).all()


def plain_crps(y, knots, values):
    """For a step function with these values from each ascending knot on."""
    rises = np.flatnonzero(np.diff(np.r_[0, values]) > 0)
    if not len(rises):
        return np.inf
    values = np.where(np.arange(len(values)) >= rises[-1], 1, values)
    cuts = np.unique(np.r_[knots, y])
    heights = np.r_[0, values][np.searchsorted(knots, cuts[:-1], "right")]
    return ((heights - (cuts[:-1] >= y)) ** 2 * np.diff(cuts)).sum()


@pytest.mark.parametrize("kind", KINDS)
def test_crps_is_the_integral_of_the_distribution_function(kind):
    for seed in seeds(4):
        case = finite_case(kind, 90, seed)
        knots = np.unique(case.scores[:80])
        for test in np.arange(80, 90)[:, None]:
            dist, y = forecast(case, slice(80), test), case.scores[test] + 0.3
            expected = plain_crps(y[0], knots, np.atleast_1d(dist.cdf([knots])[0]))
            assert lcp.metrics.crps(y, dist) == pytest.approx(expected, rel=1e-12)


@pytest.fixture(scope="module")
def fitted():
    rng = np.random.default_rng(0)
    x, strata = rng.uniform(1, 2, 900), rng.integers(0, 2, 900)
    pred, y = 100 * x / 7, 100 * x / 7 + np.round(x * rng.normal(size=900) + 3 * strata, 1)
    options = {"spread_cal": x[:600], "spread_test": x[600:], "localizer": lcp.KNN(90)}
    options |= {"strata_cal": strata[:600], "strata_test": strata[600:]}
    return lcp.split_distribution(x[:600], y[:600], pred[:600], x[600:], pred[600:], **options), y[
        600:
    ]


def test_quantiles_never_cross_and_invert_the_distribution_function(fitted):
    dist, levels = fitted[0], np.arange(1, 98) / 100
    quantiles = dist.quantile(levels)
    assert (quantiles[:, 1:] >= quantiles[:, :-1]).all()
    assert (dist.cdf(quantiles) >= levels - 1e-12).all()
    assert (dist.cdf(quantiles - 1e-12) < levels).all()


def test_crps_in_tiles_is_the_mean_pinball_loss(fitted, monkeypatch):
    dist, y = fitted
    levels = (np.arange(2000) + 0.5) / 2000
    quantiles = dist.quantile(levels)
    quantiles = np.minimum(
        quantiles, np.where(np.isinf(quantiles), -np.inf, quantiles).max(axis=1)[:, None]
    )
    pinball = 2 * ((y[:, None] < quantiles) - levels) * (quantiles - y[:, None])
    whole = lcp.metrics.crps(y, dist)
    assert whole == pytest.approx(pinball.mean(), rel=1e-3)
    monkeypatch.setattr("localcp._prediction.distributions.split._MOST_JUMPS", 1)
    assert lcp.metrics.crps(y, dist) == whole


def test_shapes_edges_and_pickles(fitted):
    dist, y = fitted
    assert dist.cdf(20).shape == dist.cdf(y).shape == dist.cdf(y[:, None]).shape == (300,)
    assert dist.quantile(0.5).shape == (300,)
    np.testing.assert_array_equal(dist.cdf([[20, 21]]), dist.cdf(np.tile([20, 21], (300, 1))))
    assert dist.cdf([[-np.inf, np.inf]]).tolist() == [[0, 1]] * 300
    assert (dist.cdf(1e300) < 1).all()
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(dist, 5)).cdf(y), dist.cdf(y))
    with pytest.warns(lcp.UnboundedWarning, match="in the strata"):
        assert np.isinf(dist.quantile(0.999)).all()
    for bad, message in ((y[:5], "y has shape"), (np.nan, "missing value")):
        with pytest.raises(ValueError, match=message):
            dist.cdf(bad)
    none = lcp.split_distribution([0], [0], [0], [], [], localizer=lcp.Uniform())
    assert none.quantile([0.1, 0.2]).shape == none.cdf([[1, 2]]).shape == (0, 2)


def test_the_plot_shows_each_rows_function_and_target(fitted):
    dist, y = fitted
    curve, mark, *others = lcp.plot.distributions(dist, [7, -1], y=y, ax=Figure().gca()).lines
    places, heights = curve.get_data()
    np.testing.assert_array_equal(heights, dist.cdf([places])[7])
    assert mark.get_xydata().tolist() == [[y[7], dist.cdf(y)[7]]]
    assert (heights[0], len(others)) == (0, 2)
    assert 0.95 < heights[-1] < 1
