"""The end of an interval, with all that went into it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._calibration import Engine, Points
from ..._inputs.arrays import Floats


class Source(NamedTuple):
    """A calibration that gave thresholds to some of m test rows."""

    is_served: NDArray[np.bool_]
    engine: Engine
    # All m rows, as that engine takes them.
    points: Points
    level: float


class End(NamedTuple):
    """The lower or the upper ends of m intervals, before any vote and any cut to `y_range`."""

    value: Floats
    # On the transform's scale, the end lies `threshold` times `spread` from the centre, unless it
    # was widened, or moved out to a whole number.
    spread: Floats
    threshold: Floats
    # Whether the threshold was held to the largest calibration scores.
    is_capped: NDArray[np.bool_]
    # Whether the end was moved out toward that of plain split conformal prediction.
    is_widened: NDArray[np.bool_]
    # Each row is served by one of them.
    sources: tuple[Source, ...]


class Novelty(NamedTuple):
    """How unlike the known rows each of m rows is."""

    # From 0 to 1.
    value: Floats
    # The position of the most novel column, or −1 if no single value is novel.
    column: NDArray[np.intp]
