"""Awkward but ordinary data, on which the defaults must do no harm.

Each generator returns the rows to fit on and the rows to test on. In many of them the two are not
exchangeable, so no method has a guarantee, and the bar is plain split conformal prediction.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.signal import lfilter

from . import datasets
from .datasets import Array, Part

Rng: TypeAlias = np.random.Generator
N, M = 1200, 600


class Data(NamedTuple):
    known: Part
    test: Part
    shuffle: bool = True
    groups: Array | None = None
    # Further arguments of the regressor.
    options: tuple[tuple[str, Any], ...] = ()


class Case(NamedTuple):
    generate: Callable[[Rng], Data]
    # Whether the noise is symmetric and does not depend on x, so that widths can be compared.
    is_even: bool
    # Whether it still is the same problem once the target is cut into classes.
    classifies: bool
    # What a regressor must cover, however little the plain intervals do.
    least_coverage: float


CASES: dict[str, Case] = {}
REAL = (
    "bike by the hour",
    "bike fitted shuffled",
    "bike with lags",
    "bike by the day",
    "houses to the north",
    "houses by stratum",
)


def _case(
    *, even: bool = False, classifies: bool = True, covers: float = 0.0
) -> Callable[[Callable[[Rng], Data]], Callable[[Rng], Data]]:
    def register(generate: Callable[[Rng], Data]) -> Callable[[Rng], Data]:
        CASES[generate.__name__.replace("_", " ")] = Case(generate, even, classifies, covers)
        return generate

    return register


def _cut(X: Array, y: Array, n: int = N, *, shuffle: bool = True) -> Data:
    return Data(Part(X[:n], y[:n]), Part(X[n:], y[n:]), shuffle)


def _linear(rng: Rng, n: int = N + M, width: int = 4) -> tuple[Array, Array]:
    """Returns normal features, and a mean that is linear in the first three."""
    X = rng.normal(size=(n, width))
    return X, X[:, 0] + 2 * X[:, 1] - X[:, 2]


def _lagged(series: Array, lags: tuple[int, ...]) -> tuple[Array, Array]:
    start = max(lags)
    return np.column_stack([series[start - lag : -lag] for lag in lags]), series[start:]


def _slow(rng: Rng, memory: float, width: int) -> Array:
    """Returns standard normal series, in which each value has this correlation with the next."""
    draws = rng.normal(size=(2 * (N + M), width))
    series: Array = lfilter([np.sqrt(1 - memory**2)], [1, -memory], draws, axis=0)[N + M :]
    return series


def _trend(rng: Rng, *, shuffle: bool) -> Data:
    time, x = np.arange(N + M), rng.normal(size=N + M)
    y = 0.02 * time + x + rng.normal(size=N + M)
    return _cut(np.column_stack([time, x]), y, shuffle=shuffle)


# Time


@_case(even=True)
def trend(rng: Rng) -> Data:
    return _trend(rng, shuffle=False)


@_case(even=True)
def trend_fitted_shuffled(rng: Rng) -> Data:
    return _trend(rng, shuffle=True)


@_case(even=True)
def hidden_trend(rng: Rng) -> Data:
    X, mean = _linear(rng)
    return _cut(X, mean + np.linspace(0, 3, N + M) + rng.normal(size=N + M), shuffle=False)


@_case(even=True)
def season(rng: Rng) -> Data:
    day = np.arange(N + M)
    X = np.column_stack([day, day % 7, day % 365, rng.normal(size=N + M)])
    mean = 3 * np.sin(2 * np.pi * day / 365) + (day % 7 > 4) + X[:, 3]
    return _cut(X, mean + rng.normal(size=N + M), shuffle=False)


@_case(even=True)
def hidden_season(rng: Rng) -> Data:
    X, mean = _linear(rng)
    wave = 2 * np.sin(2 * np.pi * np.arange(N + M) / 900 + rng.uniform(0, 7))
    return _cut(X, mean + wave + rng.normal(size=N + M), shuffle=False)


@_case(even=True)
def random_walk(rng: Rng) -> Data:
    return _cut(*_lagged(rng.normal(size=N + M).cumsum(), (1,)), shuffle=False)


@_case(even=True)
def random_walk_fitted_shuffled(rng: Rng) -> Data:
    return _cut(*_lagged(rng.normal(size=N + M).cumsum(), (1, 2)))


@_case(even=True)
def slow_series_fitted_shuffled(rng: Rng) -> Data:
    X = _slow(rng, 0.97, 8)
    return _cut(X, X[:, 0] + 2 * X[:, 1] + _slow(rng, 0.9, 1)[:, 0])


@_case()
def growth_with_lags(rng: Rng) -> Data:
    series = np.exp(rng.normal(0.001, 0.015, N + M).cumsum())
    return _cut(*_lagged(series, (1, 2, 7)), shuffle=False)


@_case()
def clustered_volatility(rng: Rng) -> Data:
    series, variance = rng.normal(size=N + M), 1.0
    for step in range(1, N + M):
        variance = 0.05 + 0.85 * variance + 0.1 * series[step - 1] ** 2
        series[step] *= np.sqrt(variance)
    return _cut(*_lagged(series, (1, 2, 3)), shuffle=False)


@_case()
def steady_series_with_a_time_column(rng: Rng) -> Data:
    X, mean = _linear(rng)
    y = mean + (0.2 + np.abs(X[:, 0])) * rng.normal(size=N + M)
    return _cut(np.column_stack([1.7e9 + 3600 * np.arange(N + M), X]), y, shuffle=False)


@_case(even=True)
def id_column_with_batch_effects(rng: Rng) -> Data:
    (X, mean), ids = _linear(rng), np.arange(N + M)
    effects = rng.normal(size=N + M)[ids // 60]
    return _cut(np.column_stack([ids, X]), mean + effects + 0.5 * rng.normal(size=N + M))


# Test rows unlike the training rows


@_case(even=True, covers=0.8)
def beyond_the_range(rng: Rng) -> Data:
    X = rng.uniform(0, 1, (N + M, 3))
    X[N:, 0] += 1
    return _cut(X, 8 * X[:, 0] + X[:, 1] + rng.normal(size=N + M))


@_case(even=True, covers=0.8)
def beyond_the_range_with_a_curve(rng: Rng) -> Data:
    X = rng.uniform(0, 1, (N + M, 2))
    X[N:, 0] = rng.uniform(1, 3, M)
    return _cut(X, 3 * X[:, 0] + 2 * np.sin(12 * X[:, 1]) + 0.3 * rng.normal(size=N + M))


@_case()
def beyond_the_quiet_end(rng: Rng) -> Data:
    X = rng.uniform(0, 1, (N + M, 2))
    X[N:, 0] -= 1
    return _cut(X, 2 * X[:, 0] + (0.1 + np.abs(X[:, 0])) * rng.normal(size=N + M))


@_case(even=True, covers=0.8)
def hole_in_the_range(rng: Rng) -> Data:
    X = rng.uniform(0, 1, (N + M, 2))
    X[:N, 0] += 3 * (rng.random(N) < 0.5)
    X[N:, 0] += 1.5
    return _cut(X, 4 * X[:, 0] + 2 * np.sin(9 * X[:, 1]) + 0.3 * rng.normal(size=N + M))


# Wild values and awkward noise


def _with_fill_values(rng: Rng, value: float, count: int) -> Data:
    X, mean = _linear(rng)
    y = mean + rng.normal(size=N + M)
    y[rng.choice(N, count, replace=False)] = value
    return _cut(X, y)


@_case(even=True, classifies=False)
def three_fill_values(rng: Rng) -> Data:
    return _with_fill_values(rng, 1e20, 3)


@_case(even=True, classifies=False)
def two_percent_of_fill_values(rng: Rng) -> Data:
    return _with_fill_values(rng, -9999, N // 50)


@_case(even=True, classifies=False)
def six_percent_of_fill_values(rng: Rng) -> Data:
    return _with_fill_values(rng, 999, 6 * N // 100)


@_case(even=True)
def wild_features(rng: Rng) -> Data:
    X, mean = _linear(rng)
    X[rng.random(X.shape) < 0.003] = 1e9
    return _cut(X, mean + rng.normal(size=N + M))


@_case(even=True)
def heavy_tailed_features(rng: Rng) -> Data:
    X = rng.lognormal(0, 1.5, (N + M, 3))
    return _cut(X, X.sum(axis=1) + rng.normal(size=N + M))


@_case(even=True)
def cauchy_noise(rng: Rng) -> Data:
    X, mean = _linear(rng)
    return _cut(X, mean + rng.standard_cauchy(N + M))


@_case(even=True)
def student_noise(rng: Rng) -> Data:
    X, mean = _linear(rng)
    return _cut(X, mean + rng.standard_t(2, N + M))


@_case()
def lognormal_target(rng: Rng) -> Data:
    X, mean = _linear(rng)
    return _cut(X, np.exp(0.4 * mean + rng.normal(size=N + M)))


@_case()
def small_counts(rng: Rng) -> Data:
    X = rng.integers(0, 3, (N + M, 2)).astype(float)
    return _cut(X, rng.poisson(0.3 + 0.5 * X[:, 0]).astype(float))


@_case(classifies=False)
def rare_counts(rng: Rng) -> Data:
    logs = rng.normal(-1.2, 1.2, N + M)
    data = _cut(logs[:, None], rng.poisson(np.exp(logs)).astype(float))
    return data._replace(options=(("y_range", (0, None)),))


@_case()
def zero_inflation(rng: Rng) -> Data:
    X, mean = _linear(rng)
    is_claim = rng.random(N + M) < 0.12 + 0.1 * np.tanh(X[:, 0])
    return _cut(X, is_claim * rng.lognormal(3 + 0.1 * mean, 1))


@_case()
def zero_unless_flagged(rng: Rng) -> Data:
    (X, mean), flag = _linear(rng), rng.random(N + M) < 0.15
    return _cut(
        np.column_stack([flag, X]) * flag[:, None], flag * (5 + mean + rng.normal(size=N + M))
    )


# The types of the columns


@_case(covers=0.87)
def fitted_in_single_precision(rng: Rng) -> Data:
    levels = rng.integers(1, 6, N + M)
    data = _cut(levels[:, None] / 10, np.where(levels % 2, 1, 10) * rng.normal(size=N + M))
    return data._replace(known=data.known._replace(X=data.known.X.astype(np.float32)))


@_case(even=True)
def numbers_asked_as_text(rng: Rng) -> Data:
    X, mean = _linear(rng)
    data = _cut(X, mean + np.sin(3 * X[:, 3]) + 0.3 * rng.normal(size=N + M))
    return data._replace(test=data.test._replace(X=data.test.X.astype(str).astype(object)))


# The shape of the table


@_case(even=True)
def many_idle_columns(rng: Rng) -> Data:
    X, mean = _linear(rng, 500 + M, 100)
    return _cut(X, mean + rng.normal(size=len(X)), 500)


@_case(even=True)
def few_rows(rng: Rng) -> Data:
    X, mean = _linear(rng, 100 + M)
    return _cut(X, mean + rng.normal(size=len(X)), 100)


@_case(even=True)
def few_rows_and_many_columns(rng: Rng) -> Data:
    X, mean = _linear(rng, 120 + M, 40)
    return _cut(X, mean + rng.normal(size=len(X)), 120)


@_case(even=True)
def few_rows_in_time_order(rng: Rng) -> Data:
    return _cut(*_lagged(rng.normal(size=350).cumsum(), (1, 2)), 150, shuffle=False)


def _grouped(rng: Rng, sizes: Array, noise: Array, jitter: float = 0.2) -> Data:
    """The first 300 groups are known. Each of the others gives one test row."""
    sizes[300:] = 1
    groups = np.repeat(np.arange(len(sizes)), sizes)
    X = rng.normal(size=(len(sizes), 3))[groups] + jitter * rng.normal(size=(len(groups), 3))
    errors = 0.7 * (rng.normal(size=len(sizes))[groups] + rng.normal(size=len(groups)))
    n = int(sizes[:300].sum())
    return _cut(X, X[:, 0] + noise[groups] * errors, n)._replace(groups=groups[:n])


@_case()
def small_groups_are_noisier(rng: Rng) -> Data:
    is_small = rng.random(300 + M) < 0.9
    return _grouped(rng, np.where(is_small, 2, 50), np.where(is_small, 3.0, 1.0))


@_case(even=True)
def a_few_huge_groups(rng: Rng) -> Data:
    return _grouped(rng, np.minimum(rng.zipf(1.8, 300 + M), 400), np.ones(300 + M))


@_case(even=True)
def undeclared_groups(rng: Rng) -> Data:
    return _grouped(rng, np.full(300 + M, 4), np.ones(300 + M), jitter=0.02)._replace(groups=None)


@_case(even=True)
def copied_rows(rng: Rng) -> Data:
    (X, mean), rows = _linear(rng), np.r_[rng.integers(0, N // 3, N), N : N + M]
    return _cut(X[rows], (mean + rng.normal(size=N + M))[rows])


# Real data. Each seed takes another stretch of a series.


def _stretch(rng: Rng, X: Array, y: Array, n: int, m: int) -> Data:
    start = rng.integers(len(y) - n - m)
    return _cut(X[start : start + n + m], y[start : start + n + m], n, shuffle=False)


@_case()
def bike_by_the_hour(rng: Rng) -> Data:
    return _stretch(rng, *datasets.load("bike"), 2000, 1000)


@_case()
def bike_fitted_shuffled(rng: Rng) -> Data:
    return bike_by_the_hour(rng)._replace(shuffle=True)


@_case()
def bike_with_lags(rng: Rng) -> Data:
    return _stretch(rng, *_lagged(datasets.load("bike").y, (1, 2, 24, 168)), 2000, 1000)


@_case()
def bike_by_the_day(rng: Rng) -> Data:
    days = datasets.load("bike").y[: 450 * 24].reshape(-1, 24).sum(axis=1)
    return _stretch(rng, *_lagged(days, (1, 2, 7)), 220, 100)


@_case()
def houses_to_the_north(rng: Rng) -> Data:
    X, y = datasets.load("california_housing")
    X, is_north = np.nan_to_num(X), X[:, 1] > 38
    south, north = rng.choice(np.flatnonzero(~is_north), N), rng.choice(np.flatnonzero(is_north), M)
    return Data(Part(X[south], y[south]), Part(X[north], y[north]))


@_case(classifies=False)
def houses_by_stratum(rng: Rng) -> Data:
    """The strata are inland and the coast. The last five columns mark the distance to the ocean."""
    X, y = datasets.load("california_housing")
    rows = rng.choice(len(y), 4 * (N + M), replace=False)
    return _cut(np.nan_to_num(X[rows]), y[rows], 4 * N)._replace(
        options=(("strata", X.shape[1] - 4),)
    )
