"""Spreads tasks on one large object over a `concurrent.futures.Executor`.

An executor offers no way to send data to each worker once. So a task carries only a token. A worker
that does not know the token says so, and the task is then sent again with the object's recipe. The
worker builds the object and keeps it.
"""

import itertools
import os
import platform
import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from . import config as _config
from . import dask as _dask
from .run import Run

# Objects that a worker keeps. A signed interval alternates between two.
_KEPT = 2
# What this process, as a worker, has built, from the least recently used.
_built: dict[str, Any] = {}


class Recipe(NamedTuple):
    """`build(*arguments, run)` makes the object that `token` stands for."""

    token: str
    build: Callable[..., Any]
    arguments: tuple[Any, ...]


class _Task(NamedTuple):
    version: str
    token: str
    threads: int | None
    route: str
    method: str
    arguments: tuple[Any, ...]
    # Dask gives equal calls one result, which for a retry would be the old miss.
    attempt: str


def _aligned(value: Any) -> Any:
    """Dask hands over arrays as views of its messages, at any address."""
    if isinstance(value, np.ndarray):
        return np.require(value, requirements=["C", "A"])
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_aligned, value))
    return value


def _work(task: _Task, recipe: Recipe | None) -> tuple[str, int, Any]:
    """The worker's name, its thread, and the result, or None if it needs the recipe."""
    if task.version != _core.VERSION:
        raise RuntimeError(f"a worker has localcp {_core.VERSION}, and the caller {task.version}")
    worker, thread = f"{platform.node()}:{os.getpid()}", threading.get_ident()
    with _config.override(threads=task.threads, route=task.route):
        run = Run("").quiet
    target = _built.get(task.token)
    if target is None:
        if recipe is None:
            return worker, thread, None
        target = _built[task.token] = recipe.build(*_aligned(recipe.arguments), run)
        for token in list(_built)[:-_KEPT]:
            _built.pop(token, None)
    return worker, thread, getattr(target, task.method)(*_aligned(task.arguments), run)


def slots_of(executor: Executor) -> int:
    """How many tasks can run at once, if the executor tells, as Python's and Dask's do."""
    private: Any = executor
    with suppress(AttributeError, TypeError):
        return int(private._max_workers)
    with suppress(AttributeError, TypeError):
        return int(sum(private._client.nthreads().values()))
    return 1


def _submitter(executor: Executor, recipe: Recipe) -> Callable[[_Task, bool], Future[Any]]:
    """A function that submits a task, with the recipe or without it."""
    if _dask.is_dask(executor):
        return _dask.Submitter(executor, _work, recipe)
    return lambda task, with_recipe: executor.submit(_work, task, recipe if with_recipe else None)


def spread(
    recipe: Recipe,
    method: str,
    calls: Sequence[tuple[Any, ...]],
    collect: Callable[[int, Any], None],
    run: Run,
) -> None:
    """Gives `collect` each call's index and result. A failed task raises its error."""
    assert run.executor is not None
    submit = _submitter(run.executor, recipe)
    call_id, attempts = os.urandom(8).hex(), itertools.count()
    waiting, finished = deque(range(len(calls))), 0
    # Each running task's call, and the worker for whose sake it carries the recipe, if any.
    running: dict[Future[tuple[str, int, Any]], tuple[int, str | None]] = {}
    slots, seen = slots_of(run.executor), set[tuple[str, int]]()

    def send(index: int, needy: str | None) -> None:
        attempt = f"{call_id}-{next(attempts)}"
        task = _Task(
            _core.VERSION, recipe.token, run.n_jobs, run.route, method, calls[index], attempt
        )
        running[submit(task, needy is not None)] = index, needy

    try:
        # Calls that missed while their worker's recipe was on its way. They wait a little.
        parked: list[int] = []
        while waiting or running:
            while waiting and len(running) + len(parked) < 2 * max(slots, len(seen)) + 2:
                send(waiting.popleft(), None)
            done = wait(running, timeout=0.1, return_when=FIRST_COMPLETED).done
            # `wait` never hears of a task that a shutdown has cancelled.
            if any(future.cancelled() for future in running):
                raise RuntimeError("the executor cancelled a task: was it shut down?")
            if not done:
                waiting.extendleft(parked)
                parked = []
            for future in done:
                (index, _), (worker, thread, result) = running.pop(future), future.result()
                seen.add((worker, thread))
                if result is not None:
                    waiting.extendleft(parked)
                    parked, finished = [], finished + 1
                    collect(index, result)
                elif any(needy == worker for _, needy in running.values()):
                    parked.append(index)
                else:
                    send(index, worker)
            run.report(finished / len(calls))
    finally:
        for future in running:
            future.cancel()
