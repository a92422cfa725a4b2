"""Spreads tasks on one large object over a `concurrent.futures.Executor`.

An executor offers no way to send data to each worker once. So a task carries only a token. A worker
that does not know the token says so, and the task is then sent again with the object's recipe. The
worker builds the object and keeps it.
"""

import itertools
import os
import platform
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from . import config as _config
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


def _work(task: _Task, recipe: Recipe | None) -> tuple[str, Any]:
    """The worker's name, and the result, or None if it needs the recipe."""
    if task.version != _core.VERSION:
        raise RuntimeError(f"a worker has localcp {_core.VERSION}, and the caller {task.version}")
    worker = f"{platform.node()}:{os.getpid()}"
    with _config.override(threads=task.threads, route=task.route):
        run = Run("").quiet
    target = _built.get(task.token)
    if target is None:
        if recipe is None:
            return worker, None
        target = _built[task.token] = recipe.build(*_aligned(recipe.arguments), run)
        for token in list(_built)[:-_KEPT]:
            _built.pop(token, None)
    return worker, getattr(target, task.method)(*_aligned(task.arguments), run)


def spread(
    recipe: Recipe,
    method: str,
    calls: Sequence[tuple[Any, ...]],
    collect: Callable[[int, Any], None],
    run: Run,
) -> None:
    """Gives `collect` each call's index and result. A failed task raises its error."""
    assert run.executor is not None
    submit, call_id, attempts = run.executor.submit, os.urandom(8).hex(), itertools.count()
    waiting, finished = deque(range(len(calls))), 0
    # Each running task's call, and the worker for whose sake it carries the recipe, if any.
    running: dict[Future[tuple[str, Any]], tuple[int, str | None]] = {}
    workers: set[str] = set()

    def send(index: int, needy: str | None) -> None:
        attempt = f"{call_id}-{next(attempts)}"
        task = _Task(
            _core.VERSION, recipe.token, run.threads, run.route, method, calls[index], attempt
        )
        running[submit(_work, task, None if needy is None else recipe)] = index, needy

    try:
        # Calls that missed while their worker's recipe was on its way. They wait for a result.
        parked: list[int] = []
        while waiting or running:
            while waiting and len(running) + len(parked) < 2 * len(workers) + 2:
                send(waiting.popleft(), None)
            for future in wait(running, timeout=0.1, return_when=FIRST_COMPLETED).done:
                (index, _), (worker, result) = running.pop(future), future.result()
                workers.add(worker)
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
