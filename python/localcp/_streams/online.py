"""The online calibration state of one score: a window of rows, and the steering of thresholds."""

from collections.abc import Callable
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._calibration import Points, Reader, Sample
from .._calibration.strata import Strata
from .._inputs.arrays import Floats
from .._runtime.run import Run
from .row_buffer import RowBuffer
from .settings import StreamSettings
from .steering import Feedback, Steering
from .window import Window

# Pairs a window's points and scores with a localizer, which may depend on how many they are.
SampleBuilder: TypeAlias = Callable[[Points, Floats], Sample]

# A row's width is the distance from its threshold down to its threshold at this share of the
# level. At a level of 0.9, that is the lower quartile of the nearby scores.
_LOWER_LEVEL = 0.25 / 0.9


class OnlineCalibration(NamedTuple):
    """Issues thresholds for one score. It is immutable: `updated` returns the next state."""

    reader: Reader
    window: Window
    level: float
    settings: StreamSettings
    # One for each stratum in the window, by its code. Without strata there is one.
    steering: tuple[Steering, ...]
    # The window's features, with room for more.
    features: RowBuffer
    # Only in a stream that was stored in format 1 and has had no update since: the offset of each
    # stratum at that time, which it still issues.
    stored_offsets: tuple[float, ...] | None = None

    @classmethod
    def start(
        cls,
        reader: Reader,
        points: Points,
        scores: Floats,
        build_sample: SampleBuilder,
        level: float,
        settings: StreamSettings,
    ) -> Self:
        """Calibrate on the latest of these rows, which come oldest first."""
        kept = slice(-settings.capacity, None)
        reader, points, present = _renumber_strata(reader, points.take(kept).copy())
        window = Window.of(build_sample(points, scores[kept].copy()))
        with Run("Calibrating") as run:
            window.engine(run)
        steering = (Steering(),) * len(present)
        return cls(reader, window, level, settings, steering, RowBuffer.of(points.features))

    def thresholds(self, new: Points, run: Run) -> Floats:
        """Return the (m,) steered thresholds that these rows are issued now."""
        if self.settings.step == 0:
            return self.window.thresholds(new, np.array([self.level]), run)[:, 0]
        levels = np.array([self.level, _LOWER_LEVEL * self.level])
        threshold, lower = self.window.thresholds(new, levels, run).T
        with np.errstate(all="ignore"):
            if self.stored_offsets is None:
                offsets = [steering.offset for steering in self.steering]
                widths = self.window.scales.usable_widths(threshold - lower, new.strata)
            else:
                offsets = list(self.stored_offsets)
                widths = self.window.scales.widths_of_format_1(threshold - lower)
            # A stratum that the window lacks has an infinite threshold, so any offset serves.
            offset = offsets[0] if new.strata is None else np.take(offsets, new.strata, mode="clip")
            issued = threshold + offset * widths
        return np.where(threshold < np.inf, issued, np.inf)

    def updated(
        self, new: Points, scores: Floats, issued: Floats, build_sample: SampleBuilder, run: Run
    ) -> Self:
        """Return the state after the feedback of at least one row.

        A row is a miss if its score exceeds the threshold that it was `issued`. A row that was
        issued +inf joins the window, but does not steer.
        """
        old = self.window.sample
        capacity = self.settings.capacity
        features = self.features.appended(new.features, capacity)
        points = Points(features.rows, unseen=new.unseen)
        if old.points.strata is not None and new.strata is not None:
            strata = np.concatenate([old.points.strata, new.strata])[-capacity:]
            points = points._replace(strata=strata)
        reader, points, present = _renumber_strata(self.reader, points)
        sample = build_sample(points, np.concatenate([old.scores, scores])[-capacity:])

        steering = [*self.steering, *[Steering()] * len(new.unseen)]
        if self.settings.step > 0:
            for code, feedback in self._feedback(new, scores, issued, run).items():
                steering[code] = steering[code].updated(feedback, self.level, self.settings)
        return self._replace(
            reader=reader,
            window=self.window.slid(sample, new, scores, capacity, run),
            steering=tuple(steering[code] for code in present),
            features=features,
            stored_offsets=None,
        )

    def _feedback(
        self, new: Points, scores: Floats, issued: Floats, run: Run
    ) -> dict[int, Feedback]:
        """Count what these rows show, for each stratum that they can steer."""
        old = self.window.sample.points
        # An infinite threshold cannot be missed, and must not wind the offset down.
        is_judged = issued < np.inf
        if new.strata is None and not self.settings.is_large(new.rows):
            # Most updates are of this kind, and counting by stratum would slow them down.
            judged, missed = np.count_nonzero(is_judged), np.count_nonzero(scores > issued)
            return {0: Feedback(int(judged), int(missed), old.rows)} if judged else {}

        strata = len(self.steering) + len(new.unseen)
        codes = np.zeros(new.rows, np.intp) if new.strata is None else new.strata

        def count(is_counted: NDArray[np.bool_]) -> NDArray[np.intp]:
            return np.bincount(codes[is_counted & is_judged], minlength=strata)

        rows = count(is_judged)
        misses = count(scores > issued)
        window_rows = [old.rows] if old.strata is None else np.bincount(old.strata, None, strata)
        window_errors = np.zeros(strata)
        if self.settings.is_large(rows.max()):
            unsteered = self.window.thresholds(new, np.array([self.level]), run)[:, 0]
            expected = (1 - self.level) * rows
            # Scores that tie with their threshold may count either way, so they are no error.
            nearest = np.clip(expected, count(scores > unsteered), count(scores >= unsteered))
            window_errors = nearest - expected
        return {
            code: Feedback(
                rows=int(rows[code]),
                misses=int(misses[code]),
                window_rows=max(int(window_rows[code]), 1),
                window_error=float(window_errors[code]),
            )
            for code in rows.nonzero()[0].tolist()
        }


def _renumber_strata(reader: Reader, points: Points) -> tuple[Reader, Points, list[int]]:
    """Forget the strata that have no rows left, and number the others from 0.

    Returns the new reader and points, and the codes that the remaining strata had before.
    """
    if reader.strata is None or points.strata is None:
        return reader, points, [0]
    present, codes = np.unique(points.strata, return_inverse=True)
    keys = reader.strata.keys + points.unseen
    strata = Strata([keys[code] for code in present.tolist()])
    points = points._replace(strata=codes.astype(np.uint32), unseen=())
    return reader._replace(strata=strata), points, present.tolist()
