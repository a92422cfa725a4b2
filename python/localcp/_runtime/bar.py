"""The progress bar: a widget in a notebook that has ipywidgets, and otherwise a line of text."""

import functools
import importlib
import os
import sys
import threading
from contextlib import suppress
from typing import Any

_BAR = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
# What writing raises when standard error is closed, broken or absent.
_NO_PLACE = (OSError, ValueError, AttributeError)


class _Screen:
    """Standard error, on which nothing fails.

    If a write raises, tqdm keeps its lock, and every other thread's bar then waits for ever.
    """

    def __init__(self) -> None:
        self._file = sys.stderr

    def __getattr__(self, name: str) -> Any:
        return getattr(self._file, name)

    def write(self, text: str) -> None:
        with suppress(*_NO_PLACE):
            self._file.write(text)

    def flush(self) -> None:
        with suppress(*_NO_PLACE):
            self._file.flush()

    def isatty(self) -> bool:
        with suppress(*_NO_PLACE):
            return self._file.isatty()
        return False


def _in_notebook() -> bool:
    # That ipykernel has been imported says nothing: Dask imports it wherever it is installed.
    get_shell = getattr(sys.modules.get("IPython"), "get_ipython", None)
    return get_shell is not None and getattr(get_shell(), "kernel", None) is not None


def is_watched() -> bool:
    return _in_notebook() or _Screen().isatty()


@functools.cache
def _bar_class() -> Any:
    from tqdm import std

    base: Any = std.tqdm
    # In a notebook with no ipywidgets, importing `tqdm.auto` gives a warning.
    if _in_notebook() and getattr(importlib.import_module("tqdm.notebook"), "IProgress", None):
        base = importlib.import_module("tqdm.auto").tqdm

    class Bar(base):  # type: ignore[misc]
        # By default, tqdm leaves a thread running. It also makes a lock of `multiprocessing`, after
        # which the user can no longer choose how processes start.
        monitor_interval = 0
        _lock = std.TqdmDefaultWriteLock.th_lock  # type: ignore[attr-defined]

    if hasattr(os, "register_at_fork"):
        # tqdm needs a reentrant lock. A forked child lacks the thread that may hold this one.
        os.register_at_fork(after_in_child=lambda: Bar.set_lock(threading.RLock()))  # noqa: TID251
    return Bar


def new_bar(title: str, done: float) -> Any:
    return _bar_class()(
        desc=title,
        total=1.0,
        initial=done,
        bar_format=_BAR,
        miniters=0,
        file=_Screen(),
        dynamic_ncols=True,
    )
