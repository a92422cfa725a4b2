"""Notices which of an estimator's parameters have changed since it was fitted."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np

# These are read anew by each prediction, so a change takes effect with no fit.
_READ_BY_PREDICTIONS = ("coverage", "allow_empty")
# Stands for a value that is known only to differ from the present one.
_OTHER = object()


def snapshot(params: dict[str, Any], changed: Iterable[str] = ()) -> dict[str, Any]:
    """Returns the parameters that a fit depends on. Those named in `changed` had other values."""
    kept = {name: value for name, value in params.items() if name not in _READ_BY_PREDICTIONS}
    return kept | dict.fromkeys(changed, _OTHER)


def changed_since(before: dict[str, Any], params: dict[str, Any]) -> list[str]:
    """Returns the names whose values differ, without those inside a model that was replaced."""
    now = snapshot(params)
    names = [name for name in now if not _is_same(before.get(name, _OTHER), now[name])]
    return [name for name in names if not any(name.startswith(f"{outer}__") for outer in names)]


def _is_same(first: Any, second: Any) -> bool:
    if first is second:
        return True
    with suppress(TypeError, ValueError):
        return np.shape(first) == np.shape(second) and bool(np.all(first == second))
    return False
