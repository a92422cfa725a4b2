"""The models used when none is given. They take text, dates and missing values."""

from typing import Any

import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from .._inputs import rows
from .._inputs.arrays import Data, Floats
from .._inputs.frames import is_frame
from . import encoding


def regressor(X: Data, seed: int) -> Any:
    # The usual 20 rows to a leaf would let a small table grow no trees.
    leaf = min(max(rows.count(X) // 20, 1), 20)
    return _reading(X, HistGradientBoostingRegressor(min_samples_leaf=leaf, random_state=seed))


def classifier(X: Data, seed: int) -> Any:
    return _reading(X, RandomForestClassifier(random_state=seed))


def as_numbers(X: Data, categories: list[encoding.Categories]) -> Floats:
    """Pickles name this function, so it can neither move nor be renamed."""
    pairs = zip(encoding.columns_of(X), categories, strict=True)
    numbers = np.column_stack([encoding.encode(column, known) for column, known in pairs])
    # A column with no common value says nothing, and some models refuse one that is all missing.
    numbers[:, [known == [] for known in categories]] = 0
    return numbers


def _is_bare(column: Data) -> bool:
    """Whether so few values are present that a fold of the rows might hold none."""
    present = len(column) - np.isnan(column).sum() if column.dtype.kind == "f" else len(column)
    return bool(present < min(10, len(column) / 2))


def _reading(X: Data, model: Any) -> Any:
    """`model`, after a step that turns the columns into numbers if `X` needs one."""
    columns = encoding.columns_of(X)
    categories = [[] if _is_bare(column) else encoding.categories_of(column) for column in columns]
    has_text = any(known is not None for known in categories)
    has_dates = is_frame(X) and any(column.dtype.kind in "MmO" for column in columns)
    if not (has_text or has_dates):
        return model
    return make_pipeline(FunctionTransformer(as_numbers, kw_args={"categories": categories}), model)
