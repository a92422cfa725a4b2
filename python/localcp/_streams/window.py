"""A calibration on the latest rows. It never changes: sliding it gives another."""

import functools
import sys

from .. import _core
from .._calibration import Engine, Points, Question, Sample, answer, build
from .._inputs.arrays import Floats
from .._localizers.families import Custom, spec_of
from .._runtime.run import Run

# For more test rows than this, it pays to put the ranks in order.
_FEW_ROWS = 8


class Window:
    """It follows small batches in the core where the localizer allows, or else calibrates again."""

    def __init__(self, sample: Sample, engine: Engine | None = None) -> None:
        self.sample, self._engine = sample, engine
        self._sliding: _core.Window | None = None
        self._can_slide = sample.points.strata is None
        # The rows that follow in the core before calibrating again is quicker.
        self._most_rows = max(2 * _FEW_ROWS, sample.points.rows // 8)
        # An update asks again what was just asked.
        self._last: tuple[object, Floats] | None = None

    def engine(self, run: Run) -> Engine:
        if self._engine is None and self._sliding is not None:
            sums = self._sliding.sums()
            rows = self.sample.points.rows
            self._engine = Engine(self.sample, sums.reshape(rows, len(sums) // rows), run.quiet)
        elif self._engine is None:
            self._engine = build(self.sample, run)
        return self._engine

    @functools.cached_property
    def extent(self) -> float:
        """The range of the scores, or if they are all equal their size, or 1."""
        low, high = float(self.sample.scores.min()), float(self.sample.scores.max())
        return min(high - low, sys.float_info.max) or abs(high) or 1.0

    def thresholds(self, new: Points, levels: Floats, run: Run) -> Floats:
        """Shape (m, L), by the rule G1."""
        if new.rows > _FEW_ROWS or self._engine is not None or self._sliding is None:
            return answer(self.engine(run), new, Question("threshold", levels), run)
        asked, last = (new.features.tobytes(), levels.tobytes()), self._last
        if last is None or last[0] != asked:
            found = self._sliding.thresholds(new, levels, run).reshape(new.rows, len(levels))
            last = self._last = asked, found
        return last[1].copy()

    def slid(
        self, sample: Sample, new: Points, scores: Floats, capacity: int, run: Run
    ) -> "Window":
        """The window on `sample`, which is this one's after the rows `new` have come."""
        after = Window(sample)
        if isinstance(sample.localizer, Custom):
            # A function that fails on these rows must refuse them now.
            self.engine(run).require_unchanged(run)
            after.engine(run)
        elif sample.localizer == self.sample.localizer:
            if self._sliding is None and self._can_slide and new.rows <= self._most_rows:
                self._start(run)
            after._can_slide, after._most_rows = self._can_slide, self._most_rows
            if self._sliding is not None and new.rows <= self._most_rows:
                after._sliding = self._sliding.slid(new, scores, capacity, run)
        return after

    def _start(self, run: Run) -> None:
        (localizer, points, scores, *_), sums = self.sample, self.engine(run).sums
        self._sliding = _core.window(spec_of(localizer), points, scores, sums, run.quiet)
        self._can_slide = self._sliding is not None
        if sums.size == 0:
            self._most_rows = 2 * _FEW_ROWS
