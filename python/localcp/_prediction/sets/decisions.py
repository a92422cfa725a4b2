"""Decides which labels of each test row are kept, and gives their p-values.

`split_set` and the classifier both come here with a calibrated engine.
"""

import math
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._calibration import Engine, Points, Question, answer
from ..._inputs.arrays import Floats
from ..._inputs.limits import require_memory
from ..._runtime.run import Run
from ..._runtime.warn import warn_of_floors
from .label_scores import Candidates
from .per_class import answers_by_class

Sets: TypeAlias = NDArray[np.bool_]


class LabelDecisions(NamedTuple):
    """What was decided for m rows and K labels, at L coverage levels."""

    # Shape (m, K, L): whether the label is in the row's set.
    kept: Sets
    # Whether it would have been kept with the probability 0, and with an infinite score. The shape
    # is (m, K, L) if each class is calibrated apart, and otherwise (m, 1, L), as the answer is then
    # the same for all labels.
    unbounded: Sets
    infinite: Sets

    @classmethod
    def by_cutoffs(cls, candidates: Candidates, cutoffs: Floats) -> Self:
        """Keeps the labels whose score is at most their row's cutoff, of shape (m, L)."""
        kept, cutoffs = candidates.at_most(cutoffs), cutoffs[:, None, :]
        unbounded = cutoffs >= candidates.score_of_impossible()
        if unbounded.any():
            # Probabilities that add up to more than 1 can give a label a greater score still.
            unbounded &= kept.all(axis=1, keepdims=True)
        return cls(kept, unbounded, cutoffs == np.inf)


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
    if pairs is None:
        # The p-value never rises with the score, so one cutoff decides on all of a row's labels.
        rule = "g1" if smoothing is None else "randomized"
        cutoffs = answer(engine, new, Question("cutoff", coverages, rule, draws=smoothing), run)
        return LabelDecisions.by_cutoffs(candidates, cutoffs)
    shape = (*candidates.proba.shape, len(coverages))
    require_memory(3 * math.prod(shape), f"an array of sets of shape {shape}")
    decisions = LabelDecisions(*(np.empty(shape, np.bool_) for _ in LabelDecisions._fields))
    impossible = candidates.score_of_impossible()

    def ask(scores: Floats) -> Question:
        rising = scores, np.maximum(scores, impossible), np.full(len(scores), np.inf)
        return Question("kept", np.column_stack(rising), grid=coverages)

    for rows, counts in answers_by_class(engine, pairs, new, candidates, ask, smoothing, run):
        for place, marks in enumerate(decisions):
            marks[rows] = counts > place
    return decisions


def label_p_values(
    engine: Engine,
    pairs: NDArray[np.int64] | None,
    new: Points,
    candidates: Candidates,
    smoothing: Floats | None,
    run: Run,
    *,
    warns: bool = False,
) -> Floats:
    """Returns the (m, K) p-values on which `decide_labels` would decide.

    If it `warns`, that is of rows where a label's p-value could not have been small.
    """
    shape = candidates.proba.shape
    require_memory(8 * math.prod(shape), f"an array of p-values of shape {shape}")
    if pairs is None:
        question = Question("p_value_and_floor", candidates.scores(), draws=smoothing)
        found = answer(engine, new, question, run)
        p_values, floors = found[:, :-1].copy(), found[:, -1]
    else:
        p_values, floors = np.empty(shape), np.empty(shape[0])

        def ask(scores: Floats) -> Question:
            return Question("p_value_and_floor", scores[:, None])

        for rows, found in answers_by_class(engine, pairs, new, candidates, ask, smoothing, run):
            p_values[rows], floors[rows] = found[..., 0], found[..., 1].max(axis=1)
    if warns:
        warn_of_floors(floors)
    return p_values


def keeps(p_values: Floats, coverages: Floats | float) -> Sets:
    # The relative 1e-12 lets a level mean its decimal, as it does in the core.
    return 1 - p_values < coverages * (1 - 1e-12)
