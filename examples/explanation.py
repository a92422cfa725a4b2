"""
Why is this interval so wide?
=============================

``explain`` says what went into each interval, and ``plot.explanation`` draws the calibration errors
that it rests on. The model's errors are small on a small diamond and large on a large one. A third
stone is far heavier than any that the model has seen, and is flagged as novel.
"""

import matplotlib.pyplot as plt
from plotnine.data import diamonds

import localcp as lcp

table = diamonds.sample(8000, random_state=0)
X, price = table.drop(columns="price"), table["price"]
regressor = lcp.LocalizedRegressor(y_range=(0, None), random_state=0).fit(X[:7000], price[:7000])

by_size = X[7000:].sort_values("carat", kind="stable")
stones = by_size.iloc[[200, 900, 900]].copy()
stones["carat"] *= [1, 1, 8]
why = regressor.explain(stones)

figure, axes = plt.subplots(3, figsize=(7, 7.5), layout="constrained")
for row, ax in enumerate(axes):
    carat, width = stones["carat"].iloc[row], why.upper[row] - why.lower[row]
    print(f"\n{carat:g} carats, width ${width:.0f}\n{why[row]}")
    lcp.plot.explanation(why, row, ax=ax)
    ax.set(title=f"{carat:g} carats, novelty {why.novelty[row]:.1f}", xlabel="price ($)")
figure.savefig("explanation.png")
