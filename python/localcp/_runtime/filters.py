"""Keeps the user's warning filters from being lost while models run on several threads.

scikit-learn enters `warnings.catch_warnings` in each task and in most input checks. That is not
safe across threads: one thread can save another's temporary filters, and later put them back for
good. It happens within a threaded forest, and between calls of ours that overlap.
"""

import os
import threading
import warnings
from typing import Any


class _Keeper:
    """Notes the filters when the first call starts, and repairs them when the last one ends."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        # The thread of each running call, and of all calls since the filters were noted.
        self._running: list[int] = []
        self._callers: set[int] = set()
        self._list: Any = []
        self._filters: list[Any] = []

    def start(self) -> None:
        thread = threading.get_ident()
        with self._lock:
            if not self._running:
                self._list = warnings.filters
                self._filters = list(warnings.filters)
                self._callers.clear()
            self._running.append(thread)
            self._callers.add(thread)

    def end(self) -> None:
        with self._lock:
            self._running.remove(threading.get_ident())
            if not self._running and self._is_damaged():
                self._list[:] = self._filters
                warnings.filters = self._list
                # This makes Python forget what it concluded from the damaged filters.
                with warnings.catch_warnings():
                    pass

    def _is_damaged(self) -> bool:
        """Whether the filters have changed in a way that the user is unlikely to have meant."""
        is_replaced = warnings.filters is not self._list
        if not is_replaced and self._list == self._filters:
            return False
        is_any_lost = any(each not in warnings.filters for each in self._filters)
        main_called = threading.main_thread().ident in self._callers
        if len(self._callers) == 1:
            # During one call in the background, the main thread is free to change the filters.
            return main_called and (is_any_lost or is_replaced)
        # The main thread may have entered `catch_warnings` around its own call.
        return is_any_lost or (is_replaced and not main_called)

    def after_fork(self) -> None:
        self._lock = threading.Lock()
        self._running = [thread for thread in self._running if thread == threading.get_ident()]


keeper = _Keeper()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=keeper.after_fork)
