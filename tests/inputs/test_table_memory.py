"""Reading a table takes memory in proportion to the table as it is stored."""

import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

import localcp as lcp
from localcp._inputs import rows
from localcp._inputs.frames import as_array

N = 2000
X = np.random.default_rng(0).random(N)
LONG = "x" * 20_000
ONE_LONG, MANY_LONG = [LONG] + ["a", "b"] * (N // 2 - 1) + ["a"], [LONG] * (N - 500) + ["a"] * 500
DICTIONARY = pa.array(MANY_LONG).dictionary_encode()
COLUMNS = {
    "polars text": pl.Series(ONE_LONG),
    "polars categories": pl.Series(MANY_LONG, dtype=pl.Categorical),
    "polars enum": pl.Series(MANY_LONG, dtype=pl.Enum(["a", LONG])),
    "Arrow dictionary": DICTIONARY,
    "Arrow dictionary in pandas": pd.Series(pd.arrays.ArrowExtensionArray(DICTIONARY)),
    "Arrow runs": pa.RunEndEncodedArray.from_arrays([N - 500, N], [LONG, "a"]),
    "list": ONE_LONG,
}


def megabytes(call):
    """Python's and NumPy's peak in a second call, when all is imported."""
    call()
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


class Constant:
    def predict(self, table):
        return np.zeros(len(table))


def fit(table, **options):
    regressor = lcp.LocalizedRegressor(Constant(), prefit=True, **options).fit(table, X)
    return regressor.predict_interval(table)


@pytest.mark.parametrize("kind", COLUMNS)
def test_long_text_as_strata(kind):
    assert megabytes(lambda: lcp.calibrate(X, X, localizer=lcp.KNN(9), strata=COLUMNS[kind])) < 3


@pytest.mark.parametrize("localizer", [lcp.Uniform(), "auto"], ids=str)
@pytest.mark.parametrize("kind", list(COLUMNS)[:5])
def test_long_text_in_a_table(kind, localizer):
    frame = pl.DataFrame if "polars" in kind else pd.DataFrame if "pandas" in kind else pa.table
    table = frame({"x": X, "note": COLUMNS[kind]})
    assert megabytes(lambda: fit(table, localizer=localizer)) < 12


def test_long_text_in_a_list_of_rows():
    table = list(zip(X, ONE_LONG, strict=True))
    assert megabytes(lambda: lcp.calibrate(table, X, localizer=lcp.KNN(9, columns=[0]))) < 3


def test_sparse_columns_are_not_all_made_dense_at_once():
    table = pd.DataFrame.sparse.from_spmatrix(sparse.eye(N, 800, format="csc"))
    assert megabytes(lambda: fit(table, localizer=lcp.Uniform())) < 5


def test_dictionaries_are_joined_and_read_with_their_missing_values():
    first = pa.DictionaryArray.from_arrays(pa.array([0, None, 1], pa.int8()), [LONG, None])
    second = pa.chunked_array([DICTIONARY[-2:], DICTIONARY[:0], DICTIONARY[:1]])
    both = rows.stack(pa.table({"note": first}), pa.table({"note": second}))
    assert both.get_total_buffer_size() < 2 * len(LONG)
    assert as_array(both["note"]).tolist() == [LONG, None, None, "a", "a", LONG]
    assert as_array(first).tolist() == [LONG, None, None]
