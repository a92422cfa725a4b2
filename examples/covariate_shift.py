"""
Covariate shift
===============

The new rows come from a noisier region than the calibration rows, so ordinary intervals cover too
few of them. Weighting the calibration rows by an estimated density ratio restores the coverage.
Localizing as well makes the intervals follow the noise.
"""

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray
from sklearn.linear_model import LinearRegression

import localcp as lcp

rng = np.random.default_rng(0)


def draw(n: int, centre: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    X = rng.normal(centre, 1, (n, 1))
    return X, X[:, 0] + np.exp(X[:, 0] / 2) * rng.normal(size=n)


X_train, y_train = draw(2000, centre=0)
X_cal, y_cal = draw(4000, centre=0)
X_unlabelled, _ = draw(2000, centre=0.8)
X_new, y_new = draw(4000, centre=0.8)

model = LinearRegression().fit(X_train, y_train)
# Learned apart from the calibration rows. Estimated weights make the guarantee approximate.
ratio = lcp.density_ratio(X_train, X_unlabelled)

data = X_cal, y_cal, model.predict(X_cal), X_new, model.predict(X_new)
results = {"shift ignored": lcp.split_interval(*data, localizer=lcp.Uniform())}
for name, localizer in [("weighted", lcp.Uniform()), ("weighted and localized", lcp.KNN(200))]:
    results[name] = lcp.shift_interval(
        *data, weights_cal=ratio(X_cal), weights_test=ratio(X_new), localizer=localizer
    )
figure, axes = plt.subplots(1, 3, figsize=(11, 3.6), sharey=True, layout="constrained")
for ax, (name, intervals) in zip(axes, results.items(), strict=True):
    coverage = lcp.metrics.coverage(y_new, intervals)
    score = lcp.metrics.interval_score(y_new, intervals, coverage=0.9)
    print(f"{name:<23} coverage {coverage:.3f}, interval score {score:.2f}")
    lcp.plot.bands(X_new[:1000, 0], intervals[:1000], y=y_new[:1000], ax=ax)
    ax.set_title(f"{name}: {coverage:.0%} covered")
figure.savefig("covariate_shift.png")
