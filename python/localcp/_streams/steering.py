"""The offset that the misses put on a threshold, in units of the threshold's width.

Every judged row adds its error, miss − (1 − coverage), to a backlog, which drains into a settled
offset at `step` for each error. So for any sequence, in each stratum:

    sum of errors = settled / step + backlog

Small batches drain at once. A large one would overshoot, as all its rows were issued before any
could steer. So its backlog counts at a lower gain, and drains over several such batches.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from .._inputs.arrays import Floats

# A step times the rows that it acts on blindly may be this much before the loop oscillates.
_MOST_BLIND = 2.0
# How much of the backlog's effect settles in each large batch.
_SETTLING = 0.25
# A large batch is forgotten over this many times its rows.
_MEMORY = 10


def stable_step(step: float, delay: float) -> float:
    """Lower the step so that thresholds do not oscillate when `delay` rows await feedback."""
    return min(step, _MOST_BLIND / max(delay, 1e-300))


class Steering(NamedTuple):
    """Each array has an entry for each stratum."""

    settled: Floats
    backlog: Floats
    # The size of recent batches.
    batch: Floats

    @classmethod
    def at_rest(cls, strata: int) -> Self:
        return cls(np.zeros(strata), np.zeros(strata), np.ones(strata))

    def of(self, codes: NDArray[np.integer]) -> "Steering":
        """The entries of these strata. One that it lacks is at rest."""
        known = np.minimum(codes, len(self.settled))
        return Steering(*(np.append(a, b)[known] for a, b in zip(self, (0, 0, 1), strict=True)))

    def offsets(self, step: float) -> Floats:
        return self.settled + np.minimum(step, _MOST_BLIND / self.batch) * self.backlog

    def after(self, rows: Floats, misses: Floats, level: float, step: float) -> "Steering":
        """Once a batch with so many judged rows and misses in each stratum has come."""
        batch = np.maximum(np.maximum(rows, self.batch - rows / _MEMORY), 1)
        gain = np.minimum(step, _MOST_BLIND / batch)
        backlog = self.backlog + misses - (1 - level) * rows
        # It settles only while rows still pull that way, which keeps it from winding up.
        pulled = np.where(backlog > 0, misses > 0, misses < rows)
        drained = backlog * np.where(
            gain < step, pulled * _SETTLING * gain / step * rows / batch, 1
        )
        return Steering(self.settled + step * drained, backlog - drained, batch)
