"""The core's forests, ridge regressions and prediction pass, against plain references."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.gaussian_process.kernels import Matern
from sklearn.linear_model import LinearRegression, Ridge

import localcp as lcp
from localcp import _core
from localcp._auto import forest
from localcp._auto.error_model import ridge
from localcp._auto.error_model.centre import Votes
from localcp._auto.holdout import Holdout
from localcp._prediction.transform import Transform
from localcp._runtime.run import Run
from toy_models import few_trees, noisy_rows, plan_of

QUIET = Run("").quiet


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
    expected = [means[..., 0].mean(axis=1), means[..., 0].std(axis=1)]
    np.testing.assert_allclose(trees.moments(new), expected, atol=1e-7)


@pytest.mark.parametrize(
    ("features", "cuts", "leaves"),
    [([2, 255, 255], 1, 2), ([255, 0, 255], 1, 2), ([0, 255, 255], 0, 2), ([0, 255, 255], 1, 1)],
)
def test_a_damaged_forest_is_refused(features, cuts, leaves):
    def trees(features, cuts, leaves):
        arrays = np.uint8(features), np.ones(cuts, "f4"), np.ones((leaves, 1), "f4")
        return forest.Forest(*arrays, input_count=2)

    assert trees([1, 255, 255, 255], 1, 3).predict(np.ones((1, 2))) == 1
    with pytest.raises(ValueError, match="the forest is damaged"):
        trees(features, cuts, leaves).predict(np.ones((1, 2)))


def test_a_leaf_holds_the_mean_of_enough_rows_of_its_bag_and_the_others_are_held_out():
    X, y = noisy_rows(200)
    X[:, 2] = X[:, 2].round()
    trees, in_bag = forest.grow(X, y[None], 30, forest.TreeShape(4, 0.5), seed=0)
    leaves = leaves_by_hand(trees, X)
    sizes = np.bincount(leaves[in_bag])
    assert sizes.min() == 4
    assert (in_bag.sum(axis=0) == 140).all()
    sums = np.bincount(leaves[in_bag], y[np.nonzero(in_bag)[0]])
    np.testing.assert_allclose(trees.means[:, 0], sums / sizes, rtol=1e-6)
    unseen = np.ma.array(trees.means[leaves, 0], mask=in_bag, dtype=float).mean(axis=1)
    np.testing.assert_allclose(trees.predict(X, in_bag)[0], unseen, rtol=1e-12)


def test_guided_trees_cut_mostly_on_the_input_that_tells_about_any_fitted_quantity():
    X = np.random.default_rng(0).random((2000, 9))
    quantities = np.array([np.zeros(2000), np.sin(30 * X[:, 6])])
    shape = forest.TreeShape(20, 0.3, fitted=2, is_guided=True)
    trees = forest.grow(X, quantities, 10, shape, seed=0).forest
    assert np.mean(trees.features[trees.features != forest.LEAF] == 6) > 0.6
    unguided = forest.grow(X, quantities, 10, shape._replace(is_guided=False), seed=0).forest
    errors = [(each.predict(X)[1] - quantities[1]).std() for each in (trees, unguided)]
    assert errors[0] < 0.8 * errors[1]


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
    y, design = left[:, 0] + right[:, 1] + rng.normal(size=700), np.hstack([left, right])
    holdout, mixing = Holdout([0, 300, 410, 700], is_timed), rng.normal(size=(width + 2,) * 2)
    roughness = np.eye(width + 2) + mixing @ mixing.T / width
    whitening = np.linalg.inv(np.linalg.cholesky(roughness)).T

    def reference(rows):
        return Ridge(2.0).fit(design[rows] @ whitening, y[rows])

    penalties = np.array([1e7, 2.0])
    coefficients, held_out = ridge._regress([left, right], y, roughness, penalties, holdout)
    whole = reference(np.arange(700))
    expected = np.r_[whitening @ whole.coef_, whole.intercept_]
    np.testing.assert_allclose(coefficients, expected, atol=1e-7)
    for seen, held in holdout.splits():
        expected = reference(seen).predict(design[held] @ whitening)
        np.testing.assert_allclose(held_out[held], expected, atol=1e-7)


def matern(points, landmarks):
    return Matern(np.sqrt(3), nu=1.5)(points, landmarks)


def test_the_marginal_likelihood_and_its_gradient_follow_their_definition():
    X, y = noisy_rows(130)

    def loss(logs):
        misfit = log_determinant = 0
        for block in (slice(70), slice(70, None)):
            points = X[block] * np.exp(logs[:3])
            covariance = matern(points, points) + np.exp(logs[3]) * np.eye(len(points))
            misfit += y[block] @ np.linalg.solve(covariance, y[block])
            log_determinant += np.linalg.slogdet(covariance)[1]
        return (130 * np.log(misfit / 130) + log_determinant) / 2

    logs = np.array([0.3, -1, 1, -2])
    value, gradient = _core.marginal_likelihood(X * np.exp(logs[:3]), y, np.exp(-2), 70, QUIET)
    assert value == pytest.approx(loss(logs), rel=1e-8)
    slopes = [(loss(logs + step) - loss(logs - step)) / 2e-5 for step in 1e-5 * np.eye(4)]
    np.testing.assert_allclose(gradient, slopes, rtol=1e-5)


@pytest.mark.parametrize(("name", "knee"), [("sqrt", 40), ("log", 40), ("log", np.inf)])
@pytest.mark.parametrize("shift", [1e-200, 0.3, 1e200])
def test_a_transform_rises_and_its_inverse_rounds_outward(name, knee, shift):
    transform = Transform(name, shift, knee * shift)
    y = shift * np.r_[-np.inf, -5, 0, np.geomspace(1e-9, 1e9, 999), np.inf]
    values = transform.forward(y)
    assert (np.diff(values) > 0).all()
    assert (np.diff(values[1:-1]) <= np.diff(y[1:-1]) * (1 + 1e-9)).all()
    assert (transform.inverse(values, outward=-1) <= y).all()
    assert (transform.inverse(values, outward=1) >= y).all()
    np.testing.assert_allclose(transform.inverse(values), y, rtol=1e-13)
    assert np.isfinite(transform.forward(np.array([np.finfo(float).max]))).all()


def test_the_log_goes_on_along_its_tangent_beyond_the_knee():
    values = Transform("log", 1.0, 9.0).forward(np.array([4.0, 9, 29]))
    np.testing.assert_allclose(values, [np.log(5), np.log(10), np.log(10) + 2])


@few_trees
def test_the_prediction_pass_gives_what_the_learners_give_one_by_one():
    (X, y), new = noisy_rows(1500), noisy_rows(1100, 1)[0].clip(0.1, 1.9)
    y += np.sin(3 * X[:, 2]) * X[:, 0] + 3 * ((X[:, 0] > 1) ^ (X[:, 1] > 0.7))
    regressor = lcp.LocalizedRegressor(LinearRegression(), random_state=0).fit(X, y)
    plan, outputs = plan_of(regressor), regressor.predict(new)
    plan = replace(plan, model=replace(plan.model, spread_mix=(0.1, 0.6, 0.3)))
    model, fit, features = plan.model, plan.model.ridge, plan.view.features(new, 1100)
    assert min(model.blend.ridge, model.blend.trees) > 0

    by_ridge = matern(features.kernel * fit.scales, fit.landmarks) @ fit.weights
    by_ridge += features.linear @ fit.slopes + fit.intercept
    by_trees, scatter = model.target_forest.moments(np.ascontiguousarray(features.ranks))
    votes = Votes(model.units.of_predictions(outputs), by_ridge, by_trees, scatter)
    centre, summary = model.blend.summary(votes)
    inputs = np.hstack([features.ranks, summary])
    sizes = [np.ones(1100), model.error_forest.predict(inputs)[0], scatter]
    leaves = leaves_by_hand(plan.localizer, inputs)

    found, units = plan.predict(new, outputs, QUIET), model.units
    assert not found.novelty.any()
    # The model's own share follows its prediction on a finer grid.
    most = model.blend.model * units.coarse_step + 1e-7
    np.testing.assert_allclose(found.centre, units.origin + units.unit * centre, atol=most, rtol=0)
    np.testing.assert_allclose(
        found.tail_spreads[0], units.unit * (model.spread_mix @ np.array(sizes))
    )
    assert not np.ptp(leaves - found.space["leaves"], axis=0).any()
