"""Estimators in the style of scikit-learn, which train, tune and calibrate in one call.

`regressor` and `classifier` hold the parameters and the docstrings. `fitting` runs the steps of a
fit and returns an immutable object, which `persistence` stores. What differs between numbers and
labels is in the folders `regression` and `classification`.
"""

from .classifier import LocalizedClassifier
from .regression.live import LiveRegressor
from .regressor import LocalizedRegressor

__all__ = ["LiveRegressor", "LocalizedClassifier", "LocalizedRegressor"]

# Pickles name a class by its module. The public one is the one that never moves.
LiveRegressor.__module__ = LocalizedClassifier.__module__ = LocalizedRegressor.__module__ = (
    "localcp"
)
