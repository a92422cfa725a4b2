"""Any table that an estimator takes, as finite numbers in which to look for poor coverage."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._inputs import encoding, rows
from .._inputs.arrays import Floats, array, floats
from .._inputs.frames import is_sparse
from .._inputs.limits import require_memory

# So many of a column's commonest categories get an indicator each. The others are too rare to
# fill a slab.
_MOST_INDICATORS = 30
# Of a sparse matrix, so many of the columns with most entries are read.
_MOST_SPARSE_COLUMNS = 256


def features_of(X: Any, count: int, fewest: int) -> Floats:
    """Returns `count` rows. Categories become indicators, and so does being missing."""
    X = encoding.accept(X, "X")
    if rows.count(X) != count:
        raise ValueError(
            f"X has {rows.count(X)} rows and intervals has {count}: the lengths differ"
        )
    if count < fewest:
        raise ValueError(f"X has {count} rows, but needs at least {fewest} rows and 1 column")
    numbers = [each for column in _columns(X) for each in _as_numbers(column)]
    if not numbers:
        raise ValueError(
            "X has nothing to divide its rows by, but needs at least 1 column of numbers, times or "
            "repeated categories: for documents, pass their embeddings or their lengths"
        )
    require_memory(8 * count * len(numbers), f"X, as {len(numbers):,} columns of numbers,")
    return np.column_stack(numbers).astype(np.float64, copy=False)


def _columns(X: Any) -> Sequence[encoding.Column]:
    if is_sparse(X):
        X = X.tocsc()
        fullest = np.sort(np.argsort(-np.diff(X.indptr), kind="stable")[:_MOST_SPARSE_COLUMNS])
        require_memory(8 * X.shape[0] * len(fullest), "X, as a dense table,")
        return list(X[:, fullest].toarray().T)
    if len(getattr(X, "shape", ())) > 2:
        return list(floats(array(X, "X").reshape(len(X), -1), "X").T)
    return encoding.columns_of(X)


def _as_numbers(column: encoding.Column) -> Iterator[np.ndarray[Any, Any]]:
    categories = encoding.categories_of(column)
    numbers = encoding.encode(column, categories, other=-1)
    is_missing = np.isnan(numbers)
    if is_missing.all():
        return
    if categories is not None:
        yield from (numbers == code for code in range(min(len(categories), _MOST_INDICATORS)))
    elif is_missing.any():
        present = np.sort(numbers[~is_missing])
        yield np.where(is_missing, present[len(present) // 2], numbers)
    else:
        yield numbers
    if is_missing.any():
        yield is_missing
