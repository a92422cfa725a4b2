"""Fits of the user's model on some of the rows."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn import config_context

from ..._inputs import rows
from ..._inputs.frames import Positions, has, library_of
from ..._inputs.models import is_pairwise, may_offer, unfitted_copy
from . import fit_params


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
    # The same targets in the user's own kind of column, unless they came as an array or a list.
    y_column: Any | None
    params: dict[str, Any]
    # The methods that the model must have once it is trained.
    methods: Sequence[str]
    classifies: bool
    # A default model gets the parameters by its steps' names, whatever scikit-learn's setting.
    routing: bool | None = None

    def trained(self, positions: Positions) -> TrainedModel:
        n = len(self.y)
        params = {name: fit_params.cut(name, v, positions, n) for name, v in self.params.items()}
        try:
            trained = TrainedModel(self._fitted_as_given(positions, params))
        except Exception as refusal:
            if not self.classifies:
                raise
            trained = self._trained_on_numbers(positions, params, refusal)
        if trained.estimator is not None:
            _require_methods(trained.estimator, self.methods)
        return trained

    def _fitted_as_given(self, positions: Positions, params: dict[str, Any]) -> Any:
        if self.y_column is None:
            return self._fitted(positions, self.y[positions], params)
        try:
            return self._fitted(positions, rows.take(self.y_column, positions), params)
        except Exception:
            # Not every model reads every library's columns, but all read an array.
            with suppress(Exception):
                return self._fitted(positions, self.y[positions], params)
            raise

    def _trained_on_numbers(
        self, positions: Positions, params: dict[str, Any], refusal: Exception
    ) -> TrainedModel:
        """Some classifiers take only the labels 0, 1, .. with no gap. These rows may lack one."""
        present, numbers = np.unique(self.y[positions], return_inverse=True)
        if len(present) == 1 < len(np.unique(self.y)):
            return TrainedModel(None, present)
        try:
            model = self._fitted(positions, numbers, fit_params.renumbered(params, present))
        except Exception:
            if absent := np.setdiff1d(self.y, present).tolist():
                refusal.add_note(
                    f"localcp gave the model rows that lack the rare classes {absent}. Merge "
                    "those, or drop any option that needs a value for each class."
                )
            raise refusal from None
        return TrainedModel(model, present)

    def _fitted(self, positions: Positions, y: Any, params: dict[str, Any]) -> Any:
        model, X = unfitted_copy(self.model), rows.take(self.X, positions)
        try:
            with config_context(enable_metadata_routing=self.routing):
                model.fit(X, library_of(y).indexed_like(y, X), **params)
        except IndexError as error:
            error.add_note(
                f"localcp gave the model {len(positions)} of the {len(self.y)} rows. If it holds "
                "row numbers, as a PredefinedSplit or a list of folds does, give it a splitter "
                "such as KFold, or fit it on other rows and pass prefit=True."
            )
            raise
        return model


def checked_model(model: Any, methods: Sequence[str], *, prefit: bool) -> Any:
    """Checks the argument `estimator`, which must have these `methods` once it is trained."""
    if model is None:
        raise ValueError("estimator is None, but prefit=True needs a fitted model")
    if isinstance(model, type):
        raise TypeError(f"estimator is the class {model.__name__}, but must be an instance")
    if prefit:
        _require_methods(model, methods)
        return model
    _require_methods(model, ["fit"])
    # A stack or a search gains some methods only when it is fitted, and a wrapper may gain any.
    if not has(model, "__getattr__"):
        _require_methods(model, [method for method in methods if not may_offer(model, method)])
    if is_pairwise(model):
        raise ValueError(
            f"estimator is {model!r}, which takes a square matrix of kernel values or distances, "
            "but fit would cut only its rows. Fit the model yourself, and pass it with prefit=True "
            "and other rows; or let it compute the kernel from the features"
        )
    return model


def _require_methods(model: Any, methods: Sequence[str]) -> None:
    for method in methods:
        if not hasattr(model, method):
            raise TypeError(f"estimator is {model!r}, but must have {method}")
