"""Measures how far a model's output for one row may differ from one batch to the next."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._inputs import encoding, rows
from .._inputs.arrays import Floats
from .._inputs.frames import has, is_frame
from .._prediction.sets.label_scores import SMALL_PROBABILITY
from .._runtime.warn import warn

PROBED_ROWS = 64
# The least tolerance, as a share of an output's size: 256 units in the last place in double
# precision, and 16 in single precision. Sums of thousands of terms stay within that.
_DOUBLE_SHARE = 2.0**-44
_SINGLE_SHARE = 2.0**-19
# The variation that is seen in a few batches is only a lower bound, so it is multiplied by this.
_MARGIN = 8
# No ordinary rounding moves an output by a greater share than this.
_GREATEST_ROUNDING = 2.0**-10
# A slack is noticeable from this share of an interval's radius on, unless it is a negligible share
# of the targets' range. For sets, it is noticeable from this change in a score on.
_NOTICEABLE = 0.05
_NEGLIGIBLE = 2.0**-30
_NEGLIGIBLE_IF_EXACT = 2.0**-13
_NOTICEABLE_DISCOUNT = 0.01


class Outputs(NamedTuple):
    """A model's checked predictions or probabilities, and what the model itself returned."""

    values: Floats
    returned: Any


@dataclass(frozen=True)
class Tolerance:
    """An output may move by `share` of its own size plus `scale`, the size of a large output."""

    share: float
    scale: float
    # Whether any output was seen to differ between batches.
    varies: bool
    # The slack of a small probability is in proportion to its size. This is how far one may move
    # besides, as one does that the model gets by subtracting from 1.
    least_slack: float = 0.0

    def slack(self, outputs: Floats) -> Floats:
        """Returns how far each of these predictions may have moved."""
        with np.errstate(under="ignore"):
            return self.share * self.scale + self.share * np.abs(outputs)

    def for_scores(self, scores: Floats, outputs: Floats) -> "Tolerance":
        """Returns `EXACT` if the model seems exact and no two scores could change places."""
        with np.errstate(invalid="ignore"):
            is_tied = np.diff(np.sort(scores)) <= 2 * self.slack(outputs).max()
        return self if self.varies or is_tied.any() else EXACT

    def warn_if_intervals_suffer(self, centres: Floats, y: Floats) -> None:
        """Warns if the slack adds noticeably to the intervals of these calibration rows."""
        with np.errstate(all="ignore"):
            slack = float(np.quantile(self.slack(centres), 0.5, method="lower"))
            radius = np.quantile(np.abs(y - centres), 0.9, method="higher")
            extent = np.ptp(np.quantile(y, [0.05, 0.95], method="nearest"))
            # A model that is right up to its rounding has intervals of no width to speak of.
            is_rounding = self.share <= _SINGLE_SHARE and radius <= slack / 4
            least = _NEGLIGIBLE_IF_EXACT if is_rounding else _NEGLIGIBLE
            is_negligible = slack <= least * extent or (extent == 0 and self.share <= _SINGLE_SHARE)
        if slack > _NOTICEABLE * radius and not is_negligible:
            self._warn(
                "every interval is noticeably wider than the model's errors alone would make it"
            )

    def warn_if_sets_suffer(self, discount: float) -> None:
        """Warns if lowering every label's score by `discount` may add noticeably to the sets."""
        if self.varies and discount > _NOTICEABLE_DISCOUNT:
            self._warn("the sets may be noticeably larger than they need to be")

    def _warn(self, effect: str) -> None:
        finding = "may differ in its last bits"
        if self.varies:
            finding = f"differs by up to {100 * self.share / _MARGIN:.1g}% of its size"
        warn(
            f"The model's output for one row {finding} between batches. To keep the coverage, "
            f"{effect}. The model may read other rows, as a rolling mean or a statistic of the "
            "batch does: compute such features beforehand, outside the model. If it only rounds, "
            "use float64, and centre the features and the targets."
        )

    def probability_slack(self, score: object, grid_step: float) -> float:
        """Returns how far a probability may have moved, after rounding to `grid_step`."""
        # A slack would tie many scores "aps" of an exact model, and so enlarge its sets.
        if score == "aps" and not self.varies:
            return 0.0
        return 2 * self.share + grid_step


EXACT = Tolerance(share=0.0, scale=0.0, varies=False)


def measure_tolerance(predict: Callable[[Any], Outputs], X: Any) -> Tolerance:
    """Gives the model the same rows in several batches, and compares its outputs.

    A batch on which the model fails is left out: nobody may ever ask it about one like that.
    """

    def attempt(batch: Any) -> Outputs | None:
        with suppress(Exception):
            return predict(batch)
        return None

    first, second = attempt(X), attempt(X)
    if first is None or second is None:
        return Tolerance(_DOUBLE_SHARE, 0.0, varies=False)
    whole = first.values
    scale = _large_output(whole)
    share = _SINGLE_SHARE if _is_low_precision(first.returned) else _DOUBLE_SHARE
    varies = False
    # A model that answers one batch differently twice draws at random. That treats all rows alike
    # and does no harm, so only its small differences count.
    is_repeatable = np.array_equal(second.values, whole)
    greatest = np.finfo(float).max / (8 * _MARGIN) if is_repeatable else _GREATEST_ROUNDING
    m = len(whole)
    # Each output that moved, and how far.
    outputs, changes = [np.empty(0)], [np.empty(0)]
    # Single rows, and odd sizes at odd places, take other paths through a matrix product.
    for start, size in ((0, 1), (m // 2, 1), (m - 1, 1), (1, 3), (5, 7), (12, 29)):
        some = np.arange(start, min(start + size, m))
        again = attempt(rows.take(X, some)) if len(some) else None
        if again is None:
            continue
        with np.errstate(all="ignore"):
            change = np.abs(again.values - whole[some])
            seen = change / (scale + np.abs(whole[some]))
        varies = varies or not np.array_equal(again.values, whole[some])
        share = max(share, _MARGIN * seen[seen <= greatest].max(initial=0))
        outputs.append(whole[some][change > 0])
        changes.append(change[change > 0])
    least_slack = 0.0
    if whole.ndim == 2 and is_repeatable:
        least_slack = _least_slack(np.concatenate(outputs), np.concatenate(changes), share)
    return Tolerance(_rounded_up(share), _rounded_up(scale), varies, _rounded_up(least_slack))


def _least_slack(proba: Floats, changes: Floats, share: float) -> float:
    """Returns a bound on the changes of probabilities that a proportional slack does not cover."""
    with np.errstate(under="ignore"):
        is_covered = _MARGIN * changes <= 2 * share * (proba / SMALL_PROBABILITY)
    return float(2 * _MARGIN * changes[~is_covered].max(initial=0))


def _large_output(outputs: Floats) -> float:
    if outputs.ndim == 2:
        return 1.0
    sizes = np.abs(outputs)
    return float(np.quantile(sizes, 0.9, method="higher") or sizes.max())


def _is_low_precision(values: Any) -> bool:
    if is_frame(values):
        return any(map(_is_low_precision, encoding.columns_of(values)))
    kind = str(values.dtype) if has(values, "dtype") else ""
    return kind.lower().endswith(("float32", "float16"))


def _rounded_up(value: float) -> float:
    """Rounds to a power of two, so that the outputs' last bits do not show in the tolerance.

    A value within 1% above a power counts as that power, as outputs gather at round numbers.
    """
    return float(np.ldexp(1.0, min(np.frexp(value * 0.99)[1], 1023))) if value else 0.0
