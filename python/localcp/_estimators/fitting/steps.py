"""The steps of a fit: split the rows, train the model, tune "auto" and calibrate."""

import functools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._inputs import encoding, rows
from ..._inputs.arrays import Floats
from ..._inputs.frames import Positions
from ..._inputs.keys import coded
from ..._inputs.options import fewest_points
from ..._inputs.tables import Table
from ..._localizers.families import Localizer, Uniform
from ..._localizers.features import features_of
from ..._rounding import Tolerance
from ..._runtime.run import thread_limit
from ..._runtime.warn import warn
from ..conventions.targets import users_column
from ..models import default_models
from ..models.training import TrainedModel, Trainer, checked_model
from . import splits
from .batches import Batcher, LocalizeOn
from .fitted import Fitted, Fold, SingleSplit, T, VotingFolds, tolerance_of
from .functions import FunctionOfRows, RowFunction
from .splits import RowOrder
from .task import CalibrationRows, TuningRows


class FitOptions(NamedTuple):
    """The parameters that both estimators have. Those that depend on the data are unchecked."""

    model: Any
    # None stands for "auto".
    localizer: Localizer | None
    # The highest level, which "auto" is tuned for, and the lowest.
    coverage: float
    lowest_coverage: float
    prefit: bool
    calibration_size: object
    strata: object
    shuffle: bool
    cv: object
    shift_weights: FunctionOfRows | None
    localize_on: LocalizeOn
    rng: np.random.Generator


class HeldOut(NamedTuple):
    """The places, among some training rows, of those that a model is to predict without seeing."""

    places: Positions
    # Trains that model.
    model: Callable[[], TrainedModel]


class Division(NamedTuple):
    """Which rows do what in one fold."""

    calibrating: RowOrder
    training: RowOrder


@dataclass(frozen=True)
class _Problem(Generic[T]):
    """What the folds of one call of `fit` have in common."""

    task: T
    options: FitOptions
    X: Any
    targets: NDArray[Any]
    groups: Positions | None
    batcher: Batcher
    # Returns the model trained on these rows, or the prefit one.
    train: Callable[[Positions], TrainedModel]
    seed: int


def fit(
    task: T, options: FitOptions, X: Any, y: Any, groups: Any, params: dict[str, Any]
) -> Fitted[T, Any]:
    """Checks the data and runs all the steps. `params` go to the model's own `fit`."""
    X = encoding.accept(X, "X")
    n = rows.require_some(X, "X")
    targets = task.read_targets(y, n)
    batcher = Batcher.tried_on(X, options.strata, options.shift_weights, options.localize_on)
    if options.localizer is not None and options.localizer._READS_FEATURES:
        _require_measurable(X, options.localizer, batcher)
    # A bad weight is refused here, where the error can name the user's own row.
    batcher.weights(X)
    codes = None if groups is None else coded(groups, "groups", n, "X")[1].astype(np.intp)

    order = RowOrder.of(n, codes, options.shuffle, options.rng)
    if options.cv is None:
        divisions = [_single_split(order, options)]
    else:
        parts = splits.partition(options.cv, order, X, targets, codes)
        divisions = [Division(order.part(own), order.without(own)) for own in parts]
        sizes = [division.calibrating.unit_count for division in divisions]
        splits.warn_of_small_folds(sizes, options.coverage, has_groups=codes is not None)
    seed = int(options.rng.integers(2**31))

    if options.model is None and not options.prefit:
        seen = divisions[0].training if options.cv is None else order
        model = task.default_model(rows.take(X, seen.rows), seed)
        params = default_models.addressed(model, params)
        trainer = Trainer(model, X, targets, None, params, (), task.CLASSIFIES, routing=False)
    else:
        model = checked_model(options.model, task.MODEL_METHODS, prefit=options.prefit)
        column = users_column(y, targets, are_labels=task.CLASSIFIES)
        trainer = Trainer(model, X, targets, column, params, task.MODEL_METHODS, task.CLASSIFIES)
    train = (lambda _: TrainedModel(model)) if options.prefit else trainer.trained

    with thread_limit():
        models = [train(division.training.rows) for division in divisions]
        task = task.knowing(targets, models[0], prefit=options.prefit)
        problem = _Problem(task, options, X, task.encode(targets), codes, batcher, train, seed)
        if options.cv is None:
            inner: Iterable[Iterable[HeldOut]] = [_inner_folds(problem, divisions[0].training)]
        else:
            inner = _shared_inner_folds(problem, order, parts)
        folds = tuple(map(functools.partial(_fit_fold, problem), divisions, models, inner))
    kind = SingleSplit if options.cv is None else VotingFolds
    return kind(task, rows.width_and_names(X), batcher.remembering(X), folds)


def _single_split(order: RowOrder, options: FitOptions) -> Division:
    trains = not options.prefit
    tunes = options.localizer is None
    size = options.calibration_size
    return Division(*splits.split(order, size, options.coverage, trains=trains, tunes=tunes))


def _inner_folds(problem: _Problem[T], training: RowOrder) -> list[HeldOut]:
    """Plans the out-of-fold predictions of the training rows. A prefit model saw none of them."""
    if problem.options.prefit:
        places = training._replace(rows=np.arange(len(training.rows)))
        pairs = [(places.rows, places.thinned(splits.MOST_TUNING_ROWS).rows)]
    else:
        pairs = list(splits.folds(training))
    return [
        HeldOut(held, functools.partial(problem.train, training.rows[seen])) for seen, held in pairs
    ]


def _shared_inner_folds(
    problem: _Problem[T], order: RowOrder, parts: list[Positions]
) -> Iterator[Iterable[HeldOut]]:
    """Plans them for each fold of `cv`. The model trained without two folds serves both."""

    @functools.cache
    def trained_without(first: int, second: int) -> TrainedModel:
        return problem.train(order.without(np.r_[parts[first], parts[second]]).rows)

    def held_out(own: int) -> Iterator[HeldOut]:
        rest = np.delete(np.arange(len(order.rows)), parts[own])
        for other, places in enumerate(parts):
            if other != own:
                model = functools.partial(trained_without, *sorted((own, other)))
                yield HeldOut(np.searchsorted(rest, places), model)

    return map(held_out, range(len(parts)))


def _fit_fold(
    problem: _Problem[T], division: Division, model: TrainedModel, inner: Iterable[HeldOut]
) -> Fold[Any]:
    task, options = problem.task, problem.options
    calibrating, training = division
    probed = training if len(training.rows) else calibrating
    tolerance = tolerance_of(task, model, problem.X, probed.rows)
    seed = task.calibration_seed(options.rng, problem.seed)

    plan = failure = None
    is_worth_tuning = task.is_worth_tuning(options.coverage, calibrating.unit_count)
    if options.cv is not None and calibrating.unit_count < fewest_points(options.lowest_coverage):
        # The fold's bounds are infinite whatever is learned, and it is never calibrated again.
        is_worth_tuning = False
    if options.localizer is None and is_worth_tuning and splits.can_tune(training):
        plan, failure = _tune(problem, division, list(inner), tolerance)

    positions, groups = np.sort(calibrating.rows), None
    if problem.groups is not None:
        # With one random row of each group, the guarantee is exact. "auto" takes a few.
        most = 1 if plan is None else splits.CALIBRATION_ROWS_PER_GROUP
        shuffled = options.rng.permutation(positions)
        positions = np.sort(shuffled[splits.first_few(problem.groups[shuffled], most)])
        if len(np.unique(problem.groups[positions])) < len(positions):
            groups = problem.groups[positions]

    X = rows.take(problem.X, positions)
    outputs = task.outputs(model, X).values
    batch = problem.batcher.with_outputs(problem.batcher.batch(X), outputs, tolerance)
    targets = problem.targets[positions]
    held_out = CalibrationRows(batch, targets, outputs, tolerance, groups, seed, model)
    if failure is not None:
        warn(
            'localizer="auto" falls back to Uniform(), because the model fails when it is trained '
            f"on only a part of its rows, as tuning needs: {failure!r}"
        )
    if plan is None:
        calibrator = task.calibrate_fixed(options.localizer or Uniform(), held_out)
    else:
        calibrator = task.calibrate_auto(plan, held_out)
    return Fold(model, tolerance, seed, calibrator, positions)


def _tune(
    problem: _Problem[T], division: Division, inner: list[HeldOut], tolerance: Tolerance
) -> tuple[Any | None, Exception | None]:
    """Returns the plan that "auto" learns, if any, and the model's error if that left it none."""
    task, training = problem.task, division.training
    places, outputs, failure = _out_of_fold(problem, training, inner)
    by_place = np.argsort(places)
    order = RowOrder(by_place, training.units[places[by_place]], training.timed)
    kept = order.evened().thinned(splits.MOST_TUNING_ROWS) if len(places) else order
    if not splits.can_tune(kept):
        return None, failure
    positions = training.rows[places[kept.rows]]
    calibration_count = len(division.calibrating.rows)
    if problem.groups is not None:
        groups = problem.groups[division.calibrating.rows]
        calibration_count = len(splits.first_few(groups, splits.CALIBRATION_ROWS_PER_GROUP))
    X = rows.take(problem.X, positions)
    plan = task.tune(
        TuningRows(
            X=X,
            targets=problem.targets[positions],
            outputs=np.concatenate(outputs)[kept.rows],
            tolerance=tolerance,
            holdout=splits.holdout_of(kept, positions),
            coverage=problem.options.coverage,
            calibration_count=calibration_count,
            seed=problem.seed,
            effective_share=problem.batcher.effective_share(X),
        )
    )
    return plan, None


def _out_of_fold(
    problem: _Problem[T], training: RowOrder, inner: list[HeldOut]
) -> tuple[Positions, list[Floats], Exception | None]:
    """Returns the places and the outputs of the inner folds that work, and any one's error.

    A fold may well fail where the whole fit does not, for instance on a category that it lacks.
    """
    places, outputs, failure = [np.empty(0, np.intp)], [], None
    for held in inner:
        try:
            model = held.model()
            if model.estimator is None:
                # Its rows had a single class, so there are too few of the others to learn from.
                return places[0], [], None
            X = rows.take(problem.X, training.rows[held.places])
            outputs.append(problem.task.outputs(model, X).values)
        except MemoryError:
            raise
        except Exception as error:
            failure = error
        else:
            places.append(held.places)
    return np.concatenate(places), outputs, failure


def _require_measurable(X: Any, localizer: Localizer, batcher: Batcher) -> None:
    """Checks before the split, so that an error comes at once and names the user's own row."""
    if batcher.reads_outputs:
        features_of(Table(np.ones(1), "the prediction"), localizer)
        return
    if isinstance(batcher.localize_on, RowFunction):
        features_of(Table(batcher.localize_on.values(X), "the result of localize_on"), localizer)
        return
    table = Table(X, "X")
    if table.layout.width == 0:
        shape = (table.rows, 0)
        raise ValueError(f"X has 0 feature(s) (shape={shape}) while a minimum of 1 is required.")
    try:
        features_of(table, localizer)
    except TypeError as error:
        raise TypeError(
            f"{error}. For {localizer!r}, the argument must be converted from strings or objects "
            'to numbers: do that, pick other columns=, set localize_on= or use localizer="auto"'
        ) from None
