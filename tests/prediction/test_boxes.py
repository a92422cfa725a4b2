"""Boxes around several targets: their guarantee, their bounds and their inputs."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import localcp as lcp
import oracle
from cases import KINDS, draw, quiet, seeds

NAMES = ["food", "rent", "fuel"]


def tied_targets(rng, rows):
    """Targets and predictions in tenths, whose differences tie and round in both directions."""
    return rng.integers(0, 10, (2, rows, 3)) / 10


@quiet
@pytest.mark.parametrize("kind", KINDS)
def test_the_audit_holds_on_the_final_bounds(kind):
    for seed in seeds(3):
        case, rng = draw(kind, 24, seed), np.random.default_rng([seed, KINDS.index(kind)])
        (y, pred), level = tied_targets(rng, 24), rng.choice([0.5, 0.75, 0.9])
        strata = rng.integers(0, 2, 24) if seed % 2 else None
        spread = [None, rng.choice([0.3, 0.7], 24), rng.choice([0.3, 0.7], (24, 3))][seed % 3]
        given = {"weights": case.weights, "strata": strata, "spread": spread}
        covered = []
        for test in np.arange(24)[:, None]:
            rest = np.delete(np.arange(24), test)
            options = {
                f"{name}_{side}": values[rows]
                for name, values in given.items()
                if values is not None
                for side, rows in (("cal", rest), ("test", test))
            }
            data = case.X[rest], y[rest], pred[rest], case.X[test], pred[test]
            boxes = lcp.split_box(
                *data, localizer=case.localizer, coverage=level, scale=[0.3, 1, 0.7], **options
            )
            covered.append(((boxes.lower <= y[test]) & (y[test] <= boxes.upper)).all())
        for stratum in [np.full(24, True)] if strata is None else [strata == 0, strata == 1]:
            weights = stratum * (1 if case.weights is None else case.weights)
            assert weights @ covered >= (level - 1e-11) * weights.sum()


@quiet
@pytest.mark.parametrize("kind", ["KNN-line", "Gaussian-euclidean", "ShiftKNN", "Custom"])
def test_half_widths_are_the_oracles_threshold_times_scale_and_spread(kind):
    for seed in seeds(2):
        case, rng = draw(kind, 11, seed), np.random.default_rng(seed)
        (y, pred), scale, spread = tied_targets(rng, 11), [3, 1, 0.5], 1 + rng.random((11, 3))
        scores = (np.abs(y - pred) / (scale * spread)).max(axis=1)
        everyone = np.arange(11)
        threshold = oracle.g1_threshold(case.matrix(everyone), scores[:10], 0.6, case.w(everyone))
        boxes = lcp.split_box(
            *(case.X[:10], y[:10], pred[:10], case.X[10:], pred[10:]),
            localizer=case.localizer,
            coverage=0.6,
            scale=scale,
            spread_cal=spread[:10],
            spread_test=spread[10:],
            weights_cal=case.w(everyone[:10]),
            weights_test=case.w([10]),
        )
        half = threshold * spread[10:] * scale
        np.testing.assert_allclose(boxes.lower, pred[10:] - half, atol=1e-14)
        np.testing.assert_allclose(boxes.upper, pred[10:] + half, atol=1e-14)


def test_bounds_round_outward():
    assert 0.2 + abs(0.9 - 0.2) < 0.9
    y, pred = np.tile([0.9, -0.9], (9, 1)), np.tile([0.2, -0.2], (9, 1))
    boxes = lcp.split_box(range(9), y, pred, range(9), pred, localizer=lcp.Uniform())
    assert lcp.metrics.coverage(y, boxes) == 1


def arguments(**changes):
    rng = np.random.default_rng(0)
    y, pred = rng.normal(size=(2, 60, 3)) * [1, 10, 100]
    spread = 1 + rng.random((60, 3))
    given = {"X_cal": np.arange(50), "y_cal": y[:50], "pred_cal": pred[:50]}
    given |= {"X_test": np.arange(10) * 5, "pred_test": pred[50:], "scale": [1, 10, 100]}
    given |= {"spread_cal": spread[:50], "spread_test": spread[50:]}
    return given | {"localizer": lcp.KNN(30), "coverage": 0.7} | changes


def assert_same(found, expected):
    np.testing.assert_array_equal(found.lower, expected.lower)
    np.testing.assert_array_equal(found.upper, expected.upper)


def test_one_target_gives_the_interval():
    given = arguments()
    given |= {name: given[name][:, 0] for name in given if name.startswith(("y", "pred", "spread"))}
    boxes = lcp.split_box(**given | {"scale": pd.Series([1.0], ["only"])})
    del given["scale"]
    intervals = lcp.split_interval(**given)
    assert_same(boxes, lcp.Boxes(intervals.lower[:, None], intervals.upper[:, None]))


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize("named_first", ["y_cal", "pred_cal"])
def test_named_columns_are_matched_by_name(frame, named_first):
    given = arguments()
    expected = lcp.split_box(**given)

    def named(values, order):
        return frame({NAMES[j]: np.asarray(values)[:, j].copy() for j in order})

    changes = {name: named(given[name], [2, 0, 1]) for name in ("pred_cal", "spread_test")}
    changes |= {name: named(given[name], [1, 0, 2]) for name in ("pred_test", "spread_cal")}
    changes[named_first] = named(given[named_first], [0, 1, 2])
    by_name = {"fuel": 100, "food": 1, "rent": 10}
    for scale in ([1, 10, 100], by_name, pd.Series(by_name), named([[1, 10, 100]], [2, 1, 0])):
        boxes = lcp.split_box(**given | changes | {"scale": scale})
        assert_same(boxes, expected)
    inside = expected.lower.copy()
    inside[:3, 0] -= 1
    for kept in (boxes, pickle.loads(pickle.dumps(boxes, protocol=5))):
        assert lcp.metrics.coverage(named(inside, [2, 1, 0]), kept) == 0.7


def test_a_spread_for_each_row_serves_all_targets():
    rows = {name: arguments()[name][:, 0] for name in ("spread_cal", "spread_test")}
    expected = lcp.split_box(**arguments(**{k: np.tile(v, (3, 1)).T for k, v in rows.items()}))
    assert_same(lcp.split_box(**arguments(**rows)), expected)
    assert_same(lcp.split_box(**arguments(**{k: v[:, None] for k, v in rows.items()})), expected)


def test_no_test_rows_give_empty_bounds():
    boxes = lcp.split_box(**arguments(X_test=[], pred_test=[], spread_test=[]))
    assert (boxes.lower.shape, boxes.upper.shape, len(boxes)) == ((0, 3), (0, 3), 0)


def test_an_unseen_stratum_gets_an_infinite_box_and_one_warning():
    strata = {"strata_cal": ["old"] * 50, "strata_test": ["old"] * 9 + ["new"]}
    with pytest.warns(lcp.UnboundedWarning, match="1 of 10 .* 'new'") as caught:
        boxes = lcp.split_box(**arguments(**strata))
    assert [warning.filename for warning in caught] == [__file__]
    assert np.isfinite(boxes.upper[:9]).all()
    assert (boxes.lower[9].tolist(), boxes.upper[9].tolist()) == ([-np.inf] * 3, [np.inf] * 3)


def spoiled(name, value):
    values = arguments()[name].copy()
    values[4, 2] = value
    return {name: values}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (spoiled("y_cal", np.nan), "y_cal has a missing value .* at row 4, column 2"),
        (spoiled("pred_test", np.inf), "pred_test has the value inf at row 4, column 2"),
        (spoiled("spread_cal", 0), "spread_cal has the value 0.0 at row 4, column 2.* positive"),
        (spoiled("spread_test", 1e308), "spread_test .* at row 4, column 2.* product with scale"),
        (spoiled("y_cal", 1e308) | {"scale": [1, 1, 1e-9]}, "y_cal .* row 4, column 2.* overflows"),
        ({"pred_cal": np.zeros((50, 2))}, r"pred_cal has shape \(50, 2\).* y_cal has 3"),
        ({"pred_cal": np.zeros(50)}, r"pred_cal has shape \(50, 1\).* y_cal has 3"),
        ({"pred_test": np.zeros((9, 3))}, "pred_test has 9 rows and X_test has 10"),
        (
            {"spread_cal": np.ones(3), "spread_test": np.ones(10)},
            "spread_cal has 3 rows and X_cal has 50",
        ),
        ({"spread_test": np.ones(10)}, r"\(50, 3\) and spread_test has shape \(10, 1\), but both"),
        ({"spread_test": None}, "spread_cal was given without spread_test"),
        ({"weights_test": np.ones(10)}, "weights_test was given without weights_cal"),
        ({"y_cal": np.zeros((50, 0))}, "y_cal has no columns"),
        ({"scale": 2}, r"scale has shape \(\), but needs one number for each of the 3 targets"),
        ({"scale": [1, 2]}, r"scale has shape \(2,\)"),
        ({"scale": [1, 0, 2]}, "scale has the value 0.0 for target 1"),
        ({"scale": {"a": 1, "b": 2, "c": None}}, "scale has the value nan for target 'c'"),
        ({"coverage": [0.5, 0.9]}, "coverage is a sequence"),
        ({"coverage": 90}, "for 90% pass 0.9"),
        ({"alpha": 0.1}, "takes coverage="),
        (
            {
                "y_cal": pd.DataFrame(np.zeros((50, 3)), columns=NAMES),
                "pred_test": pd.DataFrame(np.zeros((10, 3)), columns=["food", "rent", "fun"]),
            },
            "pred_test is missing the column 'fuel'.* matched by name with those of y_cal",
        ),
    ],
)
def test_bad_input_is_refused_with_its_place_and_cause(changes, message):
    with pytest.raises((ValueError, TypeError), match=message):
        lcp.split_box(**arguments(**changes))


@pytest.mark.parametrize("weights", [{}, {"weights_cal": np.ones(9), "weights_test": np.ones(9)}])
def test_intervals_send_several_targets_to_split_box(weights):
    function, y = lcp.shift_interval if weights else lcp.split_interval, np.zeros((9, 2))
    with pytest.raises(ValueError, match=r"y_cal has shape \(9, 2\).* split_box"):
        function(range(9), y, y, range(9), y, localizer=lcp.Uniform(), **weights)


BOXES = lcp.Boxes(np.zeros((4, 2)), np.tile([1, np.inf], (4, 1)))
TARGETS = [[0, 0], [1, 1e300], [1.5, 0], [0.5, -1]]


def test_a_box_covers_when_every_target_is_inside():
    assert lcp.metrics.coverage(TARGETS, BOXES) == 0.5
    assert lcp.metrics.coverage_by(TARGETS, BOXES, list("aaab")) == {"a": 2 / 3, "b": 0}


@pytest.mark.parametrize(
    ("y", "boxes", "message"),
    [
        ([0, 0, 0, 0], BOXES, r"y has shape \(4, 1\), but needs one column for each target"),
        (TARGETS[:3], BOXES, "y has 3 rows and boxes has 4"),
        ([*TARGETS[:3], [0, None]], BOXES, "y has a missing value .* at row 3, column 1"),
        ([[0]], lcp.Boxes([[1]], [[0]]), "boxes.lower has the value 1.0 at row 0, column 0"),
        ([[0]], lcp.Boxes([[0]], [[np.nan]]), "boxes.upper has a missing value"),
        ([], lcp.Boxes(np.zeros((0, 2)), np.zeros((0, 2))), "at least one row"),
    ],
)
def test_the_metrics_refuse_targets_or_boxes_that_do_not_fit(y, boxes, message):
    with pytest.raises(ValueError, match=message):
        lcp.metrics.coverage(y, boxes)


def test_a_measure_of_one_target_says_how_to_take_one_from_a_box():
    with pytest.raises(TypeError, match=r"boxes.lower\[:, j\]"):
        lcp.metrics.mean_width(BOXES)
