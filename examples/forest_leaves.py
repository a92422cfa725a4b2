"""Let a forest say which rows are alike: localize on its leaves, among twenty features."""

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

for name, space, localizer in [
    ("Uniform", X, lcp.Uniform()),
    ("KNN on the features", X, lcp.KNN(200)),
    ("Overlap on the leaves", forest.apply(X), lcp.Overlap()),
]:
    intervals = lcp.split_interval(
        space[cal], y[cal], prediction[cal], space[test], prediction[test], localizer=localizer
    )
    score = lcp.metrics.interval_score(y[test], intervals, coverage=0.9)
    noisy = lcp.metrics.coverage_by(y[test], intervals, is_noisy[test])[True]
    print(f"{name:<22} interval score {score:.2f}, coverage of noisy rows {noisy:.3f}")
