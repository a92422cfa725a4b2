"""`explain`: its numbers are those that made the interval, and its words say what happened."""

import copy
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import sparse
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import KFold

import localcp as lcp
from cases import quiet
from pickles import publicly_pickled, stored
from toy_models import FirstColumn, few_trees, noisy_rows

pytestmark = quiet
X, y = noisy_rows(900)
NEW = np.vstack([noisy_rows(12, seed=1)[0], [[1, 1, 40], [-30, 1.9, 1]]])
SIDES = ("lower", "upper")
KNN = lcp.KNN(60)


def is_high(X):
    return X[:, 2] > 1.8


def tilt(X):
    return 1 + np.clip(X[:, 1], 0, 2)


def last_two(X):
    return X[:, 1:]


OPTIONS = {
    "plain": {},
    "cv": {"cv": 3},
    "even cv": {"cv": 4, "strata": is_high},
    "strata": {"strata": is_high},
    "groups": {"groups": np.arange(900) // 3},
    "prefit": {"prefit": True},
    "time order": {"shuffle": False},
    "range": {"y_range": (-7, 9)},
    "shift": {"shift_weights": tilt},
    "few rows": {"calibration_size": 12},
    "too few rows": {"calibration_size": 3},
}
EXPLICIT = {
    "on the prediction": {"localizer": KNN, "localize_on": "prediction"},
    "on a function": {"localizer": KNN, "localize_on": last_two},
    "ShiftKNN": {"localizer": lcp.ShiftKNN(80), "shift_weights": tilt},
    "Uniform": {"localizer": lcp.Uniform(), "strata": is_high},
    "Gaussian": {"localizer": lcp.Gaussian(0.4)},
    "Spline": {"localizer": lcp.Spline(0.4)},
    "Custom": {"localizer": lcp.Custom(lambda a, b: 1 / (1 + np.abs(a[:, 1:2] - b[:, 1])))},
} | {name: {"localizer": KNN} | options for name, options in OPTIONS.items()}


@few_trees
def fitted(X=X, y=y, groups=None, model=None, **options):
    model = LinearRegression().fit(X, y) if model is None else model
    return lcp.LocalizedRegressor(model, random_state=0, **options).fit(X, y, groups=groups)


def words(why):
    return " ".join(str(why).split())


def assert_consistent(regressor, new, coverage=None):
    """Checks all that holds in every mode, and returns the explanation."""
    why = regressor.explain(new, coverage=coverage)
    intervals = regressor.predict_interval(new, coverage=coverage)
    np.testing.assert_array_equal(np.c_[why.lower, why.upper], np.asarray(intervals))
    np.testing.assert_array_equal(why.prediction, regressor.predict(new))
    assert why.centre.shape == why.novelty.shape == (len(why),)
    assert ((why.novelty >= 0) & (why.novelty <= 1)).all()
    for values in (why.spread, why.threshold, why.adjusted_level, why.effective_rows):
        assert values.shape == (len(why), 2)
        assert not np.isnan(values).any()
    assert (why.adjusted_level[why.threshold == np.inf] == 1).all()
    for row in (0, 1, -2, -1):
        for end, side in enumerate(SIDES):
            rows, weights = why.neighbours(row, side=side)
            assert (weights > 0).all()
            assert (np.diff(weights) <= 0).all()
            assert weights.sum() <= 1 + 1e-9
            assert len(set(rows)) == len(rows)
            assert set(rows) <= set(getattr(regressor, "calibration_rows_", rows))
            kish = weights.sum() ** 2 / (weights @ weights) if len(rows) else 0
            assert why.effective_rows[row, end] == pytest.approx(kish)
        assert "nan" not in words(why[row]).split()
        assert words(why[row]).count("interval is") == 1
    lcp.plot.explanation(why, -1, ax=Figure().gca())
    return why


@pytest.mark.parametrize("name", EXPLICIT)
@pytest.mark.filterwarnings("ignore:.*(calibration rows|fold)")
def test_an_explicit_localizer_s_ends_are_rebuilt_from_the_neighbours(name):
    regressor = fitted(model=FirstColumn().fit(X, y), **EXPLICIT[name])
    why, errors = assert_consistent(regressor, NEW), np.abs(y - X[:, 0])
    ends = why.centre[:, None] + [-1, 1] * why.threshold * why.spread
    expected = ends.clip(*EXPLICIT[name].get("y_range", (-np.inf, np.inf)))
    inside = expected[:, 0] < expected[:, 1]
    np.testing.assert_allclose(np.c_[why.lower, why.upper][inside], expected[inside], atol=1e-6)
    for row, end in zip(*np.nonzero(np.isfinite(why.threshold)), strict=True):
        rows, weights = why.neighbours(row, side=SIDES[end])
        share = weights @ (errors[rows] <= why.threshold[row, end])
        assert share == pytest.approx(why.adjusted_level[row, end])


@pytest.mark.parametrize("name", OPTIONS)
@pytest.mark.filterwarnings("ignore:.*(calibration rows|fold)")
def test_auto_is_explained_under_every_option(name):
    why = assert_consistent(fitted(**OPTIONS[name]), NEW)
    if "cv" not in name and "few" not in name:
        # y takes both signs, so it is not transformed.
        ends = why.centre[:, None] + [-1, 1] * why.threshold * why.spread
        usual = why.novelty == 0
        assert usual[:12].sum() > 8
        assert why.novelty[12:].tolist() == [1, 1]
        np.testing.assert_allclose(np.c_[why.lower, why.upper][usual], ends[usual], atol=1e-4)


def test_after_cv_each_end_comes_from_the_fold_that_gave_it():
    regressor = fitted(localizer=KNN, cv=KFold(3), model=Ridge(100))
    why, folds, winners = regressor.explain(NEW), list(KFold(3).split(X)), set()
    for row in range(len(NEW)):
        for end, (side, bound) in enumerate(zip(SIDES, (why.lower, why.upper), strict=True)):
            rows, _ = why.neighbours(row, side=side)
            (fold,) = set(rows // 300)
            winners.add((row, fold))
            centre = Ridge(100).fit(X[folds[fold][0]], y[folds[fold][0]]).predict(NEW[[row]])[0]
            assert abs(bound[row] - centre) == pytest.approx(why.threshold[row, end])
    assert len(winners) > len(NEW)


@pytest.mark.parametrize(
    "path",
    [f"format-2/{name}" for name in ("cv", "groups", "plane")]
    + [f"format-3/{name}" for name in ("auto", "drift", "explicit", "groups", "neighbours")],
)
def test_older_pickles_are_explained(path):
    regressor = stored(path)
    why = assert_consistent(regressor, NEW[:, : regressor.n_features_in_], 0.8)
    assert not hasattr(regressor, "calibration_rows_")
    assert len(why.neighbours(0, side="lower")[0]) > 0
    if "drift" in path:
        why = regressor.explain(np.c_[NEW[:12, :2], np.ones(12)])
        assert why.novelty[0] == 0
        assert any("as the errors drift" in words(one) for one in why)


def test_the_words_for_an_explicit_localizer():
    frame = pd.DataFrame({"base": 10.0, "area": np.arange(200.0)})
    target = 10 + np.where(frame["area"] < 100, 1, 2) * (frame["area"] % 11 - 5)
    options = {"localizer": lcp.KNN(40, columns=["area"]), "prefit": True, "coverage": 0.7}
    regressor = fitted(frame, target, model=FirstColumn().fit(X, y), y_range=(0, 99), **options)
    why = regressor.explain(pd.DataFrame({"area": [30.5, 1e4, 30], "base": [10, 5, -50]}))
    assert words(why[0]) == (
        "The 70% interval is 6.00 to 14.00. The model predicts 10.00. Over all calibration rows, "
        "70% of its errors are within ±5.00. Each end lies 4.00 from the prediction. That is the "
        "80.5% quantile of the absolute errors of similar calibration rows (40 effective rows of "
        "200)."
    )
    assert why.novelty.tolist() == [0, 1, 0]
    assert "its value in column 'area' is unlike" in words(why[1])
    assert "not widened" in words(why[1])
    assert "The lower end was cut from -3.0 to 0.0 by y_range." in words(why[1])
    assert words(why[2]).startswith("The 70% interval is empty.")
    assert repr(why).startswith("<Explanation of 3 intervals at 70%, 1 of them for novel rows")


def test_the_words_for_an_infinite_end():
    frame = pd.DataFrame({"x": X[:, 0], "shop": "old"})
    regressor = fitted(frame, model=FirstColumn(), localizer=lcp.Uniform(), strata="shop")
    with pytest.warns(lcp.UnboundedWarning):
        why = regressor.explain(pd.DataFrame({"x": [1.0], "shop": "new"}))
    assert "Each end is infinite" in words(why)
    assert "0 effective rows of 270, in the stratum 'new' (not seen in calibration)" in words(why)


def test_auto_names_the_novel_column_and_the_widened_end():
    frame = pd.DataFrame({"a": X[:, 0], "b": X[:, 1], "town": np.where(X[:, 2] > 1, "x", "y")})
    new = pd.DataFrame({"a": 1.0, "b": [0.5, -70, 0.5], "town": ["x", "x", "Atlantis"]})
    # On the noisy rows alone, the plain interval is far wider than any fallback.
    regressor, noisy = fitted(frame, model=FirstColumn()), X[:, 1] > 1.5
    why = regressor.calibrate(frame[noisy], y[noisy]).explain(new)
    assert "novel" not in words(why[0])
    assert "column 'b' is unlike" in words(why[1])
    assert "column 'town' is unlike" in words(why[2])
    assert "was widened from" in words(why[2])


def test_auto_names_its_scale():
    rng = np.random.default_rng(0)
    X = rng.uniform(0, 4, (900, 1))
    why = assert_consistent(fitted(X, np.exp(X[:, 0] + 0.3 * rng.normal(size=900))), X[:9])
    assert re.search("for this row on the (log|square-root) scale", words(why[0]))


def test_auto_says_when_it_went_out_to_a_whole_number():
    counts = np.random.default_rng(0).poisson(np.exp(X[:, 0] - 1.5))
    why = assert_consistent(fitted(y=counts, y_range=(0, None)), X[:40])
    said = [
        re.search(r"upper end was widened to (\d+), as the targets are", words(one)) for one in why
    ]
    assert any(said)
    assert all(
        int(found[1]) == upper for found, upper in zip(said, why.upper, strict=True) if found
    )


def test_auto_s_levels_are_sums_of_weights_even_where_an_end_is_capped():
    X, y = noisy_rows(3000)
    regressor = fitted(X, y, model=FirstColumn(), coverage=0.98)
    why, known = regressor.explain(noisy_rows(150, seed=1)[0]), regressor.calibration_rows_
    of_known, scores = regressor.explain(X[known]), np.full(len(y), np.nan)
    scores[known] = (y[known] - of_known.centre) / of_known.spread[:, 1]
    for row in range(len(why)):
        rows, weights = why.neighbours(row, side="upper")
        share = weights @ (scores[rows] <= why.threshold[row, 1] + 1e-9)
        assert share == pytest.approx(why.adjusted_level[row, 1])
    # Only the rows with the greatest threshold are at the cap.
    is_greatest = (why.threshold == why.threshold.max(axis=0)).any(axis=1)
    is_capped = np.array(["It was capped" in words(one) for one in why])
    assert is_capped.any()
    assert is_greatest[is_capped].all()


def test_a_novel_prediction_is_named():
    why = fitted(localizer=KNN, localize_on="prediction").explain(NEW)
    assert "its prediction is unlike" in words(why[-1])


@pytest.mark.parametrize("options", [{}, {"localizer": KNN}])
def test_it_is_a_value_of_its_own(options):
    regressor, new = fitted(**options), NEW.copy()
    why = regressor.explain(new)[[5, 2, 13]]
    expected = regressor.explain(new)[2]
    texts, neighbours = words(expected), expected.neighbours(0, side="upper")
    new[:] = 0
    regressor.fit(X[:300], -y[:300])
    data = publicly_pickled(why)
    for twin in (why, pickle.loads(data), copy.copy(why), copy.deepcopy(why)):
        assert words(twin[1]) == texts
        np.testing.assert_array_equal(twin.neighbours(1, side="upper"), neighbours)
    assert len(why[why.novelty > 0.5]) == 1


def test_sparse_rows_and_no_rows():
    regressor = fitted(sparse.csr_array(X), model=Ridge())
    assert_consistent(regressor, sparse.csr_array(NEW))
    for regressor in (fitted(), fitted(localizer=KNN, cv=3)):
        why = regressor.explain(NEW[:0])
        assert why.effective_rows.shape == why.threshold.shape == (0, 2)


def test_the_plot_shows_the_neighbours_all_rows_and_the_interval():
    why = fitted(localizer=lcp.KNN(60, columns=[1]), model=FirstColumn()).explain([[1, 0.5, 1]])
    ax = lcp.plot.explanation(why, 0, ax=Figure().gca())
    similar, everywhere, interval = ax.patches
    rows, _ = why.neighbours(0, side="upper")
    errors = y - X[:, 0]
    edges = similar.get_data().edges[[0, -1]]
    assert edges == pytest.approx(1 + np.array([errors[rows].min(), errors[rows].max()]))
    assert np.ptp(everywhere.get_data().edges) > 4 * np.ptp(edges)
    ends = interval.get_patch_transform().transform(interval.get_path().vertices)[:, 0]
    assert (ends.min(), ends.max()) == pytest.approx((why.lower[0], why.upper[0]))


def test_bad_input_is_named():
    regressor = fitted(localizer=KNN, coverage=[0.5, 0.9])
    why = regressor.explain(NEW, coverage=0.5)
    for attempt, message in [
        (lambda: regressor.explain(NEW), r"explain takes one.*coverage=0.9"),
        (lambda: regressor.explain(NEW, alpha=0.1), "takes coverage="),
        (lambda: regressor.explain(NEW[:, :2], coverage=0.9), "2 features"),
        (lambda: lcp.LocalizedRegressor().explain(NEW), "not fitted"),
        (lambda: why.neighbours(14, side="upper"), "row 14 was asked for, but there are 14"),
        (lambda: why.neighbours([0], side="upper"), "must be one position"),
        (lambda: why.neighbours(0, side="both"), "must be one of 'lower', 'upper'"),
        (lambda: lcp.plot.explanation(regressor, 0), "must be the result of explain"),
    ]:
        with pytest.raises((ValueError, TypeError, IndexError), match=message):
            attempt()
