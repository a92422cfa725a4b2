"""Full conformal prediction and tuning."""

from functools import partial

import numpy as np
from sklearn.linear_model import Ridge

import localcp as lcp
from localcp._runtime import config as _config

from .jobs import Job
from .timing import against, best, show


def _regression(n: int, m: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n + m, 5))
    y = X.sum(axis=1) + (0.5 + np.abs(X[:, 0])) * rng.normal(size=n + m)
    return X[:n], y[:n], X[n:]


def exact_ridge() -> None:
    """Exact ridge sets at n = 500, p = 5, against refitting on 200 candidates"""
    data = _regression(500, 10)
    for localizer in (lcp.KNN(100), lcp.Gaussian(1.5), lcp.Uniform()):
        sets = partial(lcp.full_interval, *data, localizer=localizer)
        exact, grid = best(
            partial(sets, model=lcp.Ridge(1)), partial(sets, model=Ridge(1)), rounds=3
        )
        show(f"{localizer}, 10 test points", grid / exact, against(exact, grid), least=10)


def ridge_against_one_fit() -> None:
    """An exact ridge set among 100, n = 5,000, p = 5, over one fit of scikit-learn's Ridge"""
    X, y, X_test = _regression(5000, 100)
    for localizer, most in ((lcp.Gaussian(1.5), 10), (lcp.Uniform(), 10), (lcp.KNN(200), 15)):
        sets = partial(lcp.full_interval, X, y, X_test, model=lcp.Ridge(1), localizer=localizer)
        exact, fits = best(sets, lambda: [Ridge(1).fit(X, y) for _ in X_test], rounds=3)
        show(repr(localizer), exact / fits, against(exact, fits), most=most)


def tuning_neighbours() -> None:
    """tune with its defaults, n = 5,000, over one calibration under KNN(500)"""
    for dims, most in ((1, 150), (8, 10)):
        job = Job.draw(5000, 0, dims)
        tune, calibrate = best(
            partial(lcp.tune, job.X, job.scores, random_state=0),
            partial(job.calibrate, lcp.KNN(500)),
        )
        show(f"{dims} features", tune / calibrate, against(tune, calibrate), most=most)


def tuning() -> None:
    """Tuning Gaussian, 8 features, n = 5,000, 10 candidates, B = 20"""
    job, candidates = Job.draw(5000, 0, 8), np.geomspace(0.8, 4, 10)
    with _config.override(route="all_pairs"):
        tune, calibrate = best(
            partial(lcp.tune, job.X, job.scores, family=lcp.Gaussian, candidates=candidates),
            partial(job.calibrate, lcp.Gaussian(1.5)),
        )
    name = "all-pairs calibrations per candidate"
    show(name, tune / 10 / calibrate, against(tune, calibrate), most=12)
