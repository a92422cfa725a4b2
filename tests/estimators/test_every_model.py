"""Every regressor and probabilistic classifier of scikit-learn, inside our estimators.

`make test` tries a few. `make test-models` sets LOCALCP_ALL_MODELS, and tries them all.
"""

import inspect
import os
from functools import partial

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor
from sklearn.utils import all_estimators

import localcp as lcp
from toy_models import few_trees

# Solvers that do not converge on this data, and the like, are the models' own affair.
# A tree gives so many true labels the probability 0 that its sets rightly hold every label.
pytestmark = pytest.mark.filterwarnings(
    "ignore", "error::localcp.UnboundedWarning", "ignore:.*their true label the probability 0"
)

QUICK = {
    *("DummyRegressor", "GaussianProcessRegressor", "IsotonicRegression", "PLSRegression"),
    *("PoissonRegressor", "StackingRegressor", "TransformedTargetRegressor", "GridSearchCV"),
    *("CalibratedClassifierCV", "CategoricalNB", "DummyClassifier", "LabelSpreading"),
    *("DecisionTreeClassifier", "OneVsRestClassifier", "SelfTrainingClassifier", "Pipeline"),
}
# What a model needs in order to give probabilities, or to be quick on few rows.
SETTINGS = {
    "n_estimators": 15,
    "random_state": 0,
    "n_components": 1,
    "probability": True,
    "voting": "soft",
    "radius": 3.0,
}
KNOWN, NEW = 600, 600


def built(name, kind, base, tree):
    parameters = inspect.signature(kind).parameters
    arguments = {key: value for key, value in SETTINGS.items() if key in parameters}
    required = {key for key, each in parameters.items() if each.default is each.empty}
    for key in {"estimator", "base_estimator"} & set(parameters):
        if key in required or name in (
            "SelfTrainingClassifier",
            "RegressorChain",
            "ClassifierChain",
        ):
            arguments[key] = base if key == "estimator" or "estimator" not in parameters else None
    if "estimators" in parameters:
        arguments["estimators"] = [("base", base), ("tree", tree)]
    if name == "SGDClassifier":
        arguments["loss"] = "log_loss"
    return kind(**{key: value for key, value in arguments.items() if value is not None})


def models_of(task, base, tree):
    """For each model, a function that makes it. Some warn as soon as they are made."""
    models = {name: partial(built, name, kind, base, tree) for name, kind in all_estimators(task)}
    grid = {"max_depth": [2, 4]}
    models["Pipeline"] = partial(make_pipeline, StandardScaler(), base)
    models["GridSearchCV"] = partial(GridSearchCV, tree, grid, cv=2)
    models["RandomizedSearchCV"] = partial(RandomizedSearchCV, tree, grid, n_iter=2, cv=2)
    names = [name for name in models if name in QUICK or os.environ.get("LOCALCP_ALL_MODELS")]
    return [pytest.param(models[name], id=name) for name in names]


@pytest.fixture
def model(request):
    return clone(request.param())


def data_for(model, cut_into):
    """Positive features and targets, which nearly every model takes."""
    rng, name = np.random.default_rng(0), type(model).__name__
    X = rng.uniform(0, 4, (KNOWN + NEW, 1 if name == "IsotonicRegression" else 3))
    # Isotonic regression has no prediction beyond its range, so every fold needs both ends.
    X = X.clip(0.1, 3.9)
    y = np.exp(0.3 * X[:, 0] + (0.1 + 0.1 * X[:, -1]) * rng.normal(size=len(X)))
    if cut_into:
        binary = name in ("FixedThresholdClassifier", "TunedThresholdClassifierCV")
        y = np.searchsorted([1.8] if binary else cut_into, y)
    return X, y


def require_cross_validation(model, X, y):
    try:
        cross_val_score(model, X[:KNOWN], y[:KNOWN], cv=2, error_score="raise")
    except Exception as error:
        pytest.skip(f"scikit-learn cannot cross-validate it here: {error!s:.80}")


@pytest.mark.parametrize(
    "model", models_of("regressor", Ridge(), DecisionTreeRegressor(max_depth=3)), indirect=True
)
@few_trees
def test_every_regressor_gives_finite_intervals_that_cover(model):
    X, y = data_for(model, None)
    require_cross_validation(model, X, y)
    for localizer in ("auto", lcp.KNN(60)):
        regressor = lcp.LocalizedRegressor(model, localizer=localizer, random_state=0)
        intervals = regressor.fit(X[:KNOWN], y[:KNOWN]).predict_interval(X[KNOWN:])
        assert np.isfinite(intervals).all()
        assert 0.83 < lcp.metrics.coverage(y[KNOWN:], intervals) < 0.97


@pytest.mark.parametrize(
    "model",
    models_of("classifier", LogisticRegression(), DecisionTreeClassifier(max_depth=3)),
    indirect=True,
)
@few_trees
def test_every_classifier_gives_sets_that_cover_or_is_refused_by_cause(model):
    X, y = data_for(model, [1.4, 2.4])
    require_cross_validation(model, X, y)
    for localizer in ("auto", lcp.KNN(60)):
        classifier = lcp.LocalizedClassifier(model, localizer=localizer, random_state=0)
        if not hasattr(model.fit(X[:KNOWN], y[:KNOWN]), "predict_proba"):
            with pytest.raises(TypeError, match="must have predict_proba"):
                classifier.fit(X[:KNOWN], y[:KNOWN])
            continue
        sets = classifier.fit(X[:KNOWN], y[:KNOWN]).predict_set(X[KNOWN:])
        assert sets[np.arange(NEW), y[KNOWN:]].mean() > 0.83
