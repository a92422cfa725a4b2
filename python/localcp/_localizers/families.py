"""Localizers: how much weight H(x1, x2) the row centred at x1 gives to x2.

Each is one class here, and one file in the core's `localizers/families`.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np

from .._inputs.arrays import Data, Floats, refuse
from .._inputs.tables import Label
from .base import ByDistance, checked_columns
from .base import Localizer as Localizer

# How the core is told of a localizer: its family, its k, radius or bandwidth, and its metric.
Spec: TypeAlias = tuple[str, float, str]

_EARTH_RADIUS = 6371.0088


@dataclass(frozen=True, repr=False)
class KNN(ByDistance):
    """A point, its `k` nearest other points, and all that tie with the k-th.

    Neighbours are found among the calibration points and the test point together.

    Parameters
    ----------
    k : int
        The number of neighbours. From the number of calibration points on, this is `Uniform`.
    scale : float or sequence of floats, optional
        Divides each picked feature.
    columns : sequence of str or int, optional
        The features to localize on, by name or position. By default, all.
    metric : {"euclidean", "manhattan", "cosine", "haversine"}, default "euclidean"
        "cosine" is 1 − cos. "haversine" takes latitude and longitude in degrees, and measures in
        kilometres.

    See Also
    --------
    tune : Chooses `k` and `scale`.

    Examples
    --------
    >>> import localcp as lcp
    >>> lcp.KNN(100, columns=["age", "income"], scale=[10, 2e4])
    KNN(k=100, scale=(10.0, 20000.0), columns=('age', 'income'))
    """

    _SIZE = "k"
    k: int

    def _is_on_a_line(self, columns: int) -> bool:
        return columns == 1 and self.metric in ("euclidean", "manhattan")


@dataclass(frozen=True, repr=False)
class Box(ByDistance):
    """Weight 1 up to a distance, and 0 beyond.

    Parameters
    ----------
    radius : float
        That distance, after scaling.
    scale : float or sequence of floats, optional
        Divides each picked feature.
    columns : sequence of str or int, optional
        The features to localize on, by name or position. By default, all.
    metric : {"euclidean", "manhattan", "cosine", "haversine"}, default "euclidean"
        How distance is measured, as in `KNN`.

    See Also
    --------
    KNN : Its reach adapts to the density of the points.

    Examples
    --------
    >>> import localcp as lcp
    >>> lcp.Box(25, metric="haversine")
    Box(radius=25.0, metric='haversine')
    """

    _SIZE = "radius"
    radius: float

    def _is_on_a_line(self, columns: int) -> bool:
        return columns == 1 and self.metric in ("euclidean", "manhattan")


@dataclass(frozen=True, repr=False)
class Gaussian(ByDistance):
    """Weight exp(−d² / (2 bandwidth²)) at distance d.

    It takes near-linear time on one to three Euclidean features, and otherwise visits all pairs
    of rows that are within 6.8 bandwidths.

    Parameters
    ----------
    bandwidth : float
        In units of the scaled features.
    scale : float or sequence of floats, optional
        Divides each picked feature.
    columns : sequence of str or int, optional
        The features to localize on, by name or position. By default, all.
    metric : {"euclidean", "manhattan", "cosine", "haversine"}, default "euclidean"
        How distance is measured, as in `KNN`.

    See Also
    --------
    Spline : Nearly the same weights in linear time, also on four features and on the globe.

    Examples
    --------
    >>> import localcp as lcp
    >>> lcp.Gaussian(0.5)
    Gaussian(bandwidth=0.5)
    """

    _SIZE = "bandwidth"
    bandwidth: float

    def _bytes_per_row(self, columns: int) -> int:
        return {1: 500, 2: 650, 3: 950}.get(columns) or super()._bytes_per_row(columns)


@dataclass(frozen=True, repr=False)
class Exponential(ByDistance):
    """Weight exp(−d / bandwidth) at distance d.

    It takes near-linear time on one feature, and otherwise visits all pairs of rows that are
    within 23 bandwidths.

    Parameters
    ----------
    bandwidth : float
        In units of the scaled features.
    scale : float or sequence of floats, optional
        Divides each picked feature.
    columns : sequence of str or int, optional
        The features to localize on, by name or position. By default, all.
    metric : {"euclidean", "manhattan", "cosine", "haversine"}, default "euclidean"
        How distance is measured, as in `KNN`.

    See Also
    --------
    Gaussian : Lighter tails.

    Examples
    --------
    >>> import localcp as lcp
    >>> lcp.Exponential(0.5, columns=[0])
    Exponential(bandwidth=0.5, columns=(0,))
    """

    _SIZE = "bandwidth"
    bandwidth: float

    def _bytes_per_row(self, columns: int) -> int:
        return 650 if columns == 1 else super()._bytes_per_row(columns)


@dataclass(frozen=True, repr=False)
class Spline(ByDistance):
    """A smooth weight like `Gaussian`'s, in linear time, on one to four features.

    Each point spreads over the nearest nodes of a lattice, of step ``bandwidth · √2`` and through
    the origin, by a quadratic B-spline. The weight is the dot product of two points' spreads. It is
    a localizer in its own right, so nothing is approximated. As the lattice is fixed, shifting the
    features changes the weights a little, and no feature may lie beyond 2³⁶ steps from the origin.

    Parameters
    ----------
    bandwidth : float
        That of the `Gaussian` with the same variance.
    scale : float or sequence of floats, optional
        Divides each picked feature.
    columns : sequence of str or int, optional
        The features to localize on, by name or position. By default, all.
    metric : {"euclidean", "haversine"}, default "euclidean"
        "haversine" takes latitude and longitude in degrees, and a bandwidth in kilometres.

    See Also
    --------
    Gaussian : For more features, in quadratic time.

    Examples
    --------
    >>> import localcp as lcp
    >>> lcp.Spline(30, columns=["latitude", "longitude"], metric="haversine")
    Spline(bandwidth=30.0, columns=('latitude', 'longitude'), metric='haversine')
    """

    _SIZE = "bandwidth"
    _METRICS = ("euclidean", "haversine")
    bandwidth: float
    metric: Literal["euclidean", "haversine"] = field(default="euclidean", kw_only=True)

    def _check(self, features: Floats, name: str, labels: Sequence[object] | None = None) -> None:
        if features.shape[1] > 4 and self.metric == "euclidean":
            raise ValueError(
                f"Spline takes 1 to 4 features, but got {features.shape[1]} from {name}: pick "
                "some with columns=, or use Gaussian or KNN"
            )
        step = self.bandwidth * math.sqrt(2)
        if self.metric == "haversine":
            super()._check(features, name, labels)
            if _EARTH_RADIUS / step > 2**36:
                raise ValueError(
                    f"bandwidth is {self.bandwidth:g} km, but the Earth must lie within 2^36 "
                    "lattice steps of its centre: use at least 1e-7"
                )
        elif float(max(features.max(), -features.min())) / step > 2**36:
            need = (
                "Spline needs its features, after scale, within 2^36 lattice steps of the origin: "
                "subtract a constant, or use a wider bandwidth"
            )
            with np.errstate(over="ignore", under="ignore", invalid="ignore"):
                refuse(~(np.abs(features) / step <= 2**36), features, name, need, labels)

    def _check_extent(self, features: Floats, name: str) -> None:
        """Small differences cannot underflow here, as no distance is squared."""

    def _bytes_per_row(self, columns: int) -> int:
        return 300 + 20 * int(3 ** (3 if self.metric == "haversine" else columns))


@dataclass(frozen=True, repr=False)
class Overlap(Localizer):
    """The share of columns in which two rows are equal, in linear time.

    On ``forest.apply(X)``, that is the share of a forest's trees in which they have a common leaf.
    The forest must not have been fitted on the calibration rows.

    Parameters
    ----------
    columns : sequence of str or int, optional
        The columns of numbers to compare, by name or position. By default, all.

    See Also
    --------
    calibrate : Its `strata` guarantee the coverage in each category.

    Examples
    --------
    >>> import localcp as lcp
    >>> leaves = [[0, 0], [0, 1], [0, 0], [1, 2], [1, 2], [1, 3]]
    >>> calibration = lcp.calibrate(leaves, [1, 2, 3, 10, 20, 30], localizer=lcp.Overlap())
    >>> calibration.threshold([[0, 0], [1, 2]], coverage=0.5)
    array([ 2., 20.])
    """

    columns: Sequence[Label] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "columns", checked_columns(self.columns))

    def _check(self, features: Floats, name: str, labels: Sequence[object] | None = None) -> None:
        if max(features.max(), -features.min()) >= 2**53:
            need = "Overlap cannot tell integers apart from 2^53 on: number the values from 0"
            refuse(np.abs(features) >= 2**53, features, name, need, labels)

    def _bytes_per_row(self, columns: int) -> int:
        return 250 + 48 * columns


@dataclass(frozen=True, repr=False)
class Uniform(Localizer):
    """The same weight everywhere: ordinary conformal prediction.

    The values of X are not read.

    See Also
    --------
    KNN : Localizes.

    Examples
    --------
    >>> import localcp as lcp
    >>> lcp.calibrate(range(9), range(1, 10), localizer=lcp.Uniform()).threshold([0])
    array([9.])
    """

    _READS_FEATURES = False

    def _is_on_a_line(self, columns: int) -> bool:
        return True


@dataclass(frozen=True, repr=False)
class ShiftKNN(Localizer):
    """Weight w(x2) on the `k` points whose covariate-shift weight w is nearest to w(x1).

    It needs `weights`, and the values of X are not read.

    Parameters
    ----------
    k : int
        The number of other points.

    See Also
    --------
    shift_interval : Intervals under covariate shift.

    Examples
    --------
    >>> import localcp as lcp
    >>> lcp.calibrate([0, 0, 0], [1, 2, 3], weights=[1, 2, 4], localizer=lcp.ShiftKNN(2))
    <Calibration of 3 points, weighted, ShiftKNN(k=2)>
    """

    _SIZE = "k"
    _READS_FEATURES = False
    _NEEDS_WEIGHTS = True
    k: int

    def _bytes_per_row(self, columns: int) -> int:
        return 550


@dataclass(frozen=True, repr=False)
class Custom(Localizer):
    """Weights from a function of your own, which may be asymmetric.

    Each weight must depend on its own pair alone, be 1 for a point with itself, and stay as it was
    at calibration. All three are spot-checked, to within 1e-6. Blocks are small, and the whole
    matrix is never stored.

    Parameters
    ----------
    function : callable
        ``function(centres, points)`` gets float arrays of shapes (a, d) and (b, d), and returns an
        (a, b) block of weights in [0, 1].

    See Also
    --------
    threshold_from_matrix : For weights that depend on all the points.

    Examples
    --------
    >>> import localcp as lcp
    >>> triangle = lcp.Custom(lambda centres, points: (1 - abs(centres - points.T)).clip(0))
    >>> lcp.calibrate([0, 0.5, 9], [1, 2, 3], localizer=triangle).threshold([0], coverage=0.5)
    array([1.])
    """

    function: Callable[[Floats, Floats], Data]

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise TypeError(f"function is {self.function!r}, but must be callable")


@dataclass(frozen=True, repr=False)
class Leaves(Localizer):
    """The private localizer of "auto", whose features are a row's leaves in a forest.

    It is an `Overlap` that stays finite and steady for thresholds with the share `tail` of the
    scores above them. The core's `localizers/families/leaves.rs` says how.
    """

    _SIZE = "tail"
    tail: float

    def _bytes_per_row(self, columns: int) -> int:
        return 350 + 16 * columns


_PUBLIC = (KNN, Box, Gaussian, Exponential, Spline, Overlap, Uniform, ShiftKNN, Custom)
FAMILIES: dict[str, type[Localizer]] = {family.__name__: family for family in (*_PUBLIC, Leaves)}


def check_localizer(localizer: object, *, weighted: bool) -> Localizer:
    if not (isinstance(localizer, Localizer) and isinstance(localizer, tuple(FAMILIES.values()))):
        raise TypeError(
            f"localizer is {localizer!r}, but must be an instance of "
            f"{', '.join(family.__name__ for family in _PUBLIC)}, such as localcp.KNN(100)"
        )
    if localizer._NEEDS_WEIGHTS and not weighted:
        raise ValueError(
            f"the localizer {spec_of(localizer)[0]} needs covariate-shift weights, but got none"
        )
    return localizer


def spec_of(localizer: Localizer) -> Spec:
    family = next(name for name, kind in FAMILIES.items() if isinstance(localizer, kind))
    size = 0.0 if localizer._SIZE is None else float(getattr(localizer, localizer._SIZE))
    return family, size, getattr(localizer, "metric", "euclidean")
