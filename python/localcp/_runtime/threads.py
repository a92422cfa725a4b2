"""How many threads work may use: the core's, and those of the BLAS and OpenMP code that we call."""

import os
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from .. import _core
from .locks import ProcessLock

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


def _is_per_thread(library: Any) -> bool:
    """Whether a limit on this library holds only in the thread that sets it."""
    if library.user_api == "openmp":
        # Microsoft's OpenMP has one limit for the process.
        return bool(library.prefix != "vcomp")
    if library.internal_api == "openblas":
        return bool(library.threading_layer == "openmp")
    return "MKL_Set_Num_Threads_Local" in getattr(library, "check_symbols", ())


def _set_threads(library: Any, threads: int) -> None:
    # Since threadpoolctl 3.8, the first thread that limits OpenBLAS owns that limit, and the public
    # method ignores all other threads. Our calls overlap, and must leave no owner behind.
    getattr(library, "_real_set_num_threads", library.set_num_threads)(threads)


class _Libraries:
    """The BLAS and OpenMP libraries in this process, and the limits that running calls put on them.

    A library with one limit for the whole process is held to the lowest limit of any running call.
    The last call to end puts back what the library had before.
    """

    def __init__(self) -> None:
        self.is_forked = False
        self._lock = ProcessLock()
        self._modules_searched = 0
        self._per_thread: list[Any] = []
        self._shared: list[Any] = []
        self._running: list[limited] = []
        # By file name, each shared library that we have limited, and its threads before that.
        self._before: dict[str, tuple[Any, int]] = {}

    def _search(self) -> None:
        # The search takes milliseconds, and only an import brings a new library.
        if self._modules_searched == len(sys.modules):
            return
        # An installation that was made without its dependencies still works, with no limits.
        with suppress(ImportError):
            from threadpoolctl import ThreadpoolController

            modules, found = len(sys.modules), ThreadpoolController().lib_controllers
            self._per_thread = [library for library in found if _is_per_thread(library)]
            self._shared = [library for library in found if not _is_per_thread(library)]
            self._modules_searched = modules

    def start(self, call: "limited") -> None:
        if call.threads is not None or self.is_forked:
            self._search()
            for library in self._per_thread:
                # In a forked child, OpenMP would wait for ever for the parent's threads.
                limit = 1 if self.is_forked and library.user_api == "openmp" else call.threads
                if limit is not None and (before := library.num_threads or 1) > limit:
                    call.before.append((library, before))
                    _set_threads(library, limit)
        with self._lock.held():
            # A call with no limit counts too: its model may note our limit and put it back later.
            self._running.append(call)
            if call.threads is not None:
                for library in self._shared:
                    if (before := library.num_threads or 1) > call.threads:
                        self._before.setdefault(library.filepath, (library, before))
                        _set_threads(library, call.threads)

    def end(self, call: "limited") -> None:
        for library, before in call.before:
            _set_threads(library, before)
        with self._lock.held():
            if call in self._running:
                self._running.remove(call)
            if self._before and (call.threads is not None or not self._running):
                self._relax()

    def _relax(self) -> None:
        """Gives the shared libraries as many threads as the running calls allow."""
        limits = [call.threads for call in self._running if call.threads is not None]
        for library, before in self._before.values():
            _set_threads(library, min([before, *limits]))
        if not self._running:
            self._before.clear()

    def after_fork(self) -> None:
        """Only the thread that forked lives on in the child, so the others' calls have ended."""
        self.is_forked = True
        surviving = [call for call in self._running if call.thread == threading.get_ident()]
        if surviving != self._running:
            self._running = surviving
            self._relax()


_libraries = _Libraries()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_libraries.after_fork)


class limited:
    """A context in which BLAS and OpenMP use at most `threads`. None sets no limit.

    Linear algebra rounds differently on different numbers of threads. So a result of ours that
    comes from BLAS is computed under `limited(1)`.
    """

    def __init__(self, threads: int | None) -> None:
        self.threads = threads
        self.thread = threading.get_ident()
        # The libraries that it has limited in this thread alone, and their threads before that.
        self.before: list[tuple[Any, int]] = []

    def __enter__(self) -> None:
        try:
            _libraries.start(self)
        except BaseException:
            _libraries.end(self)
            raise

    def __exit__(self, *_: object) -> None:
        _libraries.end(self)
