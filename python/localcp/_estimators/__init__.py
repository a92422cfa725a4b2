"""Estimators in the style of scikit-learn, which train, tune and calibrate in one call.

`base` runs the steps of a fit, and `regressor` and `classifier` supply the scores. Three jobs are
kept apart from them: `splits` says which rows do what, `auto` learns a plan from the tuning rows,
and `_prediction.votes` joins the answers of several folds.
"""

from .classifier import LocalizedClassifier
from .regressor import LocalizedRegressor

__all__ = ["LocalizedClassifier", "LocalizedRegressor"]

# Pickles name a class by its module. The public one is the one that never moves.
LocalizedClassifier.__module__ = LocalizedRegressor.__module__ = "localcp"
