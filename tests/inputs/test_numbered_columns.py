"""Columns called 0, 1, .. are matched by name wherever the other side has the same names."""

import numpy as np
import pandas as pd
import pytest

import localcp as lcp

RNG = np.random.default_rng(0)
X, ORDER = RNG.random(60), [2, 0, 1]
PROBA = RNG.dirichlet([1, 2, 4], 60)
TARGETS = PROBA * [1, 10, 100] + RNG.normal(size=(60, 3))
LABELS = (PROBA.cumsum(axis=1) < RNG.random((60, 1))).sum(axis=1)
OPTIONS = {"localizer": lcp.Uniform(), "coverage": 0.7}


def frames(values, shuffled, names=(0, 1, 2)):
    """Returns the values as a frame for calibration and one for testing, one or both shuffled."""
    frame = pd.DataFrame(values, columns=list(names))
    return [
        frame.iloc[:, ORDER] if shuffled in (side, "both") else frame for side in ("cal", "test")
    ]


@pytest.mark.parametrize("names", [(0, 1, 2), "012"])
@pytest.mark.parametrize("shuffled", ["cal", "test", "both"])
def test_boxes_follow_the_targets(shuffled, names):
    pred = PROBA * [1, 10, 100]
    known, new = frames(pred, shuffled, names)
    expected = lcp.split_box(X, TARGETS, pred, X, pred, scale=[1, 2, 3], **OPTIONS)
    y, scale = pd.DataFrame(TARGETS), pd.Series([1, 2, 3])[ORDER]
    boxes = lcp.split_box(X, y, known, X, new, scale=scale, **OPTIONS)
    np.testing.assert_array_equal(boxes.upper, expected.upper)
    assert lcp.metrics.coverage(y[ORDER], boxes) == lcp.metrics.coverage(TARGETS, expected)


def test_an_array_of_targets_goes_with_the_first_frame_as_it_stands():
    known, new = frames(PROBA, "test")
    expected = lcp.split_box(X, TARGETS, PROBA, X, PROBA, **OPTIONS)
    boxes = lcp.split_box(X, TARGETS, known, X, new, **OPTIONS)
    np.testing.assert_array_equal(boxes.upper, expected.upper)


@pytest.mark.parametrize("shuffled", ["cal", "test", "both"])
def test_multilabel_sets_follow_the_labels(shuffled):
    y, options = np.eye(3)[LABELS], {"localizer": lcp.Uniform(), "random_state": 0}
    known, new = frames(PROBA, shuffled)
    np.testing.assert_array_equal(
        lcp.split_multilabel(X, pd.DataFrame(y), known, X, new, **options),
        lcp.split_multilabel(X, y, PROBA, X, PROBA, **options),
    )


@pytest.mark.parametrize("classes", [[0, 1, 2], [1, 2, 0]])
@pytest.mark.parametrize("shuffled", ["cal", "test", "both", "neither"])
def test_sets_follow_the_classes(shuffled, classes):
    known, new = frames(PROBA, shuffled)
    np.testing.assert_array_equal(
        lcp.split_set(X, LABELS, known, X, new, classes=classes, **OPTIONS),
        lcp.split_set(X, LABELS, PROBA, X, PROBA, **OPTIONS)[:, classes],
    )


def test_they_do_not_name_classes_that_are_text():
    classes, frame = np.array(["2", "0", "1"]), pd.DataFrame(PROBA)
    np.testing.assert_array_equal(
        lcp.split_set(X, classes[LABELS], frame, X, frame, classes=classes, **OPTIONS),
        lcp.split_set(X, LABELS, PROBA, X, PROBA, **OPTIONS),
    )
