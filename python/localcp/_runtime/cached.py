"""A cached property that takes no lock."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

_T = TypeVar("_T")


class cached_property(Generic[_T]):
    """Computes an attribute when it is first read, and keeps it in the instance.

    In Python 3.11, that of `functools` holds a lock which all instances of a class share. A child
    that is forked while another thread holds it waits for ever. Here, threads that race may each
    compute the value, and all of them get the first that was stored.
    """

    def __init__(self, compute: Callable[[Any], _T]) -> None:
        self._compute = compute
        self.__doc__ = compute.__doc__

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: object, owner: type | None = None) -> _T:
        if instance is None:
            return self  # type: ignore[return-value]
        value: _T = vars(instance).setdefault(self._name, self._compute(instance))
        return value
