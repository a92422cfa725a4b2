"""
A week's forecast in one box
============================

A box should hold all seven days of a shop's sales nine times in ten. One size for all shops is too
wide for the quiet ones and fails the busy ones. Localized boxes fit both better.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.linear_model import LinearRegression

import localcp as lcp

# Each row is an independent shop, with two known weeks and one to forecast.
rng = np.random.default_rng(0)
size = rng.lognormal(4, 0.6, (6000, 1))
sales = size * np.exp(0.05 * rng.normal(size=(6000, 21)).cumsum(axis=1))
past, future, latest = sales[:, :14], sales[:, 14:], sales[:, 13]
train, cal, test = np.split(np.arange(6000), 3)

forecast = LinearRegression().fit(past[train], future[train]).predict(past)
scale = np.abs(future[train] - forecast[train]).mean(axis=0)
rows = latest[cal], future[cal], forecast[cal], latest[test], forecast[test]
is_busy = latest[test] > np.quantile(latest[train], 0.8)
by_size = np.argsort(latest[test])
shown = {"A quiet shop": by_size[100], "A busy shop": by_size[-100]}

figure, axes = plt.subplots(1, 2, figsize=(9, 3.5), layout="constrained")
days = np.arange(1, 22)
for name, localizer in (("One size", lcp.Uniform()), ("Localized", lcp.KNN(200))):
    boxes = lcp.split_box(*rows, localizer=localizer, scale=scale)
    overall = lcp.metrics.coverage(future[test], boxes)
    busy = lcp.metrics.coverage_by(future[test], boxes, is_busy)[True]
    print(f"{name}: coverage {overall:.3f}, of the busy shops {busy:.3f}")
    for ax, shop in zip(axes, shown.values(), strict=True):
        ax.fill_between(days[14:], boxes.lower[shop], boxes.upper[shop], alpha=0.35, label=name)

for ax, (title, shop) in zip(axes, shown.items(), strict=True):
    ax.plot(days, sales[test[shop]], "k.-", label="Sales")
    ax.set(title=title, xlabel="day", xticks=[1, 7, 14, 21])
axes[0].legend(loc="upper left")
figure.savefig("forecast_boxes.png")
