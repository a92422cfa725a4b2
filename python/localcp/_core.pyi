from typing import TypedDict, final, type_check_only

import numpy as np
from numpy.typing import NDArray

from ._auto import error_model, forest
from ._auto.error_model.centre import Blend, Votes
from ._auto.error_model.units import Units
from ._auto.features import Column
from ._auto.forest import Growth, Marks
from ._auto.guards.fallback import Fallback
from ._auto.guards.proximity import Proximity
from ._auto.holdout import Holdout
from ._calibration.question import Question
from ._calibration.reader import Points
from ._estimators.persistence.old.regression import CorrectedModel, Placement
from ._inputs.arrays import Floats
from ._localizers.families import Spec
from ._prediction.full.problem import FullProblem
from ._prediction.full.ridge_fit import RidgeFit
from ._prediction.sets.label_scores import ScoreSpec
from ._prediction.sets.probabilities import Probabilities
from ._prediction.transform import Transform
from ._runtime.run import Run

VERSION: str

@final
class Prepared:
    def __new__(
        cls,
        spec: Spec,
        sizes: list[float] | None,
        points: Points,
        scores: Floats,
        route: str,
        stored: NDArray[np.uint64] | None,
        run: Run,
    ) -> Prepared: ...
    @property
    def width(self) -> int: ...
    @property
    def is_estimated(self) -> bool: ...
    def sums(
        self, part: int, parts: int, run: Run
    ) -> tuple[NDArray[np.uint32], NDArray[np.uint64]]: ...
    def mid_ranks(self, sums: NDArray[np.uint64], run: Run) -> Floats: ...
    def finish(self, sums: NDArray[np.uint64], run: Run) -> Engine: ...

@final
class Engine:
    @property
    def cost(self) -> int: ...
    def answer(
        self, points: Points, supplied: tuple[Floats, Floats] | None, question: Question, run: Run
    ) -> Floats: ...
    def distributions(
        self, points: Points, supplied: tuple[Floats, Floats] | None, run: Run
    ) -> list[Floats]: ...

@final
class RandomCentreEngine:
    def __new__(
        cls, spec: Spec, sizes: list[float] | None, points: Points, scores: Floats, run: Run
    ) -> RandomCentreEngine: ...
    @property
    def cost(self) -> int: ...
    def thresholds(
        self, points: Points, offsets: Floats, coverages: Floats, run: Run
    ) -> Floats: ...

@final
class Columns:
    def __new__(
        cls, columns: list[tuple[Column, Floats | None]], proximity: Proximity | None
    ) -> Columns: ...
    def ranks(self, numbers: Floats, run: Run) -> Floats: ...
    def ridge_inputs(self, numbers: Floats) -> tuple[Floats, Floats]: ...

@final
class Forest:
    def __new__(
        cls,
        features: NDArray[np.uint8],
        cuts: NDArray[np.float32],
        means: NDArray[np.float32],
        inputs: int,
    ) -> Forest: ...
    def means(self, inputs: Floats, in_bag: Marks | None, run: Run) -> Floats: ...
    def moments(self, inputs: Floats, in_bag: Marks | None, run: Run) -> Floats: ...

@type_check_only
class Estimates(TypedDict):
    centre: Floats
    spread: Floats
    novelty: Floats
    leaves: NDArray[np.uint8]

@final
class ErrorModel:
    def __new__(
        cls,
        columns: Columns,
        parts: error_model.ErrorModel,
        leaves: forest.Forest,
        fallback: Fallback,
    ) -> ErrorModel: ...
    def predict(self, numbers: Floats, outputs: Floats, run: Run) -> Estimates: ...

@final
class OldRegressionPlan:
    def __new__(
        cls, columns: Columns, model: CorrectedModel, placement: Placement, cell_shift: float
    ) -> OldRegressionPlan: ...
    def predict(self, numbers: Floats, predictions: Floats, run: Run) -> Floats: ...

@final
class Window:
    def slid(self, points: Points, scores: Floats, capacity: int, run: Run) -> Window: ...
    def thresholds(self, points: Points, coverages: Floats, run: Run) -> Floats: ...
    def sums(self) -> NDArray[np.uint64]: ...

def window(
    spec: Spec, points: Points, scores: Floats, sums: NDArray[np.uint64], run: Run
) -> Window | None: ...
def crps(
    folds: list[tuple[list[Floats], Floats]], targets: Floats, range: tuple[float, float], run: Run
) -> Floats: ...
def answer_from_matrix(
    matrix: Floats, scores: Floats, weights: Floats | None, question: Question, run: Run
) -> Floats | None: ...
def are_probabilities(proba: Probabilities, rounding: float, run: Run) -> bool: ...
def cells(spec: Spec, features: Floats, run: Run) -> NDArray[np.uint32]: ...
def cores() -> int: ...
def fit_ridge(
    design: Floats,
    targets: Floats,
    roughness: Floats,
    holdout: Holdout,
    stride: int,
    penalties: list[float],
    run: Run,
) -> tuple[Floats, Floats]: ...
def grow_forest(
    inputs: Floats, quantities: Floats, growth: Growth, run: Run
) -> tuple[NDArray[np.uint8], NDArray[np.float32], NDArray[np.float32], Marks]: ...
def keeps(problem: FullProblem, scores: Floats, run: Run) -> NDArray[np.bool_]: ...
def kernel_weights(spec: Spec, centres: Floats, points: Floats) -> Floats: ...
def label_scores(proba: Probabilities, scoring: ScoreSpec, run: Run) -> Floats: ...
def leaves_cap(tail: float, rows: int) -> int: ...
def marginal_likelihood(
    points: Floats, targets: Floats, noise: float, block_size: int, run: Run
) -> tuple[float, Floats]: ...
def matern(points: Floats, landmarks: Floats, run: Run) -> Floats: ...
def model_votes(units: Units, outputs: Floats) -> Floats: ...
def mark_kept_labels(
    proba: Probabilities, scoring: ScoreSpec, cutoffs: Floats, kept: NDArray[np.bool_], run: Run
) -> None: ...
def random_subset_sums(
    values: NDArray[np.uint32], size: int, count: int, seed: int, run: Run
) -> NDArray[np.uint64]: ...
def ridge_sets(
    problem: FullProblem, fit: RidgeFit, features: Floats, route: str, run: Run
) -> list[tuple[float, Floats]]: ...
def summaries(blend: Blend, votes: Votes) -> tuple[Floats, Floats]: ...
def supplied_sums(
    tile: Floats, centre_scores: Floats, scores: Floats, run: Run
) -> NDArray[np.uint64]: ...
def total_weights(spec: Spec, centres: Floats, points: Floats, run: Run) -> Floats: ...
def transformed(transform: Transform, values: Floats, is_inverse: bool, run: Run) -> Floats: ...
def trial(
    features: Floats,
    scores: Floats,
    candidates: tuple[str, list[float], str],
    coverage: float,
    centres: list[int],
    draws: NDArray[np.uint32],
    run: Run,
) -> Floats: ...
def true_label_scores(
    proba: Probabilities, scoring: ScoreSpec, truth: NDArray[np.uintp], run: Run
) -> Floats: ...
def upper_ends(anchors: Floats, spreads: Floats, thresholds: Floats, run: Run) -> Floats: ...
def weight_block(spec: Spec, centres: Floats, points: Floats, run: Run) -> Floats: ...
def weighted_quantiles(values: Floats, weights: Floats, levels: Floats, run: Run) -> Floats: ...
