"""What the steps of a fit need to know about classification."""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray
from sklearn.exceptions import NotFittedError

from ..._auto import classification
from ..._inputs import rows
from ..._inputs.frames import Positions
from ..._inputs.labels import Labels, cells_of, labels_of, positions
from ..._inputs.models import unsqueezed
from ..._localizers.families import Localizer
from ..._prediction.sets.label_scores import APS, Candidates, LabelScore, draws_for
from ..._prediction.sets.probabilities import of_model
from ..._rounding import Outputs, on_relative_grid
from ..conventions import targets
from ..fitting.fitted import Fitted
from ..fitting.task import CalibrationRows, TuningRows
from ..models import default_models
from ..models.training import TrainedModel
from .auto import AutoSets, can_localize
from .fixed import FixedSets
from .scoring import Scoring

SetCalibrator: TypeAlias = FixedSets | AutoSets


@dataclass(frozen=True)
class Classification:
    """See `Task` for what each method does."""

    MODEL_METHODS: ClassVar[tuple[str, ...]] = ("predict_proba", "predict")
    CLASSIFIES: ClassVar[bool] = True

    score: LabelScore
    per_class: bool
    classes: Labels = field(default_factory=lambda: np.empty(0))

    def read_targets(self, y: object, n: int) -> Labels:
        return targets.classes(y, n)

    def knowing(self, y: Labels, model: TrainedModel, *, prefit: bool) -> Self:
        """The classes are those of y, unless the model brings its own, as a frozen one does."""
        own = getattr(model.estimator, "classes_", None)
        if prefit and own is None:
            raise NotFittedError("estimator has no classes_, but prefit=True needs a fitted model")
        if own is not None and model.numbered_classes is None:
            own = labels_of(own, "estimator.classes_").copy()
            if prefit or set(cells_of(y)) < set(cells_of(own)):
                return replace(self, classes=own)
        return replace(self, classes=np.unique(y))

    def encode(self, y: Labels) -> Positions:
        return positions(y, cells_of(self.classes), "y")

    def default_model(self, X: Any, seed: int) -> Any:
        return default_models.classifier(X, seed)

    def classes_of(self, model: TrainedModel) -> NDArray[Any]:
        """Returns the class of each of a model's outputs."""
        if model.numbered_classes is not None:
            return model.numbered_classes
        return np.asarray(getattr(model.estimator, "classes_", self.classes))

    def _places_of_classes(self, model: TrainedModel) -> Positions:
        return positions(self.classes_of(model), cells_of(self.classes), "estimator.classes_")

    def outputs(self, model: TrainedModel, X: Any) -> Outputs:
        m = rows.count(X)
        proba = np.zeros((m, len(self.classes)))
        if m == 0:
            return Outputs(proba, proba)
        known = self.classes_of(model)
        returned = None if model.estimator is None else model.estimator.predict_proba(rows.copy(X))
        columns = self._places_of_classes(model)
        # A model that saw one class may still give two columns.
        if len(known) == 1:
            proba[:, columns] = 1
        else:
            proba[:, columns] = of_model(unsqueezed(returned, m), cells_of(known), m, "estimator")
        return Outputs(proba, returned)

    def calibration_seed(self, rng: np.random.Generator, seed: int) -> int:
        return int(rng.integers(2**63))

    def is_worth_tuning(self, coverage: float, n: int) -> bool:
        return bool(can_localize(coverage, n))

    def tune(self, rows: TuningRows) -> classification.SetPlan:
        proba = on_relative_grid(rows.outputs)
        draws = draws_for(self.score, len(proba), np.random.default_rng(rows.seed))
        return classification.fit(
            rows.X,
            Candidates(proba, self.score, draws).scores_of(rows.targets),
            proba,
            rows.tolerance,
            rows.holdout,
            rows.seed,
            by_confidence=isinstance(self.score, APS),
            effective_share=rows.effective_share,
        )

    def calibrate_fixed(self, localizer: Localizer, rows: CalibrationRows) -> SetCalibrator:
        return FixedSets.calibrate(localizer, self._scoring(rows.model), rows)

    def calibrate_auto(self, plan: classification.SetPlan, rows: CalibrationRows) -> SetCalibrator:
        return AutoSets.calibrate(plan, self._scoring(rows.model), rows)

    def _scoring(self, model: TrainedModel) -> Scoring:
        unseen = np.delete(np.arange(len(self.classes)), self._places_of_classes(model))
        return Scoring(self.score, len(self.classes), self.per_class, tuple(unseen.tolist()))


FittedClassifier: TypeAlias = Fitted[Classification, SetCalibrator]
