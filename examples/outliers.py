"""Flag readings that are unusual for their time of day, at a set rate of false alarms."""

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

noon = np.abs(sound_hour - 12) < 2
for name, localizer in {"Ordinary": lcp.Uniform(), "Localized": lcp.KNN(300)}.items():
    calibration = lcp.calibrate(*history, localizer=localizer)
    alarms = calibration.p_value(sound_hour, sound_score) <= FALSE_ALARMS
    caught = calibration.p_value(faulty_hour, faulty_score) <= FALSE_ALARMS
    print(
        f"{name:<9} p-values: {caught.mean():.0%} of faults caught, "
        f"{alarms.mean():.1%} false alarms ({alarms[noon].mean():.1%} around noon)"
    )
