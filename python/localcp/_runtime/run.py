"""One public call at work: its threads and its progress bar."""

import time
from contextlib import AbstractContextManager
from typing import Any, Self

from . import bar as _bar
from . import config as _config
from . import threads as _threads

_DELAY = 2.0


def thread_limit(threads: int | None = None) -> AbstractContextManager[None]:
    """The context in which models run. It holds their BLAS and OpenMP to `threads` or `n_jobs`."""
    return _threads.limited(threads or _config.current().threads or _threads.asked_threads())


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
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__, _wanted=False, _bar=None)
        return twin

    def part(self, start: float, end: float) -> AbstractContextManager[None]:
        """Maps the reports made inside to this stretch of the current part."""
        return _Part(self, start, end)

    def report(self, fraction: float) -> None:
        if self._bar is None and not self._is_due():
            return
        first, length = self._span
        done = min(1.0, first + fraction * length)
        if self._bar is None:
            self._bar = _bar.new_bar(self._title, done)
        self._bar.n = max(self._bar.n, done)
        self._bar.update(0)

    def _is_due(self) -> bool:
        if self._wanted is None:
            return time.monotonic() - self._started >= _DELAY and _bar.is_watched()
        return self._wanted


class _Part:
    """A class, as a generator would cost more than the rest of a one-row call's bookkeeping."""

    __slots__ = ("_end", "_outer", "_run", "_start")

    def __init__(self, run: Run, start: float, end: float) -> None:
        self._run = run
        self._start = start
        self._end = end

    def __enter__(self) -> None:
        self._outer = first, length = self._run._span
        self._run._span = (first + self._start * length, (self._end - self._start) * length)

    def __exit__(self, failure: object, *_: object) -> None:
        try:
            if failure is None:
                self._run.report(1.0)
        finally:
            self._run._span = self._outer
