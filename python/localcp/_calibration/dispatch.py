"""Runs calibration and test batches here, or in pieces on the configured executor."""

import os
from concurrent.futures import Executor

import numpy as np

from .._inputs.arrays import Floats
from .._inputs.limits import require_memory, require_rows
from .._runtime.executor import Recipe, slots_of, spread
from .._runtime.run import Run
from .engine import Engine, Part, Prepared, RandomCentreEngine, Sample, Sums
from .question import Question
from .reader import Points

_FEWEST_TASKS, _MOST_TASKS = 4, 256
_ROWS_PER_TASK = 2000
_BYTES_PER_STRATUM = 3000
_BYTES_PER_WEIGHT = 50
_NANOSECONDS_PER_TASK = 200_000_000
_ESTIMATING_ROUTES = ("auto", "estimated", "inflated")


def _tasks(wanted: int, rows: int, executor: Executor) -> int:
    return min(max(min(wanted, _MOST_TASKS), _FEWEST_TASKS, slots_of(executor)), rows)


def require_room(sample: Sample) -> None:
    """Raises if the sample has too many rows to calibrate, or the memory for them is lacking."""
    (rows, columns), strata = sample.points.features.shape, sample.points.strata
    require_rows(rows, 2**30, "a calibration", "calibrate on a random subset")
    size = rows * sample.localizer._bytes_per_row(columns)
    size += 0 if sample.points.weights is None else _BYTES_PER_WEIGHT * rows
    size += 0 if strata is None else _BYTES_PER_STRATUM * int(strata.max())
    require_memory(size, f"a calibration on {rows:,} rows")


def build(sample: Sample, run: Run) -> Engine:
    """Calibrates, and returns the engine that answers questions about test points."""
    prepared, sums, done = _row_sums(sample, run)
    with run.part(done, 1):
        return Engine(sample, sums, run, prepared)


def mid_ranks(sample: Sample, run: Run) -> Floats:
    """Returns each point's local rank, in which its own weight counts half: (B + H_ii / 2) / T."""
    prepared, sums, done = _exact_row_sums(sample, run)
    with run.part(done, 1):
        return prepared.core.mid_ranks(sums, run)


def exact_sums(engine: Engine, run: Run) -> Sums:
    """Returns the whole table of row sums. It is formed now if the engine only estimates it."""
    return _exact_row_sums(engine.sample, run)[1] if engine.is_estimated else engine.sums


def _exact_row_sums(sample: Sample, run: Run) -> tuple[Prepared, Sums, float]:
    route = run.route
    run.route = "exact" if route in _ESTIMATING_ROUTES else route
    try:
        return _row_sums(sample, run)
    finally:
        run.route = route


def _row_sums(sample: Sample, run: Run) -> tuple[Prepared, Sums, float]:
    """Returns the prepared data, its table of row sums, and the share of the work that is done."""
    require_room(sample)
    with run.part(0, 0.02):
        prepared = Prepared(sample, run)
    rows, width = len(sample.scores), prepared.core.width
    sums = np.zeros((rows, width), dtype=np.uint64)
    if width == 0:
        # With no table of sums, all is done in O(n log n) by the last step.
        return prepared, sums, 0.02

    def add(_: int, part: Part) -> None:
        sums[part[0]] += part[1]

    with run.part(0.02, 0.98):
        if run.executor is None:
            add(0, prepared.part(0, 1, run))
        else:
            parts = _tasks(rows // _ROWS_PER_TASK, rows, run.executor)
            recipe = Recipe(os.urandom(16).hex(), Prepared, (sample,))
            spread(recipe, "part", [(part, parts) for part in range(parts)], add, run)
    return prepared, sums, 0.98


def answer(engine: Engine, new: Points, question: Question, run: Run) -> Floats:
    """Returns an array with a row of answers for each test point."""
    if question.has_random_centre:
        return _answer(engine.random_centre(run), new, question, run)
    engine.require_unchanged(run)
    return _answer(engine, new, question, run)


def _answer(
    engine: Engine | RandomCentreEngine, new: Points, question: Question, run: Run
) -> Floats:
    rows, columns = new.features.shape
    # Building the message would be a good part of the time of a call on one row.
    if rows > 1:
        size = rows * 24 * (question.width + columns)
        require_memory(size, f"{question.width:,} answers on {rows:,} rows")
    if run.executor is None or rows == 0:
        return engine.answer(new, question, run)
    parts = _tasks(rows * engine.core.cost // _NANOSECONDS_PER_TASK, rows, run.executor)
    batches = [slice(rows * part // parts, rows * (part + 1) // parts) for part in range(parts)]
    calls = [(new.take(batch), question.about(batch)) for batch in batches]
    answers: dict[int, Floats] = {}
    spread(engine.recipe, "answer", calls, answers.__setitem__, run)
    return np.concatenate([answers[part] for part in range(parts)])


def answer_once(sample: Sample, new: Points, question: Question, run: Run) -> Floats:
    """Calibrates, answers one question, and keeps nothing."""
    middle = sample.points.rows / (sample.points.rows + 2 * new.rows)
    engine: Engine | RandomCentreEngine
    with run.part(0, middle):
        if question.has_random_centre:
            require_room(sample)
            engine = RandomCentreEngine(sample, run)
        else:
            engine = build(sample, run)
    with run.part(middle, 1):
        return _answer(engine, new, question, run)
