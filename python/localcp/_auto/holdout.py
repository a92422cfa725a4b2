"""Validation splits of the tuning rows, which keep groups and later rows out of training."""

from typing import NamedTuple, TypeAlias

from .._inputs.frames import Positions

# The positions of the rows to fit on, and of those to predict.
Split: TypeAlias = tuple[Positions, Positions]


class Holdout(NamedTuple):
    # None where the rows are exchangeable, and any one may be left out alone.
    folds: list[Split] | None
    # The rows that are predicted from others. In time order, the first have none before them.
    judged: slice
    rows_per_group: float

    @property
    def is_timed(self) -> bool:
        return bool(self.judged.start)
