"""One calibration's view of some test rows: from signed scores to targets, and back."""

from typing import NamedTuple

import numpy as np

from ..._calibration import Calibration, Points, Question, answer, parts_of
from ..._calibration.reader import Rows
from ..._inputs.arrays import Floats
from ..._runtime.run import Run
from ..intervals.result import outer_ends
from ..transform import IDENTITY, Transform

# A target at an end of its range scores from this to twice this, beyond all others.
_AT_BOUND = 2.0**1000
# One uniform draw serves twice: its bits below this place are a second, independent one.
_SECOND_DRAW = 2.0**26


def with_mass_at_bounds(
    scores: Floats, y: Floats, y_range: tuple[float, float], draws: Floats
) -> Floats:
    """Gives each target at an end of its range a score beyond all others, in a random order.

    Residuals would smear such a mass over many scores. The new score still rises with the target,
    so the guarantee holds for it.
    """
    beyond = _AT_BOUND * (1 + draws)
    return np.where(y == y_range[0], -beyond, np.where(y == y_range[1], beyond, scores))


class Forecast(NamedTuple):
    """The test rows, as one calibration of the score (y − centre) / spread sees them."""

    calibration: Calibration
    points: Points
    # Shape (m, 3): the centre, and the spreads below and above it.
    scales: Floats
    # For each row, how far above a target the values lie that count as tied with it. None if the
    # predictions are taken as exact.
    tolerance: Floats | None = None
    # The range for which the scores are `with_mass_at_bounds`, if they are.
    bounds: tuple[float, float] | None = None
    # The scale of the centre, the spreads and the tolerance.
    transform: Transform = IDENTITY

    def take(self, rows: Rows) -> "Forecast":
        return self._replace(
            points=self.points.take(rows),
            scales=self.scales[rows],
            tolerance=None if self.tolerance is None else self.tolerance[rows],
        )

    def quantiles(self, levels: Floats, run: Run) -> Floats:
        """Returns the (m, L) quantiles, which may lie beyond the range."""
        scores = self._ask(Question("threshold", levels), run)
        centre, below, above = np.ascontiguousarray(self.scales.T)
        ends = outer_ends(centre, above, scores, 1)
        if not np.array_equal(below, above):
            ends = np.where(scores < 0, outer_ends(centre, below, scores, 1), ends)
        ends = self.transform.inverse(ends, outward=1)
        if self.bounds is None:
            return ends
        is_at_bound = (np.abs(scores) >= _AT_BOUND) & np.isfinite(scores)
        return np.where(is_at_bound, np.where(scores < 0, *self.bounds), ends)

    def cdf(self, y: Floats, run: Run) -> Floats:
        """Returns the distribution functions at the (m, K) targets `y`."""
        y = self._greatest_tied(self.transform.forward(y))
        # A target also stands for the scores up to the next number's, which no target has.
        with np.errstate(over="ignore", under="ignore"):
            following = self._scores(np.nextafter(y, np.inf))
            scores = np.maximum(self._scores(y), np.nextafter(following, -np.inf))
        return self._ask(Question("cdf", scores), run)

    def smoothed_cdf(self, y: Floats, draws: Floats, run: Run) -> Floats:
        """The same, with each row's ties broken by its uniform draw."""
        values = self.transform.forward(y)
        scores = self._scores(values)
        place = (draws * _SECOND_DRAW % 1)[:, None]
        if self.tolerance is not None:
            scores = self._among_ties(scores, self._scores(self._greatest_tied(values)), place)
        if self.bounds is not None:
            scores = with_mass_at_bounds(scores, y, self.bounds, place)
        question = Question("p_value", np.ascontiguousarray(scores), draws=draws)
        return 1 - self._ask(question, run)

    def jumps(self, run: Run) -> tuple[list[Floats], Floats]:
        """Returns each row's whole distribution, and the scales that make its scores targets."""
        each = parts_of(self.calibration)[1].distributions(self.points, run)
        if self.transform == IDENTITY:
            return each, self.scales
        for jumps, (centre, below, above) in zip(each, self.scales, strict=True):
            scores = jumps[::2]
            with np.errstate(over="ignore", under="ignore"):
                values = centre + scores * np.where(scores < 0, below, above)
            scores[:] = self.transform.inverse(values)
        return each, np.tile([0.0, 1.0, 1.0], (len(each), 1))

    def _ask(self, question: Question, run: Run) -> Floats:
        return answer(parts_of(self.calibration)[1], self.points, question, run)

    def _scores(self, y: Floats) -> Floats:
        centre, below, above = self.scales.T[..., None]
        with np.errstate(over="ignore", under="ignore"):
            return np.ascontiguousarray((y - centre) / np.where(y < centre, below, above))

    def _greatest_tied(self, y: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return y if self.tolerance is None else y + self.tolerance[:, None]

    def _among_ties(self, low: Floats, high: Floats, place: Floats) -> Floats:
        """Returns a score at a random `place` among the calibration scores from `low` to `high`.

        Where those are all equal it is their value, and the p-value's own draw breaks the tie.
        """
        known = np.sort(parts_of(self.calibration)[1].sample.scores)
        first, end = np.searchsorted(known, low, "left"), np.searchsorted(known, high, "right")
        gap = first + (place * (end - first + 1)).astype(np.intp)

        def score_at(index: np.ndarray) -> Floats:
            return known.take(index, mode="clip")

        before = np.where(gap > first, score_at(gap - 1), low)
        after = np.where(gap < end, score_at(gap), high)
        with np.errstate(invalid="ignore", under="ignore"):
            between = np.where(before == after, before, before / 2 + after / 2)
        tied = np.where(score_at(first) == score_at(end - 1), score_at(first), between)
        return np.where(end > first, tied, low)
