"""How many threads work may use: the core's, and those of the BLAS and OpenMP code that we call."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from .. import _core

_OPENMP = "OMP_NUM_THREADS"


def _is_from_dask() -> bool:
    """Whether a local Dask cluster has left its workers' environment in this, its client."""
    if "distributed.nanny" not in sys.modules:
        return False
    for_workers = sys.modules["dask"].config.get("distributed.nanny.pre-spawn-environ", {})
    is_worker = "Dask Worker" in sys.modules["multiprocessing"].current_process().name
    is_set = all(os.environ.get(name) == str(value) for name, value in for_workers.items())
    return _OPENMP in for_workers and is_set and not is_worker


def _at_start() -> str | None:
    with suppress(OSError):
        entries = os.fsdecode(Path("/proc/self/environ").read_bytes()).split("\0")
        return dict(entry.partition("=")[::2] for entry in entries).get(_OPENMP)
    return None


_own_openmp = _at_start() if _is_from_dask() else os.environ.get(_OPENMP)


def asked_threads() -> int | None:
    """The number that the user's environment asks for."""
    openmp = os.environ.get(_OPENMP)
    if openmp != _own_openmp and _is_from_dask():
        openmp = _own_openmp
    for value in (os.environ.get("RAYON_NUM_THREADS"), openmp):
        if value and (first := value.partition(",")[0].strip()).isdecimal() and int(first) > 0:
            return min(int(first), 2**16)
    return None


def default_threads() -> int:
    return asked_threads() or _core.cores()


class _Libraries:
    """The BLAS and OpenMP libraries in this process."""

    def __init__(self, *, forked: bool) -> None:
        self.forked = forked
        self._lock = threading.Lock()
        self._found: tuple[int, Any] = (0, None)
        # BLAS has one limit for all threads, so only the last to leave may lift it.
        self._holders, self._held = 0, ExitStack()

    def select(self, api: str) -> Any:
        from threadpoolctl import ThreadpoolController

        # The search takes milliseconds, and only an import brings a new library.
        if self._found[0] != len(sys.modules):
            self._found = len(sys.modules), ThreadpoolController()
        return self._found[1].select(user_api=api)

    def limit(self, api: str, threads: int, undo: ExitStack) -> None:
        for library in self.select(api).lib_controllers:
            if (before := library.num_threads) is not None and before > threads:
                library.set_num_threads(threads)
                undo.callback(library.set_num_threads, before)

    @contextmanager
    def blas(self, threads: int) -> Iterator[None]:
        with self._lock:
            self.limit("blas", threads, self._held)
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if self._holders == 0:
                    self._held.close()


_libraries = _Libraries(forked=False)


@contextmanager
def limited(threads: int | None) -> Iterator[None]:
    """Holds BLAS and OpenMP to `threads`, where threadpoolctl is installed.

    In a forked child OpenMP gets one thread: it would wait for ever for those of the parent.
    """
    libraries = _libraries
    with ExitStack() as undo:
        with suppress(ImportError):
            if libraries.forked or threads is not None:
                libraries.limit("openmp", 1 if libraries.forked else threads or 1, undo)
            if threads is not None:
                undo.enter_context(libraries.blas(threads))
        yield


def _after_fork() -> None:
    global _libraries
    _libraries = _Libraries(forked=True)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
