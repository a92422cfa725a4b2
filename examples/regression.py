"""
Intervals with nothing to tune
==============================

The noise here rises and falls with the first feature. ``LocalizedRegressor`` wraps any
scikit-learn regressor and finds that out by itself, so its intervals are narrow for quiet rows and
wide for noisy ones.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.linear_model import LinearRegression

import localcp as lcp

rng = np.random.default_rng(0)
X = rng.uniform(-3, 3, (5000, 3))
y = X[:, 0] / 2 + (0.1 + np.abs(np.sin(X[:, 0]))) * rng.normal(size=len(X))
X_known, y_known, X_new, y_new = X[:3000], y[:3000], X[3000:], y[3000:]

figure, axes = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
regressors = {
    "Split conformal": lcp.LocalizedRegressor(
        LinearRegression(), localizer=lcp.Uniform(), random_state=0
    ),
    "Localized": lcp.LocalizedRegressor(LinearRegression(), random_state=0),
}
quiet = np.abs(np.sin(X_new[:, 0])) < 0.7
for ax, (name, regressor) in zip(axes, regressors.items(), strict=True):
    intervals = regressor.fit(X_known, y_known).predict_interval(X_new)

    print(f"{name}: {regressor.localizer_}")
    print(f"  interval score {lcp.metrics.interval_score(y_new, intervals, coverage=0.9):.2f}")
    groups = np.where(quiet, "quiet", "noisy")
    for group, share in lcp.metrics.coverage_by(y_new, intervals, groups).items():
        print(f"  coverage of {group} rows {share:.3f}")
    lcp.plot.bands(X_new[:, 0], intervals, y=y_new, ax=ax).set_title(name)
figure.savefig("regression.png")
