"""A user's own model: what it must offer, and how to get an unfitted copy of it."""

import copy
from typing import Any, Protocol

from .frames import as_array, is_frame


class Regressor(Protocol):
    """Such as a regressor or a pipeline of scikit-learn, XGBoost, LightGBM or CatBoost."""

    def predict(self, X: Any, /) -> Any: ...


class Classifier(Regressor, Protocol):
    def predict_proba(self, X: Any, /) -> Any: ...


class Splitter(Protocol):
    """Such as scikit-learn's `KFold` or `GroupKFold`."""

    def split(self, X: Any, y: Any, groups: Any, /) -> Any: ...


def may_offer(model: Any, method: str) -> bool:
    """Whether a model has this method, or may have it once it is fitted, as a stack does."""
    return hasattr(model, method) or hasattr(type(model), method)


def is_pairwise(model: Any) -> bool:
    """Whether a model is fitted to a square matrix, such as a kernel, and not to features."""
    from sklearn.frozen import FrozenEstimator
    from sklearn.utils import get_tags

    if isinstance(model, FrozenEstimator) or not hasattr(model, "__sklearn_tags__"):
        return False
    try:
        return bool(get_tags(model).input_tags.pairwise)
    except AttributeError:
        # A model with one of scikit-learn's mixins, and no BaseEstimator under it, has no tags.
        return False


def unfitted_copy(model: Any) -> Any:
    """A clone, or a deep copy of a model that scikit-learn cannot clone."""
    from sklearn.base import clone

    try:
        return clone(model, safe=False)
    except (RuntimeError, TypeError, AttributeError):
        return copy.deepcopy(model)


def unsqueezed(output: Any, rows: int) -> Any:
    """What a function returned for some rows, with its first axis back if it dropped that."""
    if rows == 1 and not is_frame(output) and (values := as_array(output)).ndim < 2:
        return values.reshape(1, -1)
    return output
