"""The randomly localized rule of Hore and Barber."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import localcp as lcp
from cases import lopsided, quiet, seeds
from localcp._calibration import engine
from localcp._localizers.random_centre import offsets

pytestmark = quiet
FAMILIES = [lcp.Gaussian, lcp.Box, lcp.Exponential]


def twin(family, width, X, scores, w, point, own, centre, level):
    distance = np.linalg.norm(np.vstack([X, point]) - centre, axis=1) / width
    logs = {
        lcp.Gaussian: -(distance**2) / 2,
        lcp.Exponential: -distance,
        lcp.Box: np.where(distance <= 1, 0, -np.inf),
    }[family]
    masses, values = np.exp(logs - logs.max()) * np.r_[w, own], np.r_[scores, np.inf]
    order = np.argsort(values, kind="stable")
    reached = np.cumsum(masses[order]) >= max(level * masses.sum() * (1 - 1e-12), 1e-308)
    return values[order][reached.argmax()] if reached.any() else np.inf


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("dims", [1, 3, 60])
def test_it_equals_a_numpy_twin_given_the_same_centres(family, dims):
    finite = 0
    for seed in seeds(6):
        rng = np.random.default_rng(seed)
        X, scores = rng.normal(size=(330, dims)), rng.integers(0, 50, 300).astype(float)
        width = {lcp.Box: 1 + dims, lcp.Gaussian: 0.3 + dims / 8, lcp.Exponential: 0.5}[family]
        w = rng.integers(0, 4, 330) / 2 if seed % 2 else None
        strata = rng.integers(0, 2, 330) if seed % 3 == 0 else None
        known, new = (
            {
                "weights": None if w is None else w[r],
                "strata": None if strata is None else strata[r],
            }
            for r in (slice(300), slice(300, None))
        )
        calibration = lcp.calibrate(2 * X[:300], scores, localizer=family(width, scale=2), **known)
        with ThreadPoolExecutor(2) as pool, lcp.config(executor=pool if seed > 2 else None):
            found = calibration.threshold(
                2 * X[300:], coverage=[0.5, 0.9], rule="rlcp", random_state=seed, **new
            )
        centres = X[300:] + width * offsets(family(width), 30, dims, np.random.default_rng(seed))
        w = np.ones(330) if w is None else w
        for row, centre, bounds in zip(range(300, 330), centres, found, strict=True):
            own = np.arange(300) if strata is None else np.flatnonzero(strata[:300] == strata[row])
            data = X[own], scores[own], w[own], X[row], w[row], centre
            assert bounds.tolist() == [twin(family, width, *data, level) for level in (0.5, 0.9)]
        finite += np.isfinite(found).sum()
    assert finite > 100


@pytest.mark.parametrize("dims", [1, 2, 60])
def test_centres_have_the_kernels_density(dims):
    laws = {
        lcp.Gaussian: stats.chi(dims),
        lcp.Exponential: stats.gamma(dims),
        lcp.Box: stats.powerlaw(dims),
    }
    for family, law in laws.items():
        drawn = offsets(family(1), 20_000, dims, np.random.default_rng(1))
        assert stats.kstest(np.linalg.norm(drawn, axis=1), law.cdf).pvalue > 1e-3
        assert abs((drawn[:, -1] > 0).mean() - 0.5) < 0.015


@pytest.mark.parametrize(
    ("localizer", "dims"),
    [(lcp.Gaussian(0.2), 1), (lcp.Box(0.3), 1), (lcp.Gaussian(4), 60), (lcp.Exponential(0.6), 60)],
)
def test_it_covers_in_simulation(localizer, dims):
    rng, covered, finite = np.random.default_rng(0), [], []
    for _ in range(40):
        X = rng.normal(size=(800, dims))
        y = np.exp(X[:, 0]) * rng.normal(size=800)
        data = X[:500], y[:500], np.zeros(500), X[500:], np.zeros(300)
        found = lcp.split_interval(*data, localizer=localizer, rule="rlcp", random_state=rng)
        covered.append(lcp.metrics.coverage(y[500:], found))
        finite.append(np.isfinite(found.upper).mean())
    assert 0.9 - 2.5 * stats.sem(covered) <= np.mean(covered) <= 0.95
    assert np.mean(finite) > 0.7


@pytest.mark.parametrize("family", FAMILIES)
def test_batches_that_share_a_generator_equal_one_call_even_far_from_the_origin(family):
    X = np.random.default_rng(0).integers(0, 64, (300, 2)) / 32
    asked, rng = {"rule": "rlcp", "coverage": 0.6}, np.random.default_rng(5)
    whole = lcp.calibrate(X, X[:, 0], localizer=family(0.4)).threshold(X, random_state=5, **asked)
    far = lcp.calibrate(X + 2.0**46, X[:, 0], localizer=family(0.4))
    parts = [
        far.threshold(rows + 2.0**46, random_state=rng, **asked) for rows in np.split(X, [1, 99])
    ]
    np.testing.assert_array_equal(np.concatenate(parts), whole)


def test_the_interval_functions_visit_no_pairs(monkeypatch):
    monkeypatch.setattr(engine.Prepared, "part", lambda *_: pytest.fail("it formed row sums"))
    x = np.linspace(0, 1, 200)
    found = lcp.split_interval(x, x, 0 * x, x, x, localizer=lcp.Gaussian(1), rule="rlcp")
    assert np.isfinite(found.upper).all()


def test_what_has_no_centre_to_draw_is_refused():
    others = [lcp.KNN(1), lcp.Uniform(), lcp.Spline(1), lcp.Overlap(), lcp.Custom(lopsided)]
    for localizer in (*others, lcp.Gaussian(1, metric="manhattan")):
        with pytest.raises(ValueError, match="'rlcp' needs Gaussian, Box or Exponential"):
            lcp.calibrate([0, 1], [0, 1], localizer=localizer).threshold([0], rule="rlcp")
    with pytest.raises(ValueError, match="adjusts no level"):
        lcp.calibrate([0, 1], [0, 1], localizer=lcp.Box(1)).adjusted_level([0], rule="rlcp")
    with pytest.raises(ValueError, match="adjusts no level"):
        lcp.threshold_from_matrix(np.ones((2, 2)), [0], rule="rlcp")
