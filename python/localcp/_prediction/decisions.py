"""Decides which labels of each test row are kept, and gives their p-values.

`split_set` and the classifier both come here with a calibrated engine.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._calibration import Engine, Points, Question, answer
from .._inputs.arrays import Floats
from .._runtime.run import Run
from .label_scores import Candidates
from .per_class import p_values_by_class

Sets: TypeAlias = NDArray[np.bool_]


class LabelDecisions(NamedTuple):
    """What was decided for m rows and K labels, at L coverage levels."""

    # Shape (m, K, L): whether the label is in the row's set.
    kept: Sets
    # Whether any score at all would have been kept. The shape is (m, K, L) if each class is
    # calibrated apart, and otherwise (m, 1, L), as the answer is then the same for all labels.
    unbounded: Sets


def decide_labels(
    engine: Engine,
    pairs: NDArray[np.int64] | None,
    new: Points,
    candidates: Candidates,
    smoothing: Floats | None,
    coverages: Floats,
    run: Run,
) -> LabelDecisions:
    """Keeps the labels whose p-value exceeds 1 − coverage.

    `pairs` come from `by_class`, if each class is calibrated apart. `smoothing` holds one uniform
    draw for each row, if ties are broken at random.
    """
    return judge(engine, pairs, new, candidates.scores(), smoothing, coverages, run)


def judge(
    engine: Engine,
    pairs: NDArray[np.int64] | None,
    new: Points,
    scores: Floats,
    ties: Floats | None,
    coverages: Floats,
    run: Run,
) -> LabelDecisions:
    if pairs is None:
        candidates = np.column_stack([scores, np.full(len(scores), np.inf)])
        found = answer(engine, new, Question("p_value", candidates, draws=ties), run)
        own, infinite = found[:, :-1], found[:, -1:]
    else:
        own, infinite = np.moveaxis(p_values_by_class(engine, pairs, new, scores, ties, run), 2, 0)
    # The slack lets a level mean its decimal, as it does for thresholds.
    kept, unbounded = (1 - p[..., None] < coverages * (1 - 1e-12) for p in (own, infinite))
    return LabelDecisions(kept, unbounded)


def label_p_values(
    engine: Engine,
    pairs: NDArray[np.int64] | None,
    new: Points,
    candidates: Candidates,
    smoothing: Floats | None,
    run: Run,
) -> Floats:
    """Returns the (m, K) p-values on which `decide_labels` would decide."""
    scores = candidates.scores()
    if pairs is None:
        return answer(engine, new, Question("p_value", scores, draws=smoothing), run)
    return p_values_by_class(engine, pairs, new, scores, smoothing, run)[..., 0].copy()
