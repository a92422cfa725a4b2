"""Seeded combinations of the estimators' options: each works as a whole, or says why it cannot."""

import copy
import pickle

import numpy as np
import pytest

import localcp as lcp
from cases import quiet, seeds
from toy_models import FirstColumn, NearestPlace, few_trees, lattice_rows, noisy_rows, second_column

pytestmark = quiet
COVERAGE = 0.7


def ratio(X):
    return 1 + 3.0 * (X[:, 1] > 0.15)


def halves(X):
    return X[:, 0] > 0.15


def drawn(seed):
    """Returns an estimator, and rows for it: some with ties everywhere, some with none."""
    rng = np.random.default_rng(seed)

    def one_of(*values):
        return values[rng.integers(len(values))]

    X, y = lattice_rows(460, seed) if rng.random() < 0.5 else noisy_rows(460, seed)
    options = {
        "coverage": COVERAGE,
        "random_state": seed,
        "shift_weights": one_of(None, ratio, ratio),
        "strata": one_of(None, halves),
        "localizer": one_of("auto", "auto", lcp.KNN(15), lcp.Gaussian(0.3), lcp.Uniform()),
    }
    if options["localizer"] != "auto":
        options["localize_on"] = one_of("features", "prediction", second_column)
    options |= one_of({}, {}, {"prefit": True}, {"cv": 3}, {"shuffle": False})
    groups = one_of(None, None, np.arange(400) // 3)
    if seed % 3:
        model = FirstColumn().fit(X, y)
        estimator = lcp.LocalizedRegressor(model, y_range=one_of(None, (-50, 50)), **options)
    else:
        y = np.digitize(y, np.quantile(y, [0.3, 0.7]))
        model = NearestPlace().fit(X, y)
        estimator = lcp.LocalizedClassifier(model, per_class=one_of(False, True), **options)
    with few_trees:
        return estimator.fit(X[:400], y[:400], groups=groups), X[400:], y[400:]


def covers(estimator, X, y):
    """For each kind of answer, whether it covers each row."""
    if isinstance(estimator, lcp.LocalizedClassifier):
        return [estimator.predict_set(X)[np.arange(len(y)), y]]
    each = [estimator.predict_interval(X, side=side) for side in ("both", "lower", "upper")]
    below = y <= estimator.predict_distribution(X).quantile(COVERAGE)
    return [*((one.lower <= y) & (y <= one.upper) & ~one.empty for one in each), below]


@pytest.mark.parametrize("seed", seeds(30))
def test_a_combination_passes_the_audit_and_survives_a_pickle(seed):
    estimator, X, y = drawn(seed)
    twin = pickle.loads(pickle.dumps(estimator))
    np.testing.assert_array_equal(covers(twin, X, y), covers(estimator, X, y))
    if estimator.cv is not None:
        with pytest.raises(ValueError, match="cannot follow a fit with cv"):
            estimator.calibrate(X, y)
        assert np.mean(covers(estimator, X, y)) > 2 * COVERAGE - 1
        return
    X, y = X[:30], y[:30]
    found = []
    for row in range(30):
        rest = np.arange(30) != row
        found.append(covers(copy.copy(estimator).calibrate(X[rest], y[rest]), X[[row]], y[[row]]))
    found = np.array(found)[..., 0]
    weights = np.ones(30) if estimator.shift_weights is None else ratio(X)
    strata = np.zeros(30) if estimator.strata is None else halves(X)
    for stratum in np.unique(strata):
        own = strata == stratum
        assert (np.average(found[own], axis=0, weights=weights[own]) >= COVERAGE - 1e-12).all()
