"""The argument `strata`: a column of X, or a function of its rows."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._inputs import rows
from .._inputs.arrays import Vector, array, one_column
from .._inputs.frames import is_sparse
from .._inputs.keys import Key, coded
from .._inputs.tables import Layout, Table

StrataFunction: TypeAlias = Callable[[Any], Vector]
# A column's position, or a function.
Source: TypeAlias = int | StrataFunction


def source_of(strata: object, X: Any) -> Source | None:
    """Checks the argument, and the labels that it gives to `X`."""
    if strata is None:
        return None
    source: Source
    width, names = rows.columns_of(X)
    if callable(strata):
        source = strata
    elif isinstance(strata, str | int | np.integer) and not isinstance(strata, bool):
        column = strata if isinstance(strata, str) else int(strata)
        (source,) = Layout(width or 1, names).positions([column], "X", "strata")
    else:
        raise TypeError(
            f"strata is {strata!r:.60}, but must be a column of X, by name or position, or a "
            "function(X) that returns a label for each row"
        )
    keys = _keys(source, X)
    if callable(source):
        _spot_check(source, X, keys)
    return source


def labels(source: Source | None, X: Any) -> NDArray[Any] | None:
    if source is None:
        return None
    if rows.count(X) == 0:
        return np.empty(0)
    if callable(source):
        name = "the result of the strata function"
        return one_column(array(source(X), name), name, rows.count(X), "X")
    return X[:, [source]].toarray()[:, 0] if is_sparse(X) else Table(X, "X").column(source)


def _keys(source: Source, X: Any) -> list[Key]:
    keys, codes = coded(labels(source, X), "strata", rows.count(X), "X")
    return [keys[code] for code in codes.tolist()]


def _spot_check(function: StrataFunction, X: Any, keys: list[Key]) -> None:
    """Asks again about a few rows, alone and in other company."""
    n = len(keys)
    spread = np.linspace(0, n - 1, min(n, 40)).astype(np.intp)
    alike = np.flatnonzero([key == keys[0] for key in keys[:2000]])
    need = "a label must depend on its own row alone, or the guarantee is void: fix any cut points"
    for some in (spread[::-1], alike, spread[:1], spread[-1:], spread[len(spread) // 2 :][:1]):
        try:
            again = _keys(function, rows.take(X, some))
        except Exception as error:
            raise ValueError(
                f"the strata function fails on {len(some)} of the rows, but {need}"
            ) from error
        if again != [keys[row] for row in some]:
            raise ValueError(
                f"the strata function gave one row two labels in two batches, but {need}"
            )
