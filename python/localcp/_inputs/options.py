"""Checks of the arguments that are not data."""

import functools
import math
from collections.abc import Callable, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple, ParamSpec, TypeAlias, TypeVar

import numpy as np

from .arrays import Floats, array, floats

Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None
Coverage: TypeAlias = float | Sequence[float] | Floats

_P = ParamSpec("_P")
_R = TypeVar("_R")


def refuses_alpha(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Answers `alpha=`, which is the miscoverage in other libraries, with what to pass instead."""

    @functools.wraps(function)
    def checked(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        if "alpha" in kwargs:
            name = function.__qualname__.removesuffix(".__init__").rpartition(".")[2]
            raise TypeError(
                f"{name}() got alpha={kwargs['alpha']!r}, but takes coverage=, the "
                "share to be covered: coverage=0.9 gives 90% intervals"
            )
        return function(*args, **kwargs)

    return checked


def choice(value: object, name: str, choices: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"{name} is {value!r}, but must be one of {listed}")
    return str(value)


def flag(value: object, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} is {value!r}, but must be True or False")
    return bool(value)


def real(value: Any, name: str) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        raise TypeError(f"{name} is {value!r}, but must be a number")
    return float(floats(value, name))


def positive(value: object, name: str) -> float:
    number = real(value, name)
    if not 0 < number < math.inf:
        raise ValueError(f"{name} is {value}, but must be positive and finite")
    return number


def count(value: object, name: str) -> int:
    number = real(value, name)
    if not (number >= 1 and number.is_integer()):
        raise ValueError(f"{name} is {value}, but must be a positive integer")
    return int(number)


class Levels(NamedTuple):
    values: Floats
    # Several levels add a last axis to results, even if there is just one of them.
    has_axis: bool

    def shaped(self, results: Floats) -> Floats:
        """Drops the last axis of `results`, unless the levels came as a sequence."""
        return results if self.has_axis else results[..., 0]


@functools.lru_cache(maxsize=64)
def _single(level: float) -> Levels:
    values = np.array([level])
    values.flags.writeable = False
    return Levels(values, has_axis=False)


def levels(value: object, name: str = "coverage", *, closed: bool = False) -> Levels:
    """One level or a sequence of them, in (0, 1), or in [0, 1] if `closed`."""
    if type(value) is float and 0 < value < 1:
        return _single(value)
    need = "a number in [0, 1]" if closed else "a number in (0, 1), such as 0.9"
    if value is None or isinstance(value, str | bool):
        raise TypeError(f"{name} is {value!r}, but must be {need}")
    given = array(value, name)
    if given.dtype in (np.float32, np.float16):
        # A level means its decimal, and float32(0.55) is above 0.55.
        given = given.astype(str).astype(np.float64)
    values = floats(given, name)
    if values.ndim > 1 or values.size == 0:
        raise ValueError(f"{name} has shape {values.shape}, but must be {need}, or a sequence")
    for level in values.ravel().tolist():
        if not (0 <= level <= 1 if closed else 0 < level < 1):
            hint = f"; for {level:g}% pass {level / 100:g}" if 1 < level < 100 else ""
            raise ValueError(f"{name} has the value {level:g}, but must be {need}{hint}")
    return Levels(values.reshape(-1), values.ndim == 1)


def fewest_points(level: float) -> int:
    """The fewest equally weighted calibration points that give a finite bound at this level."""
    return max(1, math.ceil(level / max(1 - level, 1e-16) - 1e-6))


def one_level(value: object, name: str = "coverage") -> float:
    checked = levels(value, name)
    if checked.has_axis:
        raise ValueError(f"{name} is a sequence, but this function takes one level, such as 0.9")
    return float(checked.values[0])


def generator(random_state: Any) -> np.random.Generator:
    if isinstance(random_state, np.random.RandomState):
        random_state = random_state.randint(2**31, size=4)
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"random_state is {random_state!r}, but must be None, a non-negative integer or a "
            "numpy.random.Generator"
        ) from None
