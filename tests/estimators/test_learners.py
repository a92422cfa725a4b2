"""The core's forests, ridge regressions and prediction pass, against plain references."""

import itertools

import numpy as np
import pytest
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import LinearRegression, Ridge

import localcp as lcp
from localcp import _core
from localcp._auto import forest, ranks, ridge
from localcp._auto.holdout import Holdout
from localcp._rounding import on_coarse_grid, on_fine_grid
from localcp._runtime.run import Run
from toy_models import few_trees, noisy_rows, plan_of


def leaves_by_hand(trees, inputs):
    """Shape (m, trees): each row's leaf, by recursion over the stored preorder."""
    features, cuts, numbers = iter(trees.features), iter(trees.cuts), itertools.count()

    def descend(feature):
        if feature == forest.LEAF:
            return np.full(len(inputs), next(numbers))
        is_lower = inputs[:, feature].astype("f4") <= next(cuts)
        return np.where(is_lower, descend(next(features)), descend(next(features)))

    return np.column_stack([descend(root) for root in features])


@pytest.mark.parametrize("rows", [1, 7, 1100])
def test_a_forest_is_read_as_it_is_stored(rows):
    (X, y), new = noisy_rows(150), noisy_rows(rows, 1)[0]
    trees = forest.grow(X, np.array([y, y**2]), 5, forest.TreeShape(2, 0.5), seed=3).forest
    means = trees.means.astype(float)[leaves_by_hand(trees, new)]
    np.testing.assert_allclose(trees.predict(new), means.mean(axis=1).T, rtol=1e-14)
    votes = means[..., 0] - new[:, -1:]
    beyond = votes - 0.3 * votes.mean(axis=1, keepdims=True)
    reach = [np.sqrt((side(beyond, 0) ** 2).mean(axis=1)) for side in (np.minimum, np.maximum)]
    expected = [votes.mean(axis=1), votes.std(axis=1), *reach]
    np.testing.assert_allclose(trees.votes(new, None, 0.3), expected, atol=1e-13)


def test_a_leaf_holds_the_mean_of_enough_rows_of_its_bag_and_the_others_are_held_out():
    X, y = noisy_rows(200)
    X[:, 2] = X[:, 2].round()
    trees, in_bag, importances = forest.grow(X, y[None], 30, forest.TreeShape(4, 0.5), seed=0)
    leaves = leaves_by_hand(trees, X)
    sizes = np.bincount(leaves[in_bag])
    assert sizes.min() == 4
    assert (in_bag.sum(axis=0) == 110).all()
    sums = np.bincount(leaves[in_bag], y[np.nonzero(in_bag)[0]])
    np.testing.assert_allclose(trees.means[:, 0], sums / sizes, rtol=1e-6)
    unseen = np.ma.array(trees.means[leaves, 0], mask=in_bag, dtype=float).mean(axis=1)
    np.testing.assert_allclose(trees.predict(X, in_bag)[0], unseen, rtol=1e-12)
    assert importances.argmax() == 0


def test_the_trees_predict_as_well_as_scikit_learns():
    (X, _), (new, _) = noisy_rows(800), noisy_rows(2000, 1)
    y, truth = (np.sin(3 * rows[:, 0]) * rows[:, 1] for rows in (X, new))
    ours = forest.grow(X, y[None], 60, forest.TreeShape(1, 0.67), seed=0).forest.predict(new)[0]
    theirs = ExtraTreesRegressor(
        60, max_features=2, bootstrap=True, max_samples=0.8, random_state=0
    )
    assert (ours - truth).std() < 1.1 * (theirs.fit(X, y).predict(new) - truth).std()


@pytest.mark.parametrize("is_timed", [False, True])
@pytest.mark.parametrize("width", [3, 120])
def test_ridge_regression_is_scikit_learns(width, is_timed):
    rng = np.random.default_rng(0)
    left, right = rng.normal(size=(700, 2)), rng.normal(3, 1, (700, width))
    y, design = left[:, 0] + right[:, 1] + rng.normal(size=700), np.hstack([left, 5 * right])
    holdout, weights = Holdout([0, 300, 410, 700], is_timed), rng.uniform(0.2, 2, 700)

    def reference(rows, share):
        centred = design[rows] - np.average(design[rows], axis=0, weights=weights[rows])
        penalty = share * (weights[rows] @ centred**2).sum()
        return Ridge(penalty).fit(design[rows], y[rows], weights[rows])

    parts = [(left, 1.0), (right, 5.0)]
    coefficients, held_out = _core.fit_ridge(
        parts, y, weights, holdout, 1, [10.0, 1e-4], Run("").quiet
    )
    whole = reference(np.arange(700), 1e-4)
    expected = np.r_[whole.coef_[:2], 5 * whole.coef_[2:], whole.intercept_]
    np.testing.assert_allclose(coefficients, expected, atol=1e-8)
    for seen, held in holdout.splits():
        expected = reference(seen, 1e-4).predict(design[held])
        np.testing.assert_allclose(held_out[held], expected, atol=1e-8)


@few_trees
def test_the_prediction_pass_follows_its_definition():
    (X, y), new = noisy_rows(1500), noisy_rows(1100, 1)[0].clip(0.1, 1.9)
    y += np.sin(3 * X[:, 2]) * X[:, 0] + 2 * ((X[:, 0] > 1) ^ (X[:, 1] > 0.7))
    regressor = lcp.LocalizedRegressor(LinearRegression(), random_state=0).fit(X, y)
    plan, outputs = plan_of(regressor), regressor.predict(new)
    model, placement, correction = plan.model, plan.placement, plan.model.correction
    assert correction.kernels
    assert model.forest_weight > 0

    fine = on_fine_grid(outputs, model.fine_step)
    coarse = on_coarse_grid(fine, model.coarse_step)
    given, scaled = (coarse - model.origin) / model.unit, plan.view.features(new, 1100).standardized
    corrected = (1 - correction.share) * given + correction.intercept + scaled @ correction.slopes
    for kernel in correction.kernels:
        corrected += ridge._kernel_values(kernel, correction.landmarks, scaled) @ kernel.weights
    features = [ranks.ranks(column.knots, new[:, j]) for j, column in enumerate(plan.view.columns)]
    inputs = np.column_stack([*features, corrected])
    gap, scatter, *reach = model.target_forest.votes(inputs, None, model.forest_weight)
    moved = corrected + model.forest_weight * gap
    moments = model.error_forest.predict(np.column_stack([inputs, moved, abs(gap), scatter]))
    steady = coarse + (moved - given) * model.unit

    def spread(mix, tail):
        absolute, one_sided, votes = model.typical[tail]
        by_errors = (moments[0] / absolute + np.sqrt(moments[1 + tail]) / one_sided) / 2
        return mix[0] + mix[1] * by_errors + mix[2] * reach[tail] / votes

    found = plan.predict(new, outputs, Run(""))
    assert not found.doubt.any()
    np.testing.assert_allclose(found.centre, steady + model.own_share * (fine - coarse), atol=1e-9)
    spreads = [factor * spread(mix, j % 2) for j, (factor, mix) in enumerate(placement.spreads)]
    np.testing.assert_allclose(np.vstack([found.tail_spreads, found.joint_spreads]), spreads)
    difficulty = spread((0, 0.5, 0.5), 0) + spread((0, 0.5, 0.5), 1)
    by_centre = ranks.ranks(placement.centres, steady)
    within = [ranks.ranks(knots, difficulty) for knots in placement.bands]
    expected = {
        "difficulty": ranks.ranks(placement.difficulties, difficulty),
        "prediction": by_centre,
        "relative difficulty": np.choose(np.minimum(5 * by_centre, 4).astype(int), within),
        "feature": features[placement.feature],
    }
    np.testing.assert_equal(found.space, expected)
