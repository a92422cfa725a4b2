"""The features that a localizer weighs: picked, scaled and checked."""

import numpy as np

from .._inputs.arrays import Floats, is_ready
from .._inputs.tables import Layout, Table
from .base import Localizer


def features_of(table: Table, localizer: Localizer, layout: Layout | None = None) -> Floats:
    """The (rows, d) features of calibration data, or of test data given the calibration's layout.

    A localizer that reads none gets no columns. The result may share memory.
    """
    if layout is None:
        table.require_rows()
        positions = table.layout.positions(localizer._columns(), table.name)
    else:
        positions = table.matching(layout, localizer._columns())
    if not localizer._READS_FEATURES:
        return np.empty((table.rows, 0))
    if not positions:
        raise ValueError(f"{table.name} has no columns, but needs at least one to localize on")
    values = table.numbers(positions)
    if table.rows == 0:
        return values
    values = localizer._scaled(values, table.name)
    localizer._check(values, table.name, table.labels(positions))
    if layout is None:
        localizer._check_extent(values, table.name)
    return values


def new_features(X: object, name: str, localizer: Localizer, layout: Layout) -> Floats:
    """As `features_of`, for test data. On one row, a `Table` would cost more than the answer."""
    if localizer._READS_FEATURES and localizer._columns() is None and is_ready(X, layout.width):
        values = localizer._scaled(X, name)
        localizer._check(values, name)
        return values
    return features_of(Table(X, name), localizer, layout)
