"""How misses move a stream's thresholds. Each stratum is steered on its own.

A row is issued its threshold from the window, plus an *offset* times its width. Its *error* is
1 − α if it is missed and −α if not, where α = 1 − coverage. Small batches move the offset by
`step` for each error, so that it rises while too many rows are missed.

That would overshoot after a large batch, whose rows were all issued before any could steer, and
which also brings the window up to date. So a large batch moves the offset less, and the offset
fades unless the window alone keeps proving wrong. The errors that the offset does not hold are
kept in a *backlog*, which is repaid slowly. On any sequence:

    sum of errors = offset / step + backlog

The long-run bound rests on `_within_allowance` alone. Let M be the largest batch, and let
g = min(step, 2 / M). Once the sum of errors exceeds 10 M by some amount, the offset is at least
g times that amount. If no score lies more than R widths above its threshold from the window, then
no row that is issued while the sum exceeds 10 M + R / g can be missed. So the sum passes that
value only by the rows that were issued earlier. The same argument bounds it from below.
"""

import math
from typing import NamedTuple

from .settings import StreamSettings, stable_step

# The sum of errors forces the offset once it exceeds this many of the largest batch. Several
# shifts can then each be missed in full, and still leave the thresholds near the quantile.
_MISSED_BATCHES = 10
# It does so too once it is as low as this many largest batches with no miss would take it.
_COVERED_BATCHES = 5
# The backlog is repaid by aiming at a share of misses that is this much off α, relatively. While
# the window is right, a gentle rate keeps the thresholds near its quantiles.
_GENTLE_REPAYMENT = 0.2
_REPAYMENT_UNDER_DRIFT = 1.0
# One batch repays at most this share of the backlog. More would make the offset oscillate.
_MOST_REPAID = 0.1
# Small batches between two large ones are few if they have less than this share of the rows.
_FEW_ROWS = 0.1
# What fades shrinks by exp(−4), to 2%, while one window of rows arrives.
_FADING = 4
# The window is wrong if its misses are this many standard errors from their expected number.
_STANDARD_ERRORS = 2


class Feedback(NamedTuple):
    """What an update shows about one stratum."""

    # The rows that were issued a finite threshold, and how many of them were missed.
    rows: int
    misses: int
    # How many rows of the stratum the window held before the update.
    window_rows: int
    # The sum of errors that the window's own thresholds, with no offset, make on these rows. It
    # is only computed for a large batch.
    window_error: float = 0.0


class LargeBatch(NamedTuple):
    """What is remembered of the last large batch, until a window of other rows has come."""

    # The offset that it left.
    offset: float
    # The fading sum of `Feedback.window_error`.
    window_error: float
    # For how many rows that sum had been more than chance explains, without a break.
    wrong_rows: int
    # The rows that have come since, in small batches.
    rows_since: int = 0


_NO_LARGE_BATCH = LargeBatch(0.0, 0.0, 0)


class Steering(NamedTuple):
    """The state of one stratum. The default is that of a new one."""

    offset: float = 0.0
    backlog: float = 0.0
    largest_batch: float = 1.0
    last_large: LargeBatch | None = None

    def updated(self, feedback: Feedback, level: float, settings: StreamSettings) -> "Steering":
        """Return the state after a batch with at least one row in this stratum."""
        step, rows = settings.step, feedback.rows
        error = feedback.misses - (1 - level) * rows
        largest_batch = max(self.largest_batch, rows)
        is_large = settings.is_large(rows)
        if not is_large and self.backlog == 0 and self.last_large is None:
            return Steering(self.offset + step * error, 0.0, largest_batch)

        last_large: LargeBatch | None
        if is_large:
            offset, last_large = self._after_large_batch(feedback, error, level, step)
        else:
            offset, last_large = self._after_small_batch(feedback, error, level, step)
        total_error = self.offset / step + self.backlog + error
        offset = _within_allowance(offset, total_error, largest_batch, level, step)
        return Steering(offset, total_error - offset / step, largest_batch, last_large)

    def _after_small_batch(
        self, feedback: Feedback, error: float, level: float, step: float
    ) -> tuple[float, LargeBatch | None]:
        repaid = self._repayment(_GENTLE_REPAYMENT, feedback.rows, level)
        offset = self.offset + step * (error + repaid)
        last = self.last_large
        if last is None:
            return offset, None
        rows_since = last.rows_since + feedback.rows
        if rows_since < feedback.window_rows:
            return offset, last._replace(rows_since=rows_since)
        # The large batch has left the window. Take back what remains of the offset that it left.
        return offset - _clip(offset, min(last.offset, 0), max(last.offset, 0)), None

    def _after_large_batch(
        self, feedback: Feedback, error: float, level: float, step: float
    ) -> tuple[float, LargeBatch]:
        last = self.last_large or _NO_LARGE_BATCH
        kept_share = math.exp(-_FADING * feedback.rows / feedback.window_rows)
        window_error = kept_share * last.window_error + feedback.window_error
        window_is_wrong = abs(window_error) > _STANDARD_ERRORS * _standard_error(feedback, level)
        gain = stable_step(step, feedback.rows)
        wrong_before = last.wrong_rows + last.rows_since if last.wrong_rows else 0

        if window_is_wrong and wrong_before >= max(feedback.window_rows, feedback.rows):
            # It has been wrong for longer than one shift explains, so the offset is needed.
            # Rows in small batches meet a fresher window and need less of it. If they are few,
            # what they did to it is undone.
            start = last.offset if last.rows_since < _FEW_ROWS * feedback.rows else self.offset
            repaid = self._repayment(_REPAYMENT_UNDER_DRIFT, feedback.rows, level)
            offset = start + gain * (error + repaid)
        else:
            # There was one shift or none, and the window takes care of that as it rolls.
            offset = kept_share * (self.offset + gain * error)
            if self.backlog > 0 and not window_is_wrong:
                # Just below a right threshold, a whole batch of tied scores would be missed again.
                offset = max(offset, 0.0)
            offset += gain * self._repayment(_GENTLE_REPAYMENT, feedback.rows, level)

        if not window_is_wrong:
            wrong_rows = 0
        elif wrong_before:
            wrong_rows = wrong_before + feedback.rows
        else:
            # However large the batch that brought a shift, it counts as one window at most.
            wrong_rows = min(feedback.rows, feedback.window_rows)
        return offset, LargeBatch(offset, window_error, wrong_rows)

    def _repayment(self, rate: float, rows: int, level: float) -> float:
        """Return the part of the backlog that counts as further errors in a batch of `rows`."""
        most = rate * min(level, 1 - level) * rows
        return _clip(_MOST_REPAID * self.backlog, -most, most)


def _within_allowance(
    offset: float, total_error: float, largest_batch: float, level: float, step: float
) -> float:
    """Force the offset to follow a sum of errors that has grown too far. See the module's proof."""
    highest = _MISSED_BATCHES * largest_batch
    lowest = -_COVERED_BATCHES * (1 - level) * largest_batch
    gain = stable_step(step, largest_batch)
    if total_error > highest:
        return max(offset, gain * (total_error - highest))
    if total_error < lowest:
        return min(offset, gain * (total_error - lowest))
    return offset


def _standard_error(feedback: Feedback, level: float) -> float:
    """Return how far the fading sum of the window's errors strays by chance, without drift."""
    # A sum that fades has the variance of a plain sum of this many rows, or of its last batch.
    rows = max(feedback.rows, feedback.window_rows / (2 * _FADING))
    # The second term is the sampling error of the window's quantile, which all the rows share.
    return math.sqrt(level * (1 - level) * (rows + rows**2 / feedback.window_rows))


def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
