"""A stratum is answered exactly as if it were all the data."""

import datetime
import pickle
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import localcp as lcp
import oracle
from cases import KINDS, draw, lopsided, quiet, seeds

LEVELS = np.array([0.3, 0.6, 0.8])
RULES = [{"rule": "g1"}, {"rule": "g2"}, {"rule": "g2", "grid": np.arange(1, 20) / 20}]


def stratified(case, rows, strata):
    options = {"localizer": case.localizer, "weights": case.w(rows), "strata": strata[rows]}
    return lcp.calibrate(case.X[rows], case.scores[rows], **options)


@quiet
@pytest.mark.parametrize("kind", KINDS)
def test_each_stratum_equals_a_calibration_of_its_own(kind):
    for seed in seeds(3):
        case, rng = draw(kind, 260, seed), np.random.default_rng(seed)
        if case.weights is not None:
            case.weights += 0.25
        strata = rng.choice(9, 260, p=[0.6, 0.2, 0.1, 0.04, 0.02, 0.01, 0.01, 0.01, 0.01])
        known, tests = np.arange(180), np.arange(180, 260)
        with ThreadPoolExecutor(2) as pool, lcp.config(executor=pool if seed == 2 else None):
            whole = stratified(case, known, strata)
            options = {"weights": case.w(tests), "strata": strata[tests]}
            bounds = [
                whole.threshold(case.X[tests], coverage=LEVELS, **options, **r) for r in RULES
            ]
            p_values = whole.p_value(case.X[tests], case.scores[tests], **options)
        for label in np.unique(strata[tests]):
            own, mine = known[strata[known] == label], strata[tests] == label
            if not len(own):
                assert all((found[mine] == np.inf).all() for found in bounds)
                assert (p_values[mine] == 1).all()
                continue
            apart, X, w = case.calibrate(own), case.X[tests[mine]], case.w(tests[mine])
            for rule, found in zip(RULES, bounds, strict=True):
                expected = apart.threshold(X, coverage=LEVELS, weights=w, **rule)
                np.testing.assert_array_equal(found[mine], expected)
            expected = apart.p_value(X, case.scores[tests[mine]], weights=w)
            np.testing.assert_array_equal(p_values[mine], expected)


@quiet
@pytest.mark.parametrize("kind", KINDS)
def test_the_audit_holds_within_each_stratum(kind):
    for seed in seeds(2):
        case, strata = draw(kind, 36, seed), np.array([*"a" * 20, *"b" * 12, *"ccc", "d"])
        covered, chances = [], []
        for test in np.arange(36)[:, None]:
            calibration = stratified(case, np.delete(np.arange(36), test), strata)
            asked, score = {"weights": case.w(test), "strata": strata[test]}, case.scores[test]
            covered.append(
                score <= calibration.threshold(case.X[test], coverage=LEVELS, **asked)[0]
            )
            plain = calibration.p_value(case.X[test], score, **asked)
            smooth = calibration.p_value(case.X[test], score, smooth=True, random_state=0, **asked)
            tied = (plain - smooth) / np.random.default_rng(0).random()
            chances.append(np.clip((plain - (1 - LEVELS)) / max(tied[0], 1e-300), 0, 1))
        for label in "abcd":
            weights = (strata == label) * (1 if case.weights is None else case.weights)
            if weights.any():
                assert (np.average(covered, axis=0, weights=weights) >= LEVELS - 1e-11).all()
                np.testing.assert_allclose(np.average(chances, axis=0, weights=weights), LEVELS)


@quiet
def test_randomized_answers_take_each_rows_own_draw():
    x, strata = np.arange(12.0), np.arange(12) % 2
    calibration = lcp.calibrate(x, x, localizer=lcp.Uniform(), strata=strata)
    asked = np.array([1, 0, 7, 0, 1, 7, 7, 7] * 3)
    found = calibration.threshold(
        asked, strata=asked, coverage=0.6, rule="randomized", random_state=4
    )
    for bound, label, u in zip(found, asked, np.random.default_rng(4).random(24), strict=True):
        if label == 7:
            assert bound == (np.inf if u < 0.6 else -np.inf)
        else:
            assert bound == oracle.g1_threshold(np.ones((7, 7)), x[strata == label], 0.6, None, u)


DAYS = np.array(["2024-01-01", "2024-02-01"], "M8[D]")


@pytest.mark.parametrize(
    ("known", "asked"),
    [
        ([0, 1], np.array([0.0, 1.0], "f4")),
        ([False, True], pd.Series([0, 1], dtype="Int8", index=[5, 3])),
        ([Decimal(2), Decimal("2.5")], pl.Series([2.0, 2.5])),
        (["a", "b"], pd.Categorical(["a", "b"], categories=["b", "c", "a"])),
        (np.array(["a", "b"]), pa.array(["a", "b"]).dictionary_encode()),
        (["a", "b"], pl.DataFrame({"s": ["a", "b"]}, schema={"s": pl.Categorical})),
        ([1, "1"], np.array([1.0, "1"], object)),
        ([2**60, 2**60 + 1], np.array([2**60, 2**60 + 1], "u8")),
        ([-np.inf, np.inf], np.array([-np.inf, np.inf], "f4")),
        (DAYS, pd.Series(DAYS.astype("M8[ns]"))),
        ([datetime.date(2024, 1, 1), datetime.date(2024, 2, 1)], pl.Series(DAYS)),
        (pd.cut([1, 9], [0, 5, 10]), pd.cut([2.0, 8.0], [0.0, 5.0, 10.0])),
        (pd.period_range("2024-01", periods=2, freq="M"), pd.DatetimeIndex(DAYS).to_period("M")),
    ],
)
def test_labels_match_by_value_and_are_stored_whole(known, asked, tmp_path):
    calibration = lcp.calibrate([0, 0], [1, 2], localizer=lcp.Uniform(), strata=known)
    calibration.save(tmp_path / "file")
    for copy in (calibration, lcp.load(tmp_path / "file"), pickle.loads(pickle.dumps(calibration))):
        assert copy.threshold([0, 0], strata=asked, coverage=0.5).tolist() == [1, 2]


def test_the_warning_names_small_and_unseen_strata():
    x, strata = np.arange(22.0), ["north"] * 20 + ["south"] * 2
    test = {"strata_test": ["north", "south", "east"], "localizer": lcp.Uniform()}
    with pytest.warns(lcp.UnboundedWarning, match=r"2 of 3 .*'east' \(not seen.*'south'") as caught:
        found = lcp.split_interval(x, x, 0 * x, [0, 0, 0], [0, 0, 0], strata_cal=strata, **test)
    assert found.upper.tolist() == [18, np.inf, np.inf]
    assert len(caught) == 1
    assert "north" not in str(caught[0].message)


@pytest.mark.parametrize(
    ("known", "asked", "message"),
    [
        ([0, None], [0], "strata has a missing value .* at row 1"),
        ([0, 1], [np.nan], "strata has a missing value .* at row 0"),
        (np.array(["NaT", "2020"], "M8[ns]"), [0], "strata has a missing value"),
        (pa.array([1.0, None]).dictionary_encode(), [0], "strata has a missing value"),
        ([0, 1], None, "strata were given to calibrate but not here"),
        (None, [0], "strata were given to this call but not to calibrate"),
        ([0, 1, 2], [0], "strata has 3 rows and X has 2"),
        ([object(), object()], [0], "must hold numbers, text"),
    ],
)
def test_bad_strata_are_refused(known, asked, message):
    with pytest.raises((ValueError, TypeError), match=message):
        lcp.calibrate([0, 1], [0, 1], localizer=lcp.KNN(1), strata=known).threshold(
            [0], strata=asked
        )


@quiet
def test_many_strata_share_the_calls_of_a_custom_function():
    calls = []

    def counted(centres, points):
        calls.append(1)
        return lopsided(centres, points)

    x, strata = np.random.default_rng(0).random(8000), np.arange(8000) % 2000
    calibration = lcp.calibrate(x, x, localizer=lcp.Custom(counted), strata=strata)
    assert np.isfinite(calibration.threshold(x, strata=strata, coverage=0.3)).any()
    assert len(calls) < 150
