"""Puts tied calibration scores in a random order.

A row whose neighbours all share its score has local rank 0, and cannot be missed. Such rows use up
the coverage, and the other rows take all the misses. So a tiny random amount is added to each tied
calibration score. A test row needs no draw: its own score is only lower without one, so whatever
it would be covered by with a draw covers it without.
"""

import numpy as np
from numpy.typing import NDArray

from ..._inputs.arrays import Floats

# The most that is added, as a share of the score, or of 1 for a smaller score. It leaves room for
# 2²² different amounts.
TIE_BREAK = 2.0**-30


def without_ties(scores: Floats, seed: int | None) -> Floats:
    """Returns scores in the same order, apart from ties. With no `seed`, ties stay."""
    if seed is None:
        return scores
    values, codes, counts = np.unique(scores, return_inverse=True, return_counts=True)
    with np.errstate(all="ignore"):
        room = np.diff(values, append=np.inf) / 2
    return _raised(scores, counts[codes] > 1, room[codes], np.random.default_rng(seed))


def without_ties_among(scores: Floats, earlier: Floats, seed: int | None, count: int) -> Floats:
    """The same for scores that join the `earlier` ones of a stream, after `count` updates."""
    if seed is None:
        return scores
    _, codes, counts = np.unique(scores, return_inverse=True, return_counts=True)
    is_tied = (counts[codes] > 1) | np.isin(scores, earlier)
    if not is_tied.any():
        return scores
    return _raised(scores, is_tied, np.inf, np.random.default_rng([seed, count]))


def _raised(
    scores: Floats, is_tied: NDArray[np.bool_], room: Floats | float, rng: np.random.Generator
) -> Floats:
    with np.errstate(all="ignore"):
        most = np.minimum(TIE_BREAK * np.maximum(np.abs(scores), 1), room)
        raised = scores + rng.random(len(scores)) * most
    return np.where(is_tied & np.isfinite(raised), raised, scores)
