"""The base classes of the localizers, with the checks of columns, scales and metrics."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Literal, TypeAlias, get_args

import numpy as np

from .._inputs.arrays import Floats, Vector, floats, is_within, refuse
from .._inputs.frames import has
from .._inputs.options import choice, count, positive
from .._inputs.tables import Label

Metric: TypeAlias = Literal["euclidean", "manhattan", "cosine", "haversine"]

# Distances are sums of squares, which must neither overflow nor vanish.
_LARGEST, _SMALLEST = 1e150, 1e-150
# Sums of absolute differences have more room.
_LARGEST_UNSQUARED = 1e300


@dataclass(frozen=True)
class Localizer:
    """The base of all localizers, for annotations.

    A localizer says how much weight H(x1, x2) the row centred at x1 gives to x2. It never changes,
    and must not be learned from the calibration rows.

    See Also
    --------
    KNN : The usual choice.
    Custom : For weights of your own.

    Examples
    --------
    >>> import localcp as lcp
    >>> isinstance(lcp.KNN(100), lcp.Localizer)
    True
    """

    # The field that holds k, the radius or the bandwidth.
    _SIZE: ClassVar[str | None] = None
    _READS_FEATURES: ClassVar[bool] = True
    _NEEDS_WEIGHTS: ClassVar[bool] = False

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

    def _columns(self) -> Sequence[Label] | None:
        """The columns that it picks. None means all."""
        return getattr(self, "columns", None)

    def _scaled(self, values: Floats, name: str) -> Floats:
        return values

    def _check(self, features: Floats, name: str, labels: Sequence[object] | None = None) -> None:
        """Refuses scaled features that it cannot weigh."""

    def _check_extent(self, features: Floats, name: str) -> None:
        """Refuses calibration features that it could not tell apart."""

    def _is_on_a_line(self, columns: int) -> bool:
        """Whether each neighbourhood is a stretch of one sorted feature, with equal weights."""
        return False

    def _bytes_per_row(self, columns: int) -> int:
        """The most memory that calibrating takes for each row, without covariate-shift weights."""
        return 180 if self._is_on_a_line(columns) else 250 + 32 * columns


@dataclass(frozen=True, repr=False)
class ByDistance(Localizer):
    _METRICS: ClassVar[tuple[str, ...]] = get_args(Metric)

    scale: float | Vector | None = field(default=None, kw_only=True)
    columns: Sequence[Label] | None = field(default=None, kw_only=True)
    metric: Metric = field(default="euclidean", kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "metric", choice(self.metric, "metric", self._METRICS))
        object.__setattr__(self, "columns", checked_columns(self.columns))
        object.__setattr__(self, "scale", _checked_scale(self.scale, self.columns))
        if self.metric == "haversine" and self.scale is not None:
            raise ValueError("scale cannot go with the haversine metric, which is in kilometres")

    def _scaled(self, values: Floats, name: str) -> Floats:
        if self.scale is None:
            return values
        if isinstance(self.scale, tuple) and len(self.scale) != values.shape[1]:
            raise ValueError(
                f"scale has {len(self.scale)} entries, but {values.shape[1]} columns of {name} are "
                "localized on: give one for each, or a single number"
            )
        with np.errstate(over="ignore", under="ignore"):
            scaled: Floats = values / np.asarray(self.scale)
        return scaled

    def _is_squared(self, features: Floats) -> bool:
        return self.metric == "euclidean" and features.shape[1] > 1

    def _check(self, features: Floats, name: str, labels: Sequence[object] | None = None) -> None:
        limit = _LARGEST if self._is_squared(features) else _LARGEST_UNSQUARED
        if not is_within(features, limit):
            need = "distances would overflow: rescale the features to less than 1e150 in size"
            refuse(np.abs(features) > limit, features, name, need, labels)
        if self.metric == "cosine" and not (directed := features.any(axis=1)).all():
            raise ValueError(
                f"{name} has a zero vector at row {np.argmin(directed)}, "
                "but the cosine metric needs a direction"
            )
        if self.metric == "haversine":
            if features.shape[1] != 2:
                raise ValueError(
                    "the haversine metric needs two columns, latitude and longitude in degrees, "
                    f"but got {features.shape[1]} from {name}"
                )
            need = "a latitude lies in [-90, 90]; haversine takes latitude first, in degrees"
            refuse(np.abs(features[:, :1]) > 90, features, name, need, labels)

    def _check_extent(self, features: Floats, name: str) -> None:
        # Two rows mostly settle it.
        if self._is_squared(features) and np.abs(features[0] - features[-1]).max() < _SMALLEST:
            extent = float(np.ptp(features, axis=0).max())
            if 0 < extent < _SMALLEST:
                raise ValueError(
                    f"the rows of {name} differ by at most {extent:g}, which vanishes when "
                    f"squared: rescale them to differ by more than {_SMALLEST:g}, or pass scale="
                )


def _checked_scale(scale: Any, columns: Sequence[Label] | None) -> float | tuple[float, ...] | None:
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


def checked_columns(columns: Any) -> tuple[Label, ...] | None:
    if columns is None:
        return None
    several = isinstance(columns, Iterable) and not isinstance(columns, str | bytes | set | dict)
    picked: list[Label] = []
    for column in columns if several else [columns]:
        if isinstance(column, bool) or not isinstance(column, str | int | np.integer):
            raise TypeError(f"columns holds {column!r}, but must be a list of positions or names")
        picked.append(str(column) if isinstance(column, str) else int(column))
    if not picked or len(set(picked)) < len(picked):
        raise ValueError(f"columns is {picked}, but must pick at least one column, each once")
    return tuple(picked)
