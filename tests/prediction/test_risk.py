"""Risk control and multi-label recall. The guarantee is checked by going through all the draws."""

import itertools

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from sklearn.ensemble import RandomForestClassifier

import localcp as lcp
from cases import draw, quiet, seeds

SOME_KINDS = ["Uniform", "KNN-line", "KNN-euclidean", "Gaussian-line", "ShiftKNN", "Custom"]
GRID = np.array([-1.0, 0.0, 0.5, 4.0])


@pytest.fixture
def given_draws(monkeypatch):
    """Makes `random_state` the rows' draws themselves."""
    for module in ("risk", "sets.multilabel"):
        name = f"localcp._prediction.{module}.independent_draws"
        monkeypatch.setattr(name, lambda draws, rows: np.reshape(draws, rows))


def all_draws(cells):
    """One draw from each combination of equal cells of [0, 1), with so many cells for each row."""
    return itertools.product(*((np.arange(count) + 0.5) / count for count in cells))


def assert_mean_within_strata(values, at_least, weights, strata):
    weights = np.ones(len(values)) if weights is None else weights
    for stratum in [np.full(len(values), True)] if strata is None else [strata == 0, strata == 1]:
        assert (stratum * weights) @ values >= (at_least - 1e-11) * (stratum @ weights)


def test_a_score_exceeds_a_setting_with_the_chance_that_is_its_loss(given_draws):
    losses = -np.sort(-np.random.default_rng(0).integers(0, 9, (50, 4)) / 8)
    # The lowest draw of each eighth, so that a draw that equals a loss is tried too.
    scores = np.array(
        [lcp.risk_scores(losses, GRID, random_state=[u] * 50) for u in np.arange(8) / 8]
    )
    np.testing.assert_array_equal((scores[:, :, None] > GRID).mean(axis=0), losses)
    assert set(scores.ravel()) == {*GRID, np.inf}


@quiet
@pytest.mark.parametrize("kind", SOME_KINDS)
def test_the_expected_loss_is_bounded_exactly(kind, given_draws):
    levels = np.array([0.3, 0.5, 0.65])
    for seed in seeds(2):
        case, rng = draw(kind, 6, seed), np.random.default_rng([seed, SOME_KINDS.index(kind)])
        losses = -np.sort(-rng.integers(0, 3, (6, 4)) / 2)
        strata = np.array([0, 1, 0, 0, 1, 0]) if seed % 2 else None
        expected = np.zeros((6, 3))
        for test in range(6):
            rest = np.delete(np.arange(6), test)
            known, new = (
                {"weights": case.w(rows), "strata": None if strata is None else strata[rows]}
                for rows in (rest, [test])
            )
            for draws in all_draws([2] * 5):
                scores = lcp.risk_scores(losses[rest], GRID, random_state=draws)
                calibration = lcp.calibrate(case.X[rest], scores, localizer=case.localizer, **known)
                settings = calibration.threshold(case.X[[test]], coverage=levels, **new)[0]
                expected[test] += np.append(losses[test], 0)[np.searchsorted(GRID, settings)] / 32
        assert expected.any()
        for level, loss in zip(levels, expected.T, strict=True):
            assert_mean_within_strata(1 - loss, level, case.weights, strata)


@quiet
@pytest.mark.parametrize("kind", SOME_KINDS)
def test_the_expected_recall_is_reached_exactly(kind, given_draws):
    counts = np.array([1, 2, 3, 1, 2, 2, 0, 0])
    for seed in seeds(2):
        case, rng = draw(kind, 8, seed), np.random.default_rng([seed, SOME_KINDS.index(kind)])
        y = rng.permuted(np.arange(4) < counts[:, None], axis=1)
        proba, level = rng.integers(0, 11, (8, 4)) / 10, rng.choice([0.4, 0.55])
        strata = np.array([0, 1, 0, 0, 1, 0, 0, 1]) if seed % 2 else None
        recalls = np.zeros(6)
        for test in range(6):
            rest = np.delete(np.arange(8), test)
            options = {"weights_cal": case.w(rest), "weights_test": case.w([test])}
            if strata is not None:
                options |= {"strata_cal": strata[rest], "strata_test": strata[[test]]}
            data = case.X[rest], y[rest], proba[rest], case.X[[test]], proba[[test]]
            sets = [
                lcp.split_multilabel(
                    *data, localizer=case.localizer, recall=level, random_state=draws, **options
                )[0]
                for draws in all_draws(np.maximum(counts[rest], 1))
            ]
            recalls[test] = np.mean(sets, axis=0)[y[test]].mean()
        assert recalls.min() < 1
        labelled = np.arange(6)
        assert_mean_within_strata(
            recalls, level, case.w(labelled), None if strata is None else strata[labelled]
        )


def test_the_draws_are_uniform_and_independent_of_data_from_the_same_seed():
    x, grid = np.random.default_rng(0).random(4000), np.linspace(0, 1, 101)
    losses = np.tile(1 - grid, (4000, 1))
    scores = lcp.risk_scores(losses, grid, random_state=0)
    np.testing.assert_allclose((scores[:, None] > grid).mean(axis=0), 1 - grid, atol=0.03)
    assert abs(np.corrcoef(x, scores)[0, 1]) < 0.06
    again = lcp.risk_scores(losses, grid, random_state=np.random.default_rng(0))
    np.testing.assert_array_equal(again, scores)
    assert (lcp.risk_scores(losses, grid, random_state=1) != scores).mean() > 0.9


@pytest.mark.parametrize(
    ("losses", "grid", "message"),
    [
        ([[1, 0], [1.5, 0]], [0, 1], r"losses has the value 1.5 at row 1, column 0.* \[0, 1\]"),
        ([[1, 0], [0, -0.1]], [0, 1], "losses has the value -0.1 at row 1, column 1"),
        ([[1, 0], [1, np.nan]], [0, 1], "losses has a missing value .* at row 1, column 1"),
        ([[1, 0], [0, 0.5]], [0, 1], r"rises from 0.0 to 0.5 at row 1, column 1.*maximum\.accum"),
        ([[0, 0], [0, 1]], [0, 1], r"rises from 0.0 to 1.0 at row 1.*smaller setting.*-grid\["),
        ([[1, 0]], [0, 1, 2], r"losses has shape \(1, 2\).* each of the 3 values of grid"),
        ([[1, 0]], [1, 0], "grid has the value 0.0 at row 1, but must increase"),
        ([[1, 0]], [1, 1], "grid has the value 1.0 at row 1, but must increase"),
        ([[1, 0]], [0, np.inf], "grid has the value inf at row 1"),
        ([[]], [], "grid is empty"),
    ],
)
def test_bad_losses_are_refused_with_their_place_and_cause(losses, grid, message):
    with pytest.raises(ValueError, match=message):
        lcp.risk_scores(losses, grid)


def test_losses_come_in_any_table():
    missed = np.array([[1, 1, 0, 0], [0, 0, 0, 0], [1, 1, 1, 1]])
    for losses in (missed > 0, missed.tolist(), pd.DataFrame(missed), pl.DataFrame(missed)):
        assert lcp.risk_scores(losses, GRID).tolist() == [0.5, -1, np.inf]
    assert lcp.risk_scores([], GRID).shape == (0,)


def arguments(**changes):
    rng = np.random.default_rng(0)
    proba = rng.random((300, 4)).astype(np.float32).astype(float) / 2
    y, x = (rng.random((200, 4)) < proba[:200]).astype(int), proba.sum(axis=1)
    given = {"X_cal": x[:200], "y_cal": y, "proba_cal": proba[:200], "X_test": x[200:]}
    options = {"localizer": lcp.KNN(50), "recall": 0.8, "random_state": 1}
    return given | {"proba_test": proba[200:]} | options | changes


def test_sets_are_those_of_risk_control_on_the_share_of_labels_missed():
    given = arguments()
    y, scores = given["y_cal"], 1 - given["proba_cal"]
    grid, labelled = np.unique(scores), y.any(axis=1)
    assert not labelled.all()
    missed = (y[:, :, None] * (scores[:, :, None] > grid)).sum(axis=1)
    risk = lcp.risk_scores(
        missed / np.maximum(y.sum(axis=1, keepdims=True), 1), grid, random_state=1
    )
    calibration = lcp.calibrate(given["X_cal"][labelled], risk[labelled], localizer=lcp.KNN(50))
    expected = 1 - given["proba_test"] <= calibration.threshold(given["X_test"], coverage=[0.8])
    np.testing.assert_array_equal(lcp.split_multilabel(**given), expected)


def named(values, order, frame=pd.DataFrame):
    return frame({"abcd"[j]: values[:, j] for j in order})


def with_stored_zero(y):
    matrix = sparse.csr_matrix(y + (y == 0) * 2)
    matrix.data[matrix.data == 2] = 0
    return matrix


def pairs(proba):
    return [np.column_stack([1 - column, column]) for column in proba.T]


@pytest.mark.parametrize(
    "forms",
    [
        {"y_cal": sparse.csr_matrix},
        {"y_cal": sparse.coo_array},
        {"y_cal": lambda y: sparse.csc_array(y > 0)},
        {"y_cal": with_stored_zero},
        {"y_cal": lambda y: (y > 0).tolist(), "proba_cal": np.ndarray.tolist},
        {"proba_cal": np.float32, "proba_test": np.asfortranarray},
        {"proba_cal": pairs, "proba_test": pairs},
        {
            "y_cal": lambda y: named(y, range(4)),
            "proba_cal": lambda proba: named(proba, [3, 1, 0, 2], pl.DataFrame),
            "proba_test": lambda proba: named(proba, [1, 2, 3, 0]),
        },
        {
            "y_cal": sparse.csr_array,
            "proba_cal": lambda proba: named(proba, range(4)),
            "proba_test": lambda proba: named(proba, [1, 2, 3, 0]),
        },
    ],
)
def test_every_form_of_the_input_gives_the_same_sets(forms):
    given = arguments()
    changed = given | {name: form(given[name]) for name, form in forms.items()}
    np.testing.assert_array_equal(lcp.split_multilabel(**changed), lcp.split_multilabel(**given))


def test_a_multi_output_forest_is_read_as_it_comes():
    given = arguments()
    forest = RandomForestClassifier(5, random_state=0).fit(given["proba_cal"], given["y_cal"])
    lists = {name: forest.predict_proba(given[name]) for name in ("proba_cal", "proba_test")}
    arrays = {name: np.array(each)[:, :, 1].T for name, each in lists.items()}
    sets = lcp.split_multilabel(**given | lists)
    np.testing.assert_array_equal(sets, lcp.split_multilabel(**given | arrays))


def test_no_test_rows_give_no_sets():
    assert lcp.split_multilabel(**arguments(X_test=[], proba_test=[])).shape == (0, 4)


@pytest.mark.parametrize(
    "localizer", [lcp.KNN(50), lcp.Custom(lambda a, b: np.ones((len(a), len(b))))]
)
@pytest.mark.parametrize("place", [0, 1, 2])
def test_a_stratum_with_no_true_label_gets_every_label_and_a_warning(place, localizer):
    given = arguments(localizer=localizer, strata_cal=np.arange(200) % 3)
    given["strata_test"] = np.arange(100) % 3
    given["y_cal"][place::3] = 0
    with pytest.warns(lcp.UnboundedWarning, match=f"in the stratum {place}.* lower recall"):
        sets = lcp.split_multilabel(**given)
    assert [sets[stratum::3].all() for stratum in range(3)] == [s == place for s in range(3)]


def spoiled(name, value, form=np.asarray):
    values = arguments()[name].astype(float)
    values[7, 2] = value
    return {name: form(values)}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (spoiled("y_cal", 2), "y_cal has the value 2.0 at row 7, column 2, but must hold only 0"),
        (spoiled("y_cal", -1, sparse.csc_array), "y_cal has the value -1.0 at row 7, column 2"),
        (spoiled("y_cal", np.nan), "y_cal has a missing value .* at row 7, column 2"),
        (spoiled("y_cal", np.nan, sparse.csr_array), "y_cal has the value nan at row 7, column 2"),
        (spoiled("proba_cal", 1.5), "proba_cal has the value 1.5 at row 7, column 2"),
        (spoiled("proba_test", np.nan, pairs), r"proba_test\[2\] has a missing value .* row 7"),
        (
            {"y_cal": [[0, 1], [2]] * 100},
            "y_cal has rows of different lengths.*MultiLabelBinarizer",
        ),
        ({"y_cal": np.zeros((200, 4))}, "y_cal holds only zeros"),
        ({"y_cal": sparse.eye(199, 4)}, "y_cal has 199 rows and X_cal has 200"),
        ({"y_cal": np.ones((200, 3))}, r"proba_cal has shape \(200, 4\).* y_cal has 3"),
        ({"proba_test": np.zeros((99, 4))}, "proba_test has 99 rows and X_test has 100"),
        ({"proba_test": [np.ones((100, 1))] * 4}, r"proba_test\[0\] .* never varied in training"),
        ({"proba_test": [np.ones((100, 2)), np.ones((9, 2))]}, r"proba_test\[1\] has 9 rows"),
        ({"proba_test": [[[0, 1], [0]]]}, "proba_test"),
        ({"recall": 90}, "recall has the value 90.* pass 0.9"),
        ({"recall": [0.8, 0.9]}, "recall is a sequence"),
        (
            {"weights_cal": ~arguments()["y_cal"].any(axis=1), "weights_test": np.ones(100)},
            "weights_cal are zero on all the rows that have a true label",
        ),
    ],
)
def test_bad_multi_label_input_is_refused_with_its_place_and_cause(changes, message):
    with pytest.raises(ValueError, match=message):
        lcp.split_multilabel(**arguments(**changes))


@pytest.mark.parametrize(
    "losses",
    [
        1 - np.cumsum([1 / 9] * 9),
        np.cumsum([1 / 9] * 9)[::-1],
        1 - np.cumsum(np.full(10, 0.1, np.float32)),
        np.array([0.9, 0.3, 0.1 + 0.2, 0.3, 0, 1e-17]),
    ],
    ids=["below 0", "above 1", "single precision", "rising"],
)
def test_rounding_in_losses_changes_no_score(losses):
    found, expected = (
        lcp.risk_scores(np.tile(row, (500, 1)), range(len(row)), random_state=0)
        for row in (losses, losses.astype(float).round(5).clip(0, 1))
    )
    np.testing.assert_array_equal(found, expected)


def test_a_rise_in_many_small_steps_is_refused():
    with pytest.raises(ValueError, match=r"rises from 0\.0 to"):
        lcp.risk_scores([np.arange(100) * 1e-7], range(100))
