"""A public call leaves the process, and all that the user gave it, as it found them."""

import functools
import os
import pickle
import random
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.tree import ExtraTreeRegressor
from threadpoolctl import ThreadpoolController

import localcp as lcp
from cases import quiet
from localcp._estimators import logistic
from localcp._runtime.config import current
from localcp._runtime.run import Run
from processes import run_alone
from toy_models import FirstColumn, NearestPlace, few_trees

pytestmark = quiet
N = 120
LIBRARIES = ThreadpoolController()


class Careless:
    """For models that overwrite what they are given, as those with `copy_X=False` do."""

    def fit(self, X, y):
        fitted = super().fit(X, y)
        for given in (X, y):
            if isinstance(given, np.ndarray) and given.flags.writeable:
                given[:] = 0
        return fitted


class CarelessRidge(Careless, Ridge): ...


class CarelessLogistic(Careless, LogisticRegression): ...


def users_things():
    rng = np.random.default_rng(0)
    X, y = rng.random((N, 2)), rng.normal(size=N)
    return SimpleNamespace(
        X=X,
        frame=pd.DataFrame(X.copy(), columns=["a", "b"]),
        y=y,
        predictions=y / 2,
        weights=1 + X[:, 0],
        labels=(y > 0).astype(int),
        proba=np.c_[X[:, 0], 1 - X[:, 0]],
        bounds=np.c_[y - X[:, 0] + 0.1, y + 1],
        matrix=np.ones((N + 1, N + 1)),
        near={"localizer": lcp.KNN(40)},
        regressor=CarelessRidge(),
        classifier=CarelessLogistic(),
        fitted=FirstColumn().fit(X, y),
    )


def use_calibration(u):
    calibration = lcp.calibrate(u.X, u.y, strata=u.labels, **u.near)
    calibration.threshold(u.X, strata=u.labels, rule="randomized")
    calibration.adjusted_level(u.X, strata=u.labels)
    calibration.p_value(u.X, u.y, strata=u.labels, smooth=True)


def use_stream(u):
    stream = lcp.Stream(u.X, u.y, **u.near)
    stream.update(u.X, u.y)
    stream.threshold(u.X)


def use_distributions(u):
    found = lcp.split_distribution(u.X, u.y, u.predictions, u.X, u.predictions, **u.near)
    return found.quantile(0.5), found.cdf(u.y), lcp.metrics.crps(u.y, found)


def use_regressor(u, model, X, **options):
    regressor = lcp.LocalizedRegressor(model, **options).fit(X, u.y)
    regressor.predict(X), regressor.predict_interval(X), regressor.predict_distribution(X)
    regressor.predict_interval(X, side="upper"), regressor.nonconformity_score(X, u.y)
    str(regressor.explain(X)[0])
    if "cv" not in options:
        regressor.calibrate(X, u.y).stream().update(X, u.y)


def use_classifier(u, model, X, **options):
    classifier = lcp.LocalizedClassifier(model, **options).fit(X, u.labels)
    classifier.predict_p_value(X)
    return classifier.predict(X), classifier.predict_proba(X), classifier.predict_set(X)


def use_metrics(u):
    lcp.metrics.coverage(u.y, u.bounds), lcp.metrics.mean_width(u.bounds)
    lcp.metrics.interval_score(u.y, u.bounds, coverage=0.9)
    lcp.metrics.coverage_by(u.y, u.bounds, u.labels)
    lcp.metrics.report(u.y, u.bounds, by=u.X)
    lcp.metrics.worst_slab_coverage(u.X, u.y, u.bounds, share=0.3)


def split(u):
    return u.X, u.y, u.predictions, u.X, u.predictions


CALLS = {
    "calibrate": use_calibration,
    "Stream": use_stream,
    "split_distribution": use_distributions,
    "split_interval": lambda u: lcp.split_interval(*split(u), **u.near),
    "shift_interval": lambda u: lcp.shift_interval(
        *split(u), weights_cal=u.weights, weights_test=u.weights, **u.near
    ),
    "split_set": lambda u: lcp.split_set(
        u.X, u.labels, u.proba, u.X, u.proba, score=lcp.APS(), **u.near
    ),
    "split_box": lambda u: lcp.split_box(u.X, u.bounds, u.proba, u.X, u.proba, **u.near),
    "drift_test": lambda u: lcp.drift_test(u.X, u.y, u.X, u.weights, **u.near),
    "select_outliers": lambda u: lcp.select_outliers(u.X, u.y, u.X, u.weights, **u.near),
    "risk control": lambda u: (
        lcp.risk_scores(u.proba[:, :1], [1.0]),
        lcp.split_multilabel(u.X, u.bounds > 0, u.proba, u.X, u.proba, **u.near),
    ),
    "matrices": lambda u: (
        lcp.threshold_from_matrix(u.matrix, u.y),
        lcp.p_value_from_matrix(u.matrix[1:, 1:], u.y, smooth=True),
        lcp.weighted_quantile(u.y, u.weights, 0.5),
    ),
    "tune": lambda u: lcp.tune(u.X, u.y),
    "exact ridge": lambda u: lcp.full_interval(u.X, u.y, u.X[:1], model=lcp.Ridge(1), **u.near),
    "refits": lambda u: lcp.full_interval(
        u.X, u.y, u.X[:1], model=u.regressor, y_grid=[-9, 0, 9], **u.near
    ),
    "density_ratio": lambda u: lcp.density_ratio(u.X, u.X[:50])(u.X),
    "density_ratio's classifier": lambda u: lcp.density_ratio(
        u.X, u.X[:50], classifier=u.classifier
    )(u.X),
    "metrics": use_metrics,
    "conditional_coverage_error": lambda u: lcp.metrics.conditional_coverage_error(
        u.X, u.y, u.bounds, coverage=0.9
    ),
    "regressor": lambda u: use_regressor(u, u.regressor, u.X),
    "default regressor": lambda u: use_regressor(u, None, u.frame, **u.near),
    "regressor with cv": lambda u: use_regressor(u, u.regressor, u.X, cv=3, **u.near),
    "prefit regressor": lambda u: use_regressor(u, u.fitted, u.frame, prefit=True, **u.near),
    "classifier": lambda u: use_classifier(u, u.classifier, u.X),
    "default classifier": lambda u: use_classifier(u, None, u.frame, **u.near),
}


def surroundings():
    return {
        "thread limits": [library.num_threads for library in LIBRARIES.lib_controllers],
        "warning filters": list(warnings.filters),
        "NumPy's error state": np.geterr(),
        "NumPy's global seed": pickle.dumps(np.random.get_state()),  # noqa: NPY002
        "NumPy's print options": np.get_printoptions(),
        "Python's global seed": random.getstate(),
        "scikit-learn's settings": sklearn.get_config(),
        "our settings": current(),
        "environment": dict(os.environ),
    }


def contents(things):
    return {
        name: (repr(thing.to_dict()) if name == "frame" else pickle.dumps(thing), flags_of(thing))
        for name, thing in vars(things).items()
    }


def flags_of(thing):
    return thing.flags.writeable if isinstance(thing, np.ndarray) else None


@contextmanager
def leaving_no_trace(things):
    """The settings are not the defaults, so that a reset would show."""
    with (
        np.errstate(divide="ignore"),
        sklearn.config_context(working_memory=77),
        lcp.config(n_jobs=2),
    ):
        before = surroundings(), contents(things)
        yield
        assert surroundings() == before[0]
        assert contents(things) == before[1]


@pytest.fixture(autouse=True)
def _three_threads_and_few_trees():
    with LIBRARIES.limit(limits=3), few_trees:
        yield


@functools.cache
def import_all_for(name):
    """The first call imports modules, and an import may add a filter."""
    CALLS[name](users_things())


def in_another_thread(function):
    with ThreadPoolExecutor(1) as pool:
        pool.submit(function).result()


@pytest.mark.parametrize("name", CALLS)
def test_a_call_that_succeeds_in_any_thread(name):
    def call():
        with leaving_no_trace(things):
            CALLS[name](things)

    things = users_things()
    import_all_for(name)
    call()
    with leaving_no_trace(things):
        in_another_thread(call)


@pytest.mark.parametrize("name", CALLS)
def test_a_call_that_fails(name, monkeypatch):
    """It fails in its first model, decomposition or progress report, or else on its input."""

    def interrupt(*_, **__):
        raise KeyboardInterrupt

    def call():
        with leaving_no_trace(things), pytest.raises((KeyboardInterrupt, ValueError)):
            CALLS[name](things)

    things = users_things()
    import_all_for(name)
    steps = (Run, "report"), (Ridge, "fit"), (LogisticRegression, "fit"), (np.linalg, "svd")
    for owner, method in (*steps, (logistic, "minimize")):
        monkeypatch.setattr(owner, method, interrupt)
    if name in ("matrices", "tune", "metrics", "conditional_coverage_error"):
        things.y[-1] = np.nan
    call()
    in_another_thread(call)


@pytest.fixture
def swapping_threads(monkeypatch):
    """The threads that have entered `catch_warnings`, which is not safe when two overlap."""
    threads, enter = set(), warnings.catch_warnings.__enter__

    def noted(self):
        threads.add(threading.current_thread())
        return enter(self)

    monkeypatch.setattr(warnings.catch_warnings, "__enter__", noted)
    return threads


def test_conditional_coverage_error_grows_trees_in_parallel_and_leaves_the_filters_alone(
    swapping_threads, monkeypatch
):
    both, fit = threading.Barrier(2), ExtraTreeRegressor.fit

    def fit_in_pairs(*args, **kwargs):
        both.wait(60)
        return fit(*args, **kwargs)

    monkeypatch.setattr(ExtraTreeRegressor, "fit", fit_in_pairs)
    with lcp.config(n_jobs=2):
        lcp.metrics.conditional_coverage_error(range(50), range(50), [[0, 5]] * 50, coverage=0.9)
    assert not swapping_threads


def test_a_filter_that_is_temporary_when_a_call_starts_does_not_come_back():
    class Waiting(NearestPlace):
        def fit(self, X, y):
            inside.wait(60)
            inside.wait(60)
            return super().fit(X, y)

    u, before, inside = users_things(), list(warnings.filters), threading.Barrier(3)
    with ThreadPoolExecutor(2) as pool:
        with warnings.catch_warnings(action="ignore"):
            calls = [pool.submit(lcp.density_ratio, u.X, u.X, classifier=Waiting()) for _ in "ab"]
            inside.wait(60)
        inside.wait(60)
    assert all(call.result() for call in calls)
    assert warnings.filters == before


def test_a_filter_that_the_user_changes_during_a_call_in_the_background_stays_changed():
    class Waiting(NearestPlace):
        def fit(self, X, y):
            started.set()
            assert changed.wait(60)
            return super().fit(X, y)

    u, started, changed = users_things(), threading.Event(), threading.Event()
    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(lcp.density_ratio, u.X, u.X, classifier=Waiting())
        assert started.wait(60)
        warnings.resetwarnings()
        changed.set()
        future.result()
    assert warnings.filters == []


def test_a_bar_leaves_no_thread_and_no_choice_of_how_processes_start():
    run_alone("""
import multiprocessing
with lcp.config(progress=True):
    job()
assert threading.active_count() == 1
assert multiprocessing.get_start_method(allow_none=True) is None
""")
