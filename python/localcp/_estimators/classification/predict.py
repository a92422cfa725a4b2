"""From a fitted classifier to labels and sets: ask each fold, and join the answers."""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._calibration import Points
from ..._inputs import rows
from ..._inputs.arrays import Floats
from ..._inputs.labels import Labels, cells_of, positions
from ..._inputs.models import unsqueezed
from ..._inputs.options import Levels
from ..._prediction.sets.decisions import LabelDecisions, Sets
from ..._prediction.sets.label_scores import Candidates, Resolution, draws_for
from ..._prediction.sets.split import sets_of
from ..._prediction.votes import majority, upper_vote
from ..._runtime.run import Run, thread_limit
from ..conventions import targets
from ..fitting.task import Batch
from .task import FittedClassifier, SetCalibrator

# Scores that users see keep small probabilities apart, and are still within 1e-9 of their formula.
_AS_DEFINED = Resolution(small=2.0**-30)


def predict_labels(fitted: FittedClassifier, X: Any) -> NDArray[Any]:
    """Returns the model's own labels, or the likeliest if there is no one model of the user's."""
    model = fitted.users_model
    if model is None or rows.count(X) == 0:
        return np.asarray(fitted.task.classes[fitted.mean_outputs(X).argmax(axis=1)])
    with thread_limit():
        returned = np.asarray(unsqueezed(model.estimator.predict(rows.copy(X)), rows.count(X)))
    return targets.predicted(returned, fitted.task.classes_of(model), rows.count(X))


def predict_sets(
    fitted: FittedClassifier,
    batch: Batch,
    coverages: Levels,
    allow_empty: bool,
    rng: np.random.Generator,
) -> Sets:
    task = fitted.task
    draws = draws_for(task.score, rows.count(batch.X), rng)
    each, probabilities = [], []
    with Run("Sets") as run:
        for calibrator, new, proba in _each_fold(fitted, batch, run):
            each.append(calibrator.decide(batch, new, proba, draws, coverages.values, run))
            probabilities.append(proba)
    decisions = (
        each[0] if len(each) == 1 else LabelDecisions(*map(majority, zip(*each, strict=True)))
    )
    if fitted.nests_levels and len(coverages.values) > 1:
        order = np.argsort(coverages.values, kind="stable")
        decisions.kept[..., order] = np.logical_or.accumulate(decisions.kept[..., order], axis=-1)
    where = functools.partial(calibrator.reader.where, new)
    named = cells_of(task.classes) if task.per_class else None
    total = functools.reduce(np.add, probabilities)
    calibrators = [fold.calibrator for fold in fitted.folds]
    unseen = sum(each.scoring.unseen_share(each.truth) for each in calibrators) / len(calibrators)
    return sets_of(decisions, total, coverages, allow_empty, where, named, task.score, unseen)


def predict_p_values(
    fitted: FittedClassifier, batch: Batch, coverage: float, rng: np.random.Generator
) -> Floats:
    """Half of the folds keep a label just when the ⌈K/2⌉-th largest of their p-values does."""
    draws = draws_for(fitted.task.score, rows.count(batch.X), rng)
    with Run("p-values") as run:
        each = [
            calibrator.p_values(batch, new, proba, draws, coverage, run)
            for calibrator, new, proba in _each_fold(fitted, batch, run)
        ]
    return upper_vote(each)


def nonconformity_scores(
    fitted: FittedClassifier, X: Any, y: Labels, rng: np.random.Generator
) -> Floats:
    """Returns the mean over the folds of each label's score."""
    task = fitted.task
    columns = positions(y, cells_of(task.classes), "y", allow_new=True)
    draws, each = draws_for(task.score, len(y), rng), []
    for fold in fitted.folds:
        candidates = Candidates(fitted.outputs(fold, X), task.score, draws, _AS_DEFINED)
        scores = candidates.scores_of(np.maximum(columns, 0))
        each.append(np.where(columns < 0, candidates.score_of_impossible(), scores))
    return functools.reduce(np.add, (scores / len(each) for scores in each))


def _each_fold(
    fitted: FittedClassifier, batch: Batch, run: Run
) -> Iterator[tuple[SetCalibrator, Points, Floats]]:
    for fold in fitted.each_fold(run):
        calibrator = fold.calibrator
        new, proba = fitted.read(fold, batch, calibrator.read)
        yield calibrator, new, calibrator.rounded(proba)
