"""The checks of `y` that scikit-learn's conventions add to the package's own."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.exceptions import DataConversionWarning

from .._inputs.arrays import Data, Floats, array, vector
from .._inputs.labels import labels_of


def numbers(y: Data, n: int) -> Floats:
    return vector(_given(y), "y", n)


def classes(y: Data, n: int) -> NDArray[Any]:
    labels = labels_of(_given(y), "y", n)
    if labels.dtype == object:
        kinds = {isinstance(label, str) for label in set(labels.tolist())}
        if len(kinds) > 1:
            raise TypeError("y mixes text with other labels, but must hold one kind: convert it")
        labels = labels if True in kinds else np.array(labels.tolist())
    if labels.dtype.kind == "f" and not (np.isfinite(labels) & (labels == labels.round())).all():
        raise ValueError("Unknown label type: y is continuous, but must hold text or whole numbers")
    return labels


def _given(y: Data) -> NDArray[Any]:
    if y is None:
        raise ValueError("fitting requires y to be passed, but the target y is None")
    given = array(y, "y")
    if given.shape[1:] == (1,):
        message = "A column-vector y was passed when a 1d array was expected. It is flattened."
        warnings.warn(message, DataConversionWarning, stacklevel=5)
    return given
