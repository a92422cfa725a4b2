"""One public call at work: its threads and its progress bar."""

import copy
import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any, Self

from . import config as _config
from . import threads as _threads

_DELAY = 2.0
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


def _new_bar(title: str, done: float) -> Any:
    from tqdm.auto import tqdm

    return tqdm(
        desc=title,
        total=1.0,
        initial=done,
        bar_format=_BAR,
        miniters=0,
        file=_Screen(),
        dynamic_ncols=True,
    )


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or _Screen().isatty()


def thread_limit() -> AbstractContextManager[None]:
    """Holds the models and the linear algebra that run inside to `n_jobs`."""
    return _threads.limited(_config.current().threads)


class Run:
    """The core reads `threads`, and calls `report` on the calling thread while it works."""

    def __init__(self, title: str) -> None:
        self.n_jobs, self._wanted, self.executor, self.route = _config.current()
        self._title = title
        self._started = time.monotonic()
        self._span = (0.0, 1.0)
        self._bar: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        if failure is None and (self._wanted or self._bar is not None):
            self.report(1.0)
        if self._bar is not None:
            self._bar.close()

    @property
    def threads(self) -> int | None:
        """None means all cores."""
        return self.n_jobs or _threads.asked_threads()

    @property
    def quiet(self) -> Self:
        """The same threads with no bar, for steps whose progress the caller reports."""
        twin = copy.copy(self)
        twin._wanted, twin._bar = False, None
        return twin

    @contextmanager
    def part(self, start: float, end: float) -> Iterator[None]:
        """Maps the reports made inside to this stretch of the current part."""
        outer = first, length = self._span
        self._span = (first + start * length, (end - start) * length)
        try:
            yield
            self.report(1.0)
        finally:
            self._span = outer

    def report(self, fraction: float) -> None:
        done = min(1.0, self._span[0] + fraction * self._span[1])
        if self._bar is None:
            if not self._is_due():
                return
            self._bar = _new_bar(self._title, done)
        self._bar.n = max(self._bar.n, done)
        self._bar.update(0)

    def _is_due(self) -> bool:
        if self._wanted is None:
            return time.monotonic() - self._started >= _DELAY and _is_watched()
        return self._wanted
