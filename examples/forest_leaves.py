"""
Localizing on a forest's leaves
===============================

Only two of twenty features set the noise, so distance among all twenty says little. A forest that
is fitted to the model's errors learns which rows are alike, and ``Overlap`` weights calibration
rows by the number of leaves that they share with the new row.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import cross_val_predict

import localcp as lcp

rng = np.random.default_rng(0)
X = rng.normal(size=(12_000, 20))
is_noisy = (X[:, 3] > 0) & (X[:, 7] > 0)
y = X[:, :5].sum(axis=1) + np.where(is_noisy, 3, 0.5) * rng.normal(size=len(X))
train, cal, test = slice(4000), slice(4000, 8000), slice(8000, None)
prediction = LinearRegression().fit(X[train], y[train]).predict(X)

# The forest learns from the training rows alone, so that the guarantee holds.
errors = np.abs(y[train] - cross_val_predict(LinearRegression(), X[train], y[train]))
forest = ExtraTreesRegressor(50, min_samples_leaf=80, random_state=0).fit(X[train], errors)

methods = [
    ("Uniform", X, lcp.Uniform()),
    ("KNN on the features", X, lcp.KNN(200)),
    ("Overlap on the leaves", forest.apply(X), lcp.Overlap()),
]
figure, axes = plt.subplots(1, 3, figsize=(11, 3.6), sharey=True, layout="constrained")
for ax, (name, space, localizer) in zip(axes, methods, strict=True):
    intervals = lcp.split_interval(
        space[cal], y[cal], prediction[cal], space[test], prediction[test], localizer=localizer
    )
    score = lcp.metrics.interval_score(y[test], intervals, coverage=0.9)
    noisy = lcp.metrics.coverage_by(y[test], intervals, is_noisy[test])[True]
    print(f"{name:<22} interval score {score:.2f}, coverage of noisy rows {noisy:.3f}")

    width = intervals.upper - intervals.lower
    dots = ax.scatter(X[test, 3], X[test, 7], c=width, s=4, vmin=0, vmax=10)
    ax.set(title=name, xlabel="feature 3", ylabel="feature 7")
    ax.label_outer()
figure.colorbar(dots, ax=axes, label="width of the interval")
figure.savefig("forest_leaves.png")
