"""Localizers: how much weight H(x1, x2) the row centred at x1 gives to x2."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, TypeAlias

import numpy as np

from .._inputs.arrays import Data, Floats, floats
from .._inputs.frames import has
from .._inputs.options import choice, count, positive

# How the core is told of a localizer: its family, its k, radius or bandwidth, and its metric.
Spec: TypeAlias = tuple[str, float, str]

_METRICS = ("euclidean", "manhattan", "cosine", "haversine")


@dataclass(frozen=True)
class Localizer:
    # The field that holds k, the radius or the bandwidth.
    _SIZE: ClassVar[str | None] = None

    def __post_init__(self) -> None:
        if self._SIZE is not None:
            check = count if self._SIZE == "k" else positive
            object.__setattr__(self, self._SIZE, check(getattr(self, self._SIZE), self._SIZE))

    def __repr__(self) -> str:
        shown = [
            f"{item.name}={getattr(self, item.name)!r}"
            for item in sorted(fields(self), key=lambda item: bool(item.kw_only))
            if getattr(self, item.name) != item.default
        ]
        return f"{type(self).__name__}({', '.join(shown)})"


@dataclass(frozen=True, repr=False)
class ByDistance(Localizer):
    scale: float | Sequence[float] | Floats | None = field(default=None, kw_only=True)
    columns: Sequence[str | int] | None = field(default=None, kw_only=True)
    metric: str = field(default="euclidean", kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "metric", choice(self.metric, "metric", _METRICS))
        object.__setattr__(self, "columns", _columns(self.columns))
        object.__setattr__(self, "scale", _scale(self.scale, self.columns))
        if self.metric == "haversine" and self.scale is not None:
            raise ValueError("scale cannot go with the haversine metric, which is in kilometres")


def _scale(scale: Data, columns: Sequence[str | int] | None) -> float | tuple[float, ...] | None:
    if scale is None:
        return None
    # A series with names, as `frame.std()` gives, is matched to columns that are picked by name.
    if columns and has(scale, "keys") and all(isinstance(c, str) and c in scale for c in columns):
        scale = [scale[column] for column in columns]
    values = floats(scale, "scale")
    if values.ndim > 1 or values.size == 0:
        raise ValueError(f"scale has shape {values.shape}, but must be a number or one per column")
    checked = tuple(positive(value, "scale") for value in values.ravel().tolist())
    return checked if values.ndim else checked[0]


def _columns(columns: Any) -> tuple[str | int, ...] | None:
    if columns is None:
        return None
    several = isinstance(columns, Iterable) and not isinstance(columns, str | bytes | set | dict)
    picked: list[str | int] = []
    for column in columns if several else [columns]:
        if isinstance(column, bool) or not isinstance(column, str | int | np.integer):
            raise TypeError(f"columns holds {column!r}, but must be a list of positions or names")
        picked.append(str(column) if isinstance(column, str) else int(column))
    if not picked or len(set(picked)) < len(picked):
        raise ValueError(f"columns is {picked}, but must pick at least one column, each once")
    return tuple(picked)


@dataclass(frozen=True, repr=False)
class KNN(ByDistance):
    """A point, its `k` nearest other points, and all that tie with the k-th.

    Neighbours are found among the calibration points and the test point together. With `k` at
    least the number of calibration points, this is `Uniform`.

    `columns` picks features by position or name, and `scale` divides each picked feature. `metric`
    is "euclidean", "manhattan", "cosine" (1 − cos) or "haversine" (latitude and longitude in
    degrees, distances in kilometres). None of these may be learned from the calibration rows.

    >>> KNN(100, columns=["age", "income"], scale=[10, 2e4])
    KNN(k=100, scale=(10.0, 20000.0), columns=('age', 'income'))
    """

    _SIZE = "k"
    k: int


@dataclass(frozen=True, repr=False)
class Box(ByDistance):
    """Weight 1 up to the distance `radius`, and 0 beyond. The options are those of `KNN`.

    >>> Box(25, metric="haversine")
    Box(radius=25.0, metric='haversine')
    """

    _SIZE = "radius"
    radius: float


@dataclass(frozen=True, repr=False)
class Gaussian(ByDistance):
    """Weight exp(−d² / (2 bandwidth²)) at distance d. The options are those of `KNN`.

    >>> Gaussian(0.5) == Gaussian(bandwidth=0.5)
    True
    """

    _SIZE = "bandwidth"
    bandwidth: float


@dataclass(frozen=True, repr=False)
class Exponential(ByDistance):
    """Weight exp(−d / bandwidth) at distance d. The options are those of `KNN`.

    >>> Exponential(0.5, columns=[0])
    Exponential(bandwidth=0.5, columns=(0,))
    """

    _SIZE = "bandwidth"
    bandwidth: float


@dataclass(frozen=True, repr=False)
class Uniform(Localizer):
    """The same weight everywhere: ordinary conformal prediction. The values of X are not read."""


@dataclass(frozen=True, repr=False)
class ShiftKNN(Localizer):
    """w(x2) on the `k` points whose covariate-shift weight w is nearest to w(x1).

    It needs `weights`, and the values of X are not read.
    """

    _SIZE = "k"
    k: int


@dataclass(frozen=True, repr=False)
class Custom(Localizer):
    """Weights from `function(centres, points)`, which may be asymmetric.

    The function gets float arrays of shapes (a, d) and (b, d), and returns an (a, b) block of
    weights in [0, 1]. Each weight must depend on its own pair alone, and be 1 for a point with
    itself. Both are spot-checked. Blocks are small, and the whole matrix is never stored.

    >>> triangle = Custom(lambda centres, points: (1 - abs(centres - points.T)).clip(0))
    >>> calibrate([0, 0.5, 9], [1, 2, 3], localizer=triangle).threshold([0], coverage=0.5)
    array([1.])
    """

    function: Callable[[Floats, Floats], Data]

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise TypeError(f"function is {self.function!r}, but must be callable")


FAMILIES: dict[str, type[Localizer]] = {
    family.__name__: family
    for family in (KNN, Box, Gaussian, Exponential, Uniform, ShiftKNN, Custom)
}


def check_localizer(localizer: object, *, weighted: bool) -> Localizer:
    if not isinstance(localizer, Localizer):
        raise TypeError(
            f"localizer is {localizer!r}, but must be an instance of {', '.join(FAMILIES)}, "
            "such as localcp.KNN(100)"
        )
    if isinstance(localizer, ShiftKNN) and not weighted:
        raise ValueError("the localizer ShiftKNN needs covariate-shift weights, but got none")
    return localizer


def spec_of(localizer: Localizer) -> Spec:
    family = next(name for name, kind in FAMILIES.items() if isinstance(localizer, kind))
    size = 0.0 if localizer._SIZE is None else float(getattr(localizer, localizer._SIZE))
    return family, size, localizer.metric if isinstance(localizer, ByDistance) else "euclidean"
