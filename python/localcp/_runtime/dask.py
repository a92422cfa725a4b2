"""Sends large arguments to a Dask cluster without its warning about large graphs.

Dask warns about any one submission above a set size, and a user could do nothing about ours. So a
large argument is pickled and submitted in pieces, as tasks on which the real task depends. Unlike
scattered data, such pieces need no worker to be up yet, and they survive the loss of a worker.
"""

import pickle
import sys
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any

# Dask's limit may be set so low that no submission meets it.
_SMALLEST_PIECE = 1 << 12


def is_dask(executor: Executor) -> bool:
    module = sys.modules.get("distributed.cfexecutor")
    return module is not None and isinstance(executor, module.ClientExecutor)


class Submitter:
    """Submits `function(task, recipe)`. The recipe's pieces are sent once, for all the workers."""

    def __init__(self, executor: Any, function: Callable[[Any, Any], Any], recipe: object) -> None:
        self._executor = executor
        self._function = function
        self._recipe = recipe
        self._recipe_pieces: list[Any] | None = None

    def __call__(self, task: object, with_recipe: bool) -> Future[Any]:
        if with_recipe and self._recipe_pieces is None:
            self._recipe_pieces = self._pieces(self._recipe)
        recipe = self._recipe_pieces if with_recipe else None
        future: Future[Any] = self._executor.submit(
            _call_joined, self._function, self._pieces(task), recipe
        )
        return future

    def _pieces(self, value: object) -> list[Any]:
        """The pickled value as one string of bytes, or as Dask's futures of several."""
        dask = sys.modules["dask"]
        limit = dask.config.get("distributed.admin.large-graph-warning-threshold", "10MB")
        # One submission may hold a piece of the task and a piece of the recipe.
        size = max(dask.utils.parse_bytes(limit) // 3, _SMALLEST_PIECE)
        data = sys.modules["distributed"].protocol.pickle.dumps(value)
        if len(data) <= size:
            return [data]
        client = self._executor._client
        options = self._executor._kwargs | {"pure": False}
        starts = range(0, len(data), size)
        return [client.submit(bytes, data[start : start + size], **options) for start in starts]


def _call_joined(
    function: Callable[[Any, Any], Any], task: list[bytes], recipe: list[bytes] | None
) -> Any:
    return function(_joined(task), None if recipe is None else _joined(recipe))


def _joined(pieces: list[bytes]) -> Any:
    return pickle.loads(b"".join(pieces))
