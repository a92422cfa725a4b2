"""Strata, classes, ranges, randomized scores and distributions, through the estimators."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression, LogisticRegression

import localcp as lcp
from cases import quiet
from toy_models import (
    FirstColumn,
    Jittery,
    NearestPlace,
    few_trees,
    lattice_rows,
    noisy_labels,
    noisy_rows,
)

X_NEW, Y_NEW = noisy_rows(3000, seed=1)


def regressor_of(X, y, model=None, **options):
    with few_trees:
        return lcp.LocalizedRegressor(model or FirstColumn(), random_state=0, **options).fit(X, y)


def turns(estimator, X, y):
    for row in range(len(y)):
        yield estimator.calibrate(np.delete(X, row, axis=0), np.delete(y, row)), X[[row]], y[[row]]


@quiet
@pytest.mark.parametrize("localizer", ["auto", lcp.KNN(12)])
def test_the_audit_holds_in_each_stratum(localizer):
    def kind(X):
        return np.where(X[:, 1] > 0.25, "rare", "common")

    options = {"localizer": localizer, "coverage": 0.6}
    regressor = regressor_of(*lattice_rows(500), Jittery(), strata=kind, **options)
    X, y = lattice_rows(90, seed=1)
    hits = [
        lcp.metrics.coverage(y, fit.predict_interval(X)) for fit, X, y in turns(regressor, X, y)
    ]
    for label in ("rare", "common"):
        assert 0.6 <= np.mean(np.array(hits)[kind(X) == label]) < 0.95


def test_auto_sizes_its_design_for_each_stratum_and_names_one_that_is_unseen():
    X, y = noisy_rows(3000)
    frame = pd.DataFrame(X).assign(site=np.where(np.arange(3000) < 90, "small", "large"))
    regressor = regressor_of(frame, y + 5 * (frame["site"] == "small"), strata="site")
    for site, shift in (("large", 0), ("small", 5)):
        found = regressor.predict_interval(pd.DataFrame(X_NEW).assign(site=site))
        assert np.isfinite(np.asarray(found)).all()
        assert lcp.metrics.coverage(Y_NEW + shift, found) > 0.8
    with pytest.warns(lcp.UnboundedWarning, match="the stratum 'new' \\(not seen"):
        found = regressor.predict_interval(pd.DataFrame(X_NEW[:1]).assign(site="new"))
    assert np.asarray(found).tolist() == [[-np.inf, np.inf]]


@quiet
@pytest.mark.parametrize("strata", [None, lambda X: X[:, 2] > 1])
@pytest.mark.parametrize("localizer", ["auto", lcp.KNN(15)])
@few_trees
def test_the_audit_holds_for_each_class(localizer, strata):
    options = {"localizer": localizer, "coverage": 0.7, "per_class": True, "strata": strata}
    classifier = lcp.LocalizedClassifier(NearestPlace(), random_state=0, **options).fit(
        *noisy_labels(400)
    )
    X, y = noisy_labels(110, seed=1)
    hits = np.array(
        [fit.predict_set(X)[0, fit.classes_ == y][0] for fit, X, y in turns(classifier, X, y)]
    )
    kinds = np.char.add(y, "" if strata is None else strata(X).astype(str))
    assert all(0.7 <= hits[kinds == kind].mean() < 0.95 for kind in np.unique(kinds))


@pytest.mark.parametrize("options", [{}, {"cv": 3}, {"localizer": lcp.KNN(60), "per_class": True}])
@few_trees
def test_randomized_sets_take_one_draw_for_each_row(options):
    classifier = lcp.LocalizedClassifier(
        LogisticRegression(), conformity_score=lcp.APS(), random_state=0, **options
    )
    classifier.fit(*noisy_labels(1500))
    (X, y), rng = noisy_labels(3000, 1), np.random.default_rng(7)
    whole = classifier.predict_set(X, coverage=[0.9, 0.5], random_state=7)
    parts = [
        classifier.predict_set(rows, coverage=[0.9, 0.5], random_state=rng)
        for rows in np.split(X, [1, 50])
    ]
    np.testing.assert_array_equal(np.concatenate(parts), whole)
    assert (whole[..., 0] >= whole[..., 1]).all()
    covered = whole[np.arange(3000), np.searchsorted(classifier.classes_, y)].mean(axis=0)
    np.testing.assert_allclose(covered, [0.9, 0.5], atol=0.05)
    assert (classifier.predict_set(X) != classifier.predict_set(X)).any()


@pytest.mark.parametrize("options", [{}, {"localizer": lcp.KNN(50)}, {"cv": 3}])
def test_a_range_intersects_intervals_and_distributions(options):
    X, y = noisy_rows(900)
    # No target lies on the bound itself, where it would gather a mass.
    y, new = np.clip(y, 0.001, None), np.vstack([X_NEW[:300], [[-500, 0, 0]]])
    plain, ranged = (regressor_of(X, y, y_range=limits, **options) for limits in (None, (0, None)))
    free, held = plain.predict_interval(new), ranged.predict_interval(new)
    assert (free.lower < 0).any()
    np.testing.assert_array_equal(held.empty, free.upper < 0)
    np.testing.assert_array_equal(held, np.maximum(free, 0))
    free, held = plain.predict_distribution(new), ranged.predict_distribution(new)
    np.testing.assert_array_equal(
        held.quantile([0.05, 0.6]), np.maximum(free.quantile([0.05, 0.6]), 0)
    )
    np.testing.assert_array_equal(held.cdf([[-0.01, 0, 1]]), free.cdf([[-np.inf, 0, 1]]))
    targets = np.clip(np.r_[Y_NEW[:300], 0], 0, None)
    assert lcp.metrics.crps(targets, held) < lcp.metrics.crps(targets, free)


def test_an_infinite_threshold_still_warns_within_a_range_and_a_target_outside_is_refused():
    X, y = noisy_rows(12)
    regressor = regressor_of(X, y, y_range=(-9, 9), coverage=0.99)
    with pytest.warns(lcp.UnboundedWarning):
        assert np.asarray(regressor.predict_interval(X[:1])).tolist() == [[-9, 9]]
    with pytest.warns(lcp.UnboundedWarning):
        assert regressor.predict_distribution(X[:1]).quantile(0.99) == 9
    for attempt in (regressor.fit, regressor.calibrate, regressor.stream().update):
        with pytest.raises(ValueError, match=r"y has the value 10.0 at row 0, but y_range"):
            attempt(X, np.r_[10, y[1:]])
    for y_range in ((1, 0), (0, np.nan), (0,), "ab", 3):
        with pytest.raises((ValueError, TypeError), match="y_range"):
            regressor_of(X, y, y_range=y_range)


@quiet
@pytest.mark.parametrize("cv", [None, 3])
def test_levels_are_nested_by_widening_the_higher_alone(cv):
    regressor, levels = regressor_of(*noisy_rows(900), cv=cv), [0.97, 0.3, 0.9, 0.94, 0.91]
    together = np.asarray(regressor.predict_interval(X_NEW, coverage=levels))[
        ..., np.argsort(levels)
    ]
    alone = np.stack(
        [regressor.predict_interval(X_NEW, coverage=c) for c in sorted(levels)], axis=-1
    )
    np.testing.assert_array_equal(together[:, 0], np.minimum.accumulate(alone[:, 0], axis=1))
    np.testing.assert_array_equal(together[:, 1], np.maximum.accumulate(alone[:, 1], axis=1))
    assert (together != alone).any()


@quiet
@pytest.mark.parametrize("localizer", ["auto", lcp.Gaussian(0.5)])
def test_the_audit_holds_for_quantiles(localizer):
    regressor, levels = (
        regressor_of(*lattice_rows(400), Jittery(), localizer=localizer),
        [0.2, 0.5, 0.9],
    )
    X, y = lattice_rows(170, seed=1)
    below = [
        y <= fit.predict_distribution(X).quantile(levels)[0] for fit, X, y in turns(regressor, X, y)
    ]
    assert (np.mean(below, axis=0) >= levels).all()
    assert (np.mean(below, axis=0) < np.add(levels, 0.25)).all()


def test_distributions_follow_the_noise_and_never_cross():
    auto, plain = (
        regressor_of(*noisy_rows(2000), localizer=localizer).predict_distribution(X_NEW)
        for localizer in ("auto", lcp.Uniform())
    )
    assert (np.diff(auto.quantile(np.arange(1, 99) / 100), axis=1) >= 0).all()
    assert lcp.metrics.crps(Y_NEW, auto) < 0.93 * lcp.metrics.crps(Y_NEW, plain)
    values = auto.cdf(Y_NEW, smooth=True, random_state=0)
    assert np.abs(np.sort(values) - np.linspace(0, 1, 3000)).max() < 0.06


def test_the_centre_follows_a_smooth_trend_that_the_model_misses():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(3000, 4))
    y = X[:, 0] * X[:, 1] + 0.1 * rng.normal(size=3000)
    regressor = regressor_of(X[:1500], y[:1500], LinearRegression())
    found = regressor.predict_interval(X[1500:])
    assert "ridge" in regressor.localizer_
    assert lcp.metrics.mean_width(found) < 0.7
    assert lcp.metrics.coverage(y[1500:], found) > 0.86
