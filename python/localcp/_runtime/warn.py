"""Warnings, which point at the user's own line."""

import sys
import warnings
from collections.abc import Callable
from types import FrameType

import numpy as np
from numpy.typing import NDArray

from .._inputs.options import fewest_points


class UnboundedWarning(UserWarning):
    """Some bounds are infinite: no finite ones would keep the guarantee there.

    See Also
    --------
    Calibration.threshold : Gives this warning.

    Examples
    --------
    >>> import warnings
    >>> import localcp as lcp
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", lcp.UnboundedWarning)
    ...     lcp.calibrate([0, 1], [1, 2], localizer=lcp.Uniform()).threshold([0])
    array([inf])
    """


def _is_ours(frame: FrameType) -> bool:
    home = str(frame.f_globals.get("__package__")).partition(".")[0]
    return home == "localcp" or frame.f_globals.get("__name__") == "contextlib"


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    frame, depth = sys._getframe(), 1
    while frame.f_back is not None and _is_ours(frame):
        frame, depth = frame.f_back, depth + 1
    try:
        warnings.warn(message, category, stacklevel=depth)
    except ValueError:
        # A warning with nowhere to go must not cost the result.
        if not getattr(sys.stderr, "closed", False):
            raise


def warn_unbounded(
    infinite: NDArray[np.bool_],
    level: float,
    advice: str | None = None,
    where: Callable[[NDArray[np.bool_]], str] | None = None,
) -> None:
    """Warns once if any of `infinite`, which has a row for each test point, is true.

    `level` is the highest level that a threshold was asked for. `where` names the strata of a mask
    of rows.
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
    place = "" if where is None else where(np.asarray(rows))
    warn(
        f"{rows.sum()} of {len(infinite)} test points have an infinite bound{place}. {advice}",
        UnboundedWarning,
    )
