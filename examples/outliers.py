"""
Outliers by time of day
=======================

A sensor is much noisier at noon than at night, so one limit for the whole day finds only the faults
around noon. ``select_outliers`` measures each reading against those from the same time of day.
Either way, at most a tenth of the alarms are expected to be false.
"""

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

import localcp as lcp

rng = np.random.default_rng(0)


def draw(is_faulty: NDArray[np.bool_]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Returns the hour of each reading, and its score: how far it is from normal."""
    hour = rng.uniform(0, 24, len(is_faulty))
    noise = 0.2 + 2 * np.sin(np.pi * hour / 24) ** 4
    return hour, noise * np.abs(rng.normal(size=len(hour)) + 6 * is_faulty)


# The history must be free of faults. Of the new readings, 4% are faulty.
past_hour, past_score = draw(np.zeros(5000, bool))
is_faulty = np.arange(2000) < 80
hour, score = draw(is_faulty)

figure, axes = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
localizers = {"One limit": lcp.Uniform(), "Localized": lcp.KNN(200)}
for ax, (name, localizer) in zip(axes, localizers.items(), strict=True):
    found = lcp.select_outliers(past_hour, past_score, hour, score, localizer=localizer, fdr=0.1)
    alarms = found.selected
    caught, false = alarms[is_faulty].mean(), 1 - is_faulty[alarms].mean()
    print(f"{name}: {caught:.0%} of the faults found, {false:.0%} of the alarms false")

    ax.plot(hour[~is_faulty], score[~is_faulty], ".", color="grey", markersize=2, label="sound")
    ax.plot(hour[is_faulty], score[is_faulty], ".", color="firebrick", label="faulty")
    ax.plot(hour[alarms], score[alarms], "o", color="steelblue", fillstyle="none", label="selected")
    ax.set(title=name, xlabel="hour", yscale="log", ylim=(0.1, None))

axes[0].set_ylabel("distance from normal")
axes[0].legend()
figure.savefig("outliers.png")
