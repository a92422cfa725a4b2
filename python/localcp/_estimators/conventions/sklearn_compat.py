"""What scikit-learn expects of an estimator: parameters, tags, clones, routing and pickles."""

import copy
import inspect
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from sklearn import get_config
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.utils import get_tags
from sklearn.utils.metadata_routing import (
    MetadataRequest,
    MetadataRouter,
    MethodMapping,
    process_routing,
)

from ..._inputs.models import unfitted_copy
from ..._inputs.portable import Portable
from .. import persistence
from ..fitting.fitted import Fitted
from ..models.groups import names_for_groups
from . import parameters


def _is_true(value: object) -> bool:
    return value is True or value is np.True_


class CompatibleEstimator(Portable, BaseEstimator):  # type: ignore[misc]
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"groups": True}

    estimator: Any
    localizer: Any
    localize_on: Any
    prefit: bool
    _fitted: Fitted[Any, Any]
    _fitted_params: dict[str, Any]

    @property
    def n_features_in_(self) -> int:
        """The number of columns that `fit` saw."""
        width = self._require_fitted().columns[0]
        if width is None:
            raise AttributeError("n_features_in_ is not defined, as X had no columns")
        return width

    @property
    def feature_names_in_(self) -> NDArray[Any]:
        """Their names, if all were text."""
        names = self._require_fitted().columns[1]
        if names is None or not all(isinstance(name, str) for name in names):
            raise AttributeError("feature_names_in_ is not defined, as X had no column names")
        return np.array(names, dtype=object)

    def _require_fitted(self) -> Fitted[Any, Any]:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet: call fit first")
        return self._fitted

    def __sklearn_is_fitted__(self) -> bool:
        return "_fitted" in vars(self)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        # Distances need dense, complete features.
        reads_features = getattr(self.localizer, "_READS_FEATURES", False)
        reads_no_distance = not (reads_features and self.localize_on == "features")
        if self.estimator is None:
            tags.input_tags.allow_nan = tags.input_tags.sparse = reads_no_distance
        elif isinstance(self.estimator, BaseEstimator):
            accepted = get_tags(self.estimator).input_tags
            tags.input_tags.allow_nan = accepted.allow_nan and reads_no_distance
            tags.input_tags.sparse = accepted.sparse and reads_no_distance
            tags.input_tags.positive_only = accepted.positive_only
        return tags

    def __sklearn_clone__(self) -> Self:
        """A clone shares a prefit model, which would be of no use unfitted."""
        bare = copy.copy(self)
        bare.estimator = None
        twin: Self = super(CompatibleEstimator, bare).__sklearn_clone__()
        twin.estimator = self.estimator if _is_true(self.prefit) else unfitted_copy(self.estimator)
        return twin

    def set_params(self, **params: Any) -> Self:
        """Set parameters, as in scikit-learn.

        A prefit model is the user's own, so any change is made to a copy of it.

        Parameters
        ----------
        **params : dict
            New values by name. Those of the model start with ``estimator__``.

        Returns
        -------
        self
            The estimator.
        """
        was, now = _is_true(self.prefit), _is_true(params.get("prefit", self.prefit))
        reaches_in = any(name.startswith("estimator__") for name in params)
        if ((was or now) and reaches_in) or (was and not now and "estimator" not in params):
            params = params | {"estimator": copy.deepcopy(params.get("estimator", self.estimator))}
        super().set_params(**params)
        return self

    def get_metadata_routing(self) -> MetadataRouter:
        """Say what `fit` takes under metadata routing: `groups`, and what its model asks for.

        Returns
        -------
        sklearn.utils.metadata_routing.MetadataRouter
            The routing.
        """
        model = self.estimator
        if model is None:
            model = MetadataRequest(owner="the default model")
            model.fit.add_request(param="sample_weight", alias=True)
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        mapping = MethodMapping().add(caller="fit", callee="fit")
        return (
            router if _is_true(self.prefit) else router.add(estimator=model, method_mapping=mapping)
        )

    def _routed(self, params: dict[str, Any], groups: object) -> dict[str, Any]:
        """Returns the parameters for the model's `fit`, with the groups if it asks for them."""
        if _is_true(self.prefit):
            if params:
                given = ", ".join(params)
                raise TypeError(
                    f"fit got {given} for the model, but with prefit=True it trains none"
                )
            return params
        can_ask = hasattr(self.estimator, "get_metadata_routing")
        is_routed = can_ask and get_config()["enable_metadata_routing"]
        if groups is not None:
            names = names_for_groups(self.estimator, is_routed=is_routed)
            params = dict.fromkeys(names, groups) | params
        if not (params and is_routed):
            return params
        return dict(process_routing(self, "fit", **params).estimator.fit)

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(vars(self))
        return twin

    def __getstate__(self) -> dict[str, Any]:
        attributes = dict(vars(self))
        # A pickle names the parameters that have changed, and does not hold their old values.
        before = attributes.pop("_fitted_params", None)
        if before is not None:
            attributes["_changed_params"] = parameters.changed_since(before, self.get_params())
        return persistence.to_state(attributes)

    def __setstate__(self, stamped: dict[str, Any]) -> None:
        # An older pickle lacks the newer parameters, whose defaults keep its behaviour.
        for home in reversed(type(self).__mro__):
            if home.__module__ == "localcp":
                declared = inspect.signature(home).parameters
                self.__dict__.update({name: each.default for name, each in declared.items()})
        self.__dict__.update(persistence.from_state(stamped, type(self).__name__))
        changed = self.__dict__.pop("_changed_params", ())
        if self.__sklearn_is_fitted__():
            self._fitted_params = parameters.snapshot(self.get_params(), changed)
