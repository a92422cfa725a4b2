"""tune against its definition in plain NumPy."""

import numpy as np
import pandas as pd
import pytest

import localcp as lcp
from cases import distances, matrix

FAMILIES = {
    lcp.KNN: [40, 3, 12, 500],
    lcp.Box: [0.05, 1.0, 2.0],
    lcp.Gaussian: [0.02, 1.5, 0.6],
    lcp.Exponential: [0.01, 1.0, 2.0],
}


def sample(n, dims, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.uniform(-2, 2, (n, dims)) * np.arange(1, dims + 1)
    return X, np.abs(X[:, -1] * rng.normal(size=n))


def quantile(scores, weights, own, coverage):
    """With the centre's own weight at infinity."""
    return lcp.weighted_quantile(np.r_[scores, np.inf], np.r_[weights, own], coverage)


def plain_table(family, size, X, scores, coverage, samples, metric="euclidean"):
    """Each point's leave-one-out threshold and bootstrap deviation."""
    H, D = matrix(family(size, metric=metric), X), distances(X, metric)
    own = H.diagonal()
    left_out = [quantile(scores, row, own[i], coverage) for i, row in enumerate(H - np.diag(own))]
    deviations = []
    for centre in range(len(X)):
        thresholds = []
        for drawn in samples:
            weights, d = H[centre, drawn], D[centre, drawn]
            if family is lcp.KNN:
                weights = d <= np.sort(d)[min(size, len(d)) - 1]
            thresholds.append(quantile(scores[drawn], weights, own[centre], coverage))
        finite = [value for value in thresholds if value < np.inf]
        deviations.append(np.std(finite, ddof=1) if len(finite) > 1 else np.nan)
    return np.array(left_out), np.array(deviations)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_table_follows_the_definition(family):
    (X, scores), sizes = sample(70, 2), FAMILIES[family]
    X[60:], scores = X[:10], scores.round(1) - 1
    options = {"family": family, "candidates": sizes, "coverage": 0.8, "random_state": 0}
    tuning = lcp.tune(X, scores, **options)
    np.testing.assert_allclose(tuning.localizer.scale, X.std(axis=0))

    rng = np.random.default_rng(0)
    rng.permutation(70)
    samples, V = [rng.integers(70, size=69) for _ in range(20)], scores - scores.min()
    scaled = X / tuning.localizer.scale
    t, deviations = np.stack([plain_table(family, s, scaled, V, 0.8, samples) for s in sizes], 2)
    share = np.isinf(t).mean(axis=0)
    fit = share < 0.1
    assert 1 < fit.sum() < len(fit)
    common = np.isfinite(t[:, fit]).all(axis=1)
    t, V = t[common][:, fit], V[common, None]
    penalty, deviation = (
        np.maximum(1, (t < V).mean(axis=0) / 0.2),
        np.nanmean(deviations[:, fit], 0),
    )
    expected = {"length": t.mean(axis=0), "penalty": penalty, "deviation": deviation}
    expected["objective"] = penalty * (t.mean(axis=0) + deviation)

    assert list(tuning.table) == ["candidate", "infinite_share", *expected]
    assert tuning.table["candidate"].tolist() == sizes
    np.testing.assert_array_equal(tuning.table["infinite_share"], share)
    for key, values in expected.items():
        np.testing.assert_allclose(tuning.table[key][fit], values)
        assert (tuning.table[key][~fit] == np.inf).all()
    best = np.array(sizes)[fit][expected["objective"].argmin()]
    assert tuning.localizer == family(best, scale=tuning.localizer.scale)

    table = lcp.tune(X, scores, criterion="interval_score", **options).table
    np.testing.assert_allclose(
        table["objective"][fit], (t + np.maximum(V - t, 0) / 0.2).mean(axis=0)
    )


def assert_follows_the_definition(X, scores, family, sizes, coverage, metric):
    """For sizes that leave no threshold infinite."""
    options = {"family": family, "coverage": coverage, "metric": metric, "random_state": 0}
    tuning, rng, n = (
        lcp.tune(X, scores, candidates=sizes, **options),
        np.random.default_rng(0),
        len(X),
    )
    rng.permutation(n)
    samples, scaled = (
        [rng.integers(n, size=n - 1) for _ in range(20)],
        X / (tuning.localizer.scale or 1),
    )
    tables = [plain_table(family, s, scaled, scores, coverage, samples, metric) for s in sizes]
    thresholds, deviations = np.stack(tables, 2)
    np.testing.assert_allclose(tuning.table["length"], thresholds.mean(axis=0))
    np.testing.assert_allclose(tuning.table["deviation"], np.nanmean(deviations, axis=0))
    assert tuning.localizer.metric == metric
    assert (tuning.localizer.scale is None) == (metric in ("cosine", "haversine"))


@pytest.mark.parametrize("shape", ["lattice", "one far row", "all equal"])
def test_nearest_neighbours_follow_the_definition_among_ties_and_outliers(shape):
    X, scores = sample(96, 2)
    X = {"lattice": X.round(), "one far row": np.r_[X[1:], [[1e7, 1e7]]], "all equal": 0 * X}[shape]
    assert_follows_the_definition(X, scores, lcp.KNN, [2, 3, 30, 95], 0.6, "euclidean")


METRICS = [
    (family, metric)
    for family in [*FAMILIES, lcp.Spline]
    for metric in ("manhattan", "cosine", "haversine")
    if family is not lcp.Spline or metric == "haversine"
]


@pytest.mark.parametrize(("family", "metric"), METRICS)
def test_each_metric_follows_the_definition(family, metric):
    X, scores = sample(40, 2)
    width = {"manhattan": 2.5, "cosine": 0.5, "haversine": 500}[metric]
    sizes = [9, 20] if family is lcp.KNN else [width, 2 * width]
    assert_follows_the_definition(X, scores, family, sizes, 0.6, metric)


@pytest.mark.parametrize(("family", "metric"), METRICS)
def test_default_candidates_suit_each_metric(family, metric):
    """The noise changes across a town, or with the direction."""
    rng = np.random.default_rng(0)
    X = rng.uniform(-1, 1, (600, 2))
    scores = np.abs(np.where(X[:, 0] > 0, 1, 0.1) * rng.normal(size=600))
    X = [48.1, 11.6] + X / 50 if metric == "haversine" else X
    options = {"family": family, "metric": metric, "random_state": 0}
    tuning = lcp.tune(X, scores, **options)
    objective = tuning.table["objective"]
    assert np.isfinite(objective).sum() >= 7
    assert objective.argmin() < len(objective) - 3
    fewer = lcp.tune(X, scores, n_calibration=60, **options).localizer
    p_values = lcp.calibrate(X[:60], scores[:60], localizer=fewer).p_value(X[60:], 99 + scores[60:])
    assert (p_values <= 0.1).mean() > 0.7


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"metric": "chebyshev"}, "metric is 'chebyshev', but must be one of"),
        ({"metric": "cosine", "family": lcp.Spline}, "must be one of 'euclidean', 'haversine'"),
        ({"metric": "haversine"}, "needs two columns, latitude and longitude"),
        ({"metric": "cosine", "features": "mutual_information"}, "needs them all together"),
    ],
)
def test_a_metric_that_does_not_fit_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        lcp.tune(*sample(100, 3), **options)


@pytest.mark.parametrize("criterion", ["length", "interval_score"])
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("dims", [1, 6])
def test_default_candidates_span_the_useful_range(family, criterion, dims):
    X, scores = sample(1000, dims)
    tuning = lcp.tune(1e6 + X / 1000, scores, family=family, criterion=criterion, random_state=0)
    objective = tuning.table["objective"]
    assert np.isfinite(objective).sum() >= 7
    assert tuning.table["length"][-1] == pytest.approx(np.quantile(scores, 0.9), rel=0.02)
    if dims == 1:
        assert 0 < objective.argmin() < len(objective) - 1


def test_mutual_information_finds_the_feature_and_names_it():
    X, scores = sample(600, 4)
    options = {"features": "mutual_information", "random_state": 0}
    localizer = lcp.tune(X, scores, **options).localizer
    assert (localizer.columns, localizer.scale) == ((3,), pytest.approx((X[:, 3].std(),)))
    frame = pd.DataFrame(X, columns=list("abcd"))
    assert lcp.tune(frame, scores, **options).localizer.columns == ("d",)


def test_the_localizer_is_sized_for_the_calibration_set():
    X, scores = sample(400, 2)
    sized = [lcp.tune(X, scores, candidates=[80], n_calibration=n) for n in (None, 4000, 200, 40)]
    assert [tuning.localizer.k for tuning in sized] == [80, 800, 40, 18]
    radii = [
        lcp.tune(X, scores, family=lcp.Box, candidates=[2], n_calibration=n).localizer.radius
        for n in (4000, 100, 25)
    ]
    assert radii[0] == radii[1] == 2 < radii[2]


@pytest.mark.parametrize("family", [lcp.Box, lcp.Gaussian])
def test_default_candidates_survive_a_feature_that_is_mostly_zero(family):
    rng = np.random.default_rng(0)
    x = rng.normal(size=2000) * (rng.random(2000) < 0.3)
    scores = np.abs((0.1 + np.abs(x)) * rng.normal(size=2000))
    objective = lcp.tune(x, scores, family=family, random_state=0).table["objective"]
    assert objective.min() < 0.8 * objective[-1]


def test_no_finite_candidate_says_what_to_try():
    with pytest.raises(ValueError, match=r"no candidate gives enough finite .* larger candidates"):
        lcp.tune(*sample(100, 1), candidates=[2, 5])


def test_threads_and_units_change_nothing():
    X, scores = sample(700, 3)
    expected = lcp.tune(X, scores, random_state=1).table["objective"]
    with lcp.config(n_jobs=1):
        found = lcp.tune(X * 2.0**600, scores * 2.0**900, random_state=1).table["objective"]
    np.testing.assert_array_equal(found / 2.0**900, expected)
