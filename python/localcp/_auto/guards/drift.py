"""Notices when the errors on rows in time order change with time."""

import numpy as np

from ..._inputs.arrays import Floats
from ..holdout import Holdout
from ..ranks import relevance

# Errors that do not change exceed this `relevance` of time in about one fit of 500.
_CHANCE = 18.0


def drifts(holdout: Holdout, *series: Floats) -> bool:
    """Says whether the rows are in time order, and any of these series of theirs depends on it."""
    return holdout.is_timed and any(
        relevance(np.arange(len(values))[:, None] / len(values), values)[0] > _CHANCE
        for values in series
    )
