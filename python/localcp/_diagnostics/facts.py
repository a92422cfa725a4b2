"""What a regressor records about its intervals, for an `Explanation`."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._calibration import Engine, Points
from .._inputs.arrays import Floats
from .._inputs.frames import Positions

SIDES = ("lower", "upper")


class Basis(NamedTuple):
    """One calibration of n rows, on which the lower or the upper ends of some intervals rest."""

    engine: Engine
    # All the rows that were explained, as that engine takes them.
    points: Points
    # Where the calibration rows were in the user's X.
    positions: Positions
    # The model's signed errors on them, if those are known.
    errors: Floats | None
    # 1 where a row's target lay on this end's side, 0 on the other, and a half if that is unknown.
    on_its_side: Floats
    # For one of the points, the n targets that would have the calibration rows' scores.
    targets: Callable[[int], Floats]
    # For one of the points, text such as ", in the stratum 'north'", or none.
    stratum: Callable[[int], str]
    # Whether "auto" learned a centre and a spread.
    is_learned: bool
    # The map of the target on whose scale the spread is: "identity", "sqrt" or "log".
    transform: str


class Facts(NamedTuple):
    """Arrays with a row for each interval. `Explanation` describes those that it shows."""

    # Of shape (m,). The first is each row's place among the `points` of a `Basis`.
    place: Positions
    prediction: Floats
    centre: Floats
    is_empty: NDArray[np.bool_]
    novelty: Floats
    # Text such as "its value in the column 'area'", or none if no single value is novel.
    novel_value: NDArray[np.object_]

    # Of shape (m, 2). The first says which `Basis` each end rests on.
    basis: Positions
    own_centre: Floats
    spread: Floats
    threshold: Floats
    adjusted_level: Floats
    is_capped: NDArray[np.bool_]
    is_widened: NDArray[np.bool_]
    # Each end as its threshold gave it, after any widening, and after any cut to `y_range`.
    unwidened: Floats
    uncut: Floats
    bounds: Floats

    def take(self, rows: Positions | int) -> "Facts":
        """Picks rows. One integer drops the first axis."""
        return Facts._make(each[rows] for each in self)
