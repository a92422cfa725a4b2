"""The drift test, against its definition and under exchangeability."""

import itertools
import math
import pickle
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import cases
import localcp as lcp
import oracle
from localcp import _core
from localcp._runtime.run import Run

KINDS = [kind for kind in cases.KINDS if kind != "ShiftKNN"]
EXTREMITY = {"two-sided": abs, "greater": lambda value: value, "less": lambda value: -value}
# Random localizers on a few rows may leave each row alone.
may_be_blind = pytest.mark.filterwarnings("ignore:drift_test has almost nothing")


def drift(X, scores, old, localizer, **options):
    options = {"random_state": 0} | options
    return lcp.drift_test(
        X[:old], scores[:old], X[old:], scores[old:], localizer=localizer, **options
    )


def heteroscedastic(rows, old, seed, move=0.0, growth=1.0):
    rng, is_new = np.random.default_rng(seed), np.arange(rows) >= old
    x = rng.normal(size=rows) + move * is_new
    return x, np.exp(x / 2) * np.abs(rng.normal(size=rows)) * growth**is_new, old


@may_be_blind
@pytest.mark.parametrize("decimals", [0, 12])
@pytest.mark.parametrize("kind", KINDS)
def test_the_statistic_equals_the_oracle_on_every_route(kind, decimals):
    for seed in cases.seeds(3):
        case, rng = cases.draw(kind, 45, seed, weighted=False), np.random.default_rng(seed)
        scores, old = rng.normal(size=45).round(decimals), int(rng.integers(1, 45))
        ranks = oracle.mid_ranks(case.matrix(slice(None)), scores)
        expected = float(oracle.drift_statistic(ranks, range(old, 45)))
        for route in ("auto", "all_pairs", "tree", "filter"):
            with cases.on_route(route):
                found = drift(case.X, scores, old, case.localizer, n_resamples=1)
            assert found.statistic == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize("localizer", [lcp.Uniform(), lcp.KNN(4), lcp.Gaussian(0.7)], ids=repr)
@pytest.mark.parametrize("old", [2, 5, 7])
def test_the_p_value_tends_to_that_of_all_permutations(localizer, old):
    X, scores = np.random.default_rng(old).normal(size=(2, 10, 1))
    ranks, resamples = oracle.mid_ranks(cases.matrix(localizer, X), scores[:, 0]), 40_000
    subsets = itertools.combinations(range(10), 10 - old)
    statistics = [oracle.drift_statistic(ranks, subset) for subset in subsets]
    for alternative, extremity in EXTREMITY.items():
        # The last subset is the observed one. Hard localizers give many exact ties with it.
        exact = np.mean([extremity(each) >= extremity(statistics[-1]) for each in statistics])
        found = drift(X, scores, old, localizer, alternative=alternative, n_resamples=resamples)
        error = math.sqrt(exact * (1 - exact) / resamples)
        assert found.pvalue == pytest.approx(exact, abs=4 * error + 1 / resamples)


def test_all_subsets_are_equally_likely():
    bits = 2 ** np.arange(7, dtype=np.uint32)
    counts = Counter(_core.random_subset_sums(bits, 3, 70_000, 0, Run("")).tolist())
    assert set(counts) == {sum(subset) for subset in itertools.combinations(bits.tolist(), 3)}
    assert max(abs(count - 2000) for count in counts.values()) < 4 * math.sqrt(2000)


@pytest.mark.parametrize(
    ("rows", "size"), [(64, 32), (65, 1), (1000, 3), (1000, 333), (4096, 2000)]
)
def test_subsets_have_their_size_and_a_hypergeometric_overlap(rows, size):
    marked, draws = np.arange(rows) >= rows - rows // 3, 20_000
    values = (2**31 + marked).astype(np.uint32)
    sizes, overlaps = np.divmod(_core.random_subset_sums(values, size, draws, 1, Run("")), 2**31)
    share = marked.mean()
    variance = size * share * (1 - share) * (rows - size) / (rows - 1)
    assert (sizes == size).all()
    assert overlaps.mean() == pytest.approx(size * share, abs=4 * math.sqrt(variance / draws))
    assert overlaps.var() == pytest.approx(variance, rel=0.05)


@may_be_blind
@pytest.mark.parametrize("kind", KINDS)
def test_the_level_holds_under_exchangeability_on_tied_scores(kind):
    """Every order of some fixed rows is equally likely, so the bound holds for these very rows."""
    runs, p_values = 200, []
    for seed in range(runs):
        if seed % 20 == 0:
            case = cases.draw(kind, 30, seed, weighted=False)
            scores = np.unique(case.scores, return_inverse=True)[1] % 3
        rng = np.random.default_rng(seed)
        rows, alternative = rng.permutation(30), list(EXTREMITY)[seed % 3]
        options = {"alternative": alternative, "n_resamples": 19, "random_state": rng}
        p_values.append(drift(case.X[rows], scores[rows], 18, case.localizer, **options).pvalue)
    for level in (0.05, 0.1, 0.5):
        assert np.mean(np.less_equal(p_values, level)) <= level + 3.5 * math.sqrt(
            level * (1 - level) / runs
        )


@pytest.mark.parametrize("score", [1.0, np.inf])
def test_equal_scores_show_no_change(score):
    x = np.random.default_rng(0).normal(size=200)
    assert drift(x, np.full(200, score), 120, lcp.KNN(20)) == pytest.approx((0, 1), abs=1e-15)


def share_of_alarms(draw, old, localizer, runs=60):
    samples = (draw(np.random.default_rng(seed)) for seed in range(runs))
    return np.mean([drift(*each, old, localizer, n_resamples=199)[1] <= 0.05 for each in samples])


@pytest.mark.parametrize("localizer", [lcp.KNN(100), lcp.Uniform()], ids=repr)
@pytest.mark.parametrize("errors", ["binomial", "poisson"])
def test_it_sees_rare_errors_become_more_common(errors, localizer):
    rates = np.repeat([0.01, 0.04], [2000, 1000])

    def draw(rng):
        scores = rng.random(3000) < rates if errors == "binomial" else rng.poisson(rates)
        return rng.normal(size=3000), scores

    assert share_of_alarms(draw, 2000, localizer, runs=30) > 0.9


@pytest.mark.parametrize(
    ("score", "noise", "localizer"),
    [
        (lambda x: np.exp(x / 2), 0.1, lcp.KNN(100)),
        (lambda x: np.exp(x / 2), 0.03, lcp.KNN(100)),
        (lambda x: 9 - x, 0.1, lcp.Gaussian(0.2)),
    ],
)
def test_a_move_of_x_is_ignored_when_the_score_is_nearly_a_function_of_it(score, noise, localizer):
    def draw(rng):
        x = rng.normal(size=1000) + 0.5 * (np.arange(1000) >= 700)
        return x, np.abs(score(x) + noise * rng.normal(size=1000))

    assert share_of_alarms(draw, 700, localizer, runs=100) <= 0.1


def test_the_cells_of_equal_rows_do_not_separate_the_old_from_the_new():
    def draw(rng):
        return rng.integers(2, size=600), rng.random(600) + 0.2 * (np.arange(600) >= 300)

    assert share_of_alarms(draw, 300, lcp.Box(0.5), runs=10) == 1


@pytest.mark.parametrize(
    ("x", "localizer"),
    [
        (np.arange(1000), lcp.KNN(100)),
        (np.arange(1000), lcp.Gaussian(500)),
        (np.arange(1000) // 100, lcp.Overlap()),
        (np.random.default_rng(0).random(1000), lcp.Box(1e-6)),
    ],
)
def test_a_test_with_nothing_to_compare_says_so(x, localizer):
    with pytest.warns(UserWarning, match="almost nothing to compare"):
        drift(x, np.linspace(1, 200, 1000), 700, localizer)


@pytest.mark.parametrize("old", [5, 700, 995])
def test_rows_that_overlap_in_part_get_no_warning(old):
    assert drift(*heteroscedastic(1000, old, 0, move=1.5), lcp.KNN(100)).pvalue > 0.01


def test_it_sees_hidden_growth_and_ignores_a_move_of_x():
    def alarms(alternative="two-sided", **change):
        samples = (heteroscedastic(1000, 700, seed, **change) for seed in range(60))
        found = [drift(*each, lcp.KNN(70), alternative=alternative) for each in samples]
        return np.mean([each.pvalue <= 0.05 for each in found])

    assert alarms(move=0.5) <= 0.15
    assert alarms(move=-0.5, growth=1.25) >= 0.7
    assert alarms("greater", growth=1.25) >= 0.8
    assert alarms("less", growth=1.25) == 0
    assert alarms("less", growth=0.8) >= 0.8


def test_the_seed_alone_decides_the_result():
    x, scores, old = heteroscedastic(6000, 4000, 0)
    data = (x, scores.round(1), old, lcp.Gaussian(0.1))
    with lcp.config(n_jobs=1):
        expected = drift(*data)
    with lcp.config(n_jobs=3):
        assert drift(*data) == expected
    with ThreadPoolExecutor(2) as executor, lcp.config(executor=executor):
        assert drift(*data) == expected
    assert drift(*data, random_state=1) != expected


def test_columns_are_matched_by_name():
    x, scores, old = heteroscedastic(100, 60, 0)
    frame, localizer = pd.DataFrame({"name": "a", "x": x}), lcp.KNN(10, columns=["x"])
    new = frame[old:][["x", "name"]]
    found = lcp.drift_test(
        frame[:old], scores[:old], new, scores[old:], localizer=localizer, random_state=0
    )
    assert found == drift(x, scores, old, lcp.KNN(10))


def test_one_row_on_each_side_shows_nothing():
    assert lcp.drift_test([0], [1], [0], [2], localizer=lcp.KNN(5)) == (0.5, 1.0)


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        (
            {"scores_new": [1, np.nan]},
            ValueError,
            r"scores_new has a missing value \(NaN\) at row 1",
        ),
        ({"scores_cal": [1, 2, -np.inf]}, ValueError, "scores_cal has the value -inf at row 2"),
        ({"scores_cal": [1, 2]}, ValueError, "scores_cal has 2 rows and X_cal has 3"),
        ({"scores_new": [1]}, ValueError, "scores_new has 1 rows and X_new has 2"),
        ({"X_new": [0, np.inf]}, ValueError, "X_new has the value inf at row 1"),
        ({"X_new": [[0, 1], [1, 2]]}, ValueError, "X_new has 2 columns"),
        ({"X_new": np.empty(0), "scores_new": []}, ValueError, "X_new has no rows"),
        ({"X_cal": [], "scores_cal": []}, ValueError, "X_cal has no rows"),
        ({"localizer": lcp.ShiftKNN(2)}, ValueError, "ShiftKNN needs covariate-shift weights"),
        ({"localizer": "auto"}, TypeError, "localizer is 'auto'"),
        ({"alternative": "larger"}, ValueError, "alternative is 'larger', but must be one of"),
        ({"n_resamples": 0}, ValueError, "n_resamples is 0, but must be a positive integer"),
        ({"n_resamples": 10**15}, ValueError, "n_resamples is 10+, but must be at most"),
        ({"random_state": -1}, ValueError, "random_state is -1"),
    ],
)
def test_bad_input_is_named(change, error, message):
    good = {"X_cal": [0, 1, 2], "scores_cal": [1, 2, 3], "X_new": [0, 1], "scores_new": [1, 2]}
    with pytest.raises(error, match=message):
        lcp.drift_test(**good | {"localizer": lcp.KNN(2)} | change)


def test_a_pickled_result_opens_for_ever():
    result = lcp.drift_test([0, 1, 2], [1, 2, 3], [0, 1], [1, 2], localizer=lcp.KNN(2))
    assert b"localcp\nDriftResult" in pickle.dumps(result, protocol=2)
    stored = b"\x80\x02clocalcp._drift\nDriftResult\nF0.25\nF0.5\n\x86\x81."
    assert pickle.loads(stored)._asdict() == {"statistic": 0.25, "pvalue": 0.5}
