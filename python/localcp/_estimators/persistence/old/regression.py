"""What "auto" learned for a regressor in formats 1 to 3. The core's `auto/old` applies it.

Ridge regressions and then a forest moved the centre. Each tail had a spread of its own, and a
search had chosen an axis to localize it on.
"""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .... import _core
from ...._auto import report
from ...._auto.calibration import Counts, tail_level
from ...._auto.features import ColumnView
from ...._auto.forest import Forest
from ...._auto.guards.novelty import Support
from ...._auto.regression import LearnedRows
from ...._inputs.arrays import Floats
from ...._inputs.tables import Label
from ...._localizers.families import Uniform
from ...._prediction.transform import IDENTITY, Transform
from ...._rounding import CELL_SHIFT, fine_step
from ...._runtime.cached import cached_property
from ...._runtime.run import Run
from .sizing import PAIR, Choice

# The weights of a spread's parts: a constant, and the estimates of the two forests.
Mix: TypeAlias = tuple[float, float, float]


@dataclass(frozen=True)
class KernelTerm:
    family: str
    bandwidth: float
    # They multiply the features before distances are taken.
    scales: Floats
    # One for each landmark.
    weights: Floats


@dataclass(frozen=True)
class Correction:
    """The corrected prediction is (1 − share) times the model's own, plus all these terms."""

    share: float
    intercept: float
    slopes: Floats
    # The standardized features of some tuning rows, on which the kernels are centred.
    landmarks: Floats
    kernels: tuple[KernelTerm, ...]


@dataclass(frozen=True)
class CorrectedModel:
    """The core's `old::ErrorModel` says what the fields are."""

    origin: float
    unit: float
    coarse_step: float | None
    correction: Correction | None
    target_forest: Forest
    forest_weight: float
    error_forest: Forest
    typical: Floats

    @property
    def fine_step(self) -> float:
        return fine_step(self.unit)


@dataclass(frozen=True)
class Placement:
    """The core's `old::Placement` says what the fields are."""

    spreads: tuple[tuple[float, Mix], ...]
    difficulties: Floats
    centres: Floats
    bands: tuple[Floats, ...]
    feature: int | None
    novel_spreads: tuple[float, ...]
    predictions: tuple[Floats, Support] | None


@dataclass(frozen=True)
class SearchedPlan:
    """It is a `Plan` of the regressor's calibrator, which says what the methods are for."""

    view: ColumnView
    model: CorrectedModel
    placement: Placement
    # Where the lower and the upper tail's score is localized.
    choices: tuple[Choice, ...]
    has_tails: bool
    drifts: bool

    @cached_property
    def _core(self) -> _core.OldRegressionPlan:
        return _core.OldRegressionPlan(self.view.core, self.model, self.placement, CELL_SHIFT)

    def predict(self, X: Any, predictions: Floats, run: Run) -> LearnedRows:
        numbers = self.view.numbers(X, len(predictions))
        flat = self._core.predict(numbers, np.ascontiguousarray(predictions), run)
        found = flat.reshape(len(predictions), 10).T
        names = "difficulty", "prediction", "relative difficulty", "feature"
        space = dict(zip(names, found[6:], strict=True))
        return LearnedRows(found[0], found[1], found[2:4], found[4:6], space)

    @property
    def transform(self) -> Transform:
        return IDENTITY

    @property
    def fine_step(self) -> float:
        return self.model.fine_step

    @property
    def whole_numbers(self) -> None:
        return None

    @property
    def effective_share(self) -> float:
        return 1.0

    def localizing(self, tail: int) -> Choice:
        return self.choices[tail]

    def distribution_localizing(self, n: int) -> tuple[Choice, float]:
        return Choice(PAIR, min(max(round(n / 8), 100), 1000)), 0.95

    def describe(self, coverage: float, counts: Counts, names: tuple[Label, ...] | None) -> str:
        level, model = tail_level(coverage), self.model
        spreads = [
            "constant spread" if mix == (1, 0, 0) else "learned spread"
            for _, mix in self.placement.spreads
        ]
        parts = [f"both tails: {Uniform()}, {spreads[-1]}"]
        if self.has_tails and counts.suffice(level).any():
            where = level, counts, self.view, self.placement.feature, names
            parts = [
                f"{side} tail: {choice.describe(*where)}, {spread}"
                for side, choice, spread in zip(
                    ("lower", "upper"), self.choices, spreads, strict=False
                )
            ]
        ridge_share = model.correction.share if model.correction else 0
        own = round((1 - model.forest_weight) * (1 - ridge_share), 2)
        trees = round(model.forest_weight, 2)
        ridge = f"{abs(1 - own - trees):.0%} ridge, " if model.correction else ""
        parts.append(f"centre: {own:.0%} model, {ridge}{trees:.0%} forest")
        return report.summary(parts, self.view, drifts=self.drifts)
