"""
A stream under drift
====================

The mean of the target drifts, and later its noise jumps. An estimator that is fitted once soon
misses most targets. Its stream is given the targets after every five rows, and stays near 90%.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.linear_model import LinearRegression

import localcp as lcp

rng = np.random.default_rng(0)
START, STEPS, RECENT = 1500, 1500, 150
age = np.arange(-START, STEPS)
X = rng.uniform(0, 2, (len(age), 1))
noise = (0.2 + X[:, 0] / 2) * rng.normal(size=len(X)) * np.where(age > 800, 2.5, 1)
y = 2 * X[:, 0] + np.clip(age - 200, 0, 600) / 300 + noise

regressor = lcp.LocalizedRegressor(LinearRegression(), shuffle=False, random_state=0)
regressor.fit(X[:START], y[:START])
X, y = X[START:], y[START:]

live, issued = regressor.stream(), []
for rows in np.arange(STEPS).reshape(-1, 5):
    intervals = live.predict_interval(X[rows])
    live.update(X[rows], y[rows], issued=intervals)
    issued.append(np.asarray(intervals))

figure, axes = plt.subplots(
    2, 2, figsize=(10, 5.5), sharex=True, sharey="row", layout="constrained"
)
steps, centre = np.arange(STEPS), regressor.predict(X)
bounds = {"Frozen": np.asarray(regressor.predict_interval(X)), "Live": np.vstack(issued)}
for (top, bottom), (name, found) in zip(axes.T, bounds.items(), strict=True):
    is_covered = (found[:, 0] <= y) & (y <= found[:, 1])
    print(f"{name:<6} coverage {is_covered.mean():.3f}")
    lcp.plot.bands(steps, found - centre[:, None], y=y - centre, ax=top)
    top.set(title=f"{name}: {is_covered.mean():.1%} covered", ylabel="target − prediction")
    bottom.axhline(0.9, color="grey", linestyle="--")
    bottom.plot(steps[RECENT - 1 :], np.convolve(is_covered, np.ones(RECENT) / RECENT, "valid"))
    bottom.set(xlabel="step", ylabel=f"coverage of the last {RECENT}", ylim=(0, 1))
    top.label_outer()
    bottom.label_outer()
figure.savefig("stream.png", dpi=100)
