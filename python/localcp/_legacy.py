"""The private names that pickles and the files of skops hold. They must resolve for ever."""

import importlib
import sys
from types import ModuleType

# For each module that pickles name: what they take from it, and the module where that lives.
_MOVED = {
    "localcp._drift": ("DriftResult", "localcp._diagnostics.drift"),
    "localcp._density_ratio": ("_restore", "localcp._estimators.density_ratio"),
    "localcp._estimators.defaults": ("as_numbers", "localcp._estimators.models.default_models"),
    "localcp._default_model": ("UnitFree", "localcp._estimators.models.unit_free"),
    "localcp._estimators.averaged": ("Averaged", "localcp._estimators.conventions.averaged"),
    "localcp._estimators.live": ("LiveRegressor", "localcp._estimators.regression.live"),
}


class _OldModule(ModuleType):
    def __getattr__(self, name: str) -> object:
        pinned, home = _MOVED[self.__name__]
        if name != pinned:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(home), name)


def home_of(name: str) -> str:
    return next(module for module, (pinned, _) in _MOVED.items() if pinned == name)


def install() -> None:
    """Pickle imports `localcp` before any module under it, and then finds these."""
    sys.modules.update({name: _OldModule(name) for name in _MOVED})
