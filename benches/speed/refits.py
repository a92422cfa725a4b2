"""Full conformal prediction and tuning."""

from functools import partial

import numpy as np
from sklearn.linear_model import Ridge

import localcp as lcp
from localcp._runtime import config as _config

from .jobs import Job
from .timing import against, best, show


def exact_ridge() -> None:
    """Exact ridge sets at n = 500, p = 5, against refitting on 200 candidates"""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(510, 5))
    y = X.sum(axis=1) + (0.5 + np.abs(X[:, 0])) * rng.normal(size=510)
    for localizer in (lcp.KNN(100), lcp.Gaussian(1.5), lcp.Uniform()):
        sets = partial(lcp.full_interval, X[:500], y[:500], X[500:], localizer=localizer)
        exact, grid = best(
            partial(sets, model=lcp.Ridge(1)), partial(sets, model=Ridge(1)), rounds=3
        )
        show(f"{localizer}, 10 test points", grid / exact, against(exact, grid), least=10)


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
