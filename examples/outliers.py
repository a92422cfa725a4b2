"""
Outliers by time of day
=======================

A sensor is much noisier at noon than at night. One limit for the whole day raises its false alarms
at noon and misses the faults at night. Localized p-values compare each reading with others from the
same time of day, at the same overall rate of false alarms.
"""

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

import localcp as lcp

rng = np.random.default_rng(0)
FALSE_ALARMS = 0.02


def draw(n: int, fault: float = 0) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Hours, and how far each reading is from normal. The signal is much noisier at noon."""
    hour = rng.uniform(0, 24, n)
    noise = 0.2 + 2 * np.sin(np.pi * hour / 24) ** 4
    return hour, np.abs(noise * (rng.normal(size=n) + fault))


history = draw(5000)
sound_hour, sound_score = draw(5000)
faulty_hour, faulty_score = draw(1000, fault=4)

figure, ax = plt.subplots(layout="constrained")
ax.plot(sound_hour, sound_score, ".", color="grey", markersize=2, label="sound readings")
ax.plot(faulty_hour, faulty_score, ".", color="firebrick", markersize=2, label="faults")

hours = np.linspace(0, 24, 200)
noon = np.abs(sound_hour - 12) < 2
for name, localizer in {"Ordinary": lcp.Uniform(), "Localized": lcp.KNN(300)}.items():
    calibration = lcp.calibrate(*history, localizer=localizer)
    alarms = calibration.p_value(sound_hour, sound_score) <= FALSE_ALARMS
    caught = calibration.p_value(faulty_hour, faulty_score) <= FALSE_ALARMS
    print(
        f"{name:<9} p-values: {caught.mean():.0%} of faults caught, "
        f"{alarms.mean():.1%} false alarms ({alarms[noon].mean():.1%} around noon)"
    )
    limit = calibration.threshold(hours, coverage=1 - FALSE_ALARMS)
    ax.plot(hours, limit, linewidth=2, label=f"{name} limit")

ax.set(xlabel="hour", ylabel="distance from normal")
ax.legend(markerscale=4)
figure.savefig("outliers.png")
