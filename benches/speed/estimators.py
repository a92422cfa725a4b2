"""The regressor beside the models that its users already run."""

import pickle

import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import Ridge

import localcp as lcp
from localcp._inputs.arrays import Floats

from .timing import against, best, show

_CALLS = 300


def _rows(count: int, seed: int) -> tuple[Floats, Floats]:
    """Ten normal features, a nonlinear mean and uneven noise."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(count, 10))
    mean = X[:, 0] + 2 * np.sin(X[:, 1]) + X[:, 2] * X[:, 3]
    return X, mean + (0.3 + np.abs(X[:, 4])) * rng.normal(size=count)


def regressor() -> None:
    """LocalizedRegressor(Ridge()) on 10,000 rows, over the time of gradient boosting"""
    (X, y), new = _rows(10_000, 0), _rows(100_000, 1)[0]
    ours = lcp.LocalizedRegressor(Ridge(), random_state=0)
    boosting = HistGradientBoostingRegressor(early_stopping=False)
    mine, theirs = best(lambda: ours.fit(X, y), lambda: boosting.fit(X, y), rounds=3)
    show("fit", mine / theirs, against(mine, theirs), most=6)
    mine, theirs = best(lambda: ours.predict_interval(new), lambda: boosting.predict(new))
    show("predict_interval, 100,000 rows", mine / theirs, against(mine, theirs), most=3)

    bare, singles = Ridge().fit(X, y), new[:_CALLS, None]
    mine, theirs = best(
        lambda: [ours.predict_interval(row) for row in singles],
        lambda: [bare.predict(row) for row in singles],
    )
    detail = f"{1e6 * mine / _CALLS:.0f} µs against {1e6 * theirs / _CALLS:.0f} µs"
    show("one row, over a bare Ridge.predict", mine / theirs, detail, most=6)
    show("the pickle", len(pickle.dumps(ours)) / 1e6, "", unit=" MB", most=4)
