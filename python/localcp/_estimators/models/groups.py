"""Whether a model needs the groups of its rows, and under which names it takes them."""

import inspect
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from sklearn.feature_selection import RFECV
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import get_routing_for_object

# The base of all searches has no public name.
_SEARCHES = (GridSearchCV.__base__, RFECV)


def names_for_groups(model: Any, *, is_routed: bool) -> list[str]:
    """The parameters of the model's `fit` that get the groups."""
    if is_routed:
        # Some of scikit-learn's own estimators do not support routing.
        with suppress(NotImplementedError):
            return ["groups"] if get_routing_for_object(model).consumes("fit", ["groups"]) else []
    if isinstance(model, Pipeline):
        return [
            f"{label}__{name}"
            for label, step in model.steps
            for name in names_for_groups(step, is_routed=False)
        ]
    return ["groups"] if _needs_groups(model) else []


def _needs_groups(model: Any) -> bool:
    """Without routing, a model asks by a required argument or by the splitter that it holds."""
    try:
        parameters = inspect.signature(model.fit).parameters
    except (AttributeError, TypeError, ValueError):
        return False
    named = parameters.get("groups")
    if named is not None and named.default is named.empty:
        return True
    if named is None and not any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
        return False
    # A splitter from elsewhere declares nothing. A search can be given the groups at no risk, but
    # other models with a `cv` refuse them.
    is_search = named is not None or isinstance(model, _SEARCHES)
    if is_search and _is_foreign(getattr(model, "cv", None)):
        return True
    return any(
        get_routing_for_object(splitter).consumes("split", ["groups"])
        for splitter in _splitters(model)
    )


def _is_splitter(value: object) -> bool:
    return hasattr(value, "split") and not isinstance(value, str | bytes | type)


def _is_foreign(cv: object) -> bool:
    return _is_splitter(cv) and type(cv).__module__.partition(".")[0] != "sklearn"


def _splitters(model: Any) -> Iterator[Any]:
    """The model's own splitter, and those of the models inside it."""
    inner = model.get_params() if hasattr(model, "get_params") else {}
    return filter(_is_splitter, [getattr(model, "cv", None), *inner.values()])
