"""A user's own model: what it must offer, and how to get an unfitted copy of it."""

import copy
from typing import Any, Protocol


class Regressor(Protocol):
    """Such as a regressor or a pipeline of scikit-learn, XGBoost, LightGBM or CatBoost."""

    def predict(self, X: Any, /) -> Any: ...


class Classifier(Regressor, Protocol):
    def predict_proba(self, X: Any, /) -> Any: ...


class Splitter(Protocol):
    """Such as scikit-learn's `KFold` or `GroupKFold`."""

    def split(self, X: Any, y: Any, groups: Any, /) -> Any: ...


def unfitted_copy(model: Any) -> Any:
    """A clone, or a deep copy of a model that scikit-learn cannot clone."""
    from sklearn.base import clone

    try:
        return clone(model, safe=False)
    except (RuntimeError, TypeError, AttributeError):
        return copy.deepcopy(model)
