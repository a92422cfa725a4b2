"""`Calibration.local_weights`: the oracle's test row, from which every threshold can be rebuilt."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import localcp as lcp
from cases import KINDS, draw, on_route, quiet, seeds
from localcp._calibration import effective_rows, parts_of
from localcp._inputs import limits
from localcp._runtime.run import Run

pytestmark = quiet
N, M = 70, 6
KNOWN, NEW = np.arange(N), np.arange(N, N + M)
LEVELS = [0.3, 0.6, 0.9]


def shares_by_definition(case, known, row):
    last = case.matrix(np.r_[known, row])[-1]
    return last[:-1] / last.sum() if last.any() else last[:-1]


@pytest.mark.parametrize("route", ["auto", "all_pairs", "tree", "estimated"])
@pytest.mark.parametrize("kind", KINDS)
def test_they_are_the_test_row_of_the_matrix(kind, route):
    for seed in seeds(4):
        case = draw(kind, N + M, seed)
        if seed % 2:
            case.scores = np.random.default_rng(seed).normal(size=N + M)
        with on_route(route):
            calibration = case.calibrate(KNOWN)
            found = calibration.local_weights(case.X[NEW], weights=case.w(NEW))
        expected = np.array([shares_by_definition(case, KNOWN, row) for row in NEW])
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=0)

        reader, engine = parts_of(calibration)
        new = reader.read(case.X[NEW], case.w(NEW))
        kish = expected.sum(axis=1) ** 2 / np.maximum((expected**2).sum(axis=1), 1e-300)
        np.testing.assert_allclose(effective_rows(engine, new, Run("")), kish)


@pytest.mark.parametrize("has_strata", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_every_rule_s_threshold_is_rebuilt_from_them(kind, has_strata):
    rebuilt = 0
    for seed in seeds(5):
        case = draw(kind, N + M, seed)
        strata = np.r_[np.arange(N + M - 1) % 2, 7] if has_strata else None
        cal, test = (
            {"weights": case.w(rows), "strata": None if strata is None else strata[rows]}
            for rows in (KNOWN, NEW)
        )
        scores = case.scores[KNOWN]
        calibration = lcp.calibrate(case.X[KNOWN], scores, localizer=case.localizer, **cal)
        shares = calibration.local_weights(case.X[NEW], **test)
        if has_strata:
            assert not shares[strata[NEW, None] != strata[KNOWN]].any()

        rules = [{"rule": "g1"}, {"rule": "g2"}, {"rule": "randomized", "random_state": seed}]
        rules.append({"rule": "g2", "grid": np.arange(1, 20) / 20})
        for rule in rules + [{"rule": "local"}] * (case.weights is None):
            thresholds = calibration.threshold(case.X[NEW], coverage=LEVELS, **rule, **test)
            levels = calibration.adjusted_level(case.X[NEW], coverage=LEVELS, **rule, **test)
            for row, place in zip(*np.nonzero(np.isfinite(thresholds)), strict=True):
                threshold, level = thresholds[row, place], levels[row, place]
                through = shares[row] @ (scores[:, None] <= scores)
                if "grid" not in rule:
                    assert shares[row] @ (scores <= threshold) == pytest.approx(level, abs=1e-12)
                # Under "g1" and "randomized", a threshold may lie at a score that has no weight.
                has_weight = shares[row] @ (scores == threshold) > 0
                assert has_weight or rule["rule"] in ("g1", "randomized")
                if has_weight:
                    assert scores[through >= level - 1e-12].min() == threshold
                    rebuilt += 1
    assert rebuilt > 20


@pytest.mark.parametrize(
    ("localizer", "dims"),
    [(lcp.KNN(900), 1), (lcp.Gaussian(0.5), 1), (lcp.Exponential(0.5), 1), (lcp.Spline(0.5), 2)],
    ids=repr,
)
def test_long_rows_add_up_to_the_level(localizer, dims):
    """Large calibrations take other routes than small ones."""
    rng = np.random.default_rng(0)
    X, scores, new = rng.normal(size=(20_000, dims)), rng.random(20_000), rng.normal(size=(5, dims))
    for values in (scores, scores.round(2)):
        calibration = lcp.calibrate(X, values, localizer=localizer)
        kept = values <= calibration.threshold(new)[:, None]
        total = (calibration.local_weights(new) * kept).sum(axis=1)
        np.testing.assert_allclose(total, calibration.adjusted_level(new), rtol=1e-12)


def test_a_loaded_calibration_an_executor_and_no_rows(tmp_path):
    case = draw("KNN-euclidean", N + M, 0, weighted=False)
    expected = case.calibrate(KNOWN).local_weights(case.X[NEW])
    case.calibrate(KNOWN).save(tmp_path / "scores.lcp")
    calibration = lcp.load(tmp_path / "scores.lcp")
    with ThreadPoolExecutor(2) as executor, lcp.config(executor=executor):
        np.testing.assert_array_equal(calibration.local_weights(case.X[NEW]), expected)
    assert calibration.local_weights(case.X[:0]).shape == (0, N)


def test_a_custom_function_that_has_changed_is_refused():
    reach = [1.0]
    localizer = lcp.Custom(lambda a, b: np.exp(-np.abs(a - b.T) / reach[0]))
    calibration = lcp.calibrate(range(20), [1, 2] * 10, localizer=localizer)
    reach[0] = 5
    with pytest.raises(ValueError, match="gives other weights now"):
        calibration.local_weights([3])


def test_a_table_that_cannot_fit_is_refused(monkeypatch):
    calibration = lcp.calibrate(range(10_000), range(10_000), localizer=lcp.KNN(50))
    monkeypatch.setattr(limits, "_memory", lambda: 2**27)
    with pytest.raises(ValueError, match=r"10,000 test rows .* ask about a few rows at a time"):
        calibration.local_weights(range(10_000))
    with pytest.raises(ValueError, match="weights were given to this call but not to calibrate"):
        calibration.local_weights([1], weights=[1])
