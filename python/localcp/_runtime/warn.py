"""Warnings, which point at the user's own line."""

import sys
import warnings
from collections.abc import Callable
from types import FrameType

import numpy as np
from numpy.typing import NDArray

from .._inputs.arrays import Floats
from .._inputs.keys import Codes
from .._inputs.options import fewest_points

# A p-value above this is commonly read as no sign of anything unusual.
_UNREMARKABLE = 0.1
# Weights get a warning if they leave fewer effective rows than both this number and this share.
_FEW_ROWS, _SMALL_SHARE = 100, 0.1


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


def warn_of_floors(floors: Floats) -> None:
    """`floors` has each row's p-value for a score above all its neighbours', or 0 for no such."""
    if count := np.count_nonzero(floors > _UNREMARKABLE):
        warn(
            f"{count} of {len(floors)} test points have a p-value above {_UNREMARKABLE:g} although "
            "their score exceeds those of all calibration points near them. Too few are near for "
            "any score to get a small one, so it is no sign of a typical row. Use more calibration "
            "data or a wider localizer, or select_outliers to find unusual rows.",
            UnboundedWarning,
        )


def warn_of_heavy_weights(weights: Floats, strata: Codes | None = None) -> None:
    """Warns if a few shift weights carry the calibration, or that of one stratum."""
    codes = np.zeros(len(weights), np.uint32) if strata is None else strata
    rows = np.bincount(codes)
    largest = np.zeros(len(rows))
    np.maximum.at(largest, codes, weights)
    with np.errstate(under="ignore", invalid="ignore"):
        shares = weights / largest[codes]
        effective = np.bincount(codes, shares) ** 2 / np.bincount(codes, shares**2)
    # A stratum with no weight at all has NaN here. Its bounds are infinite, and warn by themselves.
    carried = np.flatnonzero(effective < np.minimum(_FEW_ROWS, _SMALL_SHARE * rows))
    if len(carried):
        worst = carried[effective[carried].argmin()]
        place = "" if strata is None else " of a stratum"
        warn(
            f"A few shift weights carry the calibration{place}: its {rows[worst]:,} rows count as "
            f"an effective {effective[worst]:.1f}, which is sum(w)^2 / sum(w^2). The coverage "
            "holds on average, but may be far off for this sample. Use more rows like the test "
            "rows, or a smoother estimate of the density ratio."
        )
