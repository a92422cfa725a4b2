"""From a fitted regressor to an explanation: make the intervals, and keep what went into them."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._calibration import Points, Question, answer, local_weights
from ..._diagnostics.facts import Basis, Facts
from ..._inputs.arrays import Floats
from ..._inputs.frames import Positions
from ..._inputs.options import levels
from ..._prediction.votes import upper_vote
from ..._runtime.run import Run
from ..fitting.task import Batch
from .calibrator import IntervalCalibrator
from .ends import End, Novelty, Source
from .fixed import FixedIntervals
from .predict import each_fold, intervals_of, voted, without_crossed
from .scores import LOWER, UPPER, CentreAndSpread
from .task import FittedRegressor

# So many weights are held at a time.
_MOST_WEIGHTS = 1 << 20


class _Answer(NamedTuple):
    """What one fold says of the rows."""

    calibrator: IntervalCalibrator
    new: Points
    located: CentreAndSpread
    ends: tuple[End, End]
    novelty: Novelty


def explain(
    fitted: FittedRegressor, batch: Batch, coverage: float
) -> tuple[Facts, tuple[Basis, ...]]:
    """Takes the steps of `predict_intervals`, at one level."""
    answers = []
    with Run("Explaining") as run:
        for calibrator, new, located in each_fold(fitted, batch, run):
            ends = calibrator.explained_ends(new, located, coverage, run)
            novelty = calibrator.novelty(batch.X, new, located)
            answers.append(_Answer(calibrator, new, located, ends, novelty))
    each = [np.array([end.value[:, None] for end in found.ends]) for found in answers]
    uncut, centre = voted(each), upper_vote([found.located.centre for found in answers])
    where = functools.partial(calibrator.reader.where, new)
    intervals = intervals_of(fitted, uncut, centre, levels(coverage), where)
    # For each end of each row, the first fold whose end won the vote.
    winners = np.argmax([without_crossed(ends) == uncut for ends in each], axis=0)[:, :, 0].T

    bases, basis_of, adjusted_levels = _bases(fitted, answers, winners, run.quiet)
    rows = np.arange(new.rows)
    novelties = np.array([found.novelty.value for found in answers])
    median = np.argmax(novelties == upper_vote(list(novelties)), axis=0)
    novel_columns = np.array([found.novelty.column for found in answers])[median, rows]

    def of_winners(values: Sequence[Sequence[NDArray[Any]]]) -> NDArray[Any]:
        """Picks from arrays for each fold and each end, and returns shape (m, 2)."""
        return np.array(values)[winners, [LOWER, UPPER], rows[:, None]]

    facts = Facts(
        place=rows,
        prediction=fitted.mean_of([found.located.prediction for found in answers]),
        centre=centre.copy(),
        is_empty=intervals.empty,
        novelty=novelties[median, rows],
        novel_value=_novel_values(fitted, novel_columns),
        basis=basis_of,
        own_centre=of_winners([[found.located.centre] * 2 for found in answers]),
        spread=of_winners([[end.spread for end in found.ends] for found in answers]),
        threshold=of_winners([[end.threshold for end in found.ends] for found in answers]),
        adjusted_level=adjusted_levels,
        is_capped=of_winners([[end.is_capped for end in found.ends] for found in answers]),
        is_widened=of_winners([[end.is_widened for end in found.ends] for found in answers]),
        unwidened=of_winners([_unwidened(found) for found in answers]),
        uncut=uncut[:, :, 0].T,
        bounds=np.asarray(intervals),
    )
    return facts, bases


def _bases(
    fitted: FittedRegressor, answers: Sequence[_Answer], winners: Positions, run: Run
) -> tuple[tuple[Basis, ...], Positions, Floats]:
    """Returns the calibrations that the ends rest on, and each end's one and its adjusted level."""
    bases: list[Basis] = []
    basis_of, adjusted_levels = np.empty(winners.shape, np.intp), np.empty(winners.shape)
    for index, (fold, found) in enumerate(zip(fitted.folds, answers, strict=True)):
        for tail, end in enumerate(found.ends):
            for source in end.sources:
                rows = np.flatnonzero(source.is_served & (winners[:, tail] == index))
                if len(rows):
                    basis_of[rows, tail] = len(bases)
                    adjusted_levels[rows, tail] = _adjusted_levels(source, end, rows, run)
                    bases.append(_basis(found, tail, source, fold.positions))
    return tuple(bases), basis_of, adjusted_levels


def _adjusted_levels(source: Source, end: End, rows: Positions, run: Run) -> Floats:
    """Returns these rows' shares of weight at or below their thresholds."""
    engine, question = source.engine, Question("adjusted_level", np.array([source.level]))
    shares = answer(engine, source.points.take(rows), question, run).ravel()
    # At a cap, the core reports the rank that the cap gives, which is no sum of weights.
    scores, capped = engine.sample.scores, np.flatnonzero(end.is_capped[rows])
    step = max(1, _MOST_WEIGHTS // len(scores))
    for start in range(0, len(capped), step):
        places = capped[start : start + step]
        weights = local_weights(engine, source.points.take(rows[places]), run)
        shares[places] = (weights * (scores <= end.threshold[rows[places], None])).sum(axis=1)
    return shares


def _basis(found: _Answer, tail: int, source: Source, positions: Positions | None) -> Basis:
    calibrator, scores = found.calibrator, source.engine.sample.scores
    is_learned = not isinstance(calibrator, FixedIntervals)
    errors, signs = calibrator.residuals, calibrator.signs()
    if signs is None:
        # An older release kept only the absolute errors.
        errors, on_its_side = np.r_[-scores, scores], np.full(len(scores), 0.5)
    else:
        on_its_side = np.where((signs > 0) == (tail == UPPER), 1.0, 0.0)

    def targets(place: int) -> Floats:
        row = np.array([place])
        return found.located.take(row).end(tail, found.ends[tail].spread[row], scores[None]).ravel()

    def stratum(place: int) -> str:
        return calibrator.reader.where(found.new, np.arange(found.new.rows) == place)

    positions = np.arange(len(scores)) if positions is None else positions
    points = source.points.copy()
    return Basis(
        source.engine,
        points,
        positions,
        errors,
        on_its_side,
        targets,
        stratum,
        is_learned,
        found.located.transform.name,
    )


def _unwidened(found: _Answer) -> list[Floats]:
    return [
        found.located.end(tail, end.spread, end.threshold[:, None])[:, 0]
        for tail, end in enumerate(found.ends)
    ]


def _novel_values(fitted: FittedRegressor, columns: Positions) -> NDArray[np.object_]:
    """Names each row's most novel value, which is one of X unless `localize_on` says otherwise."""
    names, localize_on = fitted.columns[1], fitted.batcher.localize_on

    def name(column: int) -> str:
        if column < 0:
            return ""
        if localize_on == "prediction":
            return "its prediction"
        if localize_on != "features":
            return f"its value in column {column} of the result of localize_on"
        return f"its value in column {column if names is None else names[column]!r}"

    distinct, places = np.unique(columns, return_inverse=True)
    return np.array([name(column) for column in distinct.tolist()], object)[places]
