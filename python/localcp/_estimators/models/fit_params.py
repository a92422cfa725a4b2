"""The parameters of the model's own `fit`, cut to the rows and the classes that it gets."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._inputs import rows
from ..._inputs.frames import Positions, as_array, has, is_sparse
from ..._inputs.labels import labels_of


def cut(name: str, value: Any, positions: Positions, n: int) -> Any:
    """A parameter with an entry for each of the n rows is cut to those of one fit.

    Any other is passed on as the very object that the user gave.
    """
    if _validates(name) or _length(value) != n:
        return value
    taken = rows.take(rows.indexable(value, name), positions)
    if is_sparse(value):
        return taken.asformat(value.format)
    return tuple(taken) if isinstance(value, tuple) else taken


def _length(value: Any) -> int | None:
    if isinstance(value, type | str | bytes):
        return None
    if isinstance(value, Sequence):
        return len(value)
    if has(value, "shape"):
        return next(iter(value.shape), None)
    return next(iter(as_array(value).shape), None) if has(value, "__array__") else None


def _validates(name: str) -> bool:
    return "eval" in name.rpartition("__")[2].split("_") or name.endswith("_val")


def renumbered(params: dict[str, Any], present: NDArray[Any]) -> dict[str, Any]:
    """With the labels of an `eval_set` numbered, and without its rows of absent classes."""
    name = next((name for name in params if name.rpartition("__")[2] == "eval_set"), "")
    given = params.get(name)
    if not isinstance(given, list | tuple) or not given:
        return params
    is_one = not isinstance(given[0], tuple | list) or len(given[0]) != 2
    sets, cuts = [], []
    for X, y in [given] if is_one else given:
        labels = labels_of(y, name)
        kept = np.flatnonzero(np.isin(labels, present))
        some = rows.take(rows.indexable(X, name), kept)
        sets.append((some, np.searchsorted(present, labels[kept])))
        cuts.append((kept, len(labels)))
    # Such as `sample_weight_eval_set`, with an array for each of the sets.
    beside = {
        other: [
            cut("weights", each, *rows_kept) for each, rows_kept in zip(value, cuts, strict=True)
        ]
        for other, value in params.items()
        if other != name
        and _validates(other)
        and isinstance(value, list)
        and len(value) == len(cuts)
    }
    return params | beside | {name: sets[0] if is_one else type(given)(sets)}
