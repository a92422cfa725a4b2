"""Settings for how work runs. None of them changes a result."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np

from .. import _core
from .._inputs.options import flag


class Settings(NamedTuple):
    threads: int | None = None
    progress: bool | None = None
    executor: Executor | None = None
    # Every route gives the same results. Tests and benchmarks force "all_pairs" or "tree".
    route: str = "auto"


_DEFAULTS = Settings()
_SETTINGS = ContextVar("localcp", default=_DEFAULTS)
current = _SETTINGS.get


@contextmanager
def override(**changes: object) -> Iterator[None]:
    changes = {name: value for name, value in changes.items() if value is not None}
    token = _SETTINGS.set(current()._replace(**changes))  # type: ignore[arg-type]
    try:
        yield
    finally:
        _SETTINGS.reset(token)


def config(
    n_jobs: int | None = None,
    progress: bool | None = None,
    executor: Executor | None = None,
) -> AbstractContextManager[None]:
    """A context manager that sets how work runs in this thread. None leaves a setting as it is.

    `n_jobs` is the number of threads. By default it is the cores available, or else what
    `RAYON_NUM_THREADS` or `OMP_NUM_THREADS` says; -1 means that default, and -2 one fewer.
    `progress` turns the bar on or off. By default it appears after two seconds, in a terminal or a
    notebook. `executor` is any `concurrent.futures.Executor`, over which calibration blocks and
    test batches are then spread.

    >>> from localcp import weighted_quantile
    >>> with config(n_jobs=1, progress=False):
    ...     weighted_quantile([1, 2, 3], [1, 1, 2], 0.5)
    2.0
    """
    if n_jobs is not None:
        need = "must be a positive integer, or -1 for all cores"
        if isinstance(n_jobs, bool) or not isinstance(n_jobs, int | np.integer):
            raise TypeError(f"n_jobs is {n_jobs!r}, but {need}")
        if n_jobs == 0:
            raise ValueError(f"n_jobs is 0, but {need}")
        n_jobs = int(n_jobs) if n_jobs > 0 else _core.default_threads() + 1 + int(n_jobs)
        n_jobs = min(max(1, n_jobs), 2**16)
    if progress is not None:
        progress = flag(progress, "progress")
    if executor is not None and not isinstance(executor, Executor):
        raise TypeError(
            f"executor is {executor!r}, but must be a concurrent.futures.Executor; "
            "for Dask, pass client.get_executor()"
        )
    return override(threads=n_jobs, progress=progress, executor=executor)
