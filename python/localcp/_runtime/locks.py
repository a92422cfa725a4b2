"""A lock that is free in a forked child."""

import os
import threading
from contextlib import AbstractContextManager


class ProcessLock:
    """One lock for each process, as a child lacks the thread that may hold its parent's."""

    def __init__(self) -> None:
        self._locks: dict[int, AbstractContextManager[object]] = {}

    def held(self) -> AbstractContextManager[object]:
        return self._locks.setdefault(os.getpid(), threading.Lock())  # noqa: TID251
