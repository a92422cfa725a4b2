"""What the steps of a fit need to know about regression."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np

from ..._auto import regression
from ..._inputs import rows
from ..._inputs.arrays import Floats, vector
from ..._inputs.models import unsqueezed
from ..._localizers.families import Localizer
from ..._rounding import Outputs
from ..conventions import targets
from ..fitting.fitted import Fitted
from ..fitting.task import CalibrationRows, TuningRows
from ..models import default_models
from ..models.training import TrainedModel
from .auto import AutoIntervals
from .calibrator import IntervalCalibrator
from .fixed import FixedIntervals


@dataclass(frozen=True)
class Regression:
    """See `Task` for what each method does."""

    MODEL_METHODS: ClassVar[tuple[str, ...]] = ("predict",)
    CLASSIFIES: ClassVar[bool] = False

    y_range: tuple[float, float]

    def read_targets(self, y: object, n: int) -> Floats:
        return targets.numbers(y, n, self.y_range)

    def knowing(self, y: Floats, model: TrainedModel, *, prefit: bool) -> Self:
        return self

    def encode(self, y: Floats) -> Floats:
        return y

    def default_model(self, X: Any, seed: int) -> Any:
        return default_models.regressor(X, seed)

    def outputs(self, model: TrainedModel, X: Any) -> Outputs:
        m = rows.count(X)
        returned = model.estimator.predict(rows.copy(X)) if m else np.empty(0)
        return Outputs(
            vector(unsqueezed(returned, m), "the result of estimator.predict", m), returned
        )

    def calibration_seed(self, rng: np.random.Generator, seed: int) -> int:
        return seed

    def is_worth_tuning(self, coverage: float, n: int) -> bool:
        return True

    def tune(self, rows: TuningRows) -> regression.RegressionPlan | None:
        return regression.fit(
            rows.X,
            rows.targets,
            rows.outputs,
            rows.holdout,
            slack=rows.tolerance.share * rows.tolerance.scale,
            coverage=rows.coverage,
            n=rows.calibration_count,
            effective_share=rows.effective_share,
            seed=rows.seed,
        )

    def calibrate_fixed(self, localizer: Localizer, rows: CalibrationRows) -> IntervalCalibrator:
        return FixedIntervals.calibrate(localizer, rows)

    def calibrate_auto(
        self, plan: regression.RegressionPlan, rows: CalibrationRows
    ) -> IntervalCalibrator:
        return AutoIntervals.calibrate(plan, rows)


FittedRegressor: TypeAlias = Fitted[Regression, IntervalCalibrator]
