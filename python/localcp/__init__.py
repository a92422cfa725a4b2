"""Localized conformal prediction, after Leying Guan.

Calibration points count in proportion to their closeness to the test point, and the quantile level
is adjusted so that the finite-sample coverage guarantee still holds.
"""

from typing import TYPE_CHECKING as _TYPE_CHECKING

from . import _core, _legacy
from ._calibration import Calibration, calibrate, load
from ._calibration.matrix import p_value_from_matrix, threshold_from_matrix
from ._calibration.quantile import weighted_quantile
from ._diagnostics.drift import DriftResult, drift_test
from ._diagnostics.explanation import Explanation
from ._diagnostics.outliers import Outliers, select_outliers
from ._localizers.families import (
    KNN,
    Box,
    Custom,
    Exponential,
    Gaussian,
    Localizer,
    Overlap,
    ShiftKNN,
    Spline,
    Uniform,
)
from ._prediction.distributions.split import Distributions, split_distribution
from ._prediction.full.interval import full_interval
from ._prediction.full.ridge import Ridge
from ._prediction.intervals.boxes import Boxes, split_box
from ._prediction.intervals.result import Intervals
from ._prediction.intervals.split import shift_interval, split_interval
from ._prediction.risk import risk_scores
from ._prediction.sets.label_scores import APS
from ._prediction.sets.multilabel import split_multilabel
from ._prediction.sets.split import split_set
from ._runtime import extras as _extras
from ._runtime.config import config, set_config
from ._runtime.warn import UnboundedWarning
from ._streams.stream import Stream
from ._tuning.tune import Tuning, tune

__version__: str = _core.VERSION
_legacy.install()

# Names that need an extra are left out, so that a star import works without one.
__all__ = [
    "APS",
    "KNN",
    "Box",
    "Boxes",
    "Calibration",
    "Custom",
    "Distributions",
    "DriftResult",
    "Explanation",
    "Exponential",
    "Gaussian",
    "Intervals",
    "Localizer",
    "Outliers",
    "Overlap",
    "Ridge",
    "ShiftKNN",
    "Spline",
    "Stream",
    "Tuning",
    "UnboundedWarning",
    "Uniform",
    "calibrate",
    "config",
    "drift_test",
    "full_interval",
    "load",
    "metrics",
    "p_value_from_matrix",
    "risk_scores",
    "select_outliers",
    "set_config",
    "shift_interval",
    "split_box",
    "split_distribution",
    "split_interval",
    "split_multilabel",
    "split_set",
    "threshold_from_matrix",
    "tune",
    "weighted_quantile",
]

# Pickles name a class by its module. The public one is the one that never moves.
for _name in __all__:
    if isinstance(globals().get(_name), type):
        globals()[_name].__module__ = __name__

if _TYPE_CHECKING:
    from . import metrics as metrics
    from . import plot as plot
    from ._estimators import LiveRegressor as LiveRegressor
    from ._estimators import LocalizedClassifier as LocalizedClassifier
    from ._estimators import LocalizedRegressor as LocalizedRegressor
    from ._estimators.density_ratio import density_ratio as density_ratio
else:

    def __getattr__(name: str) -> object:
        return _extras.resolve(name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *_extras.available()})
