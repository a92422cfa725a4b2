"""Covariate shift on the airfoil data, after Tibshirani, Barber, Candès and Ramdas."""

import math
import os
from collections import defaultdict
from pathlib import Path

import numpy as np
from sklearn.linear_model import LogisticRegression

import localcp as lcp

from .noise import Floats
from .report import MissingDataError, Report, Table, estimate, published

COVERAGE = 0.9
FREQUENCY, SUCTION = 0, 4
PUBLISHED_SPLITS = 5000
# Coverage, and the mean over splits of the median length.
PUBLISHED = {
    "no shift": (0.902, 16.1),
    "shift, ignored": (0.822, 16.1),
    "shift, true weights": (0.909, 21.2),
    "shift, logistic weights": (0.910, 21.3),
}


def run(rng: np.random.Generator, quick: bool) -> Report:
    X, y = load()
    found = defaultdict(list)
    for _ in range(200 if quick else PUBLISHED_SPLITS):
        for case, (intervals, targets) in _one_split(X, y, rng).items():
            covered = (intervals.lower <= targets) & (targets <= intervals.upper)
            found[case, "coverage"].append(covered.mean())
            found[case, "median length"].append(np.median(intervals.upper - intervals.lower))
    table: Table = {}
    for case, printed in PUBLISHED.items():
        for column, value, decimals in zip(
            ("coverage", "median length"), printed, (3, 1), strict=True
        ):
            values = found[case, column]
            # The published runs vary as ours do, since the protocol is the same.
            error = estimate(values).error * math.sqrt(len(values) / PUBLISHED_SPLITS)
            table[case, column] = estimate(values, published(value, decimals, error))
    return Report({"Case": table})


def load() -> tuple[Floats, Floats]:
    """Returns the features, with the logs of two, and the target."""
    folder = os.environ.get("LOCALCP_DATA")
    if not folder:
        raise MissingDataError("set LOCALCP_DATA to a folder with airfoil.csv.gz (docs/paper.md)")
    data = np.loadtxt(Path(folder, "airfoil.csv.gz"), delimiter=",", skiprows=1)
    data[:, [FREQUENCY, SUCTION]] = np.log(data[:, [FREQUENCY, SUCTION]])
    return data[:, :-1], data[:, -1]


def true_ratio(X: Floats) -> Floats:
    """The density of the shifted rows over that of the others, up to a factor."""
    ratio: Floats = np.exp(X[:, SUCTION] - X[:, FREQUENCY])
    return ratio


def _one_split(
    X: Floats, y: Floats, rng: np.random.Generator
) -> dict[str, tuple[lcp.Intervals, Floats]]:
    """Each case's intervals and the targets that they should hold."""
    source, test = np.array_split(rng.permutation(len(y)), 2)
    train, held = np.array_split(source, 2)
    design = np.c_[np.ones(len(y)), X]
    prediction = design @ np.linalg.lstsq(design[train], y[train], rcond=None)[0]

    ratio = true_ratio(X)
    # Rounds of rejection sampling, until there are more than a quarter as many rows as before.
    shifted = test[:0]
    while len(shifted) <= len(test) / 4:
        shifted = np.r_[shifted, test[rng.uniform(0, ratio[test].max(), len(test)) < ratio[test]]]
    # So large a C leaves the fit unpenalized.
    classifier = LogisticRegression(C=1e12, solver="newton-cholesky")
    classifier.fit(X[np.r_[source, shifted]], np.repeat([0, 1], [len(source), len(shifted)]))
    odds = np.exp(classifier.decision_function(X))

    equal = np.ones(len(y))
    cases = ((test, equal), (shifted, equal), (shifted, ratio), (shifted, odds))
    results = {}
    for case, (rows, weights) in zip(PUBLISHED, cases, strict=True):
        intervals = lcp.shift_interval(
            X[held],
            y[held],
            prediction[held],
            X[rows],
            prediction[rows],
            weights_cal=weights[held],
            weights_test=weights[rows],
            localizer=lcp.Uniform(),
            coverage=COVERAGE,
        )
        results[case] = intervals, y[rows]
    return results
