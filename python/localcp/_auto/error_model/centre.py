"""The centre: the convex blend of three predictions that has the least held-out absolute error."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ... import _core
from ..._inputs.arrays import Floats
from ..holdout import Holdout

# The weights are multiples of one over this.
_STEPS = 20


class Votes(NamedTuple):
    """The learners' predictions for some rows, and the standard deviation among the trees."""

    model: Floats
    ridge: Floats
    trees: Floats
    scatter: Floats


@dataclass(frozen=True)
class Blend:
    model: float
    ridge: float
    trees: float

    @classmethod
    def fit(cls, votes: Votes, targets: Floats, holdout: Holdout) -> Self:
        """The model keeps all the weight unless a blend is clearly better."""
        errors = (targets - votes.model)[holdout.judged]
        to_ridge, to_trees = ((v - votes.model)[holdout.judged] for v in (votes.ridge, votes.trees))

        def losses(steps: tuple[int, int]) -> Floats:
            return np.abs(errors - steps[0] / _STEPS * to_ridge - steps[1] / _STEPS * to_trees)

        tried = [(r, t) for r in range(_STEPS + 1) for t in range(_STEPS + 1 - r)]
        ridge, trees = best = min(tried, key=lambda steps: losses(steps).mean())
        if not holdout.shows_gain(losses(best) - np.abs(errors)):
            return cls(1.0, 0.0, 0.0)
        return cls((_STEPS - ridge - trees) / _STEPS, ridge / _STEPS, trees / _STEPS)

    def summary(self, votes: Votes) -> tuple[Floats, Floats]:
        """Returns the centres, and the (n, k) numbers that the later forests see of the votes."""
        centres, summaries = _core.summaries(self, votes)
        return centres, summaries.reshape(len(centres), -1)
