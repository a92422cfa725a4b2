"""
House prices on a map
=====================

Prices are harder to predict in some places than in others. ``Spline`` with the haversine metric
localizes by distance in kilometres, so the width of the intervals follows the map.

The towns are simulated. To use real prices, pass the path of the California housing table (Pace
and Barry, in Géron's variant) on the command line.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor

import localcp as lcp

PLACE, PRICE = ["latitude", "longitude"], "median_house_value"


def simulated(n: int = 20_000) -> pd.DataFrame:
    """Forty towns. Prices are higher toward the west, and vary more there."""
    rng = np.random.default_rng(0)
    towns = rng.uniform([33, -122], [39, -117], (40, 2))
    table = pd.DataFrame(
        towns[rng.integers(40, size=n)] + rng.normal(0, 0.15, (n, 2)), columns=PLACE
    )
    table["rooms"], west = rng.integers(2, 8, n), np.exp((-119.5 - table["longitude"]) / 2.5)
    return table.assign(**{PRICE: 2e4 * table["rooms"] + west * rng.normal(1e5, 2e4, n)})


table = pd.read_csv(sys.argv[1]) if sys.argv[1:] else simulated()
table = table.select_dtypes("number").sample(frac=1, random_state=0)
X, price = table.drop(columns=PRICE), table[PRICE].to_numpy()
train, cal, test = slice(7000), slice(7000, 14_000), slice(14_000, None)
prediction = HistGradientBoostingRegressor(random_state=0).fit(X[train], price[train]).predict(X)

# The bandwidth is in kilometres.
localizers = {
    "Split": lcp.Uniform(),
    "Localized": lcp.Spline(30, columns=PLACE, metric="haversine"),
}
square = X[test][PLACE].round().astype(int).astype(str).agg(" ".join, axis=1)
crowded = square.value_counts().loc[lambda rows: rows >= 150].index
for name, localizer in localizers.items():
    intervals = lcp.split_interval(
        X[cal], price[cal], prediction[cal], X[test], prediction[test], localizer=localizer
    )
    by_square = lcp.metrics.coverage_by(price[test], intervals, square)
    print(
        f"{name:<9} coverage {lcp.metrics.coverage(price[test], intervals):.3f}, "
        f"in the worst square degree {min(by_square[each] for each in crowded):.3f}"
    )

figure, ax = plt.subplots(layout="constrained")
width = (intervals.upper - intervals.lower) / 1000
dots = ax.scatter(X[test]["longitude"], X[test]["latitude"], c=width, s=4)
figure.colorbar(dots, label="width of the localized interval (thousands of dollars)")
ax.set(xlabel="longitude", ylabel="latitude")
figure.savefig("house_prices.png")
