"""A message that cuts a list or a value short says so."""

import numpy as np
import pandas as pd
import pytest

import localcp as lcp


def sets(y_cal, width, **options):
    proba = np.full((len(y_cal), width), 1 / width)
    X = np.zeros(len(y_cal))
    return lcp.split_set(X, y_cal, proba, X, proba, localizer=lcp.Uniform(), **options)


def missing_column(count):
    frame = pd.DataFrame(np.zeros((1, count)), columns=[f"c{j}" for j in range(count)])
    return lcp.calibrate(frame, [0], localizer=lcp.KNN(1, columns=["absent"]))


@pytest.mark.parametrize(
    "fail",
    [
        lambda count: sets([-1], count, classes=range(count)),
        lambda count: sets([0], 2, classes=range(count)),
        lambda count: sets(range(count), 2),
        missing_column,
    ],
)
def test_a_long_list_says_how_much_is_left_out(fail):
    with pytest.raises(ValueError, match=r"29'?, \.\.\. and 1,970 more\]"):
        fail(2000)
    with pytest.raises(ValueError, match=r"29'?\]"):
        fail(30)


def test_a_long_value_ends_in_dots():
    intervals = lcp.split_interval(range(9), range(9), [0] * 9, [0], [0], localizer=lcp.Uniform())
    with pytest.raises(IndexError, match=r"rows is \[0\.5, .{40,60}\.\.\., but"):
        intervals[[0.5] * 100]
