"""One score under watch: its window, and the steering of its thresholds. It never changes."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from .._calibration import Points, Reader, Sample, calibration_of, parts_of
from .._calibration.strata import Strata
from .._inputs.arrays import Floats
from .._inputs.options import count, real
from .._runtime.run import Run
from .latest import Latest
from .steering import Steering, damped
from .window import Window

# Gives the points and scores of a window their localizer.
Design: TypeAlias = Callable[[Points, Floats], Sample]

# A threshold's width is its distance from that at this share of its level: 0.25 for 0.9.
_LOWER_LEVEL = 0.25 / 0.9
# Beside the window's range, a width below this is a tie and no measure of anything.
_LEAST_WIDTH = 1e-9


class Pace(NamedTuple):
    capacity: int
    # Already damped for the delay.
    step: float

    @classmethod
    def of(cls, window: object, step: object, delay: object, rows: int) -> Self:
        """Checks the arguments of a stream that starts with so many rows."""
        rate, late = real(step, "step"), real(delay, "delay")
        if not 0 <= rate < math.inf:
            raise ValueError(f"step is {step}, but must be finite and not negative")
        if not (late >= 0 and late.is_integer()):
            raise ValueError(f"delay is {delay}, but must be a number of rows, from 0 on")
        capacity = rows if window is None else min(count(window, "window"), 2**30)
        return cls(capacity, damped(rate, late))


class Track(NamedTuple):
    reader: Reader
    window: Window
    level: float
    pace: Pace
    steering: Steering
    features: Latest

    @classmethod
    def start(
        cls, reader: Reader, known: Points, scores: Floats, design: Design, level: float, pace: Pace
    ) -> Self:
        """From rows that come oldest first."""
        kept = slice(-pace.capacity, None)
        reader, points, present = _renumbered(reader, known.take(kept).copy())
        window = Window.of(design(points, scores[kept].copy()))
        with Run("Calibrating") as run:
            window.engine(run)
        return cls(
            reader, window, level, pace, Steering.at_rest(len(present)), Latest.of(points.features)
        )

    def issue(self, new: Points, run: Run) -> Floats:
        """The (m,) thresholds."""
        if self.pace.step == 0:
            return self.window.thresholds(new, np.array([self.level]), run)[:, 0]
        levels = np.array([self.level, _LOWER_LEVEL * self.level])
        threshold, lower = self.window.thresholds(new, levels, run).T
        steering = self.steering if new.strata is None else self.steering.of(new.strata)
        with np.errstate(all="ignore"):
            width, extent = threshold - lower, self.window.extent
            width = np.where((width > _LEAST_WIDTH * extent) & (width < np.inf), width, extent)
            issued = threshold + steering.offsets(self.pace.step) * width
        return np.where(threshold < np.inf, issued, np.inf)

    def after(self, new: Points, scores: Floats, issued: Floats, design: Design, run: Run) -> Self:
        """Once these rows, which were issued those thresholds, have shown their scores."""
        (_, old, old_scores, *_), (capacity, step) = self.window.sample, self.pace
        features = self.features.after(new.features, capacity)
        points = Points(features.rows, unseen=new.unseen)
        steering, codes = self.steering, np.zeros(new.rows, np.intp)
        if old.strata is not None and new.strata is not None:
            points = points._replace(strata=np.concatenate([old.strata, new.strata])[-capacity:])
            steering = steering.of(np.arange(len(steering.settled) + len(new.unseen)))
            codes = new.strata.astype(np.intp)
        if step > 0:
            # An infinite threshold cannot be missed, and must not wind the offset down.
            rows, misses = (
                np.bincount(codes, counted, len(steering.settled)).astype(np.float64)
                for counted in (issued < np.inf, scores > issued)
            )
            steering = steering.after(rows, misses, self.level, step)
        reader, points, present = _renumbered(self.reader, points)
        sample = design(points, np.concatenate([old_scores, scores])[-capacity:])
        window = self.window.slid(sample, new, scores, capacity, run)
        steering = steering if reader.strata is None else steering.of(present)
        return self._replace(reader=reader, window=window, steering=steering, features=features)

    def state(self) -> dict[str, Any]:
        with Run("Calibrating") as run:
            calibration = calibration_of(self.reader, self.window.engine(run))
        plain = {"level": self.level, **self.pace._asdict(), **self.steering._asdict()}
        return {"calibration": calibration, **plain}

    @classmethod
    def restore(cls, state: dict[str, Any]) -> Self:
        reader, engine = parts_of(state["calibration"])
        pace = Pace(*(state[name] for name in Pace._fields))
        steering = Steering(*(state[name] for name in Steering._fields))
        window, features = (
            Window.of(engine.sample, engine),
            Latest.of(engine.sample.points.features),
        )
        return cls(reader, window, state["level"], pace, steering, features)


def _renumbered(reader: Reader, points: Points) -> tuple[Reader, Points, Any]:
    """Numbers the strata that are present from 0, and gives the codes that they had."""
    if reader.strata is None or points.strata is None:
        return reader, points, [0]
    present, codes = np.unique(points.strata, return_inverse=True)
    keys = reader.strata.keys + points.unseen
    strata = Strata([keys[code] for code in present.tolist()])
    points = points._replace(strata=codes.astype(np.uint32), unseen=())
    return reader._replace(strata=strata), points, present
