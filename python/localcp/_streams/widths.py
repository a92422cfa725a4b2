"""The widths in which a stream measures its offset, where a row has no usable width of its own.

A row's own width is the distance between two quantiles of the scores near it. If those scores are
tied, it is zero and the offset could not move the threshold. A typical distance between the scores
of the row's stratum then stands in. It is a median, so that a few wild scores cannot set it.
"""

import sys

import numpy as np
from numpy.typing import NDArray

from .._inputs.arrays import Floats
from .._runtime.cached import cached_property

# A width below this share of the scores' scale comes from tied scores, and measures nothing.
_LEAST_WIDTH = 1e-9
# If no more scores than this number or this share differ from the rest, they may all be wild.
_FEW_SCORES = 5
_FEW_SHARE = 0.02


class ScoreScales:
    """The scales of one window's scores, each computed when it is first needed."""

    def __init__(self, scores: Floats, strata: NDArray[np.uint32] | None) -> None:
        self._scores = scores
        self._strata = strata

    def usable_widths(self, widths: Floats, strata: NDArray[np.uint32] | None) -> Floats:
        """Return these rows' widths, with the fallback for those that are tied or overflow."""
        # The range is quick to find, and no median distance exceeds it.
        if _is_usable(widths, self._range).all():
            return widths
        scales = self._typical[0] if strata is None else self._typical.take(strata, mode="clip")
        return np.where(_is_usable(widths, np.minimum(scales, self._range)), widths, scales)

    def widths_of_format_1(self, widths: Floats) -> Floats:
        """Return the widths of a stream stored in format 1, whose fallback was the range."""
        return np.where(_is_usable(widths, self._range), widths, self._range)

    @cached_property
    def _range(self) -> float:
        """The range of the scores. If they are all equal it is their size, or 1 if that is 0."""
        low, high = float(self._scores.min()), float(self._scores.max())
        return min(high - low, sys.float_info.max) or abs(high) or 1.0

    @cached_property
    def _typical(self) -> Floats:
        """The typical distance in each stratum, by its code."""
        overall = _typical_distance(self._scores, default=1.0)
        if self._strata is None:
            return np.array([overall])
        ends = np.cumsum(np.bincount(self._strata))
        parts = np.split(self._scores[np.argsort(self._strata)], ends[:-1])
        return np.array([_typical_distance(part, default=overall) for part in parts])


def _is_usable(widths: Floats, scale: float | Floats) -> NDArray[np.bool_]:
    return (widths > _LEAST_WIDTH * scale) & (widths < np.inf)


def _typical_distance(scores: Floats, default: float) -> float:
    """Return the median distance from the median score, among the scores that differ from it.

    If hardly any differ, it is at most the median's size, or `default` if the median is 0.
    """
    centre = _lower_median(scores)
    distances = np.abs(scores[scores != centre] - centre)
    typical = _lower_median(distances) if len(distances) else np.inf
    if len(distances) <= max(_FEW_SCORES, _FEW_SHARE * len(scores)):
        typical = min(typical, abs(centre) or default)
    return min(typical, sys.float_info.max)


def _lower_median(values: Floats) -> float:
    middle = (len(values) - 1) // 2
    return float(np.partition(values, middle)[middle])
