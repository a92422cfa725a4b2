"""`metrics.report`, and the metrics on sets of labels and on raw tables."""

import json
import pickle
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse, stats

import localcp as lcp
from column_types import TYPES
from localcp import metrics
from localcp._diagnostics import binomial

INF = np.inf


def report(hit, by=None, **options):
    """A report on rows that are covered where `hit` is true."""
    hit = np.asarray(hit, bool)
    return metrics.report(~hit * 5, np.tile([-1, 1], (len(hit), 1)), by=by, **options)


def lines(by):
    """The values and the counts of the lines after the first."""
    found = report(np.ones(len(by)), by).to_dict()
    return list(zip(found["value"][1:], found["rows"][1:], strict=True))


def test_values_by_hand():
    y, intervals = [0, 5, 0, 9, 0], [[0, 2], [0, 4], [-INF, 1], [0, INF], [1, 7]]
    by = pd.DataFrame({"side": list("bbbaa"), "age": [1, None, 2, 2, 1]}, index=[9, 7, 5, 3, 1])
    found = metrics.report(y, intervals, by=by).to_dict()
    assert list(found) == [
        *("column", "value", "rows", "coverage", "low", "high", "size", "infinite", "is_short")
    ]
    assert found["column"] == ["all", "side", "side", "age", "age", "age"]
    assert found["value"] == ["all rows", "a", "b", "1", "2", "(missing)"]
    assert found["rows"] == [5, 2, 3, 2, 2, 1]
    assert found["coverage"] == [3 / 5, 1 / 2, 2 / 3, 1 / 2, 1, 0]
    assert found["size"] == [4, 6, 3, 4, INF, 4]
    assert found["infinite"] == [2 / 5, 1 / 2, 1 / 3, 0, 1, 0]
    assert pl.DataFrame(json.loads(json.dumps(found))).shape == (6, 9)


@pytest.mark.parametrize("level", [0.5, 0.9, 0.999])
def test_bounds_and_marks_agree_with_scipy(level):
    rng = np.random.default_rng(0)
    group = np.repeat(np.arange(60), np.geomspace(1, 20_000, 60).astype(int))
    misses = (1 - level) * (1 + rng.random(60) * rng.choice([0, 0.1, 1, 3], 60))
    by = pd.Categorical(group)
    found = report(rng.random(len(group)) > misses[group], by, coverage=level).to_dict()
    tests = [
        stats.binomtest(round(share * rows), rows, level, alternative="less")
        for share, rows in zip(found["coverage"], found["rows"], strict=True)
    ]
    wilson = [stats.binomtest(test.k, test.n).proportion_ci(method="wilson") for test in tests]
    assert np.c_[found["low"], found["high"]] == pytest.approx(np.array(wilson))

    expected = [False] * len(tests)
    for place, line in enumerate(np.argsort([test.pvalue for test in tests])):
        if tests[line].pvalue > 0.05 / (len(tests) - place):
            break
        expected[line] = True
    assert found["is_short"] == expected
    assert 0 < sum(expected) < sum(test.pvalue < 0.05 for test in tests)


def test_the_binomial_tail_is_exact():
    for hits, rows, chance in [(0, 1, 0.9), (3, 9, 0.5), (899_000, 10**6, 0.9), (990, 1000, 0.999)]:
        expected = stats.binom.cdf(hits, rows, chance)
        assert binomial._lower_tail(hits, rows, chance) == pytest.approx(expected, rel=1e-7)


def test_holm_s_steps_grow_and_stop_at_the_first_failure():
    def marked(*rows):
        """Lines with no hit, whose p-values at a half are 2^−rows."""
        return binomial.are_short(np.zeros(3, int), np.array(rows), 0.5, 0.05).tolist()

    assert marked(5, 9, 6) == [True, True, True]
    assert marked(5, 9, 5) == [False, True, False]


def test_even_coverage_is_rarely_marked():
    rng = np.random.default_rng(0)
    by = rng.normal(size=(500, 8))
    alarms = [any(report(rng.random(500) < 0.9, by).to_dict()["is_short"]) for _ in range(200)]
    assert np.mean(alarms) <= 0.05


def test_numbers_and_times_are_cut_into_fifths():
    assert lines(np.arange(100)[::-1]) == [(f"{n} to {n + 19}", 20) for n in range(0, 100, 20)]
    assert len(lines(np.arange(120) % 12)) == 12
    assert len(lines(pd.Categorical(np.arange(100)))) == 100
    days = pd.date_range("2020-01-01", periods=100)
    for column in (days, days.date, days.to_period("D")):
        assert lines(column)[0] == ("2020-01-01 to 2020-01-20", 20)
    assert [rows for _, rows in lines(days.tz_localize("Asia/Tokyo"))] == [20] * 5
    assert lines(days - days[0])[1] == ("20 days, 0:00:00 to 39 days, 0:00:00", 20)
    assert lines([*np.linspace(0, 1, 99), INF, None])[-2:] == [
        ("0.816 to inf", 20),
        ("(missing)", 1),
    ]


def test_fifths_keep_ties_together_and_can_be_told_apart():
    assert lines([0] * 900 + [*range(1, 101)]) == [("0", 900), ("1 to 100", 100)]
    assert lines([*range(100)] + [100] * 900) == [("0 to 99", 100), ("100", 900)]
    assert lines(37.1 + np.arange(100) / 1e4)[1] == ("37.102 to 37.1039", 20)
    assert lines(np.arange(100) * 1234.56)[1] == ("24691 to 48148", 20)
    assert lines([0.1 + 0.2, 2.0]) == lines(np.float32([0.3, 2])) == [("0.3", 1), ("2", 1)]
    assert lines([0.1 + 0.2, 0.3]) == [("0.3", 1), ("0.30000000000000004", 1)]
    assert lines(2**62 + np.arange(100))[0] == (f"{2**62} to {2**62 + 19}", 20)


def test_categories_keep_their_declared_order():
    grades, order = ["low", "high", None, "high"], ["low", "medium", "high"]
    for column in (pd.Categorical(grades, order), pl.Series(grades, dtype=pl.Enum(order))):
        assert lines(column) == [("low", 1), ("high", 2), ("(missing)", 1)]
    assert lines([2, "b", 2, np.nan]) == [("2", 2), ("b", 1), ("(missing)", 1)]
    assert lines(np.array([2j, 1j, 2j])) == [("1j", 1), ("2j", 2)]


@pytest.mark.parametrize("name", [name for name in TYPES if "complex" not in name])
def test_every_column_type(name):
    kind = TYPES[name]
    codes = np.repeat([1, 0, -1 if kind.holds_missing else 0], [3, 2, 1])
    expected = [6] if kind.kind == "nothing" else [2, 3, 1] if kind.holds_missing else [3, 3]
    for by in (kind.column(codes), kind.frame(codes)):
        found = report(codes == 1, by).to_dict()
        assert found["rows"][1:] == expected
        assert found["coverage"][1:] == (
            [0.5] if kind.kind == "nothing" else [0, 1, 0][: len(expected)]
        )


def test_columns_are_named():
    def names(by):
        return report([1, 1], by).to_dict()["column"][1:]

    assert names(None) == []
    assert names([3, 3]) == names(pl.Series([3, 3])) == ["by"]
    assert names(pd.Series([3, 3], name="age")) == names({"age": [3, 3]}) == ["age"]
    assert names([[3, "a"], [3, "a"]]) == ["0", "1"]
    assert names(pd.DataFrame([[3, 3]] * 2, columns=["a", "a"])) == ["a", "a"]


def test_names_and_values_stay_text():
    class Reader(HTMLParser):
        def handle_starttag(self, tag, attributes):
            tags.add(tag)

        def handle_data(self, data):
            texts.append(data)

    tags, texts = set(), []
    found = report([1, 0], {"<b>a&amp;</b>": ["<script>x</script>", "$1\n$2"]})
    Reader().feed(found._repr_html_())
    assert tags == {"div", "table", "thead", "tbody", "tr", "th", "td", "p"}
    assert {"<b>a&amp;</b>", "<script>x</script>", "$1\\n$2"} <= set(texts)
    assert len(str(found).splitlines()) == 5
    assert str(pickle.loads(pickle.dumps(found))) == str(found)


def test_a_long_column_prints_its_short_lines():
    shop = np.repeat([f"shop {n:03}" for n in range(200)], 20)
    found = report(shop != "shop 150", shop)
    assert len(found.to_dict()["value"]) == 201
    printed = str(found).splitlines()
    assert len(printed) == 34
    assert [line.split()[:2] for line in printed if line.endswith("short")] == [["shop", "150"]]
    assert printed[-2].strip() == "and 170 more"


def test_boxes_pieces_and_empty_intervals():
    boxes = lcp.Boxes(np.array([[0.0, 0], [0, 0], [0, 0]]), np.array([[1.0, 3], [2, 6], [1, INF]]))
    found = metrics.report([[1, 1], [1, 7], [0, 9]], boxes).to_dict()
    assert (found["coverage"], found["size"], found["infinite"]) == ([2 / 3], [3], [1 / 3])

    pieces = [np.array([[0.0, 1], [4, 6]]), np.empty((0, 2))]
    intervals = lcp.Intervals(
        np.array([0.0, 7]), np.array([6.0, 7]), np.array([0, 1], bool), pieces
    )
    found = metrics.report([3, 7], intervals).to_dict()
    assert (found["coverage"], found["size"], intervals.width.tolist()) == ([0], [1.5], [3, 0])
    assert metrics.report([0] * 4, [[0, 1.5e308]] * 4).to_dict()["size"] == [1.5e308]


def test_the_width_has_the_shape_of_the_bounds():
    rows = range(9), range(9), [0] * 9, [0], [10]
    intervals = lcp.split_interval(*rows, localizer=lcp.Uniform(), coverage=[0.5, 0.9])
    assert intervals.width == pytest.approx(np.array([[8, 16]]))
    assert lcp.split_interval(*rows, localizer=lcp.Uniform(), side="upper").width.tolist() == [INF]


SETS = np.array([[1, 0, 0], [1, 1, 0], [0, 0, 0], [1, 1, 1]], bool)
CLASSES = ["dog", "cat", "ant"]


@pytest.mark.parametrize(
    "sets", [SETS, SETS.tolist(), SETS * 1, pd.DataFrame(SETS, columns=CLASSES)[sorted(CLASSES)]]
)
def test_sets(sets):
    y = ["dog", "cat", "ant", "emu"]
    assert metrics.coverage(y, sets, classes=CLASSES) == 0.5
    assert metrics.coverage_by(y, sets, [0, 0, 0, 1], classes=CLASSES) == {0: 2 / 3, 1: 0}
    found = metrics.report(y, sets, by=[0, 0, 0, 1], classes=CLASSES)
    assert (found.to_dict()["size"], found.to_dict()["infinite"]) == ([1.5, 1, 3], [0, 0, 0])
    assert "labels" in str(found)


def test_labels_match_classes_by_value():
    days = np.array(["2020-01-03", "2020-01-02", "2020-01-01"], "M8[D]")
    assert metrics.coverage(days[[0, 1, 1, 2]].astype("M8[ns]"), SETS, classes=days) == 0.75
    assert metrics.coverage([3.0, 2, 2, 1], SETS, classes=[3, 2, 1]) == 0.75


def uneven(kind):
    """A raw table, and whether each row is covered: a fifth of them only half as often."""
    rng = np.random.default_rng(0)
    is_poor = rng.random(2000) < 0.2
    noise = rng.normal(size=2000)
    column = {
        "text": np.where(is_poor, "m", rng.choice(["a", "z"], 2000)),
        "category": pd.Categorical(np.where(is_poor, "m", "a")),
        "missing": np.where(is_poor, np.nan, noise[::-1]),
        "missing text": np.where(is_poor, None, "a"),
        "dates": np.datetime64("2020-01-01") + is_poor * 30,
        "sparse": is_poor,
    }[kind]
    X = pd.DataFrame({"noise": noise, "id": np.arange(2000).astype(str), "odd": column})
    if kind == "sparse":
        X = sparse.hstack([sparse.eye(2000), sparse.csr_array(column[:, None] * 1.0)])
    return X, rng.random(2000) < np.where(is_poor, 0.5, 1)


@pytest.mark.parametrize("kind", ["text", "category", "missing", "missing text", "dates", "sparse"])
def test_the_searches_take_raw_tables_and_sets(kind):
    X, hit = uneven(kind)
    given, options = (X, hit, np.tile([False, True], (2000, 1))), {"classes": [False, True]}
    assert metrics.worst_slab_coverage(*given, **options, random_state=0) < 0.6
    if kind == "text":
        gap = metrics.conditional_coverage_error(*given, **options, coverage=0.9, random_state=0)
        assert gap == pytest.approx(0.16, abs=0.02)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"by": [1, 2]}, "by has 2 rows and predictions has 4"),
        ({"by": "age"}, r"must be the column itself, such as X\['age'\]"),
        ({"by": {"age": 3}}, "by has the single value 3"),
        ({"by": 3}, r"by has shape \(\)"),
        ({"by": sparse.eye(4)}, "by is a sparse matrix"),
        ({"coverage": 90}, "pass 0.9"),
        ({"alpha": 0.1}, "takes coverage="),
        ({"classes": None}, "predictions is a Boolean array.*classes="),
        ({"classes": None, "predictions": pd.DataFrame(SETS[:, :2])}, "is a Boolean array"),
        ({"classes": None, "predictions": SETS[:, :2].tolist()}, "is a Boolean array"),
        ({"classes": CLASSES[:2]}, "a column for each of the 2 classes"),
        ({"classes": ["dog", "dog", "cat"]}, "must name each class once"),
        ({"classes": [0, 1, 2]}, "y has labels such as 'dog', but none of them"),
        ({"predictions": SETS[:, :, None]}, r"take one level with sets\[:, :, j\]"),
        ({"predictions": SETS / 2}, "the value 0.5 at row 0, column 0, but a set holds only"),
        ({"predictions": lcp.Boxes(np.ones((4, 3)), np.ones((4, 3)))}, "classes go with sets"),
        ({"y": ["dog", None, "cat", "cat"]}, "y has a missing value .* row 1"),
        ({"y": ["dog"]}, "y has 1 rows and predictions has 4"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        metrics.report(**{"y": ["dog"] * 4, "predictions": SETS, "classes": CLASSES} | change)
