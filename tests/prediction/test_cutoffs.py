"""Sets come from one cutoff for each row. They must be the sets that the p-values define."""

import tracemalloc

import numpy as np
import pytest

import localcp as lcp
import oracle
from cases import KINDS, draw, quiet, seeds
from localcp._calibration import Question, answer, parts_of
from localcp._prediction.sets.decisions import decide_labels, label_p_values
from localcp._prediction.sets.label_scores import SMALL_PROBABILITY, Candidates, Resolution
from localcp._runtime.run import Run

SCORES = ["lac", "aps", lcp.APS(), lcp.APS(penalty=0.02, free_labels=3), lcp.APS(penalty=1e308)]
LEVELS = np.array([0.9, 0.25, 0.55, 0.99])


def keeps(p_values, levels):
    return 1 - p_values[..., None] < levels * (1 - 1e-12)


def awkward_probabilities(rng, rows, classes):
    """Flat rows and sure ones, with ties, near ties, zeros, and values just outside [0, 1]."""
    logits = rng.normal(size=(rows, classes)) * rng.choice([0, 0.01, 1, 4, 30, 200], (rows, 1))
    proba = np.exp(logits - logits.max(axis=1, keepdims=True))
    proba /= proba.sum(axis=1, keepdims=True)
    proba[::3] = np.round(proba[::3] * 256) / 256
    proba[::6] += np.where(proba[::6] == 1, 5e-7, 0) - np.where(proba[::6] == 0, 5e-7, 0)
    proba[proba == 0] = -0.0
    return proba


def defined_scores(proba, score, draws, slack=0.0):
    """Sorts every row in full, and adds its probabilities in falling order."""
    proba = np.clip(proba.astype(float), 0, 1)
    if score == "lac":
        return 1 - proba
    scores = np.empty_like(proba)
    for row, p in enumerate(proba):
        order = np.argsort(-p)
        mass, count = 0.0, 0
        for tie in np.split(order, 1 + np.flatnonzero(-np.diff(p[order]) > slack)):
            before, count = mass, count + len(tie)
            for probability in p[tie].tolist():
                mass += probability
            if score == "aps":
                scores[row, tie] = mass
            else:
                penalty = score.penalty * max(0, count - score.free_labels)
                scores[row, tie] = before + draws[row] * (mass - before) + penalty
    return scores


@pytest.mark.parametrize("small", [0.0, SMALL_PROBABILITY])
@pytest.mark.parametrize("slack", [0.0, 1e-9, 3e-4])
@pytest.mark.parametrize("classes", [1, 5, 17, 150])
@pytest.mark.parametrize("score", SCORES)
def test_partial_sorting_changes_no_bit_of_a_score(score, classes, slack, small):
    for seed in seeds(2):
        rng = np.random.default_rng([seed, classes])
        proba = awkward_probabilities(rng, 48, classes).astype([np.float64, np.float32][seed % 2])
        draws, rows = rng.random(48), np.arange(48)
        candidates = Candidates(proba, score, draws, Resolution(small, slack, slack**3, 3))
        expected = candidates.scores()
        # Only the scores that come close to 1 are on another scale.
        masses = defined_scores(proba, score if isinstance(score, str) else lcp.APS(), draws)
        is_plain = (masses <= 1 - small) & ((slack == 0) | (score == "lac")) | (small == 0)
        defined = defined_scores(proba, score, draws, slack) - 3 * slack
        np.testing.assert_array_equal(expected[is_plain], defined[is_plain])
        falling = np.take_along_axis(expected, np.argsort(-proba, axis=1), axis=1)
        assert (falling[:, 1:] >= falling[:, :-1]).all()

        labels = rng.integers(0, classes, 48)
        own = expected[rows, labels]
        np.testing.assert_array_equal(candidates.scores_of(labels), own)

        infinite = np.full(48, np.inf)
        cutoffs = np.column_stack([own, infinite, np.nextafter(own, -1), -infinite])
        kept = expected[:, :, None] <= cutoffs[:, None, :]
        np.testing.assert_array_equal(candidates.at_most(cutoffs), kept)
        for level in range(4):
            alone = candidates.at_most(cutoffs[:, [level]])
            np.testing.assert_array_equal(alone, kept[..., [level]])


@pytest.mark.parametrize("kind", KINDS)
def test_the_cutoff_is_the_greatest_score_that_the_oracle_keeps(kind):
    for seed in seeds(2):
        case, known = draw(kind, 12, seed), np.arange(11)
        reader, engine = parts_of(case.calibrate(known))
        new = reader.read(case.X[11:], case.w([11]))
        u = 0.375 * (seed % 2)
        question = Question("cutoff", LEVELS, "randomized", draws=np.array([u]))
        H, w = case.matrix(np.arange(12)), case.w(np.arange(12))
        for level, cutoff in zip(LEVELS, answer(engine, new, question, Run(""))[0], strict=True):
            if cutoff > -np.inf:
                assert keeps(np.array(oracle.p_value(H, case.scores[known], cutoff, w, u)), level)
            if cutoff < np.inf:
                with np.errstate(over="ignore"):
                    beyond = np.nextafter(cutoff, np.inf)
                p_value = oracle.p_value(H, case.scores[known], beyond, w, u)
                assert not keeps(np.array(p_value), level)


@quiet
@pytest.mark.parametrize("kind", KINDS)
def test_sets_hold_the_labels_whose_p_value_is_large_enough(kind):
    for seed in seeds(len(SCORES)):
        case, rng = draw(kind, 60, seed), np.random.default_rng([seed, KINDS.index(kind)])
        score, smooth = SCORES[seed % len(SCORES)], rng.random() < 0.5
        proba, y = awkward_probabilities(rng, 20, 20)[rng.integers(0, 20, 60)], rng.choice(20, 60)
        y[::2] = proba[::2].argmax(axis=1)
        known, new = slice(39), slice(39, None)
        strata = rng.integers(0, 2, 60) if rng.random() < 0.3 else None
        sides = {"cal": known, "test": new}
        given = {"weights": case.weights, "strata": strata}
        given = {name: values for name, values in given.items() if values is not None}
        sets = lcp.split_set(
            *(case.X[known], y[known], proba[known], case.X[new], proba[new]),
            **{f"{name}_{side}": given[name][sides[side]] for name in given for side in sides},
            localizer=case.localizer,
            classes=range(20),
            coverage=LEVELS,
            score=score,
            smooth=smooth,
            random_state=seed,
        )
        # The draws for smoothing come first, then the calibration rows', then the test rows'.
        draws = np.random.default_rng(seed).random(60 + 21 * smooth)[-60:]
        scores = Candidates(proba, score, draws).scores()
        calibration = lcp.calibrate(
            case.X[known],
            scores[np.arange(39), y[known]],
            localizer=case.localizer,
            **{name: values[known] for name, values in given.items()},
        )
        p_values = calibration.p_value(
            case.X[new],
            scores[new],
            smooth=smooth,
            random_state=seed,
            **{name: values[new] for name, values in given.items()},
        )
        np.testing.assert_array_equal(sets, keeps(p_values, LEVELS))


def test_sets_and_p_values_agree_at_levels_on_the_edge_of_the_slack():
    rng = np.random.default_rng(0)
    x, proba = rng.random(130), rng.dirichlet(np.ones(40) / 10, 130)
    reader, engine = parts_of(lcp.calibrate(x[:99], rng.random(99), localizer=lcp.KNN(30)))
    edges = np.arange(1, 100) / 100 / (1 - 1e-12)
    levels = np.concatenate([np.nextafter(edges, 0), edges, np.nextafter(edges, 1)])
    asked = engine, None, reader.read(x[99:]), Candidates(proba[99:], "aps"), None
    decisions = decide_labels(*asked, levels, Run(""))
    np.testing.assert_array_equal(decisions.kept, keeps(label_p_values(*asked, Run("")), levels))


@pytest.mark.parametrize("score", ["lac", lcp.APS()])
def test_single_precision_is_read_in_place_and_gives_the_same_sets(score):
    rng = np.random.default_rng(0)
    proba = rng.dirichlet(np.ones(500) / 50, 2000).astype(np.float32)
    x, y = rng.random(2000), proba.argmax(axis=1)

    def sets(proba):
        options = {"classes": range(500), "score": score, "random_state": 0}
        return lcp.split_set(x, y, proba, x, proba, localizer=lcp.KNN(200), **options)

    expected = sets(proba.astype(float))
    np.testing.assert_array_equal(sets(np.asfortranarray(proba)), expected)
    tracemalloc.start()
    try:
        found = sets(proba)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    np.testing.assert_array_equal(found, expected)
    assert peak < proba.nbytes / 2


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    ("value", "message"),
    [(np.nan, "a missing value"), (1.5, "the value 1.5"), (-np.inf, "the value -inf")],
)
def test_a_bad_probability_is_refused_with_its_place(dtype, value, message):
    good = np.full((900, 1000), 0.001, dtype)
    bad = good.copy()
    bad[899, 998] = value
    x = np.zeros(900)
    with pytest.raises(ValueError, match=f"proba_test has {message}.* at row 899, column 998"):
        lcp.split_set(x, x, good, x, bad, localizer=lcp.Uniform())
