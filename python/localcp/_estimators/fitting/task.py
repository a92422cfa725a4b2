"""The seam between the steps of a fit and what differs between regression and classification."""

from typing import Any, ClassVar, NamedTuple, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..._auto.holdout import Holdout
from ..._inputs import rows
from ..._inputs.arrays import Floats
from ..._inputs.frames import Positions
from ..._inputs.tables import Label
from ..._localizers.families import Localizer
from ..._rounding import Outputs, Tolerance
from ..models.training import TrainedModel


class Batch(NamedTuple):
    """Some rows as the model gets them, with the labels of their strata and their weights."""

    X: Any
    strata: NDArray[Any] | None
    # The density ratio under covariate shift.
    weights: Floats | None = None
    # What an explicit localizer measures, if that is not X.
    localized: Floats | None = None

    def features(self, localizer: Localizer) -> Any:
        """Returns what a localizer measures. `Uniform` needs no table that NumPy could read."""
        if not localizer._READS_FEATURES:
            return np.zeros(rows.count(self.X))
        return self.X if self.localized is None else self.localized


class TuningRows(NamedTuple):
    """The rows that "auto" learns from, and what it is to be tuned for."""

    X: Any
    targets: NDArray[Any]
    # The outputs of models that did not see these rows.
    outputs: Floats
    tolerance: Tolerance
    holdout: Holdout
    coverage: float
    calibration_count: int
    seed: int
    # The share of the rows that shift weights leave in effect, which is 1 without weights.
    effective_share: float


class CalibrationRows(NamedTuple):
    """Rows that neither the model nor "auto" has seen."""

    batch: Batch
    targets: NDArray[Any]
    outputs: Floats
    tolerance: Tolerance
    # Each row's group, if some rows share one.
    groups: Positions | None
    # Seeds the draws that the scores need.
    seed: int | None
    model: TrainedModel


class Calibrator(Protocol):
    """The calibration of one model. It never changes, and each mode is a class of its own."""

    def recalibrated(self, rows: CalibrationRows) -> Self:
        """Returns the same localizer, or all that "auto" learned, on other calibration rows."""

    def describe(self, coverage: float, names: tuple[Label, ...] | None) -> Localizer | str:
        """Returns the localizer, or text that says what "auto" chose."""


C = TypeVar("C", bound=Calibrator)
C_co = TypeVar("C_co", bound=Calibrator, covariant=True)


class Task(Protocol[C_co]):
    """Regression or classification, with the estimator's own parameters, checked."""

    # The methods that a trained model must have.
    MODEL_METHODS: ClassVar[tuple[str, ...]]
    CLASSIFIES: ClassVar[bool]

    def read_targets(self, y: object, n: int) -> NDArray[Any]:
        """Checks the argument `y`, and returns it as an array."""

    def knowing(self, y: NDArray[Any], model: TrainedModel, *, prefit: bool) -> Self:
        """Returns the task with what the targets and a trained model settle: the classes."""

    def encode(self, y: NDArray[Any]) -> NDArray[Any]:
        """Returns the targets as tuning and calibration take them."""

    def default_model(self, X: Any, seed: int) -> Any:
        """Returns the unfitted model to use on this table when the user gave none."""

    def outputs(self, model: TrainedModel, X: Any) -> Outputs:
        """Returns the model's predictions or probabilities."""

    def calibration_seed(self, rng: np.random.Generator, seed: int) -> int:
        """Returns the seed of one fold's calibration: a new draw, or the `seed` of the fit."""

    def is_worth_tuning(self, coverage: float, n: int) -> bool:
        """Says whether "auto" could help n calibration rows, or groups."""

    def tune(self, rows: TuningRows) -> Any | None:
        """Returns the plan that "auto" learns, or None if there is nothing to learn."""

    def calibrate_fixed(self, localizer: Localizer, rows: CalibrationRows) -> C_co:
        """Calibrates the plain score under a given localizer."""

    def calibrate_auto(self, plan: Any, rows: CalibrationRows) -> C_co:
        """Calibrates under a plan that `tune` returned."""
