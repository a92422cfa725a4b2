"""The weights that test points give to the calibration points, from the routes that use them.

The core knows a test point's row as a distribution over the scores, which tells the calibration
points apart only if no two scores are tied. If some are, the points are calibrated once more, with
their ranks as scores. No weight depends on a score.
"""

from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from .._inputs.arrays import Floats
from .._inputs.limits import require_memory
from .._localizers.families import Uniform
from .._runtime.run import Run
from .dispatch import answer, build
from .engine import Engine
from .question import Question
from .reader import Points

# For each living engine with tied scores, one on the same points without ties.
_UNTIED: WeakKeyDictionary[Engine, Engine] = WeakKeyDictionary()


def local_weights(engine: Engine, new: Points, run: Run) -> Floats:
    """Returns each calibration point's share of each test point's weight, in shape (m, n)."""
    count = engine.sample.points.rows
    job = f"a table of weights for {new.rows:,} test rows and {count:,} calibration rows"
    require_memory(24 * new.rows * count, job, "ask about a few rows at a time")
    untied = _without_ties(engine, run)
    scores = untied.sample.scores
    shares = answer(untied, new, Question("weights", np.sort(scores)), run)
    return shares.take(_ranks(scores), axis=1)


def effective_rows(engine: Engine, new: Points, run: Run) -> Floats:
    """Returns (Σw)² / Σw² over the calibration points, for each test point."""
    rows = places = np.arange(new.rows)
    if isinstance(engine.sample.localizer, Uniform):
        # All test points of a stratum have the same long row.
        strata = np.zeros(new.rows) if new.strata is None else new.strata
        _, rows, places = np.unique(strata, return_index=True, return_inverse=True)
    question = Question("effective_rows", np.empty(0))
    return answer(_without_ties(engine, run), new.take(rows), question, run).take(places)


def _without_ties(engine: Engine, run: Run) -> Engine:
    sample = engine.sample
    if engine not in _UNTIED and len(np.unique(sample.scores)) < len(sample.scores):
        # Nothing new may be built on a `Custom` function that has changed.
        engine.require_unchanged(run)
        ranks = _ranks(sample.scores).astype(np.float64)
        _UNTIED[engine] = build(sample._replace(scores=ranks), run.quiet)
    return _UNTIED.get(engine, engine)


def _ranks(scores: Floats) -> NDArray[np.intp]:
    ranks = np.empty(len(scores), np.intp)
    ranks[np.argsort(scores)] = np.arange(len(scores))
    return ranks
