"""Runs calibration and test batches here, or in pieces on the configured executor."""

import os

import numpy as np

from ._engine import Engine, Part, Sample, Summer
from ._executor import Recipe, spread
from ._inputs import Floats
from ._limits import require_memory, require_rows
from ._localizers import ShiftKNN
from ._question import Question
from ._run import Run

_FEWEST_TASKS, _MOST_TASKS = 4, 256
_ROWS_PER_TASK = 2000
_NANOSECONDS_PER_TASK = 200_000_000


def _tasks(wanted: int, rows: int) -> int:
    return min(max(wanted, _FEWEST_TASKS), _MOST_TASKS, rows)


def require_room(sample: Sample) -> None:
    rows, columns = sample.features.shape
    require_rows(rows, 2**30, "a calibration", "calibrate on a random subset")
    per_row = (600 if isinstance(sample.localizer, ShiftKNN) else 250) + 32 * columns
    require_memory(rows * per_row, f"a calibration on {rows:,} rows")


def build(sample: Sample, run: Run) -> Engine:
    """Calibrates."""
    require_room(sample)
    with run.part(0, 0.02):
        summer = Summer(sample, run)
    rows, width = len(sample.scores), summer.plan.width
    sums = np.zeros((rows, width), dtype=np.uint64)
    # With no table of sums, all is done in O(n log n) by the last step.
    summed = 0.98 if width else 0.02

    def add(_: int, part: Part) -> None:
        sums[part[0]] += part[1]

    with run.part(0.02, summed):
        if width and run.executor is None:
            add(0, summer.part(0, 1, run))
        elif width:
            parts = _tasks(rows // _ROWS_PER_TASK, rows)
            recipe = Recipe(os.urandom(16).hex(), Summer, (sample,))
            spread(recipe, "part", [(part, parts) for part in range(parts)], add, run)
    with run.part(summed, 1):
        return Engine(sample, sums, run, summer)


def answer(
    engine: Engine, features: Floats, weights: Floats | None, question: Question, run: Run
) -> Floats:
    """The (rows, answers) array."""
    rows = len(features)
    require_memory(24 * rows * question.width, f"{question.width:,} answers on {rows:,} rows")
    if run.executor is None or rows == 0:
        return engine.answer(features, weights, question, run)
    parts = _tasks(rows * engine.core.cost // _NANOSECONDS_PER_TASK, rows)
    batches = [slice(rows * part // parts, rows * (part + 1) // parts) for part in range(parts)]
    calls = [
        (features[batch], None if weights is None else weights[batch], question.about(batch))
        for batch in batches
    ]
    answers: dict[int, Floats] = {}
    recipe = Recipe(engine.token, Engine, (engine.sample, engine.sums))
    spread(recipe, "answer", calls, answers.__setitem__, run)
    return np.concatenate([answers[part] for part in range(parts)])
