"""What "auto" makes of other precisions, text, counts, small strata and rows beyond its range.

The learners have their shipped size here.
"""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import LinearRegression, PoissonRegressor

import localcp as lcp
from cases import quiet
from toy_models import FirstColumn, NearestPlace, few_trees, noisy_rows, plan_of


def fitted(X, y, model=None, **options):
    return lcp.LocalizedRegressor(model or FirstColumn(), random_state=0, **options).fit(X, y)


def score(y, intervals):
    return lcp.metrics.interval_score(y, intervals, coverage=0.9)


def test_at_the_shipped_size_localizing_follows_a_skew_that_no_spread_can():
    rng = np.random.default_rng(0)
    X = rng.uniform(0, 2, (9000, 3))
    y = X[:, 0] + np.sign(X[:, 1] - 1) * (rng.exponential(size=9000) - np.log(2))
    regressor, (X, y) = fitted(X[:4000], y[:4000]), (X[4000:], y[4000:])
    plan, intervals = plan_of(regressor), regressor.predict_interval(X)
    assert plan.model.target_forest.tree_count > 80
    assert len(plan.model.ridge.landmarks) == 384
    assert lcp.metrics.coverage(y, intervals) == pytest.approx(0.9, abs=0.025)
    why = regressor.explain(X)
    unlocalized = np.quantile((y - why.centre) / why.spread[:, 0], [0.05, 0.95])
    assert score(y, intervals) < 0.85 * score(y, why.centre[:, None] + why.spread * unlocalized)
    assert 0 < why._facts.is_capped.mean() < 0.3


@pytest.mark.parametrize("offset", [0, 2020])
@pytest.mark.parametrize(("known", "asked"), [("f4", "f8"), ("f8", "f4")])
@few_trees
def test_a_feature_s_precision_hardly_matters(known, asked, offset):
    rng = np.random.default_rng(0)
    level = rng.integers(1, 6, 3000)
    X = np.column_stack([np.zeros(3000), offset + level / 10, np.full(3000, 0.7)])
    y = np.where(level % 2, 1, 10) * rng.normal(size=3000)
    regressor = fitted(X[:2000].astype(known), y[:2000])
    same, other = (regressor.predict_interval(X[2000:].astype(kind)) for kind in (known, asked))
    assert np.abs(other.width / same.width - 1).mean() < (0.3 if offset else 0.01)
    assert lcp.metrics.coverage(y[2000:], other) > lcp.metrics.coverage(y[2000:], same) - 0.01


def as_text(X, container):
    cells = np.array([[repr(value) for value in row] for row in X.tolist()])
    return {
        "array": cells,
        "bytes": cells.astype("S"),
        "pandas": pd.DataFrame(X)
        .assign(**{"b": cells[:, 1]})
        .iloc[:, [0, 3, 2]]
        .set_axis(range(3), axis=1),
        "polars": pl.DataFrame(cells),
    }[container]


@quiet
@pytest.mark.parametrize("container", ["array", "bytes", "pandas", "polars"])
@few_trees
def test_numbers_that_arrive_as_text_get_the_same_intervals(container):
    (X, y), new = noisy_rows(800), noisy_rows(100, 1)[0]
    numbers, text = fitted(X, y), fitted(as_text(X, container), y)
    expected = numbers.predict_interval(new)
    np.testing.assert_array_equal(text.predict_interval(as_text(new, container)), expected)
    np.testing.assert_array_equal(numbers.predict_interval(as_text(new, container)), expected)
    np.testing.assert_array_equal(text.predict_interval(new), expected)


@few_trees
def test_dates_and_codes_that_arrive_as_text_are_not_novel():
    X, y = noisy_rows(800)
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta((100 * X[:, 1]).round(), "D")
    frame = pd.DataFrame({"x": X[:, 0], "day": days, "code": [1, 2, 3, "other"] * 200})
    text = frame.assign(day=frame["day"].astype(str), code=frame["code"].astype(str))
    regressor = fitted(frame, y)
    np.testing.assert_array_equal(
        regressor.predict_interval(text), regressor.predict_interval(frame)
    )
    classifier = lcp.LocalizedClassifier(NearestPlace(), random_state=0).fit(frame, y > 1)
    np.testing.assert_array_equal(classifier.predict_set(text), classifier.predict_set(frame))


def counts(n, seed):
    rng = np.random.default_rng(seed)
    logs = rng.normal(-1.2, 1.2, n)
    return logs[:, None], rng.poisson(np.exp(logs))


@pytest.mark.parametrize("options", [{}, {"y_range": (0, None)}, {"cv": 3}])
@few_trees
def test_an_interval_for_counts_holds_one_and_no_likely_zero_is_missed(options):
    regressor = fitted(*counts(3000, 0), PoissonRegressor(alpha=0), **options)
    X, y = counts(3000, 1)
    sources = [regressor] if "cv" in options else [regressor, regressor.stream()]
    for intervals in (source.predict_interval(X) for source in sources):
        assert (np.ceil(intervals.lower) <= intervals.upper).all()
        assert not intervals.empty.any()
        assert np.mean(intervals.lower[X[:, 0] < 0] > 0) < 0.005
        assert lcp.metrics.coverage(y, intervals) > 0.89
    assert (regressor.predict_interval(X, side="lower").lower[X[:, 0] < -1] <= 0).all()
    np.testing.assert_array_equal(regressor.explain(X).lower, regressor.predict_interval(X).lower)


@few_trees
def test_a_stream_of_counts_does_not_steer_its_zeros_out():
    live = fitted(*counts(2000, 0), PoissonRegressor(alpha=0)).stream()
    X, y = counts(1500, 1)
    for rows in np.split(np.arange(1500), 300):
        live.update(X[rows], y[rows])
    assert np.mean(live.predict_interval(X).lower[X[:, 0] < -1] > 0) < 0.01
    assert live.observed_coverage > 0.89


@quiet
@pytest.mark.parametrize("options", [{}, {"shift_weights": lambda X: np.exp(X[:, 2] / 2)}])
@few_trees
def test_bounds_are_finite_in_every_stratum_in_which_plain_ones_are(options):
    def strata(X):
        return np.digitize(X[:, 1], [0.002, 0.02, 0.1, 0.5, 1.7])

    (X, y), new = noisy_rows(4000), noisy_rows(4000, 1)[0]
    found, plain = (
        fitted(X, y, localizer=localizer, strata=strata, **options).predict_interval(
            new, coverage=[0.5, 0.9, 0.99]
        )
        for localizer in ("auto", lcp.Uniform())
    )
    assert np.isinf(plain.upper).any()
    np.testing.assert_array_equal(np.isinf(found), np.isinf(plain))


@pytest.mark.parametrize("place", ["above", "below", "hole"])
def test_a_trend_that_boosted_trees_cannot_follow_is_followed_beyond_the_range(place):
    rng = np.random.default_rng(0)
    X = rng.uniform(0, 1, (2000, 8))
    X[:1500, 3] += 3 * (rng.random(1500) < 0.5) * (place == "hole")
    X[1500:, 3] += {"above": 1, "below": -1, "hole": 1.5}[place]
    y = 6 * X[:, 3] + np.sin(6 * X[:, 1]) + 0.5 * rng.normal(size=2000)
    model = HistGradientBoostingRegressor(max_iter=30, learning_rate=0.2, max_depth=3)
    regressor = fitted(X[:1500], y[:1500], model)
    assert lcp.metrics.coverage(y[1500:], regressor.predict_interval(X[1500:])) > 0.85
    # A value that is far out is no continuation, and a curve cannot be continued.
    X[1500:1510, 3], X[1510:1520, 1] = 1e9, 2.5
    why = regressor.explain(X[1500:1520])
    np.testing.assert_allclose(why.centre, why.prediction, atol=1e-5)


def test_a_row_beyond_the_noisy_end_is_no_surer_than_the_rows_at_that_end():
    rng = np.random.default_rng(0)
    X = rng.exponential(size=(3300, 2))
    X[3000:, 0] = 30
    y = X[:, 1] + np.minimum(X[:, 0], 4) * rng.normal(size=3300)
    regressor = fitted(X[:3000], y[:3000], LinearRegression())
    assert lcp.metrics.coverage(y[3000:], regressor.predict_interval(X[3000:])) > 0.7


@pytest.mark.parametrize("seed", [0, 2, 3])
def test_a_novel_row_does_not_explode_on_the_log_scale(seed):
    """Most targets are zero, so the upper tail is many times as long as the usual error."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(1400, 4))
    X[1200:, 3] = 5
    y = (rng.random(1400) < 0.12 + 0.1 * np.tanh(X[:, 0])) * rng.lognormal(3, 1, 1400)
    regressor = fitted(X[:1200], y[:1200], LinearRegression())
    assert "log scale" in regressor.localizer_
    assert regressor.predict_interval(X[1200:]).upper.max() < 20 * y.max()


@few_trees
def test_a_distribution_through_a_transform_agrees_with_itself_and_is_stored():
    rng = np.random.default_rng(0)
    X = rng.uniform(0, 2, (2300, 2))
    y = np.exp(2 * X[:, 0] + 0.4 * rng.normal(size=2300))
    regressor = fitted(X[:2000], y[:2000], LinearRegression())
    assert plan_of(regressor).transform.name != "identity"
    dist, y = pickle.loads(pickle.dumps(regressor.predict_distribution(X[2000:]))), y[2000:]
    levels = (np.arange(200) + 0.5) / 200
    quantiles = dist.quantile(levels)
    assert (dist.cdf(quantiles) >= levels).all()
    assert (
        np.abs(np.sort(dist.cdf(y, smooth=True, random_state=0)) - np.linspace(0, 1, 300)).max()
        < 0.1
    )
    pinball = 2 * (((y[:, None] < quantiles) - levels) * (quantiles - y[:, None])).mean()
    assert lcp.metrics.crps(y, dist) == pytest.approx(pinball, rel=0.02)
