"""`Spline` and `Overlap` at sizes beyond the oracle's, against their whole matrices."""

import numpy as np
import pytest

import localcp as lcp
from cases import matrix, on_route, quiet, seeds, spline_matrix
from localcp import _core
from localcp._runtime.run import Run

pytestmark = quiet


@pytest.mark.parametrize("route", ["auto", "all_pairs", "tree"])
@pytest.mark.parametrize("dims", [1, 2, 3, 4, "leaves"])
def test_thresholds_equal_those_of_the_whole_matrix(dims, route):
    for seed in seeds(3):
        rng = np.random.default_rng(seed)
        if dims == "leaves":
            X, localizer = rng.integers(0, [3, 30, 300][seed % 3], (412, 19)), lcp.Overlap()
        else:
            X, localizer = rng.normal(size=(412, dims)), lcp.Spline([0.2, 0.6, 3][seed % 3])
        scores = np.round(np.abs(X[:400, 0] * rng.normal(size=400)), [9, 1, 0][seed % 3])
        with on_route(route):
            calibration = lcp.calibrate(X[:400], scores, localizer=localizer)
        H, levels = matrix(localizer, X), [0.1, 0.5, 0.9]
        for test, found in enumerate(calibration.threshold(X[400:], coverage=levels), 400):
            rows = np.r_[:400, test]
            expected = lcp.threshold_from_matrix(H[np.ix_(rows, rows)], scores, coverage=levels)
            np.testing.assert_array_equal(found, expected)


def test_spline_has_the_gaussians_variance():
    x = np.linspace(-4, 4, 801)
    H = spline_matrix(lcp.Spline(0.5), x)[300:500]
    variances = (H * (x - x[300:500, None]) ** 2).sum(axis=1) / H.sum(axis=1)
    assert np.sqrt(variances.mean()) == pytest.approx(0.5, rel=0.02)


@pytest.mark.parametrize("dims", [1, 2])
def test_tuning_sees_the_plain_thresholds_and_their_bootstrap(dims):
    rng = np.random.default_rng(dims)
    X, scores = rng.normal(size=(120, dims)), rng.permutation(120).astype(float)
    draws = rng.multinomial(119, np.ones(120) / 120, 5).astype(np.uint32)
    candidates = "Spline", [0.2, 1.0], "euclidean"
    found = _core.trial(X, scores, candidates, 0.7, list(range(120)), draws, Run("")).reshape(
        120, 2, 2
    )
    for column, bandwidth in enumerate(candidates[1]):
        for centre, row in enumerate(spline_matrix(lcp.Spline(bandwidth), X)):
            without = np.where(np.arange(120) == centre, np.inf, scores)
            assert found[centre, column, 0] == lcp.weighted_quantile(without, row, 0.7)
            values = np.r_[scores, np.inf]
            again = np.array(
                [lcp.weighted_quantile(values, np.r_[row * d, row[centre]], 0.7) for d in draws]
            )
            again = again[np.isfinite(again)]
            expected = again.std(ddof=1) if len(again) > 1 else np.nan
            np.testing.assert_allclose(found[centre, column, 1], expected, atol=1e-9)


def test_tune_sizes_a_spline():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 1, 3000)
    chosen = lcp.tune(
        x, np.abs(x * rng.normal(size=3000)), family=lcp.Spline, random_state=0
    ).localizer
    assert isinstance(chosen, lcp.Spline)
    assert 0.02 < chosen.bandwidth < 0.7


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: lcp.calibrate(np.eye(5), range(5), localizer=lcp.Spline(1)), "Gaussian or KNN"),
        (lambda: lcp.tune(np.eye(5), range(5), family=lcp.Spline), "Gaussian or KNN"),
        (
            lambda: lcp.calibrate([0, 1e12], [0, 1], localizer=lcp.Spline(1)),
            "row 1.*subtract a constant",
        ),
        (
            lambda: lcp.calibrate([0], [0], localizer=lcp.Spline(1)).threshold([-1e12]),
            "subtract a constant",
        ),
        (
            lambda: lcp.calibrate([[0, 0]], [0], localizer=lcp.Spline(1e-9, metric="haversine")),
            "at least 1e-7",
        ),
        (lambda: lcp.Spline(1, metric="cosine"), "'euclidean', 'haversine'"),
        (
            lambda: lcp.calibrate([2**60, 2**60 + 1], [0, 1], localizer=lcp.Overlap()),
            "tell integers apart",
        ),
    ],
)
def test_what_they_cannot_weigh_is_refused(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()
