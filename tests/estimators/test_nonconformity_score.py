"""A regressor's scores of new rows, and the record of which rows calibrated it."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import KFold

import localcp as lcp
from pickles import stored
from toy_models import FirstColumn, few_trees, noisy_rows

X, y = noisy_rows(600)
NEW, NEW_Y = noisy_rows(400, seed=1)


def test_an_explicit_localizer_scores_the_absolute_residual():
    regressor = lcp.LocalizedRegressor(FirstColumn(), localizer=lcp.KNN(50), y_range=(-9, 9))
    scores = regressor.fit(X, y).nonconformity_score(NEW, NEW_Y + 10)
    assert scores.tolist() == np.abs(NEW_Y + 10 - NEW[:, 0]).tolist()
    assert regressor.nonconformity_score(NEW[:0], []).shape == (0,)


def test_after_cv_the_score_is_the_mean_of_the_folds():
    regressor = lcp.LocalizedRegressor(LinearRegression(), localizer=lcp.Uniform(), cv=KFold(3))
    models = [LinearRegression().fit(X[seen], y[seen]) for seen, _ in KFold(3).split(X)]
    expected = np.mean([np.abs(NEW_Y - model.predict(NEW)) for model in models], axis=0)
    assert regressor.fit(X, y).nonconformity_score(NEW, NEW_Y) == pytest.approx(expected)


@few_trees
def test_auto_scores_in_learned_spreads_on_both_sides():
    regressor = lcp.LocalizedRegressor(FirstColumn(), random_state=0).fit(*noisy_rows(2000))
    quiet, noisy = [1, 0.5, 1], [1, 1.9, 1]
    scores = regressor.nonconformity_score([quiet] * 3 + [noisy], [1, 3, -1, 3])
    assert min(scores[1:3]) > 3 * max(scores[[0, 3]])

    known, known_y = noisy_rows(2000, seed=2)
    planted = np.flatnonzero(NEW[:, 1] < 1)[:20]
    spoiled = NEW_Y + 2 * np.isin(np.arange(400), planted)
    found = lcp.select_outliers(
        *(known, regressor.nonconformity_score(known, known_y)),
        *(NEW, regressor.nonconformity_score(NEW, spoiled)),
        localizer=lcp.KNN(150, columns=[1]),
    )
    assert found.selected[planted].all()


def test_scores_need_a_fit_and_matching_targets():
    regressor = lcp.LocalizedRegressor(FirstColumn(), localizer=lcp.Uniform())
    with pytest.raises(ValueError, match="not fitted"):
        regressor.nonconformity_score(NEW, NEW_Y)
    assert not hasattr(regressor, "calibration_rows_")
    with pytest.raises(ValueError, match="y has 3 rows and X has 400"):
        regressor.fit(X, y).nonconformity_score(NEW, NEW_Y[:3])


@pytest.mark.parametrize(
    ("options", "groups", "count"),
    [
        ({}, None, 180),
        ({"shuffle": False}, None, 180),
        ({"prefit": True}, None, 600),
        ({}, np.arange(600) // 3, 60),
    ],
)
def test_the_calibration_rows_are_those_whose_errors_set_the_bounds(options, groups, count):
    frame = pd.DataFrame(X, index=np.arange(600)[::-1])
    model = FirstColumn().fit(X, y)
    regressor = lcp.LocalizedRegressor(model, localizer=lcp.Uniform(), random_state=0, **options)
    rows = pickle.loads(pickle.dumps(regressor.fit(frame, y, groups=groups))).calibration_rows_
    assert len(rows) == count
    assert (np.diff(rows) > 0).all()
    given = X[rows], y[rows], X[rows, 0], NEW[:1], NEW[:1, 0]
    levels = [0.3, 0.6, 0.9]
    expected = lcp.split_interval(*given, localizer=lcp.Uniform(), coverage=levels).upper
    assert regressor.predict_interval(
        frame[:1] * 0 + NEW[0], coverage=levels
    ).upper == pytest.approx(expected)


def test_the_calibration_rows_after_cv_and_calibrate():
    regressor = lcp.LocalizedRegressor(FirstColumn(), localizer=lcp.Uniform(), cv=3).fit(X, y)
    regressor.calibration_rows_[:] = 0
    assert regressor.calibration_rows_.tolist() == [*range(600)]
    regressor.set_params(cv=None).fit(X, y).calibrate(NEW, NEW_Y)
    assert regressor.calibration_rows_.tolist() == [*range(400)]


def test_an_older_pickle_has_no_calibration_rows_until_it_is_calibrated():
    regressor = stored("format-3/auto")
    assert not hasattr(regressor, "calibration_rows_")
    assert np.isfinite(regressor.nonconformity_score(NEW, NEW_Y)).all()
    assert len(regressor.calibrate(NEW, np.abs(NEW_Y)).calibration_rows_) == 400
