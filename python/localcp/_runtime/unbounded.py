"""The warning about infinite bounds."""

import sys
import warnings
from types import FrameType

import numpy as np
from numpy.typing import NDArray

from .._inputs.options import fewest_points


class UnboundedWarning(UserWarning):
    """Some bounds are infinite: no finite ones would keep the guarantee there."""


def _is_ours(frame: FrameType) -> bool:
    return str(frame.f_globals.get("__package__")).partition(".")[0] == "localcp"


def warn_unbounded(infinite: NDArray[np.bool_], level: float, advice: str | None = None) -> None:
    """Warns once if any of `infinite`, which has a row for each test point, is true.

    `level` is the highest level that a threshold was asked for.
    """
    if not np.count_nonzero(infinite):
        return
    rows = infinite.reshape(len(infinite), -1).any(axis=1)
    if advice is None:
        advice = (
            f"A finite bound at the level {level:g} needs about "
            f"{fewest_points(level)} times the test point's own weight "
            "on finite calibration scores near it. Use more calibration data, a wider localizer "
            "(a larger k, radius or bandwidth) or a lower coverage."
        )
    message = f"{rows.sum()} of {len(infinite)} test points have an infinite bound. {advice}"
    frame, depth = sys._getframe(), 1
    while frame.f_back is not None and _is_ours(frame):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, UnboundedWarning, stacklevel=depth)
