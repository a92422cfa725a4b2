"""The features that a localizer measures: picked, scaled, and checked for its metric."""

from collections.abc import Sequence

import numpy as np

from .._inputs.arrays import Floats, refuse
from .._inputs.tables import Layout, Table
from .families import ByDistance, Custom, Localizer

# Distances are sums of squares, which must neither overflow nor vanish.
_LARGEST, _SMALLEST = 1e150, 1e-150
# Sums of absolute differences have more room.
_LARGEST_UNSQUARED = 1e300


def features_of(table: Table, localizer: Localizer, layout: Layout | None = None) -> Floats:
    """The (rows, d) features of calibration data, or of test data given the calibration's layout.

    A localizer that measures no distance gets no columns. The result may share memory.
    """
    columns = localizer.columns if isinstance(localizer, ByDistance) else None
    if layout is None:
        table.require_rows()
        positions = table.layout.positions(columns, table.name)
    else:
        positions = table.matching(layout, columns)
    if not isinstance(localizer, ByDistance | Custom):
        return np.empty((table.rows, 0))
    if not positions:
        raise ValueError(f"{table.name} has no columns, but needs at least one to localize on")
    values = table.numbers(positions)
    if isinstance(localizer, Custom) or table.rows == 0:
        return values
    values = _scaled(values, localizer, table.name)
    check_metric(values, localizer, table.name, table.labels(positions))
    if layout is None and _is_squared(values, localizer):
        extent = float(np.ptp(values, axis=0).max())
        if 0 < extent < _SMALLEST:
            raise ValueError(
                f"the rows of {table.name} differ by at most {extent:g}, which vanishes when "
                f"squared: rescale them to differ by more than {_SMALLEST:g}, or pass scale="
            )
    return values


def _scaled(values: Floats, localizer: ByDistance, name: str) -> Floats:
    scale = localizer.scale
    if scale is None:
        return values
    if isinstance(scale, tuple) and len(scale) != values.shape[1]:
        raise ValueError(
            f"scale has {len(scale)} entries, but {values.shape[1]} columns of {name} are "
            "localized on: give one for each, or a single number"
        )
    with np.errstate(over="ignore", under="ignore"):
        scaled: Floats = values / np.asarray(scale)
    return scaled


def _is_squared(values: Floats, localizer: ByDistance) -> bool:
    return localizer.metric == "euclidean" and values.shape[1] > 1


def check_metric(
    values: Floats, localizer: ByDistance, name: str, labels: Sequence[object] | None = None
) -> None:
    """Refuses scaled features between which the metric has no finite distance."""
    limit = _LARGEST if _is_squared(values, localizer) else _LARGEST_UNSQUARED
    need = "distances would overflow: rescale the features to less than 1e150 in size"
    refuse((values > limit) | (values < -limit), values, name, need, labels)
    if localizer.metric == "cosine" and not (directed := values.any(axis=1)).all():
        raise ValueError(
            f"{name} has a zero vector at row {np.argmin(directed)}, "
            "but the cosine metric needs a direction"
        )
    if localizer.metric == "haversine":
        if values.shape[1] != 2:
            raise ValueError(
                "the haversine metric needs two columns, latitude and longitude in degrees, "
                f"but got {values.shape[1]} from {name}"
            )
        need = "a latitude lies in [-90, 90]; haversine takes latitude first, in degrees"
        refuse(np.abs(values[:, :1]) > 90, values, name, need, labels)
