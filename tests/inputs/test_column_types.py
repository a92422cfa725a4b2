"""Every column type of pandas, polars and Arrow, in every role that a column can have.

A type that we can read gives what the same values give as plain numbers. Any other type gets an
error of ours, which names the column or the argument.
"""

import functools
import linecache
import traceback
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin

import localcp as lcp
from cases import quiet
from column_types import FRAMES, LABELS, NUMBERS, TIMES, TYPES
from localcp._inputs import encoding, rows
from localcp._inputs.tables import Table
from toy_models import few_trees

pytestmark = quiet
every_type = pytest.mark.parametrize("column_type", TYPES.values(), ids=TYPES)

N = 60
rng = np.random.default_rng(0)
x, y = rng.random(N), rng.normal(size=N)
CODES = rng.integers(0, 3, N)
MISSING_ROW = 7
WITH_MISSING = np.where(np.arange(N) == MISSING_ROW, -1, CODES)
AROUND = np.tile([-1.0, 1.0], (N, 1))
NEAR = {"localizer": lcp.KNN(20)}
ESTIMATOR = {"localizer": lcp.KNN(20, columns=[0]), "coverage": 0.5, "random_state": 0}


def plain(column_type, codes=CODES):
    """The numbers that the column holds, or for other kinds, numbers in the same order."""
    return np.where(codes < 0, np.nan, codes > 0 if column_type.kind == "flag" else codes)


def cases_of(column_type):
    return [CODES, WITH_MISSING] if column_type.holds_missing else [CODES]


@contextmanager
def refused(pattern):
    """Expects an error that our own code raises, and not one that passes through it."""
    with pytest.raises((TypeError, ValueError), match=pattern) as caught:
        yield
    assert type(caught.value) in (TypeError, ValueError)
    *_, (frame, line) = traceback.walk_tb(caught.tb)
    assert frame.f_globals["__name__"].startswith("localcp")
    assert linecache.getline(frame.f_code.co_filename, line).lstrip().startswith("raise ")


class Reader(RegressorMixin, BaseEstimator):
    """It predicts from the first column, and passes the second by."""

    def fit(self, X, y):
        self.mean_ = np.mean(np.asarray(y))
        return self

    def predict(self, X):
        return self.mean_ + Table(X, "X").column(0)


class Judge(ClassifierMixin, BaseEstimator):
    def fit(self, X, y):
        self.classes_ = np.unique(rows.as_array(y))
        return self

    def predict_proba(self, X):
        odds = 1 + np.outer(Table(X, "X").column(0), np.arange(len(self.classes_)))
        return odds / odds.sum(axis=1, keepdims=True)

    def predict(self, X):
        return self.classes_[self.predict_proba(X).argmax(axis=1)]


def regressed(X, y=y, **options):
    regressor = lcp.LocalizedRegressor(Reader(), **ESTIMATOR | options)
    return regressor.fit(X, y).predict_interval(X)


def classified(X, labels):
    return lcp.LocalizedClassifier(Judge(), **ESTIMATOR).fit(X, labels).predict_set(X)


def refitted(X, y=y):
    test, grid = rows.take(X, np.array([MISSING_ROW])), [-9, 0, 0.5, 9]
    return lcp.full_interval(X, y, test, model=Reader(), y_grid=grid, localizer=lcp.Uniform())


AS_FEATURES = [
    lambda X: lcp.calibrate(X, y, **NEAR).threshold(X),
    lambda X: lcp.full_interval(
        X, y, rows.take(X, np.arange(2)), model=lcp.Ridge(1), localizer=lcp.Uniform()
    ),
    lambda X: lcp.density_ratio(X, rows.take(X, np.arange(20)))(X),
    lambda X: lcp.metrics.coverage(X, lcp.Boxes(np.zeros((N, 2)), np.full((N, 2), 0.5))),
    lambda X: lcp.split_box(x, X, np.c_[x, y], x, np.c_[x, y], **NEAR).upper,
    lambda X: regressed(X, **NEAR),
]
AS_NUMBERS = [
    lambda column: lcp.calibrate(x, column, **NEAR).threshold(x),
    lambda column: lcp.metrics.coverage(column, AROUND),
    lambda column: regressed(np.c_[x, x], column),
    lambda column: refitted(np.c_[x, x], column),
]
AS_LABELS = [
    lambda labels: lcp.calibrate(x, y, strata=labels, **NEAR).threshold(x, strata=labels),
    lambda labels: sorted(lcp.metrics.coverage_by(y, AROUND, labels).values()),
    lambda labels: regressed(np.c_[x, x], strata=lambda X: rows.take(labels, row_of(X))),
]


FOR_THE_MODEL = [
    regressed,
    refitted,
    lambda X: classified(X, CODES),
    lambda X: lcp.density_ratio(X, X, classifier=Judge())(X),
]
AS_CLASSES = [lambda labels: classified(np.c_[x, x], labels), lambda labels: split_sets(labels)]


def split_sets(labels):
    is_binary = len(set(map(str, rows.as_array(labels)))) == 2
    proba = Judge().fit(x, range(2 if is_binary else 3)).predict_proba(x)
    return lcp.split_set(x, labels, proba, x, proba, **NEAR)


def by_column(X):
    return regressed(X, strata=1)


def by_group(labels):
    """The predictions show which groups were trained on."""
    regressor = lcp.LocalizedRegressor(Reader(), **ESTIMATOR)
    return regressor.fit(np.c_[x, x], y, groups=labels).predict(np.c_[x, x])


def row_of(X):
    order = np.argsort(x)
    return order[np.searchsorted(x[order], X[:, 0])]


@functools.cache
def on_numbers(call, is_flag, as_table=False):
    """What a call gives for the plain column, or for a table of `x` and that column."""
    column = (CODES > 0 if is_flag else CODES).astype(float)
    return call(np.c_[x, column] if as_table else column)


def assert_same(found, expected):
    np.testing.assert_allclose(np.asarray(found, float), np.asarray(expected, float), rtol=1e-9)


@every_type
def test_as_a_feature_to_localize_on(column_type):
    for codes in cases_of(column_type):
        X = column_type.frame(codes, x=x)
        for call in AS_FEATURES:
            if column_type.kind in NUMBERS and codes is CODES:
                assert_same(call(X), on_numbers(call, column_type.kind == "flag", as_table=True))
            else:
                is_missing = column_type.kind in NUMBERS
                with refused(
                    f"missing.* row {MISSING_ROW}, column 'odd'" if is_missing else "'odd'"
                ):
                    call(X)


@every_type
def test_as_a_feature_in_which_to_look_for_poor_coverage(column_type):
    for codes in cases_of(column_type) if column_type.kind in LABELS else ():
        X, missed = column_type.frame(codes), codes == 0
        found = lcp.metrics.worst_slab_coverage(X, missed, np.zeros((N, 2)), random_state=0)
        assert found == 0


@every_type
def test_as_the_upper_bounds_that_a_metric_reads(column_type):
    for codes in cases_of(column_type):
        intervals = column_type.frame(codes, lower=-x)
        if column_type.kind in NUMBERS and codes is CODES:
            assert_same(lcp.metrics.mean_width(intervals), np.mean(plain(column_type) + x))
        else:
            is_missing = column_type.kind in NUMBERS
            with refused(f"'odd'.* missing.* row {MISSING_ROW}" if is_missing else "'odd'"):
                lcp.metrics.mean_width(intervals)


@every_type
def test_as_a_feature_of_the_automatic_localizer(column_type):
    """It sees numbers and times in their order, other labels as categories, and no more."""
    for codes in cases_of(column_type):
        X, expected = column_type.frame(codes, x=x), plain(column_type, codes)
        if column_type.kind == "complex":
            with refused("complex numbers in column 'odd'"):
                encoding.accept(X, "X")
            continue
        column = encoding.columns_of(encoding.accept(X, "X"))[1]
        categories = encoding.categories_of(column)
        found = encoding.matrix(X, [1], [categories])[:, 0]
        if column_type.kind not in LABELS:
            assert np.isnan(found).all()
            continue
        np.testing.assert_array_equal(np.isnan(found), codes < 0)
        np.testing.assert_array_equal(found == found[:, None], expected == expected[:, None])
        if column_type.kind in NUMBERS:
            np.testing.assert_array_equal(found, expected)
        elif column_type.kind in TIMES:
            np.testing.assert_array_equal(found < found[:, None], expected < expected[:, None])


@every_type
def test_as_a_feature_of_the_users_model(column_type):
    """The rows are cut and joined in their own container, and each keeps its value."""
    X = column_type.frame(cases_of(column_type)[-1], x=x)
    picked = np.array([9, MISSING_ROW, 50, 9])
    joined, cells = rows.stack(X, rows.take(X, picked)), Table(X, "X").column(1)
    assert type(joined) is type(X)
    found, expected = Table(joined, "X").column(1), cells[np.r_[np.arange(N), picked]]
    assert list(map(shown, found)) == list(map(shown, expected))

    for call in FOR_THE_MODEL if column_type.kind != "complex" else ():
        assert_same(call(X), on_numbers(call, False, as_table=True))


def shown(cell):
    return None if np.ndim(cell) == 0 and encoding.is_missing(cell) else str(cell)


@every_type
def test_as_targets_and_scores(column_type):
    for codes in cases_of(column_type):
        column = column_type.column(codes)
        for call in AS_NUMBERS:
            if column_type.kind in NUMBERS and codes is CODES:
                assert_same(call(column), on_numbers(call, column_type.kind == "flag"))
            else:
                is_missing = column_type.kind in NUMBERS
                with refused(f"missing.* row {MISSING_ROW}" if is_missing else "^(y|scores) "):
                    call(column)


@every_type
def test_as_strata_and_groups(column_type):
    for codes in cases_of(column_type):
        column, X = column_type.column(codes), column_type.frame(codes, x=x)
        if column_type.kind in LABELS and codes is CODES:
            for call in AS_LABELS:
                assert_same(call(column), on_numbers(call, column_type.kind == "flag"))
            expected = on_numbers(by_column, column_type.kind == "flag", as_table=True)
            assert_same(by_column(X), expected)
            assert_same(by_group(column), on_numbers(by_group, column_type.kind == "flag"))
            continue
        is_missing = column_type.kind in LABELS
        pattern = f"missing.* row {MISSING_ROW}" if is_missing else "strata|groups"
        for call in (AS_LABELS[0], by_group):
            with refused(pattern):
                call(column)
        with refused(f"{pattern}|'odd'"):
            by_column(X)


@every_type
def test_as_class_labels(column_type):
    for codes in cases_of(column_type):
        column = column_type.column(codes)
        for call in AS_CLASSES if column_type.kind not in ("complex", "months") else ():
            if column_type.kind in LABELS and codes is CODES:
                assert_same(call(column), on_numbers(call, column_type.kind == "flag"))
            else:
                is_missing = column_type.kind in LABELS
                with refused(f"missing.* row {MISSING_ROW}" if is_missing else "^y"):
                    call(column)


def test_a_classifier_refuses_labels_that_it_cannot_sort_as_single_values():
    with refused("y holds labels with no order"):
        classified(np.c_[x, x], TYPES["arrow month_day_nano_interval"].column(CODES))
    with refused("y holds tuples"):
        classified(np.c_[x, x], pd.Series(list(zip(CODES, CODES, strict=True))))


@pytest.mark.parametrize(
    "kinds", [NUMBERS, LABELS | {"list", "record", "words", "nothing"}], ids=len
)
@pytest.mark.parametrize("library", FRAMES)
@few_trees
def test_the_default_models_read_all_types_in_one_table(library, kinds):
    chosen = {
        n: each for n, each in TYPES.items() if each.library == library and each.kind in kinds
    }
    X = FRAMES[library]({name: each.column(cases_of(each)[-1]) for name, each in chosen.items()})
    options = {"coverage": 0.5, "random_state": 0}
    regressor = lcp.LocalizedRegressor(**options).fit(X, 10.0 * CODES + y / 100)
    assert np.median(np.abs(regressor.predict(X) - 10 * CODES)) < 0.1
    assert np.isfinite(regressor.predict_interval(X)).all()


def test_tables_whose_types_cannot_be_joined_are_refused_by_column():
    for library, build in FRAMES.items():
        if library != "pandas":
            source, target = (
                build({"x": x, "odd": [[1]] * N}),
                build({"x": x, "odd": [{"a": 1}] * N}),
            )
            with refused("column 'odd' of X_target cannot be joined to X_source"):
                lcp.density_ratio(source, target, classifier=Judge())
