"""
Prices of diamonds
==================

A model's errors grow with the size of the stone. Split conformal prediction gives every stone the
same margin, so it covers small stones nearly always and large ones less than half the time.
Localizing on the weight in carats covers about 90% at every size.

The data is from ggplot2, by Hadley Wickham and others, as shipped in plotnine.
"""

import matplotlib.pyplot as plt
import numpy as np
from plotnine.data import diamonds
from sklearn.ensemble import HistGradientBoostingRegressor

import localcp as lcp

table = diamonds.sample(frac=1, random_state=0)
X, price = table.drop(columns="price"), table["price"].to_numpy()
train, cal, test = slice(24_000), slice(24_000, 39_000), slice(39_000, None)
model = HistGradientBoostingRegressor(random_state=0).fit(X[train], price[train])
prediction = model.predict(X)

localizers = {"Split": lcp.Uniform(), "Localized": lcp.KNN(400, columns=["carat"])}
intervals = {
    name: lcp.split_interval(
        X[cal], price[cal], prediction[cal], X[test], prediction[test], localizer=localizer
    )
    for name, localizer in localizers.items()
}

y, carat = price[test], X["carat"].to_numpy()[test]
bands = ["under 0.5", "0.5 to 1", "1 to 1.5", "1.5 to 2", "2 and over"]
band = np.digitize(carat, [0.5, 1, 1.5, 2])
print("90% intervals for the price: coverage, and mean width\n")
print(f"{'carat':<12}{'rows':>7}" + "".join(f"{name:>19}" for name in intervals))
for label, rows in [*((label, band == i) for i, label in enumerate(bands)), ("all", band >= 0)]:
    line = f"{label:<12}{rows.sum():>7,}"
    for found in intervals.values():
        bounds = np.asarray(found)[rows]
        width = f"${lcp.metrics.mean_width(bounds):,.0f}"
        line += f"{lcp.metrics.coverage(y[rows], bounds):>11.1%}{width:>8}"
    print(line)

figure, axes = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
shown = np.flatnonzero(carat <= 2.6)[:4000]
for ax, (name, found) in zip(axes, intervals.items(), strict=True):
    centre = prediction[test][shown]
    around = np.asarray(found)[shown] - centre[:, None]
    lcp.plot.bands(carat[shown], around, y=y[shown] - centre, ax=ax)
    large = lcp.metrics.coverage_by(y, found, band)[4]
    ax.set(title=f"{name} conformal: {large:.1%} covered from 2 carats up")
    ax.set(xlabel="carat", ylabel="price − prediction ($)")
    ax.title.set_fontsize("medium")
    ax.label_outer()
figure.savefig("diamonds.png", dpi=100)
print("\nSaved the picture as diamonds.png")
