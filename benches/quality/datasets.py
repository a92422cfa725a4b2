"""The data sets, and the split of their rows that every method shares."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import clone

REGRESSION = (
    "abalone",
    "airfoil",
    "bike",
    "california_housing",
    "casp",
    "communities",
    "concrete",
    "diamonds",
    "star",
)
SYNTHETIC = ("constant", "heavy", "wave", "step", "skewed")
CLASSIFICATION = ("letter", "penguins")
BOXES = ("households", "air")
MULTILABEL = ("tmc2007",)
# The number of targets or labels, which are a file's last columns.
_TARGETS = {"households": 6, "air": 6, "tmc2007": 22}
FILES = tuple(name for name in (*REGRESSION, *CLASSIFICATION, *_TARGETS) if name != "diamonds")
COVERAGE = 0.9

Array = NDArray[Any]
# For each method, its measures on one split.
Result = dict[str, dict[str, float]]


class Part(NamedTuple):
    X: Array
    y: Array

    def take(self, rows: Array) -> "Part":
        return Part(self.X[rows], self.y[rows])


class Split(NamedTuple):
    train: Part
    calibration: Part
    test: Part
    both: Part  # the training and calibration rows, as given to a localcp estimator
    seed: int

    def fit(self, estimator_class: Any, model: Any, **options: Any) -> Any:
        """A localcp estimator that has trained on `train` and calibrated on `calibration`."""
        size = len(self.calibration.y)
        estimator = estimator_class(
            clone(model),
            coverage=COVERAGE,
            calibration_size=size,
            random_state=self.seed,
            **options,
        )
        return estimator.fit(*self.both)


def load(name: str) -> Part:
    """Text is one-hot encoded and missing cells stay NaN, so every library can take the table."""
    if name == "diamonds":
        from plotnine.data import diamonds

        frame, y = diamonds.drop(columns="price"), diamonds["price"]
    else:
        frame = pd.read_csv(Path(os.environ["LOCALCP_DATA"]) / f"{name}.csv.gz", na_values=["?"])
        y = frame.pop(frame.columns[-1])
    if name == "bike":
        time = pd.to_datetime(frame.pop("datetime")).dt
        frame = frame.assign(year=time.year, month=time.month, day=time.weekday, hour=time.hour)
    target = y.to_numpy(float if name in REGRESSION else str)
    return Part(pd.get_dummies(frame, dtype=float).to_numpy(float), target)


def load_several_targets(name: str) -> Part:
    """Returns a data set whose `y` has a column for each target or label."""
    values = pd.read_csv(Path(os.environ["LOCALCP_DATA"]) / f"{name}.csv.gz").to_numpy(float)
    return Part(values[:, : -_TARGETS[name]], values[:, -_TARGETS[name] :])


def synthetic(name: str, seed: int) -> Part:
    """Eight standard normal features, a linear mean in four of them, and the named noise."""
    rng = np.random.default_rng([seed, SYNTHETIC.index(name)])
    X = rng.normal(size=(5000, 8))
    mean, normal = X[:, :4].sum(axis=1), rng.normal(size=len(X))
    noise = {
        "constant": normal,
        "heavy": rng.standard_t(3, len(X)),
        "wave": (0.05 + np.abs(np.sin(2 * X[:, 0]))) * normal,
        "step": np.where(X[:, 1] > 0.5, 3, 0.5) * normal,
        "skewed": np.exp(0.4 * X[:, 3:6].sum(axis=1)) * (rng.exponential(size=len(X)) - 1),
    }
    return Part(X, mean + noise[name])


def split(data: Part, seed: int) -> Split:
    """40, 30 and 30% of the rows, up to 3,000 for training and 2,000 for each of the others."""
    n = len(data.y)
    order = np.random.default_rng([seed, n]).permutation(n)
    train, calibration, test = np.split(order, [int(0.4 * n), int(0.7 * n)])
    train, calibration, test = train[:3000], calibration[:2000], test[:2000]
    # An estimator calibrates on the first rows of this permutation and trains on the others.
    places = np.random.default_rng(seed).permutation(len(train) + len(calibration))
    both = np.empty_like(places)
    both[places] = np.concatenate([calibration, train])
    return Split(data.take(train), data.take(calibration), data.take(test), data.take(both), seed)


def fifths(values: Array) -> Array:
    """Which fifth of the rows each value is in, from 0 for the lowest."""
    groups: Array = np.argsort(np.argsort(values, kind="stable")) * 5 // len(values)
    return groups
