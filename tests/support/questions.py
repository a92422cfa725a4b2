"""Every kind of answer that a calibration gives, in one array."""

import numpy as np

LEVELS = [0.2, 0.7, 0.9]
RULES = [
    {"rule": "g1"},
    {"rule": "g2"},
    {"rule": "g2", "grid": np.arange(1, 50) / 50},
    {"rule": "randomized", "random_state": 3},
]


def answers(case, rows, tests):
    calibration, X, weights = case.calibrate(rows), case.X[tests], case.w(tests)
    found = [calibration.threshold(X, coverage=LEVELS, weights=weights, **rule) for rule in RULES]
    found.append(calibration.adjusted_level(X, coverage=LEVELS, weights=weights))
    scores = case.scores[tests, None] + [0, 0.25, -1]
    found.append(calibration.p_value(X, scores, weights=weights, smooth=True, random_state=1))
    if weights is None:
        found.append(calibration.threshold(X, coverage=LEVELS, rule="local"))
    return np.stack(found)
