"""One-sided bounds from `predict_interval(side=...)`."""

import numpy as np
import pytest

import localcp as lcp
from cases import quiet
from toy_models import FirstColumn, Jittery, few_trees, lattice_rows, noisy_rows

X_NEW, Y_NEW = noisy_rows(2000, seed=1)
SIDES = pytest.mark.parametrize("side", ["lower", "upper"])


@few_trees
def fitted(X, y, model=None, groups=None, **options):
    regressor = lcp.LocalizedRegressor(model or FirstColumn(), random_state=0, **options)
    return regressor.fit(X, y, groups=groups)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"cv": 3},
        {"prefit": True},
        {"shuffle": False},
        {"strata": lambda X: X[:, 2] > 1},
        {"groups": np.arange(2000) // 3},
        {"localizer": lcp.KNN(100, columns=[1])},
        {"localizer": lcp.Uniform(), "cv": 4},
    ],
    ids=lambda options: ", ".join(options),
)
def test_each_side_has_the_coverage_and_leaves_the_other_open(options):
    regressor = fitted(*noisy_rows(2000), **options)
    upper, lower = (
        regressor.predict_interval(X_NEW, coverage=[0.9, 0.4], side=side)
        for side in ("upper", "lower")
    )
    assert (upper.lower == -np.inf).all()
    assert (lower.upper == np.inf).all()
    for covered in (Y_NEW[:, None] <= upper.upper, Y_NEW[:, None] >= lower.lower):
        np.testing.assert_allclose(covered.mean(axis=0), [0.9, 0.4], atol=0.05)
        assert (covered[:, 0] >= covered[:, 1]).all()


@quiet
@SIDES
@pytest.mark.parametrize("localizer", ["auto", lcp.KNN(12)])
def test_the_audit_holds_with_ties(localizer, side):
    regressor = fitted(*lattice_rows(400), Jittery(), localizer=localizer, coverage=0.7)
    (X, y), hits = lattice_rows(50, seed=1), 0
    for row in range(50):
        regressor.calibrate(np.delete(X, row, axis=0), np.delete(y, row))
        hits += lcp.metrics.coverage(y[[row]], regressor.predict_interval(X[[row]], side=side))
    assert 35 <= hits < 46


def test_an_explicit_localizer_calibrates_the_signed_residual():
    (X, y), localizer = noisy_rows(300), lcp.KNN(60, columns=[1])
    regressor = fitted(X, y, localizer=localizer, prefit=True)
    data = X, y, X[:, 0], X_NEW, X_NEW[:, 0]
    tails = lcp.split_interval(*data, localizer=localizer, score="signed", coverage=0.8)
    np.testing.assert_array_equal(
        regressor.predict_interval(X_NEW, side="lower").lower, tails.lower
    )
    np.testing.assert_array_equal(
        regressor.predict_interval(X_NEW, side="upper").upper, tails.upper
    )


def test_the_open_side_ends_with_the_range_and_only_the_other_warns():
    regressor = fitted(*noisy_rows(40), y_range=(-20, 30))
    assert regressor.predict_interval(X_NEW[:1], side="upper").lower == -20
    assert regressor.predict_interval(X_NEW[:1], side="lower").upper == 30
    with pytest.warns(lcp.UnboundedWarning, match="1 of 1"):
        assert regressor.predict_interval(X_NEW[:1], side="upper", coverage=0.99).upper == 30
    with pytest.raises(ValueError, match="side is 'left', but must be one of 'both'"):
        regressor.predict_interval(X_NEW, side="left")


@SIDES
def test_beyond_the_tuning_rows_a_bound_is_no_tighter_than_the_plain_one(side):
    far = X_NEW + np.array([3, 0, 0])
    auto, plain = (
        np.asarray(fitted(*noisy_rows(1500), localizer=localizer).predict_interval(far, side=side))
        for localizer in ("auto", lcp.Uniform())
    )
    assert ((auto[:, 0] <= plain[:, 0]) & (auto[:, 1] >= plain[:, 1])).all()
