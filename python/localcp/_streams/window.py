"""The calibration on a stream's latest rows."""

from dataclasses import dataclass, field
from typing import Self

from .. import _core
from .._calibration import Engine, Points, Question, Sample, answer, build, exact_sums
from .._inputs.arrays import Floats
from .._localizers.families import Custom, spec_of
from .._runtime.cached import cached_property
from .._runtime.run import Run
from .widths import ScoreScales

# Up to this many test rows, the core's sliding window answers sooner than a full calibration.
_FEW_TEST_ROWS = 8
# Sliding beats calibrating again for a batch of up to this many rows. Where calibrating has to sum
# the weights of all pairs of rows, it does so for up to this share of the window too.
_SMALL_BATCH = 16
_SMALL_SHARE = 1 / 8
# A calibration that estimates its sums costs as much as sliding in about this many rows. Sliding
# must first sum all pairs, so it starts only once it would have saved a quarter of that.
_ESTIMATING_COST = 250
_SAVINGS_SHARE = 1 / 16


@dataclass
class _Cache:
    """Results that follow from a window's fields, and are computed when first needed.

    Threads that race to fill it compute equal values, so it needs no lock.
    """

    engine: Engine | None = None
    # The last question to the sliding window, and its answer. An update usually asks it again.
    last_answer: tuple[object, Floats] | None = None


@dataclass(frozen=True, eq=False)
class Window:
    """The latest rows and their scores, which give thresholds as a fresh calibration would.

    A window's answers never change, and `slid` returns a new window. Where the localizer allows
    it, the core adds and drops the rows of a small batch. Otherwise the new window calibrates
    again when it is first asked.
    """

    sample: Sample
    # The most rows that the core should add in one update. It is 0 if the core cannot add any.
    largest_slide: int
    # The core's copy of these rows, if they were reached by sliding.
    sliding: _core.Window | None = None
    # What sliding would have saved, in rows slid, over calibrations that estimate their sums.
    missed_savings: int = 0
    _cache: _Cache = field(default_factory=_Cache)

    @classmethod
    def of(cls, sample: Sample, engine: Engine | None = None) -> Self:
        """Make the window on `sample`. Pass its calibration as `engine` if that is at hand."""
        largest_slide = 0
        if sample.points.strata is None:
            largest_slide = max(_SMALL_BATCH, int(_SMALL_SHARE * sample.points.rows))
        return cls(sample, largest_slide, _cache=_Cache(engine))

    def engine(self, run: Run) -> Engine:
        """Return the full calibration on these rows."""
        if self._cache.engine is None:
            self._cache.engine = self._calibrate(run)
        return self._cache.engine

    @cached_property
    def scales(self) -> ScoreScales:
        return ScoreScales(self.sample.scores, self.sample.points.strata)

    def thresholds(self, new: Points, levels: Floats, run: Run) -> Floats:
        """Return the (m, L) thresholds of the rule G1 for m new rows and L levels."""
        if new.rows > _FEW_TEST_ROWS or self._cache.engine is not None or self.sliding is None:
            return answer(self.engine(run), new, Question("threshold", levels), run)
        question = (new.features.tobytes(), levels.tobytes())
        last = self._cache.last_answer
        if last is None or last[0] != question:
            found = self.sliding.thresholds(new, levels, run).reshape(new.rows, len(levels))
            last = self._cache.last_answer = (question, found)
        return last[1].copy()

    def slid(
        self, sample: Sample, new: Points, scores: Floats, capacity: int, run: Run
    ) -> "Window":
        """Return the window on `sample`: the last `capacity` rows once `new` have been added."""
        if isinstance(sample.localizer, Custom):
            # Calibrate now, so that a function that fails on the new rows refuses this update.
            self.engine(run).require_unchanged(run)
            return Window.of(sample, build(sample, run))
        if sample.localizer != self.sample.localizer:
            return Window.of(sample)
        sliding, largest_slide = self.sliding, self.largest_slide
        if sliding is None and new.rows <= largest_slide:
            missed = self.missed_savings + max(0, _ESTIMATING_COST - new.rows)
            if self.engine(run).is_estimated and missed < _SAVINGS_SHARE * sample.points.rows:
                return Window(sample, largest_slide, missed_savings=missed)
            sliding, largest_slide = self._start_sliding(run)
        if sliding is None or new.rows > largest_slide:
            return Window(sample, largest_slide)
        return Window(sample, largest_slide, sliding.slid(new, scores, capacity, run))

    def _calibrate(self, run: Run) -> Engine:
        if self.sliding is None:
            return build(self.sample, run)
        sums = self.sliding.sums()
        rows = self.sample.points.rows
        return Engine(self.sample, sums.reshape(rows, len(sums) // rows), run.quiet)

    def _start_sliding(self, run: Run) -> tuple[_core.Window | None, int]:
        """Copy these rows to the core. Returns the copy, and the largest batch that suits it."""
        sample = self.sample
        sums = exact_sums(self.engine(run), run)
        spec = spec_of(sample.localizer)
        sliding = _core.window(spec, sample.points, sample.scores, sums, run.quiet)
        if sliding is None:
            return None, 0
        return sliding, self.largest_slide if sums.size else _SMALL_BATCH
