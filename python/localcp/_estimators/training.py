"""Fits of the user's model on some of the rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn import config_context

from .._inputs import rows
from .._inputs.frames import Positions, has
from .._inputs.labels import labels_of
from .._inputs.models import unfitted_copy


@dataclass(frozen=True)
class TrainedModel:
    # None for a classifier that would not train on the single class that its rows had.
    estimator: Any
    # The class of each of its outputs, if it was trained on the classes' numbers in their place.
    numbered_classes: NDArray[Any] | None = None


class Trainer(NamedTuple):
    model: Any
    X: Any
    y: NDArray[Any]
    params: dict[str, Any]
    classifies: bool
    # A default model gets the parameters by its steps' names, whatever scikit-learn's setting.
    routing: bool | None = None

    def trained(self, positions: Positions) -> TrainedModel:
        y, n = self.y[positions], len(self.y)
        params = {name: _cut(name, value, positions, n) for name, value in self.params.items()}
        try:
            return TrainedModel(self._fitted(positions, y, params))
        except Exception as refusal:
            if not self.classifies:
                raise
            # Some classifiers take only the labels 0, 1, .. with no gap. These rows may lack one.
            present, numbers = np.unique(y, return_inverse=True)
            if len(present) == 1 < len(np.unique(self.y)):
                return TrainedModel(None, present)
            try:
                model = self._fitted(positions, numbers, _renumbered(params, present))
            except Exception:
                if absent := np.setdiff1d(self.y, present).tolist():
                    refusal.add_note(
                        f"localcp gave the model rows that lack the rare classes {absent}. Merge "
                        "those, or drop any option that needs a value for each class."
                    )
                raise refusal from None
            return TrainedModel(model, present)

    def _fitted(self, positions: Positions, y: NDArray[Any], params: dict[str, Any]) -> Any:
        model = unfitted_copy(self.model)
        with config_context(enable_metadata_routing=self.routing):
            model.fit(rows.take(self.X, positions), y, **params)
        return model


def _cut(name: str, value: Any, positions: Positions, n: int) -> Any:
    """A parameter with an entry for each of the n rows is cut to those of one fit."""
    is_listed = isinstance(value, Sequence) and not isinstance(value, str | bytes)
    is_array = len(value.shape) if has(value, "shape") else is_listed or has(value, "__array__")
    if _validates(name) or not is_array:
        return value
    value = rows.indexable(value, name)
    return rows.take(value, positions) if rows.count(value) == n else value


def _validates(name: str) -> bool:
    return "eval" in name.rpartition("__")[2].split("_") or name.endswith("_val")


def _renumbered(params: dict[str, Any], present: NDArray[Any]) -> dict[str, Any]:
    """With the labels of an `eval_set` numbered, and without its rows of absent classes."""
    name = next((name for name in params if name.rpartition("__")[2] == "eval_set"), "")
    given = params.get(name)
    if not isinstance(given, list | tuple) or not given:
        return params
    is_one = not isinstance(given[0], tuple | list) or len(given[0]) != 2
    sets, cuts = [], []
    for X, y in [given] if is_one else given:
        labels = labels_of(y, name)
        kept = np.flatnonzero(np.isin(labels, present))
        some = rows.take(rows.indexable(X, name), kept)
        sets.append((some, np.searchsorted(present, labels[kept])))
        cuts.append((kept, len(labels)))
    # Such as `sample_weight_eval_set`, with an array for each of the sets.
    beside = {
        other: [_cut("weights", each, *cut) for each, cut in zip(value, cuts, strict=True)]
        for other, value in params.items()
        if other != name
        and _validates(other)
        and isinstance(value, list)
        and len(value) == len(cuts)
    }
    return params | beside | {name: sets[0] if is_one else sets}


def checked_model(model: Any, methods: Sequence[str], *, prefit: bool) -> Any:
    """Checks the argument `estimator`, which must have these `methods` once it is trained."""
    if model is None:
        raise ValueError("estimator is None, but prefit=True needs a fitted model")
    if isinstance(model, type):
        raise TypeError(f"estimator is the class {model.__name__}, but must be an instance")
    for method in methods if prefit else ("fit", *methods):
        if not hasattr(model, method):
            raise TypeError(f"estimator is {model!r}, but must have {method}")
    return model
