"""Groups, time order, folds that vote, and the parameters of the model's fit."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn import config_context
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, ShuffleSplit, TimeSeriesSplit
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer

import localcp as lcp
from cases import quiet
from localcp._auto import forest
from localcp._auto.holdout import Holdout
from localcp._estimators.fitting import splits
from localcp._prediction.votes import lower_vote, upper_vote
from toy_models import FirstColumn, NearestPlace, few_trees, noisy_labels, noisy_rows

FITS, PAIRS = [], []


class Spy(FirstColumn):
    """The last column numbers the rows."""

    def fit(self, X, y, sample_weight=None, eval_set=None, note=None):
        self.seen_ = X[:, -1].astype(int)
        FITS.append({"rows": self.seen_, "weights": sample_weight, "others": (eval_set, note)})
        return self

    def predict(self, X):
        PAIRS.append((self.seen_, X[:, -1].astype(int)))
        return super().predict(X)


def spied(n=600, fit=(), **options):
    """A fitted regressor, and the rows that each model saw beside those that it scored."""
    FITS.clear()
    PAIRS.clear()
    X, y = noisy_rows(n)
    regressor = lcp.LocalizedRegressor(Spy(), random_state=0, **options)
    with few_trees:
        regressor.fit(np.column_stack([X, np.arange(n)]), y, **dict(fit))
    # A model is also asked about its own rows, to see its rounding.
    return regressor, [(seen, held) for seen, held in PAIRS if not np.isin(held, seen).all()]


@pytest.mark.parametrize("cv", [None, 3, GroupKFold(4)])
@pytest.mark.parametrize("localizer", ["auto", lcp.KNN(30)])
def test_no_group_is_on_both_sides_of_a_split(localizer, cv):
    groups = np.random.default_rng(0).integers(0, 150, 600)
    _, pairs = spied(fit={"groups": [f"g{g}" for g in groups]}, localizer=localizer, cv=cv)
    assert len(pairs) > 5 * (localizer == "auto")
    for seen, held in pairs:
        assert not np.isin(groups[held], groups[seen]).any()
        assert localizer == "auto" or len(set(groups[held])) == len(held)


@pytest.mark.parametrize("groups", [None, np.arange(600) // 7])
def test_in_time_order_every_prediction_comes_from_earlier_rows(groups):
    _, pairs = spied(fit={"groups": groups}, shuffle=False)
    assert len(pairs) == 6
    assert pairs[-1][1].tolist() == list(range(420, 600))
    days = np.arange(600) if groups is None else groups
    assert all(days[seen].max() < days[held].min() for seen, held in pairs)


@pytest.mark.parametrize("shuffle", [True, False])
def test_the_forests_readings_respect_groups_and_time(shuffle):
    """The target is noise that the rows of a group share, so only a leak could predict it."""
    rng, groups = np.random.default_rng(0), np.arange(600) // 12
    order = splits.RowOrder.of(600, groups if shuffle else None, shuffle, rng)
    features, target = (
        rng.random((50, 3))[groups][order.rows],
        rng.normal(size=50)[groups][order.rows],
    )

    def fit_of(holdout):
        trees = forest.ValidatedForest(features, target[None], holdout, forest.TreeShape(1, 1), 0)
        return np.corrcoef(trees.held_out_means()[0, 120:], target[120:])[0, 1]

    assert fit_of(Holdout([0, 300, 600])) > 0.95
    assert fit_of(splits.holdout_of(order, order.rows)) < 0.5


@pytest.mark.parametrize("localizer", ["auto", lcp.KNN(40)])
@few_trees
def test_new_groups_are_covered(localizer):
    covered = []
    for seed in range(8):
        rng, groups = np.random.default_rng(seed), np.arange(6000) // 6
        X = rng.normal(size=(1000, 3))[groups] + 0.01 * rng.normal(size=(6000, 3))
        y = X[:, 0] + rng.normal(size=1000)[groups] + 0.1 * rng.normal(size=6000)
        regressor = lcp.LocalizedRegressor(
            KNeighborsRegressor(), localizer=localizer, random_state=0
        )
        regressor.fit(X[:1800], y[:1800], groups=groups[:1800])
        covered.append(lcp.metrics.coverage(y[1800::3], regressor.predict_interval(X[1800::3])))
    assert 0.885 < np.mean(covered) < 0.94


@pytest.mark.parametrize(("localizer", "fits"), [("auto", 15), (lcp.Uniform(), 5)])
def test_folds_share_their_fits_and_every_row_trains_and_calibrates(localizer, fits):
    regressor, pairs = spied(cv=5, localizer=localizer)
    assert len(FITS) == fits
    assert all(not np.isin(held, seen).any() for seen, held in pairs)
    calibrating = np.concatenate([held for seen, held in pairs if len(seen) == 480])
    assert sorted(calibrating) == list(range(600))
    assert len(regressor.estimator_.estimators_) == 5


@pytest.mark.parametrize("folds", [3, 4, 5])
def test_the_folds_vote(folds):
    (X, y), new = noisy_rows(200), noisy_rows(50, 1)[0]
    cv, localizer = KFold(folds), lcp.KNN(25, columns=[1])
    regressor = lcp.LocalizedRegressor(Ridge(), cv=cv, localizer=localizer).fit(X, y)
    models, each, quantiles = [Ridge().fit(X[seen], y[seen]) for seen, _ in cv.split(X)], [], []
    for model, (_, held) in zip(models, cv.split(X), strict=True):
        data = X[held], y[held], model.predict(X[held]), new, model.predict(new)
        each.append(np.asarray(lcp.split_interval(*data, localizer=localizer)))
        quantiles.append(lcp.split_distribution(*data, localizer=localizer).quantile(0.7))
    half, ends = -(-folds // 2), np.sort(each, axis=0)
    expected = np.column_stack([ends[half - 1, :, 0], ends[-half, :, 1]])
    np.testing.assert_allclose(regressor.predict_interval(new), expected, atol=1e-9)
    dist = regressor.predict_distribution(new)
    np.testing.assert_allclose(dist.quantile(0.7), np.sort(quantiles, axis=0)[-half], atol=1e-9)
    assert (dist.cdf(dist.quantile(0.7)) >= 0.7 - 1e-12).all()
    assert (dist.cdf(dist.quantile(0.7) - 1e-9) < 0.7).all()
    mean = np.mean([model.predict(new) for model in models], axis=0)
    np.testing.assert_allclose(pickle.loads(pickle.dumps(regressor.estimator_)).predict(new), mean)


def test_the_voted_ends_hold_all_that_half_of_the_sets_hold():
    rng, y = np.random.default_rng(0), np.linspace(-3, 3, 61)[:, None]
    for folds in range(3, 8):
        lower, upper = rng.normal(size=(2, folds, 300))
        lower, upper = (
            np.where(lower > upper, np.inf, lower),
            np.where(lower > upper, -np.inf, upper),
        )
        held = 2 * ((lower[:, None] <= y) & (y <= upper[:, None])).sum(axis=0) >= folds
        assert held.any()
        assert ((lower_vote(lower) <= y) & (y <= upper_vote(upper)))[held].all()


def test_a_label_is_kept_when_half_of_the_folds_keep_it():
    (X, y), new, cv = noisy_labels(200), noisy_rows(80, 1)[0], KFold(4)
    classifier = lcp.LocalizedClassifier(LogisticRegression(), cv=cv, localizer=lcp.Uniform()).fit(
        X, y
    )
    votes, proba = 0, 0
    for seen, held in cv.split(X):
        model = LogisticRegression().fit(X[seen], y[seen])
        data = X[held], y[held], model.predict_proba(X[held]), new, model.predict_proba(new)
        votes, proba = votes + lcp.split_set(*data, localizer=lcp.Uniform()), proba + data[-1] / 4
    np.testing.assert_array_equal(classifier.predict_set(new), votes >= 2)
    np.testing.assert_allclose(classifier.estimator_.predict_proba(new), proba)
    np.testing.assert_array_equal(
        classifier.predict(new), classifier.classes_[proba.argmax(axis=1)]
    )


@pytest.mark.parametrize("cv", [None, 3])
def test_parameters_with_an_entry_for_each_row_are_cut(cv):
    weights = pd.Series(np.arange(600) + 0.5, index=np.arange(600)[::-1])
    evaluation = [noisy_rows(600, 1)]
    regressor, _ = spied(
        fit={"sample_weight": weights, "eval_set": evaluation, "note": "x" * 600}, cv=cv
    )
    for fit in FITS:
        np.testing.assert_array_equal(fit["weights"], fit["rows"] + 0.5)
        assert fit["others"][0] is evaluation
        assert fit["others"][1] == "x" * 600
    new = np.ones((3, 4))
    np.testing.assert_array_equal(
        regressor.predict_interval(new), spied(cv=cv)[0].predict_interval(new)
    )


@pytest.mark.parametrize("routing", [False, True])
def test_the_default_model_takes_weights_on_a_table_with_text(routing):
    X = pd.DataFrame({"kind": ["a", "b"] * 100})
    y = (np.arange(200) // 2 % 2).astype(float)
    with config_context(enable_metadata_routing=routing):
        regressor = lcp.LocalizedRegressor(localizer=lcp.Uniform()).fit(X, y, sample_weight=y)
    np.testing.assert_allclose(regressor.predict(X), 1)


@quiet
def test_groups_and_weights_arrive_through_pipelines_and_searches():
    X, y = noisy_rows(240)
    X, groups, weights = np.column_stack([X, np.arange(240)]), np.arange(240) // 6, np.arange(240.0)

    def check(fit):
        FITS.clear()
        fit()
        assert FITS
        for seen in FITS:
            np.testing.assert_array_equal(seen["weights"], seen["rows"])
            assert set(np.bincount(groups[seen["rows"]])) == {0, 6}

    def piped(model):
        ours = lcp.LocalizedRegressor(model, localizer=lcp.Uniform())
        return Pipeline([("same", FunctionTransformer()), ("ours", ours)])

    check(lambda: piped(Spy()).fit(X, y, ours__groups=groups, ours__sample_weight=weights))
    with config_context(enable_metadata_routing=True):
        pipeline = piped(Spy().set_fit_request(sample_weight="w"))
        check(lambda: pipeline.fit(X, y, groups=groups, w=weights))
        search = GridSearchCV(pipeline, {"ours__coverage": [0.5, 0.8]}, cv=GroupKFold(2))
        check(lambda: search.fit(X, y, groups=groups, w=weights))


@pytest.mark.parametrize(
    ("options", "fit", "message"),
    [
        ({"cv": 2}, {}, "cv is 2, but must be at least 3"),
        ({"cv": 3.0}, {}, "a number of folds or a scikit-learn splitter"),
        ({"cv": 3, "prefit": True}, {}, "cv cannot go with prefit=True"),
        ({"cv": 3, "shuffle": False}, {}, "cv cannot go with shuffle=False"),
        ({"cv": ShuffleSplit(4)}, {}, "partition the rows"),
        ({"cv": TimeSeriesSplit(4)}, {}, "partition the rows"),
        ({"cv": KFold(2)}, {}, "at least 3 test folds"),
        ({"cv": 5}, {"groups": np.arange(90) % 4}, "at most the number of groups, 4"),
        ({"shuffle": False}, {"groups": np.arange(90) % 9}, "they overlap in time"),
        ({}, {"groups": np.zeros(90)}, "groups has 1 group"),
        ({}, {"groups": [None] + [0] * 89}, "groups has a missing value"),
        ({}, {"groups": [0, 1]}, "groups has 2 rows"),
        ({"prefit": True}, {"sample_weight": np.ones(90)}, "with prefit=True it trains none"),
        ({"shuffle": "no"}, {}, "shuffle is 'no'"),
        ({"strata": "region"}, {}, "strata asks for 'region'"),
        ({"strata": [0, 1]}, {}, "strata is \\[0, 1\\]"),
        ({"strata": lambda X: X[:, 0] > np.median(X[:, 0])}, {}, "its own row alone"),
        ({"strata": lambda X: pd.qcut(X[:, 0], 3, labels=False)}, {}, "its own row alone"),
    ],
)
@pytest.mark.parametrize("kind", ["regressor", "classifier"])
def test_what_has_no_meaning_is_refused_at_fit(kind, options, fit, message):
    X, y = noisy_rows(90) if kind == "regressor" else noisy_labels(90)
    if kind == "regressor":
        estimator = lcp.LocalizedRegressor(FirstColumn().fit(X, y), **options)
    else:
        estimator = lcp.LocalizedClassifier(NearestPlace().fit(X, y), **options)
    with pytest.raises((ValueError, TypeError), match=message):
        estimator.fit(X, y, **fit)
    assert not hasattr(estimator, "estimator_")


@pytest.mark.filterwarnings("ignore:The groups parameter is ignored")
def test_what_cannot_follow_cv_is_refused():
    X, y = noisy_rows(90)
    regressor = lcp.LocalizedRegressor(FirstColumn(), cv=KFold(3), localizer=lcp.Uniform()).fit(
        X, y
    )
    with pytest.raises(ValueError, match="calibrate cannot follow a fit with cv"):
        regressor.calibrate(X, y)
    with pytest.raises(ValueError, match="stream cannot follow a fit with cv"):
        regressor.stream()
    with pytest.raises(ValueError, match="keep each of the groups whole"):
        regressor.fit(X, y, groups=np.arange(90) % 9)
