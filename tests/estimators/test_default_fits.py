"""One fit of each estimator with every default. The tests of the wheels run it on each platform."""

import numpy as np
import pytest

import localcp as lcp
from toy_models import noisy_labels, noisy_rows


def test_the_regressor_covers_and_widens_where_the_noise_is():
    regressor = lcp.LocalizedRegressor(random_state=0).fit(*noisy_rows(800))
    X, y = noisy_rows(1000, seed=1)
    intervals = regressor.predict_interval(X)
    assert lcp.metrics.coverage(y, intervals) == pytest.approx(0.9, abs=0.06)
    widths = intervals.upper - intervals.lower
    assert np.median(widths[X[:, 1] > 1.5]) > 2 * np.median(widths[X[:, 1] <= 1.5])


def test_the_classifier_covers_with_fewer_than_all_labels():
    classifier = lcp.LocalizedClassifier(random_state=0).fit(*noisy_labels(800))
    X, labels = noisy_labels(1000, seed=1)
    sets = classifier.predict_set(X)
    covered = sets[np.arange(len(X)), np.searchsorted(classifier.classes_, labels)]
    assert covered.mean() == pytest.approx(0.9, abs=0.06)
    assert sets.sum(axis=1).mean() < 2.2
