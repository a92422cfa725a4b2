"""Coverage in each class: a candidate label is judged among the calibration rows of that label.

To the core, each pair of a stratum and a class is one stratum.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from ..._calibration import Engine, Points, Question, answer
from ..._inputs.arrays import Floats
from ..._inputs.keys import Codes
from ..._runtime.run import Run
from .label_scores import Candidates

# Test rows are repeated for each class, in batches of about this many features.
_BATCH = 1 << 22


def pairs_of(strata: Codes | None, truth: NDArray[np.intp], classes: int) -> NDArray[np.int64]:
    """Returns one number for each row, which stands for its stratum and its class together."""
    return truth.astype(np.int64) + (0 if strata is None else strata.astype(np.int64) * classes)


def by_class(
    known: Points, truth: NDArray[np.intp], classes: int
) -> tuple[Points, NDArray[np.int64]]:
    """Returns the points with a stratum for each pair that occurs, and those pairs, ascending."""
    pairs, codes = np.unique(pairs_of(known.strata, truth, classes), return_inverse=True)
    return known._replace(strata=codes.astype(np.uint32)), pairs


def codes_among(present: NDArray[np.integer], wanted: NDArray[np.integer]) -> Codes:
    """Returns the place of each wanted stratum among those that calibration rows have, ascending.

    A stratum that is absent gets the next code after those, which the core takes to be empty.
    """
    codes = np.searchsorted(present, wanted)
    codes[present[np.minimum(codes, len(present) - 1)] != wanted] = len(present)
    return codes.astype(np.uint32)


def answers_by_class(
    engine: Engine,
    pairs: NDArray[np.int64],
    new: Points,
    candidates: Candidates,
    ask: Callable[[Floats], Question],
    smoothing: Floats | None,
    run: Run,
) -> Iterator[tuple[NDArray[np.intp], Floats]]:
    """Yields batches of rows, and the (rows, K, width) answers that their labels get.

    `ask` makes the question about some labels from their scores. Each is answered among the
    calibration rows of its own class.
    """
    rows, classes = candidates.proba.shape
    size = max(1, _BATCH // classes // (new.features.shape[1] + 4))
    # The core goes class by class, and along the feature if there is one. In that order already,
    # the labels need no sorting for each class, and are read from memory in sequence.
    order = np.argsort(new.features[:, 0]) if new.features.shape[1] == 1 else np.arange(rows)
    for start in range(0, rows, size):
        own = order[start : start + size]
        repeated = np.tile(own, classes)
        strata = None if new.strata is None else new.strata[own]
        codes = codes_among(pairs, pairs_of(strata, np.arange(classes)[:, None], classes))
        codes = np.broadcast_to(codes, (classes, len(own))).ravel()
        question = ask(candidates.take(own).scores().T.ravel())
        if smoothing is not None:
            question = question._replace(draws=smoothing[repeated])
        with run.part(start / rows, (start + len(own)) / rows):
            found = answer(engine, new.take(repeated)._replace(strata=codes), question, run)
        yield own, found.reshape(classes, len(own), -1).swapaxes(0, 1)
