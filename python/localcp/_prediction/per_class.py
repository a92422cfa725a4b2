"""Coverage in each class: a candidate label is judged among the calibration rows of that label.

The pair of a row's stratum and its class is a stratum to the core.
"""

import numpy as np
from numpy.typing import NDArray

from .._calibration import Engine, Points, Question, answer
from .._inputs.arrays import Floats
from .._inputs.keys import Codes
from .._runtime.run import Run

# Test rows are repeated for each class, in batches of about this many features.
_BATCH = 1 << 22


def pairs_of(strata: Codes | None, truth: NDArray[np.intp], classes: int) -> NDArray[np.int64]:
    """One number for each row's stratum and class."""
    return truth.astype(np.int64) + (0 if strata is None else strata.astype(np.int64) * classes)


def by_class(
    known: Points, truth: NDArray[np.intp], classes: int
) -> tuple[Points, NDArray[np.int64]]:
    """The points with a stratum for each pair that occurs, and those pairs, ascending."""
    pairs, codes = np.unique(pairs_of(known.strata, truth, classes), return_inverse=True)
    return known._replace(strata=codes.astype(np.uint32)), pairs


def p_values_by_class(
    engine: Engine,
    pairs: NDArray[np.int64],
    new: Points,
    scores: Floats,
    draws: Floats | None,
    run: Run,
) -> Floats:
    """Shape (m, K, 2): the p-value of each label's score, and that of +inf in its place."""
    rows, classes = scores.shape
    p_values = np.empty((rows, classes, 2))
    size = max(1, _BATCH // classes // (new.features.shape[1] + 4))
    for start in range(0, rows, size):
        end = min(start + size, rows)
        repeated = np.repeat(np.arange(start, end), classes)
        points = new.take(repeated)
        wanted = pairs_of(points.strata, np.tile(np.arange(classes), end - start), classes)
        codes = np.searchsorted(pairs, wanted)
        codes[pairs[np.minimum(codes, len(pairs) - 1)] != wanted] = len(pairs)
        candidates = np.column_stack([scores[start:end].ravel(), np.full(len(codes), np.inf)])
        question = Question("p_value", candidates, draws=None if draws is None else draws[repeated])
        with run.part(start / rows, end / rows):
            found = answer(engine, points._replace(strata=codes.astype(np.uint32)), question, run)
        p_values[start:end] = found.reshape(-1, classes, 2)
    return p_values
