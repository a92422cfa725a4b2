"""The argument `strata`: a column of X, or a function of its rows."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._inputs import rows
from ..._inputs.arrays import Vector, array, one_column
from ..._inputs.frames import Positions, is_sparse
from ..._inputs.keys import Key, coded
from ..._inputs.messages import short_repr
from ..._inputs.models import unsqueezed
from ..._inputs.tables import Layout, Table

StrataFunction: TypeAlias = Callable[[Any], Vector]
# A column's position, or a function.
Source: TypeAlias = int | StrataFunction

_WITNESSES = 40


class Witnesses(NamedTuple):
    """A few calibration rows, and the labels that a function gave them."""

    X: Any
    keys: list[Key]


@dataclass(frozen=True)
class Stratifier:
    """Gives each row the label of its stratum."""

    source: Source | None
    witnesses: Witnesses | None = None

    def labels(self, X: Any) -> NDArray[Any] | None:
        """Returns a label for each row, or None if there are no strata."""
        if self.source is None:
            return None
        if self.witnesses and _keys(self.source, self.witnesses.X) != self.witnesses.keys:
            raise ValueError(
                "the strata function gives other labels now than when it was calibrated, which "
                "voids the guarantee: bind what it reads, as in `lambda X, cut=cut: ...`, or "
                "calibrate again"
            )
        return _labels(self.source, X)

    def remembering(self, X: Any) -> "Stratifier":
        """Returns one that notices if a function later gives these rows other labels."""
        if not callable(self.source):
            return self
        some = rows.take(X, _spread(rows.count(X)))
        return Stratifier(self.source, Witnesses(some, _keys(self.source, some)))


def stratifier_of(strata: object, X: Any) -> Stratifier:
    """Checks the argument, and the labels that it gives to `X`."""
    if strata is None:
        return Stratifier(None)
    source: Source
    width, names = rows.width_and_names(X)
    if callable(strata):
        source = strata
    elif isinstance(strata, str | int | np.integer) and not isinstance(strata, bool):
        column = strata if isinstance(strata, str) else int(strata)
        (source,) = Layout(width or 1, names).positions([column], "X", "strata")
    else:
        raise TypeError(
            f"strata is {short_repr(strata)}, but must be a column of X, by name or position, or a "
            "function(X) that returns a label for each row"
        )
    keys = _keys(source, X)
    if callable(source):
        _spot_check(source, X, keys)
    return Stratifier(source)


def _labels(source: Source, X: Any) -> NDArray[Any]:
    if rows.count(X) == 0:
        return np.empty(0)
    if callable(source):
        name = "the result of the strata function"
        try:
            given = source(rows.copy(X))
        except Exception as error:
            raise ValueError(
                f"the strata function fails on X, which is of type {type(X).__name__}: {error!r}"
            ) from error
        return one_column(array(unsqueezed(given, rows.count(X)), name), name, rows.count(X), "X")
    return X[:, [source]].toarray()[:, 0] if is_sparse(X) else Table(X, "X").column(source)


def _spread(n: int) -> Positions:
    return np.linspace(0, n - 1, min(n, _WITNESSES)).astype(np.intp)


def _keys(source: Source, X: Any) -> list[Key]:
    keys, codes = coded(_labels(source, X), "strata", rows.count(X), "X")
    return [keys[code] for code in codes.tolist()]


def _spot_check(function: StrataFunction, X: Any, keys: list[Key]) -> None:
    """Asks again about a few rows, alone and in other company."""
    spread = _spread(len(keys))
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
