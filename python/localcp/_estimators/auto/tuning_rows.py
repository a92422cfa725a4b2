"""How the tuning rows may be held out from one another, so that no reading flatters itself."""

from typing import NamedTuple, Self

import numpy as np

from .. import splits


class Holdout(NamedTuple):
    # None where the rows are exchangeable, and any one may be left out alone.
    folds: list[splits.Fold] | None
    # The rows whose readings come from others. In time order the first have none before them.
    judged: slice
    rows_per_group: float

    @property
    def is_timed(self) -> bool:
        return bool(self.judged.start)

    @classmethod
    def of(cls, lineup: splits.Lineup) -> Self:
        if lineup.is_plain:
            return cls(None, slice(None), 1.0)
        folds, size = list(splits.folds(lineup)), len(lineup.rows) / lineup.unit_count
        first = np.arange(min(held[0] for _, held in folds))
        return cls(folds + [(first, first)] * bool(len(first)), slice(len(first), None), size)
