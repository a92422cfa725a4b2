"""The online calibration state of one score: a window of rows, and the steering of thresholds."""

from collections.abc import Callable
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._calibration import Points, Reader, Sample, calibration_of, parts_of
from .._calibration.strata import Strata
from .._inputs.arrays import Floats
from .._runtime.run import Run
from .row_buffer import RowBuffer
from .settings import StreamSettings
from .steering import Steering
from .window import Window

# Pairs a window's points and scores with a localizer, which may depend on how many they are.
SampleBuilder: TypeAlias = Callable[[Points, Floats], Sample]

# A row's width is the distance from its threshold down to its threshold at this share of the
# level. At a level of 0.9, that is the lower quartile of the nearby scores.
_LOWER_LEVEL = 0.25 / 0.9
# A width below this share of the window's range comes from tied scores, and measures nothing.
_LEAST_WIDTH = 1e-9


class OnlineCalibration(NamedTuple):
    """Issues thresholds for one score. It is immutable: `updated` returns the next state."""

    reader: Reader
    window: Window
    level: float
    settings: StreamSettings
    steering: Steering
    # The window's features, with room for more.
    features: RowBuffer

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
        steering = Steering.at_rest(len(present))
        return cls(reader, window, level, settings, steering, RowBuffer.of(points.features))

    def thresholds(self, new: Points, run: Run) -> Floats:
        """Return the (m,) steered thresholds that these rows are issued now."""
        if self.settings.step == 0:
            return self.window.thresholds(new, np.array([self.level]), run)[:, 0]
        levels = np.array([self.level, _LOWER_LEVEL * self.level])
        threshold, lower = self.window.thresholds(new, levels, run).T
        steering = self.steering if new.strata is None else self.steering.of(new.strata)
        extent = self.window.extent
        with np.errstate(all="ignore"):
            width = threshold - lower
            width = np.where((width > _LEAST_WIDTH * extent) & (width < np.inf), width, extent)
            issued = threshold + steering.offsets(self.settings.step) * width
        return np.where(threshold < np.inf, issued, np.inf)

    def updated(
        self, new: Points, scores: Floats, issued: Floats, build_sample: SampleBuilder, run: Run
    ) -> Self:
        """Return the state after the feedback of at least one row.

        A row is a miss if its score exceeds the threshold that it was `issued`. A row that was
        issued +inf joins the window, but does not steer.
        """
        old = self.window.sample
        capacity, step = self.settings
        features = self.features.appended(new.features, capacity)
        points = Points(features.rows, unseen=new.unseen)
        steering = self.steering
        codes = np.zeros(new.rows, np.intp)
        if old.points.strata is not None and new.strata is not None:
            strata = np.concatenate([old.points.strata, new.strata])[-capacity:]
            points = points._replace(strata=strata)
            steering = steering.of(np.arange(len(steering.settled) + len(new.unseen)))
            codes = new.strata.astype(np.intp)
        if step > 0:
            # An infinite threshold cannot be missed, and must not wind the offset down.
            rows, misses = (
                np.bincount(codes, counted, len(steering.settled)).astype(np.float64)
                for counted in (issued < np.inf, scores > issued)
            )
            steering = steering.after(rows, misses, self.level, step)
        reader, points, present = _renumber_strata(self.reader, points)
        if reader.strata is not None:
            steering = steering.of(present)
        sample = build_sample(points, np.concatenate([old.scores, scores])[-capacity:])
        window = self.window.slid(sample, new, scores, capacity, run)
        return self._replace(reader=reader, window=window, steering=steering, features=features)

    def to_state(self) -> dict[str, Any]:
        """Return what a pickle holds: public objects, arrays and numbers."""
        with Run("Calibrating") as run:
            calibration = calibration_of(self.reader, self.window.engine(run))
        return {
            "calibration": calibration,
            "level": self.level,
            **self.settings._asdict(),
            **self.steering._asdict(),
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        reader, engine = parts_of(state["calibration"])
        window = Window.of(engine.sample, engine)
        settings = StreamSettings(state["capacity"], state["step"])
        steering = Steering(*(state[name] for name in Steering._fields))
        features = RowBuffer.of(engine.sample.points.features)
        return cls(reader, window, state["level"], settings, steering, features)


def _renumber_strata(reader: Reader, points: Points) -> tuple[Reader, Points, NDArray[np.integer]]:
    """Forget the strata that have no rows left, and number the others from 0.

    Returns the new reader and points, and the codes that the remaining strata had before.
    """
    if reader.strata is None or points.strata is None:
        return reader, points, np.zeros(1, np.intp)
    present, codes = np.unique(points.strata, return_inverse=True)
    keys = reader.strata.keys + points.unseen
    strata = Strata([keys[code] for code in present.tolist()])
    points = points._replace(strata=codes.astype(np.uint32), unseen=())
    return reader._replace(strata=strata), points, present
