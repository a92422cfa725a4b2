"""Sets that cover each class, randomized scores, and columns that are named for classes."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import localcp as lcp
from cases import KINDS, draw, quiet, seeds
from localcp._calibration import Question, answer, parts_of
from localcp._prediction.sets.decisions import keeps
from localcp._prediction.sets.label_scores import Candidates, Resolution
from localcp._runtime.run import Run

LEVELS = np.array([0.4, 0.7, 0.9])


@quiet
@pytest.mark.parametrize("kind", KINDS)
def test_the_audit_holds_for_each_class_in_each_stratum(kind):
    for seed in seeds(2):
        case, rng = draw(kind, 40, seed), np.random.default_rng(seed)
        y, proba = rng.choice(4, 40, p=[0.6, 0.3, 0.1, 0]), rng.dirichlet([5, 2, 1, 1], 40).round(1)
        strata, covered = rng.integers(0, 1 + seed % 2, 40), []
        for test in np.arange(40)[:, None]:
            rest = np.delete(np.arange(40), test)
            options = {
                "weights_cal": case.w(rest),
                "weights_test": case.w(test),
                "classes": range(4),
            }
            if seed % 2:
                options |= {"strata_cal": strata[rest], "strata_test": strata[test]}
            data = case.X[rest], y[rest], proba[rest], case.X[test], proba[test]
            sets = lcp.split_set(
                *data, localizer=case.localizer, coverage=LEVELS, per_class=True, **options
            )
            assert sets[0, 3].all()
            covered.append(sets[0, y[test[0]]])
        for pair in np.unique(4 * strata + y):
            weights = (4 * strata + y == pair) * (1 if case.weights is None else case.weights)
            if weights.any():
                assert (np.average(covered, axis=0, weights=weights) >= LEVELS - 1e-11).all()


def test_a_label_is_judged_among_the_rows_of_its_class(monkeypatch):
    monkeypatch.setattr("localcp._prediction.sets.per_class._BATCH", 200)
    rng = np.random.default_rng(0)
    x, y, proba = rng.random(500), rng.integers(0, 3, 500), rng.dirichlet([1, 1, 1], 500)
    options = {"localizer": lcp.KNN(40), "per_class": True, "smooth": True, "random_state": 2}
    sets = lcp.split_set(
        x[:400], y[:400], proba[:400], x[400:], proba[400:], coverage=0.7, **options
    )
    for label in range(3):
        own = np.flatnonzero(y[:400] == label)
        apart = lcp.calibrate(x[own], 1 - proba[own, label], localizer=lcp.KNN(40))
        p_values = apart.p_value(x[400:], 1 - proba[400:, label], smooth=True, random_state=2)
        np.testing.assert_array_equal(sets[:, label], p_values > 0.3)


@pytest.mark.parametrize("kind", KINDS)
def test_verdicts_by_bounds_are_those_of_the_p_values(kind):
    edges = np.arange(1, 50, 7) / 50 / (1 - 1e-12)
    levels = np.r_[LEVELS, 1e-9, 1 - 1e-9, np.nextafter(edges, 0), edges]
    for seed in seeds(4):
        case, known, new = draw(kind, 79, seed), np.arange(49), np.arange(49, 79)
        reader, engine = parts_of(case.calibrate(known))
        points, rng = reader.read(case.X[new], case.w(new)), np.random.default_rng(seed)
        scores = np.sort(rng.choice(np.r_[case.scores, -np.inf, np.inf], (30, 12)), axis=1)
        draws = rng.random(30) if seed % 2 else None
        p_values = answer(engine, points, Question("p_value", scores, draws=draws), Run(""))
        counts = answer(engine, points, Question("kept", scores, grid=levels, draws=draws), Run(""))
        np.testing.assert_array_equal(counts, keeps(p_values[..., None], levels).sum(axis=1))


def test_the_warning_names_a_rare_class():
    y, proba = ["common"] * 30 + ["rare"], np.tile([0.9, 0.1], (31, 1))
    with pytest.warns(lcp.UnboundedWarning, match="for the class 'rare'\\. "):
        sets = lcp.split_set(
            range(31), y, proba, [0], [[1, 0]], localizer=lcp.Uniform(), per_class=True
        )
    assert sets.tolist() == [[True, True]]


@pytest.mark.parametrize(
    "score", [lcp.APS(), lcp.APS(penalty=0.3, free_labels=2), lcp.APS(penalty=1, free_labels=0)]
)
def test_the_randomized_score_follows_its_formula(score):
    rng = np.random.default_rng(0)
    proba, draws = rng.multinomial(8, np.ones(5) / 5, 200) / 8, rng.random(200)
    expected = [
        [
            p[p > q].sum()
            + u * p[p == q].sum()
            + score.penalty * max(0, (p >= q).sum() - score.free_labels)
            for q in p
        ]
        for p, u in zip(proba, draws, strict=True)
    ]
    plain = Candidates(proba, score, draws, Resolution(small=0.0))
    np.testing.assert_allclose(plain.scores(), expected, atol=1e-15)
    # The logarithmic scale of small remainders changes no order.
    rising = Candidates(proba, score, draws).scores().ravel()[np.argsort(expected, axis=None)]
    assert (np.diff(rising) >= 0).all()


@pytest.mark.parametrize("smooth", [False, True])
def test_a_model_that_is_never_wrong_gets_small_sets_at_the_exact_level(smooth):
    rng, covered = np.random.default_rng(0), []
    for seed in range(60):
        y = rng.integers(0, 4, 398)
        data = np.zeros(199), y[:199], np.eye(4)[y[:199]], np.zeros(199), np.eye(4)[y[199:]]
        sets = lcp.split_set(
            *data, localizer=lcp.Uniform(), score=lcp.APS(), smooth=smooth, random_state=seed
        )
        assert sets.sum(axis=1).max() == 1
        covered.append(sets[np.arange(199), y[199:]].mean())
    assert np.mean(covered) == pytest.approx(0.9, abs=0.012)
    # With the calibration rows' own draws, every seed would cover exactly 180 of 199.
    assert np.std(covered) > 0.015
    with pytest.warns(lcp.UnboundedWarning, match=r"Use APS\(\)"):
        assert lcp.split_set(*data, localizer=lcp.Uniform(), score="aps").all()


@pytest.mark.parametrize("options", [{"penalty": -1}, {"penalty": np.nan}, {"free_labels": 1.5}])
def test_bad_penalties_are_refused(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        lcp.APS(**options)


@pytest.mark.parametrize("classes", [[0, 1], [0.0, 1.0], ["0", "1"], [False, True], None])
@pytest.mark.parametrize(
    "names", [[1.0, 0.0], ["1", "0"], ["1.0", "0.0"], [True, False], ["true", "false"]]
)
@pytest.mark.parametrize("named", ["both", "cal", "test"])
def test_columns_are_matched_to_classes_of_any_type(classes, names, named):
    rng = np.random.default_rng(0)
    p = rng.random(80)
    proba, y = np.column_stack([1 - p, p]), (rng.random(80) < p).astype(int)
    expected = lcp.split_set(p, y, proba, p, proba, localizer=lcp.KNN(30))
    frame = pd.DataFrame(proba[:, ::-1], columns=names)
    if isinstance(names[0], str):
        frame = pl.from_pandas(frame)
    labels = np.array(classes or [0, 1])[y]
    # With no classes given, the result's columns are those of proba_cal.
    order = slice(None, None, -1 if classes is None and named != "test" else 1)
    known, new = (frame if named in ("both", side) else proba[:, order] for side in ("cal", "test"))
    found = lcp.split_set(p, labels, known, p, new, classes=classes, localizer=lcp.KNN(30))
    np.testing.assert_array_equal(found[:, order], expected)
