"""Estimators in the style of scikit-learn, which train, tune and calibrate in one call.

`base` runs the steps of a fit, and `regressor` and `classifier` supply the scores. For
`localizer="auto"`, `tails` and `labels` learn a plan from tuning rows: `view` reads the table,
`forest` and `noise` estimate how hard each row is, and `search` picks the localizer.
"""

from .classifier import LocalizedClassifier
from .regressor import LocalizedRegressor

__all__ = ["LocalizedClassifier", "LocalizedRegressor"]

# Pickles name a class by its module. The public one is the one that never moves.
LocalizedClassifier.__module__ = LocalizedRegressor.__module__ = "localcp"
