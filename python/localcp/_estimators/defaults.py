"""The models used when none is given. They take text columns and missing values."""

from typing import Any

import numpy as np
from sklearn.compose import ColumnTransformer
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OrdinalEncoder

from .._inputs import Data
from . import rows, table


def regressor(X: Data, seed: int) -> Any:
    # The usual 20 rows to a leaf would let a small table grow no trees.
    leaf = min(max(rows.count(X) // 20, 1), 20)
    return _with_text(HistGradientBoostingRegressor(min_samples_leaf=leaf, random_state=seed), X)


def classifier(X: Data, seed: int) -> Any:
    return _with_text(RandomForestClassifier(random_state=seed), X)


def _with_text(model: Any, X: Data) -> Any:
    columns = table.columns_of(X)
    text = [j for j, column in enumerate(columns) if table.categories_of(column) is not None]
    if not text:
        return model
    codes = OrdinalEncoder(handle_unknown="use_encoded_value", unknown_value=np.nan)
    return make_pipeline(ColumnTransformer([("text", codes, text)], remainder="passthrough"), model)
