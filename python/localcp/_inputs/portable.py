"""Stored data that keeps opening: its version, and arrays that load under every NumPy.

At protocol 5, NumPy 2 pickles an array through a function that NumPy 1.26 lacks. Its way for the
older protocols works under both.
"""

from typing import Any, SupportsIndex

import numpy as np


def require_known(version: object, newest: int, what: str) -> None:
    if type(version) is not int or not 1 <= version <= newest:
        newer = isinstance(version, int) and version > newest
        advice = "it comes from a newer release, so upgrade localcp" if newer else "it is damaged"
        raise ValueError(
            f"{what} has format {version!r}, and this release reads up to format {newest}: {advice}"
        )


class _Array:
    def __init__(self, array: np.ndarray[Any, Any]) -> None:
        self.array = array

    def __reduce__(self) -> Any:
        return self.array.__reduce__()


def _wrapped(value: Any, seen: dict[int, _Array]) -> Any:
    if type(value) is np.ndarray:
        return seen.setdefault(id(value), _Array(value))
    if type(value) is dict:
        return {key: _wrapped(item, seen) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(_wrapped(item, seen) for item in value)
    return value


class Portable:
    """For classes whose state holds arrays, in any nest of dicts, lists and tuples."""

    __slots__ = ()

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        recipe = super().__reduce_ex__(protocol)
        # `copy` asks with protocol 4, and must get the arrays themselves.
        return _wrapped(recipe, {}) if int(protocol) >= 5 else recipe
