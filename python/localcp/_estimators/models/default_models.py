"""The models used when none is given. They take text, dates, missing values and sparse matrices."""

from numbers import Real
from typing import Any

import numpy as np
from sklearn.ensemble import (
    HistGradientBoostingRegressor,
    RandomForestClassifier,
    RandomForestRegressor,
)
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer

from ... import _legacy
from ..._inputs import encoding, rows
from ..._inputs.arrays import Floats
from ..._inputs.frames import has, is_frame, is_sparse, library_of
from ..._runtime.warn import warn
from .unit_free import UnitFree

# Gradient boosting takes dense rows alone. A wider sparse matrix goes to a forest.
_MOST_DENSE_COLUMNS = 256


def regressor(X: Any, seed: int) -> Any:
    if is_sparse(X) and X.shape[1] > _MOST_DENSE_COLUMNS:
        forest = RandomForestRegressor(max_features=1 / 3, min_samples_leaf=3, random_state=seed)
        return UnitFree(forest)
    # The usual 20 rows to a leaf would let a small table grow no trees.
    leaf = min(max(rows.count(X) // 20, 1), 20)
    boosting = HistGradientBoostingRegressor(min_samples_leaf=leaf, random_state=seed)
    return _reading(X, UnitFree(boosting))


def classifier(X: Any, seed: int) -> Any:
    model = UnitFree(RandomForestClassifier(random_state=seed))
    return model if is_sparse(X) and X.shape[1] > _MOST_DENSE_COLUMNS else _reading(X, model)


def as_numbers(X: Any, categories: list[encoding.Categories]) -> Floats:
    pairs = zip(encoding.columns_of(X.toarray() if is_sparse(X) else X), categories, strict=True)
    numbers = np.column_stack([encoding.encode(column, known) for column, known in pairs])
    # A column with no common value says nothing, and some models refuse one that is all missing.
    numbers[:, [known == [] for known in categories]] = 0
    return numbers


# For those who pickle `estimator_` alone.
as_numbers.__module__ = _legacy.home_of("as_numbers")


def _is_bare(column: encoding.Column) -> bool:
    """Whether so few values are present that a fold of the rows might hold none."""
    if column.dtype.kind not in "fMmO" or encoding.categories_of(column) is not None:
        return False
    present = len(column) - np.isnan(encoding.encode(column, None)).sum()
    return bool(present < min(10, len(column) / 2))


def _reading(X: Any, model: Any) -> Any:
    """`model`, after a step that turns the columns into numbers if `X` needs one."""
    columns = list(encoding.columns_of(X.toarray() if is_sparse(X) else X))
    categories = [[] if _is_bare(column) else encoding.categories_of(column) for column in columns]
    if columns and all(known == [] for known in categories):
        warn(
            "X has no column that the default model can use: it reads numbers, times and repeated "
            "categories, but not free text or nested cells. It will learn nothing, so pass an "
            "estimator that can read X, such as a pipeline with TfidfVectorizer."
        )
    has_text = any(known is not None for known in categories)
    needs_reading = has_text or is_sparse(X) or any(map(_holds_times, columns))
    if is_frame(X) and not needs_reading:
        library = library_of(X)
        own = [library.column(X, j) for j in range(len(columns))]
        coded = (library.is_categorical(column) or has(column, "sparse") for column in own)
        needs_reading = any(column.dtype == object for column in columns) or any(coded)
    return _after_reading(categories, model) if needs_reading else model


def _holds_times(column: encoding.Column) -> bool:
    """Or any other cells that only we read as numbers."""
    if column.dtype != object:
        return column.dtype.kind in "Mm"
    return not all(issubclass(kind, Real) for kind in set(map(type, column.tolist())))


def _after_reading(categories: list[encoding.Categories], model: Any) -> Any:
    reading = FunctionTransformer(as_numbers, kw_args={"categories": categories})
    # It gives an array whatever scikit-learn's `transform_output` says, and so must not warn.
    return make_pipeline(reading.set_output(transform="default"), model)


def addressed(model: Any, params: dict[str, Any]) -> dict[str, Any]:
    """Fit parameters under the names that a default model takes."""
    if not isinstance(model, Pipeline):
        return params
    read = {"X_val": model[0].transform(params["X_val"])} if "X_val" in params else {}
    return {f"{model.steps[-1][0]}__{name}": value for name, value in (params | read).items()}


def packed(model: Any) -> Any:
    """A default model as plain parts, so that a pickle names nothing private of ours."""
    if type(model) is UnitFree:
        return {"unit_free": vars(model).copy()}
    if type(model) is Pipeline and getattr(model[0], "func", None) is as_numbers:
        first = model[0]
        step = {name: value for name, value in vars(first).items() if name != "func"}
        return {"reading": step, "model": packed(model[-1])}
    return model


def unpacked(model: Any) -> Any:
    if type(model) is not dict:
        return model
    if "unit_free" in model:
        restored = UnitFree(None)
        restored.__dict__.update(model["unit_free"])
        return restored
    pipeline = _after_reading([], unpacked(model["model"]))
    vars(pipeline[0]).update(model["reading"])
    return pipeline
