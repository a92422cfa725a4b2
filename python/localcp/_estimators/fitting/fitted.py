"""What a fit leaves behind. These objects never change, so threads and streams can share them."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Generic, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..._calibration import Points
from ..._inputs import encoding, rows
from ..._inputs.arrays import Floats
from ..._inputs.frames import Positions
from ..._rounding import PROBED_ROWS, Tolerance, measure_tolerance
from ..._runtime.run import Run, thread_limit
from ..models.training import TrainedModel
from .batches import Batcher
from .task import Batch, C, CalibrationRows, Task

T = TypeVar("T", bound=Task[Any])


@dataclass(frozen=True)
class Fold(Generic[C]):
    """One model, and its calibration on rows that it did not see."""

    model: TrainedModel
    # None if it has not been measured.
    tolerance: Tolerance | None
    seed: int | None
    calibrator: C
    # Where the calibration rows were in the X of `fit` or `calibrate`. None if that was not kept.
    positions: Positions | None


@dataclass(frozen=True)
class Fitted(ABC, Generic[T, C]):
    """The folds of an estimator, and what they have in common."""

    task: T
    columns: rows.FittedColumns
    batcher: Batcher
    folds: tuple[Fold[C], ...]
    # Whether the answers at higher levels are widened to contain those at lower ones.
    nests_levels: bool = True

    def conform(self, X: Any, owner: str) -> Any:
        """Checks `X`, and returns it with the columns that `fit` saw, in their order."""
        return rows.conform(encoding.accept(X, "X"), "X", self.columns, owner)

    def batch(self, X: Any, owner: str) -> Batch:
        return self.batcher.batch(self.conform(X, owner))

    def read(
        self, fold: Fold[C], batch: Batch, read: Callable[[Batch], Points]
    ) -> tuple[Points, Floats]:
        """Returns test rows as the points that `read` makes of them, and the model's outputs."""
        if not self.batcher.reads_outputs:
            # The points come first, as our errors about X say more than a model's.
            return read(batch), self.outputs(fold, batch.X)
        outputs = self.outputs(fold, batch.X)
        return read(self.batcher.with_outputs(batch, outputs, fold.tolerance)), outputs

    def outputs(self, fold: Fold[C], X: Any) -> Floats:
        with thread_limit():
            return self.task.outputs(fold.model, X).values

    def mean_outputs(self, X: Any) -> Floats:
        return self.mean_of([self.outputs(fold, X) for fold in self.folds])

    @staticmethod
    def mean_of(each: list[Floats]) -> Floats:
        # Dividing first keeps the sum finite.
        return functools.reduce(np.add, (outputs / len(each) for outputs in each))

    def each_fold(self, run: Run) -> Iterator[Fold[C]]:
        """Yields the folds, and gives each its part of the progress bar."""
        for index, fold in enumerate(self.folds):
            with run.part(index / len(self.folds), (index + 1) / len(self.folds)):
                yield fold

    @property
    def users_model(self) -> TrainedModel | None:
        """The model whose own outputs are the estimator's, if there is one."""
        return None

    @abstractmethod
    def only_fold(self, method: str) -> Fold[C]:
        """Returns the fold, for a `method` that cannot work on several."""

    def recalibrated(self, X: Any, y: NDArray[Any]) -> Self:
        """Returns the same model and localizer, calibrated on these checked rows alone."""
        fold = self.only_fold("calibrate")
        tolerance = fold.tolerance or tolerance_of(self.task, fold.model, X, np.arange(len(y)))
        batcher = self.batcher.remembering(X)
        batch, outputs = batcher.batch(X), self.outputs(fold, X)
        batch = batcher.with_outputs(batch, outputs, tolerance)
        targets = self.task.encode(y)
        fresh = CalibrationRows(batch, targets, outputs, tolerance, None, fold.seed, fold.model)
        calibrator, positions = fold.calibrator.recalibrated(fresh), np.arange(len(y))
        fold = replace(fold, tolerance=tolerance, calibrator=calibrator, positions=positions)
        return replace(self, batcher=batcher, folds=(fold,))


class SingleSplit(Fitted[T, C]):
    """The rows were split once, into those that train and those that calibrate."""

    @property
    def users_model(self) -> TrainedModel | None:
        model = self.folds[0].model
        return model if model.numbered_classes is None else None

    def mean_outputs(self, X: Any) -> Floats:
        return self.outputs(self.folds[0], X)

    def only_fold(self, method: str) -> Fold[C]:
        return self.folds[0]


class VotingFolds(Fitted[T, C]):
    """The result of `cv`: each fold calibrates what the others have learned, and they vote."""

    def only_fold(self, method: str) -> Fold[C]:
        raise ValueError(
            f"{method} cannot follow a fit with cv, whose folds each have calibration rows of "
            "their own: call fit again, or fit without cv"
        )


def tolerance_of(task: Task[Any], model: TrainedModel, X: Any, positions: Positions) -> Tolerance:
    """Measures the model's rounding on the first few of these rows."""
    with thread_limit():
        some = rows.take(X, positions[:PROBED_ROWS])
        return measure_tolerance(functools.partial(task.outputs, model), some)
