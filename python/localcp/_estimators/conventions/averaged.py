"""`estimator_`, where that is no single model of the user's."""

from typing import Any

from numpy.typing import NDArray
from sklearn.base import BaseEstimator
from sklearn.utils.metaestimators import available_if

from ... import _legacy
from ..._inputs.arrays import Floats, Rows, Vector


class Averaged(BaseEstimator):  # type: ignore[misc]
    """The mean of the folds' predictions or probabilities, with the classes under their names."""

    def __init__(self, owner: Any, models: list[Any]) -> None:
        """`owner` is a copy of the fitted estimator, whose public methods give the answers."""
        self.owner = owner
        self.models = models

    @property
    def estimators_(self) -> list[Any]:
        return list(self.models)

    @property
    def classes_(self) -> Any:
        return self.owner.classes_

    @property
    def n_features_in_(self) -> int:
        return int(self.owner.n_features_in_)

    def score(self, X: Rows, y: Vector, sample_weight: Vector | None = None) -> float:
        return float(self.owner.score(X, y, sample_weight))

    def fit(self, X: Rows, y: object) -> None:
        raise TypeError("this model is the result of a fit: fit the localcp estimator again")

    def predict(self, X: Rows) -> NDArray[Any]:
        return self.owner.predict(X)  # type: ignore[no-any-return]

    @available_if(lambda self: hasattr(self.owner, "predict_proba"))  # type: ignore[untyped-decorator]
    def predict_proba(self, X: Rows) -> Floats:
        return self.owner.predict_proba(X)  # type: ignore[no-any-return]

    def __repr__(self) -> str:
        return f"<mean of {len(self.estimators_)} fits of {self.estimators_[0]!r}>"

    def __sklearn_clone__(self) -> "Averaged":
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return True

    def __sklearn_tags__(self) -> Any:
        return self.owner.__sklearn_tags__()

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, (self.owner, "estimator_")


Averaged.__module__ = _legacy.home_of("Averaged")
