"""Drawn tables go through every entry point, and give the clean table's result or a refusal."""

import decimal
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn.dummy import DummyClassifier, DummyRegressor

import localcp as lcp
from cases import quiet, seeds
from toy_models import few_trees

pytestmark = quiet
N, M, WIDTH = 260, 40, 3
MISSING = r"X.* (is missing|missing value|NaN)"
NAMES = [
    *("collect", "tocsr", "columns", "shape", "iloc", "to_numpy", "dtype", "toarray", "schema"),
    *("column_names", "nnz", "mask", "values", "__array__", "^a.*$", "*", " ", "0", "é", "a"),
]
TYPES = {
    "float64": lambda cells: pa.array(cells, pa.float64()),
    "float32": lambda cells: pa.array(cells, pa.float32()),
    "int8": lambda cells: pa.array(cells, pa.int8()),
    "uint64": lambda cells: pa.array(cells, pa.uint64()),
    "chunks": lambda cells: pa.chunked_array([cells[:7], [], cells[7:]], pa.int32()),
    "decimal": lambda cells: pa.array(
        [None if cell is None else decimal.Decimal(cell) for cell in cells], pa.decimal128(9, 2)
    ),
    "dictionary": lambda cells: pa.array(cells, pa.float64()).dictionary_encode(),
}
CONTAINERS = {
    "arrow": lambda table: table,
    "batch": lambda table: table.combine_chunks().to_batches()[0],
    "pandas": lambda table: table.to_pandas().set_axis(np.arange(len(table))[::-1] // 2),
    "pandas on arrow": lambda table: table.to_pandas(types_mapper=pd.ArrowDtype),
    "pandas objects": lambda table: pd.DataFrame(table.to_pydict(), dtype=object),
    "polars": lambda table: pl.DataFrame(table.to_pydict()),
}

rng = np.random.default_rng(0)
y, y_test, weights = rng.normal(size=N), rng.normal(size=M), rng.random(N + M) + 0.5
labels, proba = (y > 0).astype(int), rng.dirichlet([1, 1], N + M)
NEAR, SPLIT = {"localizer": lcp.KNN(60, scale=[1, 2, 3])}, {"pred_cal": y / 2, "pred_test": y_test}
AROUND = rng.normal(size=(N, 1)) + np.array([-1.5, 1.5])


def calibrated(X, T, localizer):
    calibration = lcp.calibrate(X, y, localizer=localizer)
    return calibration.threshold(T), calibration.adjusted_level(T), calibration.p_value(T, y_test)


def streamed(X, T):
    stream = lcp.Stream(X, y, **NEAR)
    stream.update(T, y_test)
    return stream.threshold(T)


def tuned(X, T):
    return calibrated(X, T, lcp.tune(X, y, random_state=0).localizer)


def regressed(X, T, **options):
    regressor = lcp.LocalizedRegressor(DummyRegressor(), random_state=0, **options).fit(X, y)
    (live := regressor.stream()).update(T, y_test)
    quantiles = regressor.predict_distribution(T).quantile([0.2, 0.6])
    return regressor.predict_interval(T), quantiles, live.predict_interval(T)


def classified(X, T, **options):
    classifier = lcp.LocalizedClassifier(DummyClassifier(), random_state=0, **options)
    return classifier.fit(X, labels).calibrate(X, labels).predict_set(T, coverage=0.5)


ENTRIES = {
    "calibrate": partial(calibrated, **NEAR),
    "Spline": partial(calibrated, localizer=lcp.Spline(9, columns=[0, 2, 1])),
    "Overlap": partial(calibrated, localizer=lcp.Overlap()),
    "split_interval": lambda X, T: lcp.split_interval(X, y, X_test=T, **SPLIT, **NEAR),
    "shift_interval": lambda X, T: lcp.shift_interval(
        X, y, X_test=T, weights_cal=weights[:N], weights_test=weights[N:], **SPLIT, **NEAR
    ),
    "split_distribution": lambda X, T: lcp.split_distribution(
        X, y, X_test=T, **SPLIT, **NEAR
    ).quantile(0.7),
    "split_set": lambda X, T: lcp.split_set(X, labels, proba[:N], T, proba[N:], **NEAR),
    "full_interval": lambda X, T: lcp.full_interval(X, y, T, model=lcp.Ridge(1), **NEAR),
    "tune": tuned,
    "Stream": streamed,
    "density_ratio": lambda X, T: lcp.density_ratio(X, T)(T),
    "regressor": partial(regressed, **NEAR),
    "classifier": partial(classified, **NEAR),
}
# These read the first table alone, and take missing values.
METRICS = {
    "worst_slab": partial(lcp.metrics.worst_slab_coverage, share=0.4),
    "conditional": partial(lcp.metrics.conditional_coverage_error, coverage=0.7),
}
# These take missing values.
AUTOMATIC = {"auto regressor": regressed, "auto classifier": classified}


def drawn(seed):
    """Both tables as arrays, with NaN where a cell is missing, and in disguise."""
    rng = np.random.default_rng(seed)
    clean = rng.integers(0, 30, (N + M, WIDTH)).astype(float)
    clean[:N, 0] = np.clip(10 * np.abs(y), 0, 29).round()
    if rng.random() < 0.4:
        clean[rng.choice([rng.integers(N), N + rng.integers(M)]), rng.integers(WIDTH)] = np.nan
    names, types = rng.choice(NAMES, WIDTH, replace=False).tolist(), rng.choice(list(TYPES), WIDTH)
    tables = []
    for part, order in zip(
        np.split(clean, [N]), (range(WIDTH), rng.permutation(WIDTH)), strict=True
    ):
        cells = [[None if np.isnan(cell) else int(cell) for cell in column] for column in part.T]
        table = pa.table({names[j]: TYPES[types[j]](cells[j]) for j in order})
        tables.append(CONTAINERS[rng.choice(list(CONTAINERS))](table))
    return np.split(clean, [N]), tables, set(types)


def assert_same(found, expected):
    pairs = zip(found, expected, strict=True) if isinstance(found, tuple) else [(found, expected)]
    for ours, theirs in pairs:
        np.testing.assert_allclose(np.asarray(ours, float), np.asarray(theirs, float), rtol=1e-9)


@pytest.mark.parametrize("seed", seeds(40))
@few_trees
def test_a_drawn_table_gives_the_clean_result_or_a_refusal(seed):
    clean, (X, T), types = drawn(seed)
    for entry in ENTRIES.values():
        if np.isnan(np.vstack(clean)).any():
            with pytest.raises(ValueError, match=MISSING):
                entry(X, T)
        else:
            assert_same(entry(X, T), entry(*clean))
    for metric in METRICS.values():
        measure = partial(metric, y=y, intervals=AROUND, random_state=0)
        assert_same(measure(X), measure(clean[0]))
    # To "auto", a dictionary is a column of categories.
    for entry in AUTOMATIC.values() if "dictionary" not in types and seed % 2 else ():
        assert_same(entry(X, T), entry(*clean))


def test_a_dictionary_does_not_hide_a_missing_value():
    table = pa.table(pd.DataFrame({"x": pd.Categorical([1.0, None, 5.0])}))
    column, plain = table["x"], [1, 2, 3]
    attempts = [
        lambda: lcp.calibrate(table, plain, localizer=lcp.KNN(1)),
        lambda: lcp.calibrate(plain, column, localizer=lcp.KNN(1)),
        lambda: lcp.calibrate(plain, plain, localizer=lcp.KNN(1), strata=column),
        lambda: lcp.weighted_quantile(plain, column, 0.5),
        lambda: lcp.metrics.coverage(column, [[0, 9]] * 3),
        lambda: lcp.metrics.coverage_by(plain, [[0, 9]] * 3, column),
        lambda: lcp.split_set(plain, column, proba[:3], plain, proba[:3], localizer=lcp.KNN(1)),
    ]
    for attempt in attempts:
        with pytest.raises(ValueError, match=r"(?i)missing|nan"):
            attempt()


def test_class_names_of_another_type_are_matched():
    def sets(frame):
        known, new = frame(proba[:N]), frame(proba[N:])
        return lcp.split_set(y, labels, known, y_test, new, localizer=lcp.KNN(60), classes=[0, 1])

    swapped = sets(lambda p: pd.DataFrame(p[:, ::-1], columns=[1.0, 0.0]))
    np.testing.assert_array_equal(swapped, sets(np.asarray))
