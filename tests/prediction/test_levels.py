"""One level of intervals that were asked for at several."""

import numpy as np
import pytest

import localcp as lcp

LEVELS = [0.9, 0.2, 0.5]


def intervals_at(coverage):
    """Quantile intervals that are far too wide for most rows, so that some come out empty."""
    rng = np.random.default_rng(0)
    x, y = rng.random(300), rng.normal(size=300)
    half = np.r_[np.full(200, 3.0), rng.uniform(0, 4, 100)]
    pred = np.c_[-half, half]
    options = {"localizer": lcp.KNN(80), "score": "quantile", "coverage": coverage}
    return lcp.split_interval(x[:200], y[:200], pred[:200], x[200:], pred[200:], **options)


@pytest.mark.parametrize("index", [0, 1, np.int64(2), -1, -3])
def test_a_level_equals_that_level_asked_alone(index):
    found, alone = intervals_at(LEVELS).level(index), intervals_at(LEVELS[index])
    np.testing.assert_array_equal(found, alone)
    np.testing.assert_array_equal(found.empty, alone.empty)
    assert 0 < found.empty.mean() < 1
    # An empty interval is shown as a point, but does not cover it.
    assert lcp.metrics.coverage(found.lower, found) == np.mean(~alone.empty)


@pytest.mark.parametrize(
    ("coverage", "index", "error", "message"),
    [
        (LEVELS, 3, IndexError, "numbered 0 to 2"),
        (LEVELS, -4, IndexError, "index is -4"),
        (LEVELS, 0.9, TypeError, "the position of a level"),
        (LEVELS, True, TypeError, "must be an integer"),
        (0.9, 0, ValueError, "one level already"),
    ],
)
def test_a_bad_index_is_refused(coverage, index, error, message):
    with pytest.raises(error, match=message):
        intervals_at(coverage).level(index)
