"""Settings for how work runs. None of them changes a result."""

import functools
import os
from collections.abc import Callable
from concurrent import futures
from concurrent.futures import Executor
from contextvars import ContextVar
from enum import Enum
from typing import Any, NamedTuple, ParamSpec, TypeVar

import numpy as np

from .._inputs.options import flag
from .threads import default_threads
from .warn import warn

_P = ParamSpec("_P")
_R = TypeVar("_R")


class Settings(NamedTuple):
    threads: int | None = None
    progress: bool | None = None
    executor: Executor | None = None
    # Every route gives the same results. Tests and benchmarks force "all_pairs", "tree", "filter",
    # "exact" (the quickest that estimates no sums), "estimated", and "inflated" (large errors).
    route: str = "auto"


class _Omitted(Enum):
    UNCHANGED = 0

    def __repr__(self) -> str:
        return "<unchanged>"


_for_process = Settings()
# The `with` blocks that are open in this thread, from the outermost.
_BLOCKS: ContextVar[tuple["Override", ...]] = ContextVar("localcp", default=())


def current() -> Settings:
    settings = _for_process
    for block in _BLOCKS.get():
        settings = block.applied_to(settings)
    return settings


class Override:
    """Settings for a `with` block, or for each call of a decorated function."""

    def __init__(self, **changes: Any) -> None:
        self._changes = {name: value for name, value in changes.items() if value is not None}
        self._process = os.getpid()
        self._used = False

    def applied_to(self, settings: Settings) -> Settings:
        changed = Settings._make(map(self._changes.get, Settings._fields, settings))
        # An executor's threads and pipes belong to one process, so a forked child goes without it.
        if "executor" in self._changes and self._process != os.getpid():
            return changed._replace(executor=settings.executor)
        return changed

    def __enter__(self) -> None:
        self._used = True
        _BLOCKS.set((*_BLOCKS.get(), self))

    def __exit__(self, *_: object) -> None:
        blocks = _BLOCKS.get()
        if self in blocks:
            innermost = len(blocks) - 1 - blocks[::-1].index(self)
            _BLOCKS.set(blocks[:innermost] + blocks[innermost + 1 :])

    def __call__(self, function: Callable[_P, _R]) -> Callable[_P, _R]:
        self._used = True

        @functools.wraps(function)
        def configured(*args: _P.args, **kwargs: _P.kwargs) -> _R:
            with self:
                return function(*args, **kwargs)

        return configured

    def __repr__(self) -> str:
        # A notebook keeps a cell's last value, so there this text stands in for the warning below.
        arguments = {"threads": "n_jobs", "progress": "progress", "executor": "executor"}
        given = ", ".join(
            f"{argument}={self._changes[name]!r}"
            for name, argument in arguments.items()
            if name in self._changes
        )
        return (
            f"<localcp.config({given}) has effect only in a `with` block; "
            f"for the whole process, call localcp.set_config({given})>"
        )

    def __del__(self) -> None:
        if not self._used:
            warn(
                "localcp.config(...) did nothing, as it was never entered: write "
                "`with localcp.config(...):`, or call localcp.set_config(...) for the whole process"
            )


override = Override


def config(
    n_jobs: int | None = None,
    progress: bool | None = None,
    executor: Executor | None = None,
) -> Override:
    """Set how work runs inside a ``with`` block, in this thread or asynchronous task.

    No setting changes a result. None leaves a setting as it is.

    Parameters
    ----------
    n_jobs : int, optional
        The number of threads, for the core and for the BLAS and OpenMP code of the models that
        localcp runs. A model that sets its own threads, as LightGBM does, needs its own `n_jobs`.
        By default it is the cores available, or else what ``RAYON_NUM_THREADS`` or
        ``OMP_NUM_THREADS`` says. -1 means that default, and -2 one fewer.
    progress : bool, optional
        Turns the bar on or off. By default it appears after two seconds, in a terminal or a
        notebook.
    executor : concurrent.futures.Executor, optional
        Calibration blocks and test batches are spread over it.

    Returns
    -------
    context manager
        It warns if it is never entered.

    See Also
    --------
    set_config : The same settings for the whole process.

    Examples
    --------
    >>> import localcp as lcp
    >>> with lcp.config(n_jobs=1, progress=False):
    ...     lcp.weighted_quantile([1, 2, 3], [1, 1, 2], 0.5)
    2.0
    """
    return Override(**_checked(n_jobs=n_jobs, progress=progress, executor=executor))


def set_config(
    *,
    n_jobs: int | _Omitted | None = _Omitted.UNCHANGED,
    progress: bool | _Omitted | None = _Omitted.UNCHANGED,
    executor: Executor | _Omitted | None = _Omitted.UNCHANGED,
) -> None:
    """Set how work runs in the whole process.

    An omitted setting stays as it is, and None restores its default.

    Parameters
    ----------
    n_jobs : int or None, optional
        The number of threads, as in `config`.
    progress : bool or None, optional
        Turns the bar on or off.
    executor : concurrent.futures.Executor or None, optional
        Calibration blocks and test batches are spread over it.

    See Also
    --------
    config : Overrides these settings inside a ``with`` block.

    Examples
    --------
    >>> import localcp as lcp
    >>> lcp.set_config(n_jobs=1)
    >>> lcp.set_config(n_jobs=None)
    """
    global _for_process
    given = {"n_jobs": n_jobs, "progress": progress, "executor": executor}
    changes = _checked(**{k: v for k, v in given.items() if v is not _Omitted.UNCHANGED})
    _for_process = _for_process._replace(**changes)


def _checked(**given: Any) -> dict[str, Any]:
    if "n_jobs" in given:
        given["threads"] = _threads(given.pop("n_jobs"))
    if given.get("progress") is not None:
        given["progress"] = flag(given["progress"], "progress")
    if not isinstance(given.get("executor"), Executor | None):
        raise TypeError(
            f"executor is {given['executor']!r}, but must be a concurrent.futures.Executor; "
            "for Dask, pass client.get_executor()"
        )
    if isinstance(given.get("executor"), getattr(futures, "InterpreterPoolExecutor", None) or ()):
        raise TypeError(
            "executor is an InterpreterPoolExecutor, but neither NumPy nor localcp can be imported "
            "in a subinterpreter: use a ThreadPoolExecutor or a ProcessPoolExecutor"
        )
    return given


def _threads(n_jobs: object) -> int | None:
    if n_jobs is None:
        return None
    need = "must be a positive integer, or -1 for all cores"
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, int | np.integer):
        raise TypeError(f"n_jobs is {n_jobs!r}, but {need}")
    if n_jobs == 0:
        raise ValueError(f"n_jobs is 0, but {need}")
    return min(max(1, int(n_jobs) if n_jobs > 0 else default_threads() + 1 + int(n_jobs)), 2**16)


def _after_fork() -> None:
    """An executor's threads and pipes belong to the parent."""
    global _for_process
    _for_process = _for_process._replace(executor=None)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
