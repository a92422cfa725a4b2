"""Fits of the user's model on some of the rows."""

from typing import Any, NamedTuple, TypedDict

import numpy as np
from numpy.typing import NDArray
from sklearn import config_context

from .._inputs import rows
from .._inputs.frames import Positions, has
from .._inputs.labels import labels_of
from .._inputs.models import unfitted_copy


class Trained(TypedDict, total=False):
    # None for a classifier that would not train on the single class that its rows had.
    model: Any
    # The class of each of its outputs, if it was trained on their numbers in their place.
    numbered: NDArray[Any]


class Trainer(NamedTuple):
    model: Any
    X: Any
    y: NDArray[Any]
    params: dict[str, Any]
    classifies: bool
    # A default model gets the parameters by its steps' names, whatever scikit-learn's setting.
    routing: bool | None = None

    def trained(self, positions: Positions) -> Trained:
        X, y, n = rows.take(self.X, positions), self.y[positions], len(self.y)
        params = {name: _cut(name, value, positions, n) for name, value in self.params.items()}
        try:
            return Trained(model=self._fitted(X, y, params))
        except Exception as refusal:
            if not self.classifies:
                raise
            # Some classifiers take only the labels 0, 1, .. with no gap. These rows may lack one.
            present, numbers = np.unique(y, return_inverse=True)
            if len(present) == 1 < len(np.unique(self.y)):
                return Trained(model=None, numbered=present)
            renumbered = {name: _renumbered(name, value, present) for name, value in params.items()}
            try:
                return Trained(model=self._fitted(X, numbers, renumbered), numbered=present)
            except Exception:
                raise refusal from None

    def _fitted(self, X: Any, y: NDArray[Any], params: dict[str, Any]) -> Any:
        model = unfitted_copy(self.model)
        with config_context(enable_metadata_routing=self.routing):
            model.fit(X, y, **params)
        return model


def _cut(name: str, value: Any, positions: Positions, n: int) -> Any:
    """A parameter with an entry for each of the n rows is cut to those of one fit."""
    is_array = isinstance(value, list | tuple | range) or (has(value, "shape") and len(value.shape))
    if "eval" in name.rpartition("__")[2].split("_") or name.endswith("_val") or not is_array:
        return value
    value = rows.indexable(value, name)
    return rows.take(value, positions) if rows.count(value) == n else value


def _renumbered(name: str, value: Any, present: NDArray[Any]) -> Any:
    """An `eval_set` with its labels numbered, and without the rows of absent classes."""
    if name.rpartition("__")[2] != "eval_set" or not isinstance(value, list):
        return value
    sets = []
    for X, y in value:
        labels = labels_of(y, name)
        kept = np.flatnonzero(np.isin(labels, present))
        sets.append(
            (rows.take(rows.indexable(X, name), kept), np.searchsorted(present, labels[kept]))
        )
    return sets
