"""Every kind of input through the estimators, sets, density ratios, metrics and plots."""

import copy
import re
import tracemalloc
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import sparse
from sklearn.exceptions import DataConversionWarning

import localcp as lcp
from toy_models import FirstColumn, NearestPlace, few_trees

N, M = 150, 12
RNG = np.random.default_rng(0)
# Small whole numbers, which every number type holds exactly.
X, X_TEST = (RNG.integers(0, 5, (rows, 2)).astype(float) for rows in (N, M))
Y = X[:, 0] + RNG.integers(0, 1 + 3 * X[:, 1].astype(int))
LABELS = np.minimum(Y, 2)
PROBA, PROBA_TEST = (np.eye(3)[RNG.integers(3, size=rows)] for rows in (N, M))
BANDS = np.column_stack([X[:, 0], X[:, 0] + 4])
KNN = lcp.KNN(40)

ESTIMATOR = {"coverage": 0.6, "calibration_size": 0.4, "random_state": 0, "localizer": "auto"}


@few_trees
def regressor(X, y, X_test, **options):
    fitted = lcp.LocalizedRegressor(FirstColumn(), **options).fit(X, y)
    return np.column_stack([fitted.predict_interval(X_test), fitted.predict(X_test)])


@few_trees
def classifier(X, y, X_test, **options):
    fitted = lcp.LocalizedClassifier(NearestPlace(), **options).fit(X, y)
    answers = fitted.predict_set(X_test), fitted.predict_proba(X_test), fitted.predict(X_test)
    return np.column_stack(answers)


def recalibrated(kind, model, y_fit, method):
    @few_trees
    def call(X, y, X_test, **options):
        fitted = kind(model, **ESTIMATOR).fit(ENTRIES["regressor"].arguments["X"], y_fit)
        return getattr(fitted.calibrate(X, y), method)(X_test, **options)

    return call


def ratio(X_source, X_target, X, **options):
    return lcp.density_ratio(X_source, X_target, **options)(X)


def shares(*arguments, **options):
    return list(lcp.metrics.coverage_by(*arguments, **options).values())


def plotted(function):
    def call(**arguments):
        ax = function(**{"ax": Figure().gca(), **arguments})
        lines = [line.get_xydata() for line in ax.lines]
        segments = [part for drawn in ax.collections for part in drawn.get_segments()]
        return np.vstack([ax.get_ylim(), *lines, *segments])

    return call


class Entry(NamedTuple):
    function: Callable
    arguments: dict
    # The arguments whose missing values and text go to the user's model.
    for_model: tuple = ()

    def __call__(self, **changes):
        with warnings.catch_warnings():
            # scikit-learn's conventions ask for this warning when y is a column.
            warnings.simplefilter("ignore", DataConversionWarning)
            return np.asarray(self.function(**self.arguments | changes), dtype=float)

    @property
    def arrays(self):
        return {key: value for key, value in self.arguments.items() if type(value) is np.ndarray}


REGRESSION = {"X": X, "y": Y, "X_test": X_TEST}
CLASSIFICATION = REGRESSION | {"y": LABELS}
MEASURED = {"y": Y, "intervals": BANDS}
SAMPLES = {"X_source": X, "X_target": X[:50] + 1, "X": X_TEST, "random_state": 0}
SETS = {
    **{"X_cal": X, "y_cal": LABELS, "proba_cal": PROBA, "X_test": X_TEST, "proba_test": PROBA_TEST},
    **{"weights_cal": 1 + X[:, 1], "weights_test": 1 + X_TEST[:, 1], "localizer": KNN},
    **{"coverage": 0.2, "smooth": True, "random_state": 0},
}
AGAIN = {"coverage": 0.6}
ENTRIES = {
    "split_set": Entry(lcp.split_set, SETS),
    "regressor": Entry(regressor, REGRESSION | ESTIMATOR, ("X", "X_test")),
    "regressor, KNN": Entry(regressor, REGRESSION | ESTIMATOR | {"localizer": KNN}),
    "regressor.calibrate": Entry(
        recalibrated(lcp.LocalizedRegressor, FirstColumn(), Y, "predict_interval"),
        REGRESSION | AGAIN,
        ("X", "X_test"),
    ),
    "classifier": Entry(classifier, CLASSIFICATION | ESTIMATOR, ("X", "X_test")),
    "classifier, KNN": Entry(classifier, CLASSIFICATION | ESTIMATOR | {"localizer": KNN}),
    "classifier.calibrate": Entry(
        recalibrated(lcp.LocalizedClassifier, NearestPlace(), LABELS, "predict_set"),
        CLASSIFICATION | AGAIN,
        ("X", "X_test"),
    ),
    "density_ratio": Entry(ratio, SAMPLES),
    "density_ratio, classifier": Entry(
        ratio, SAMPLES | {"classifier": NearestPlace()}, ("X_source", "X_target", "X")
    ),
    "coverage": Entry(lcp.metrics.coverage, MEASURED),
    "mean_width": Entry(lcp.metrics.mean_width, {"intervals": BANDS}),
    "interval_score": Entry(lcp.metrics.interval_score, MEASURED | {"coverage": 0.9}),
    "coverage_by": Entry(shares, MEASURED | {"groups": X[:, 1]}),
    "worst_slab_coverage": Entry(
        lcp.metrics.worst_slab_coverage,
        MEASURED | {"X": X, "share": 0.2, "random_state": 0},
        ("X",),
    ),
    "plot.bands": Entry(plotted(lcp.plot.bands), MEASURED | {"x": X[:, 1]}),
    "plot.coverage_by": Entry(
        plotted(lcp.plot.coverage_by), MEASURED | {"groups": X[:, 1], "coverage": 0.9}
    ),
}
ARRAYS = [(name, key) for name, entry in ENTRIES.items() for key in entry.arrays]
each_entry = pytest.mark.parametrize("name", ENTRIES)
each_array = pytest.mark.parametrize(("name", "key"), ARRAYS)


def entries_with(*keys):
    return [name for name, entry in ENTRIES.items() if set(keys) <= set(entry.arguments)]


def spoken(name, key):
    """What the function calls an argument. A fitted estimator calls its test rows X."""
    return "X" if key == "X_test" and name != "split_set" else key


def in_pandas(values):
    kind = pd.Series if values.ndim == 1 else pd.DataFrame
    return kind(values, index=np.arange(len(values))[::-1] + 7)


def read_only(values):
    values = values.copy()
    values.flags.writeable = False
    return values


def unaligned(values):
    return np.frombuffer(b"x" + values.tobytes(), offset=1).reshape(values.shape)


FORMS = {
    "list": np.ndarray.tolist,
    "tuple": lambda a: tuple(a.tolist()),
    "pandas": in_pandas,
    "pandas nullable": lambda a: in_pandas(a).astype("Int64"),
    "polars": lambda a: pl.Series(a) if a.ndim == 1 else pl.DataFrame(a, orient="row"),
    "float32": lambda a: a.astype(np.float32),
    "uint8": lambda a: a.astype(np.uint8),
    "bool": lambda a: a.astype(bool) if a.max() <= 1 else a,
    "object": lambda a: a.astype(object),
    "masked, with nothing masked": np.ma.masked_array,
    "Fortran": np.asfortranarray,
    "slice": lambda a: np.repeat(a, 2, axis=0)[::2],
    "negative strides": lambda a: a[::-1].copy()[::-1],
    "read-only": read_only,
    "big-endian": lambda a: a.astype(">f8"),
    "unaligned": unaligned,
    "column vector": lambda a: a[:, None] if a.ndim == 1 else a,
}


@each_entry
def test_every_form_gives_the_result_of_float64(name, tmp_path):
    def mapped(values):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.npy"
        np.save(path, values)
        return np.load(path, mmap_mode="r")

    entry = ENTRIES[name]
    expected = entry()
    for form, convert in (FORMS | {"memory-mapped": mapped}).items():
        result = entry(**{key: convert(value) for key, value in entry.arrays.items()})
        np.testing.assert_array_equal(result, expected, err_msg=form)


NAMED = [
    ("split_set", ["X_cal"], "X_test"),
    *((name, ["X"], "X_test") for name in entries_with("X_test", "calibration_size")),
    *((name, ["X_source", "X_target"], "X") for name in entries_with("X_source")),
    *((name, ["X_source", "X"], "X_target") for name in entries_with("X_source")),
]


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize(("name", "first", "later"), NAMED)
def test_columns_are_matched_by_name(name, first, later, frame):
    entry = ENTRIES[name]

    def named(key, order):
        return frame({label: entry.arguments[key][:, j] for label, j in order.items()})

    frames = {key: named(key, {"a": 0, "b": 1}) for key in first}
    np.testing.assert_array_equal(
        entry(**frames, **{later: named(later, {"b": 1, "a": 0})}), entry()
    )
    with pytest.raises(ValueError, match=f"{spoken(name, later)} is missing the column 'b'"):
        entry(**frames, **{later: named(later, {"a": 0, "c": 1})})
    with pytest.raises(ValueError, match=f"{spoken(name, later)} has 3 "):
        entry(**{later: entry.arguments[later][:, [0, 1, 1]]})


@pytest.mark.parametrize(
    "name", [name for name in ENTRIES if re.search("set|KNN|ratio$|slab", name)]
)
def test_features_may_be_far_from_the_origin(name):
    entry = ENTRIES[name]
    far = {key: a + np.array([0, 2.0**40]) for key, a in entry.arrays.items() if key[0] == "X"}
    np.testing.assert_array_equal(entry(**far), entry())


@pytest.mark.parametrize("factor", [2.0**-600, 2.0**600])
def test_weights_targets_and_features_may_come_at_any_scale(factor):
    sets, intervals = ENTRIES["split_set"], ENTRIES["regressor"]
    weights = {key: factor * SETS[key] for key in ("weights_cal", "weights_test")}
    np.testing.assert_array_equal(sets(**weights), sets())
    # Whole numbers are treated as such, and would not stay whole.
    given = REGRESSION | {"y": Y + 0.25}
    scaled = {key: factor * value for key, value in given.items()}
    np.testing.assert_array_equal(intervals(**scaled), factor * intervals(**given))


@pytest.mark.parametrize("localizer", ["auto", KNN])
@few_trees
def test_later_edits_change_nothing(localizer):
    features, y = X.copy(), LABELS.copy()
    options = ESTIMATOR | {"localizer": localizer}
    intervals = lcp.LocalizedRegressor(FirstColumn(), **options).fit(features, y)
    sets = lcp.LocalizedClassifier(NearestPlace(), **options).fit(features, y)
    calls = [
        intervals.calibrate(features, y).predict_interval,
        sets.calibrate(features, y).predict_set,
        lcp.density_ratio(features, X_TEST),
    ]
    # Copies answer first, so that the originals have nothing cached.
    expected = [copy.deepcopy(call)(X_TEST) for call in calls]
    features[:], y[:] = 9, 9
    for call, answer in zip(calls, expected, strict=True):
        np.testing.assert_array_equal(call(X_TEST), answer)


@pytest.mark.parametrize(("n", "coverage", "place"), [(9, 0.9, 9), (19, 0.95, 19), (99, 0.55, 55)])
def test_a_level_means_its_decimal(n, coverage, place):
    options = {"localizer": lcp.Uniform(), "coverage": coverage, "prefit": True}
    result = regressor(np.zeros((n, 1)), np.arange(1, n + 1), [[0]], **options)
    assert result.tolist() == [[-place, place, 0]]


@pytest.mark.parametrize("name", entries_with("X_test") + entries_with("X_source"))
@pytest.mark.parametrize("nothing", [lambda a: a[:0], lambda a: []])
def test_no_test_rows_give_no_results(name, nothing):
    entry = ENTRIES[name]
    empty = {key: nothing(value) for key, value in entry.arrays.items() if len(value) == M}
    assert entry(**empty).shape == (0, *entry().shape[1:])


@pytest.mark.parametrize("name", entries_with("X_test") + entries_with("X_source"))
def test_many_test_rows_take_no_array_of_pairs(name):
    entry, many = ENTRIES[name], 50_000
    rows = {
        key: np.resize(a, (many, *a.shape[1:])) for key, a in entry.arrays.items() if len(a) == M
    }
    tracemalloc.start()
    result = entry(**rows)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_array_equal(result[:M], entry())
    assert peak < many * N * 8 / 2


def spoiled(values, cell):
    values = values.astype(object if cell is None or cell is pd.NA or cell == "word" else float)
    values[(3, -1)[: values.ndim]] = cell
    return values


@each_array
def test_a_missing_value_is_refused_unless_it_goes_to_the_model(name, key):
    entry = ENTRIES[name]
    values = entry.arguments[key]
    masked = np.ma.masked_invalid(spoiled(values, np.nan))
    masked.data[masked.mask] = 1
    for bad in [*(spoiled(values, cell) for cell in (np.nan, None, pd.NA)), masked]:
        if key in entry.for_model:
            assert np.isfinite(entry(**{key: bad})).all()
            continue
        where = "row 3" + f", column {values.shape[-1] - 1}" * (values.ndim == 2)
        with pytest.raises(ValueError, match=f"{spoken(name, key)} has a missing value.* {where}"):
            entry(**{key: bad})


@pytest.mark.parametrize(("name", "key"), [pair for pair in ARRAYS if pair[1][0] in "Xxpw"])
def test_an_infinite_feature_probability_or_weight_is_refused(name, key):
    entry = ENTRIES[name]
    with pytest.raises(ValueError, match=f"{spoken(name, key)} has .*inf.* row 3"):
        entry(**{key: spoiled(entry.arguments[key], np.inf)})


@pytest.mark.parametrize(("name", "key"), [pair for pair in ARRAYS if pair[1] != "groups"])
def test_text_is_refused_unless_it_goes_to_the_model(name, key):
    entry = ENTRIES[name]
    bad = {key: spoiled(entry.arguments[key], "word")}
    if key in entry.for_model:
        assert np.isfinite(entry(**bad)).all()
    else:
        with pytest.raises((TypeError, ValueError), match=rf"\b{spoken(name, key)}\b.*(text|word)"):
            entry(**bad)


@each_array
def test_what_is_no_array_is_refused(name, key):
    wrong = [3.5, {"a": 1}, "text"] + [None] * ((name, key) != ("plot.bands", "y"))
    for bad in wrong:
        with pytest.raises((TypeError, ValueError), match=rf"\b{spoken(name, key)}\b"):
            ENTRIES[name](**{key: bad})


@pytest.mark.parametrize(
    ("name", "key"),
    [
        (name, key)
        for name, key in ARRAYS
        if not re.match("density|mean", name) and (key != "X_test" or name == "split_set")
    ],
)
def test_lengths_that_differ_are_refused(name, key):
    entry = ENTRIES[name]
    with pytest.raises(ValueError, match=rf"\b{key} has .* the lengths differ"):
        entry(**{key: entry.arguments[key][1:]})


@pytest.mark.parametrize(
    ("name", "key"), [p for p in ARRAYS if ENTRIES[p[0]].arrays[p[1]].ndim == 1]
)
def test_several_columns_in_place_of_one_are_refused(name, key):
    entry = ENTRIES[name]
    with pytest.raises(ValueError, match=f"{key} has shape .* one column"):
        entry(**{key: np.column_stack([entry.arguments[key]] * 2)})


@pytest.mark.parametrize("name", [name for name in ENTRIES if name != "plot.bands"])
def test_no_rows_to_learn_from_or_measure_are_refused(name):
    entry = ENTRIES[name]
    with pytest.raises(ValueError, match="has no rows"):
        entry(**{key: value[:0] for key, value in entry.arrays.items() if len(value) == N})


@pytest.mark.parametrize("name", entries_with("coverage"))
def test_a_level_that_is_none_is_refused(name):
    for level in (0, 1, -0.1, np.nan, "0.9", []):
        with pytest.raises((TypeError, ValueError), match="coverage"):
            ENTRIES[name](coverage=level)
    with pytest.raises(ValueError, match=r"pass 0\.9"):
        ENTRIES[name](coverage=90)
    with pytest.raises(TypeError, match="alpha"):
        ENTRIES[name](alpha=0.1)


OPTIONS = [
    *((name, "random_state", "seed", "random_state is") for name in entries_with("random_state")),
    *((name, "localizer", "knn", "localizer is 'knn'") for name in entries_with("localizer")),
    *((name, "localizer", lcp.KNN, "localizer is <class") for name in entries_with("localizer")),
    *(
        (name, key, value, message)
        for name in ("regressor", "classifier")
        for key, value, message in [
            *(("calibration_size", size, "calibration_size") for size in (0, 1.0, N, np.nan, "a")),
            ("prefit", "yes", "prefit is 'yes'"),
            ("localizer", lcp.ShiftKNN(5), "needs covariate-shift weights"),
            ("localizer", lcp.Custom(lambda a, b: np.ones(3)), "Custom"),
            ("localizer", lcp.KNN(5, columns=[2]), "columns asks for position 2"),
        ]
    ),
    ("regressor, KNN", "X", sparse.csr_array(X), "X is a sparse matrix"),
    ("regressor", "X", X + 1j, "X holds complex"),
    ("classifier", "y", Y / 7, "y is continuous"),
    ("classifier", "conformity_score", "raps", "conformity_score .* 'lac', 'aps'"),
    ("classifier", "allow_empty", None, "allow_empty is None"),
    ("split_set", "score", "raps", "score .* 'lac', 'aps'"),
    ("split_set", "allow_empty", "no", "allow_empty is 'no'"),
    ("split_set", "smooth", 1, "smooth is 1"),
    ("split_set", "proba_cal", 100 * PROBA, r"proba_cal .* lie in \[0, 1\]"),
    ("split_set", "proba_test", PROBA_TEST[:, :2], "proba_test has 2 columns"),
    ("split_set", "weights_cal", -np.ones(N), "weights_cal .* must not be negative"),
    ("split_set", "weights_cal", np.zeros(N), "weights_cal are all zero"),
    ("split_set", "weights_test", None, "without weights_test"),
    ("split_set", "localizer", lcp.Custom(lambda a, b: np.ones(3)), "Custom"),
    ("density_ratio", "classifier", FirstColumn(), "classifier .* predict_proba"),
    *(("worst_slab_coverage", "share", share, "share is") for share in (0, 10, np.nan, "a")),
    *((name, "intervals", BANDS[:, ::-1], "intervals has") for name in entries_with("intervals")),
    *((name, "intervals", BANDS + np.inf, "intervals has") for name in entries_with("intervals")),
    *(
        (name, "intervals", np.dstack([BANDS] * 2), "one level")
        for name in entries_with("intervals")
    ),
    *((name, "ax", Figure(), "ax is a Figure") for name in ("plot.bands", "plot.coverage_by")),
]


@pytest.mark.parametrize(("name", "key", "value", "message"), OPTIONS, ids=lambda v: f"{v!s:.24}")
def test_a_bad_option_is_named(name, key, value, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ENTRIES[name](**{key: value})


def test_plot_tuning_takes_only_a_tuning():
    with pytest.raises(TypeError, match="tuning is a dict"):
        lcp.plot.tuning({"candidate": [1]})


EXTREMES = [0.0, 1.0, -1.0, 5e-324, 1e-300, 1e-160, 1e160, 1e300, -1e300, 1.7e308, -1.7e308]


@each_entry
@pytest.mark.filterwarnings("ignore::localcp.UnboundedWarning", "ignore:A few shift weights")
@settings(max_examples=30)
@given(data=st.data())
def test_extreme_arrays_get_a_result_or_a_clear_error(name, data):
    entry, changes = ENTRIES[name], {}
    rows = data.draw(st.sampled_from([N, N, N, 70, 9, 2, 1, 0]))
    rng = np.random.default_rng(data.draw(st.integers(0, 99)))
    for key, values in entry.arrays.items():
        values = values[:rows].copy()
        pool = data.draw(st.lists(st.sampled_from(EXTREMES), min_size=1, max_size=3))
        replaced = rng.random(values.shape) < data.draw(st.sampled_from([0, 0, 0.03, 1]))
        values[replaced] = rng.choice(pool, replaced.sum())
        changes[key] = np.sort(values, axis=1) if key == "intervals" else values
    try:
        outcome = entry(**changes)
    except (TypeError, ValueError) as error:
        outcome = str(error)
    if isinstance(outcome, str):
        assert re.search(rf"\b({'|'.join(entry.arrays)})\b.* (but|lie in|rescale)", outcome)
    else:
        assert not np.isnan(outcome).any()
