"""`select_outliers`: its definition, the audit of its bound, its power, and its errors."""

import itertools
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy.stats import false_discovery_control

import localcp as lcp
from cases import KINDS, draw, matrix, seeds

UNWEIGHTED = [kind for kind in KINDS if kind != "ShiftKNN"]
small = pytest.mark.filterwarnings("ignore:With .* calibration rows", "ignore:Many rows have")


def screen(case, test, strata=None, **options):
    """Screens the rows `test` of a case against all its others."""
    known = np.setdiff1d(np.arange(len(case.X)), test)
    if strata is not None:
        options |= {"strata_cal": strata[known], "strata_test": strata[test]}
    rows = case.X[known], case.scores[known], case.X[test], case.scores[test]
    return lcp.select_outliers(*rows, localizer=case.localizer, **options)


@small
@pytest.mark.parametrize("has_strata", [False, True])
@pytest.mark.parametrize("kind", UNWEIGHTED)
def test_audit(kind, has_strata):
    """The false share, averaged over every choice of which sound rows are the test rows."""
    sound, outliers, tested, selections = 10, [10, 11], 2, 0
    for seed in seeds(2):
        case = draw(kind, 12, seed, weighted=False)
        case.scores[outliers] += [3, 1e7]
        # A stratum may have test rows alone.
        strata = np.array(list("aabaabaabcad")) if has_strata else None
        fdr, shares = [0.5, 0.7][seed % 2], []
        for chosen in itertools.combinations(range(sound), tested):
            selected = screen(case, [*chosen, *outliers], strata, fdr=fdr).selected
            shares.append(Fraction(int(selected[:tested].sum()), max(1, int(selected.sum()))))
            selections += selected.sum()
        assert sum(shares) / len(shares) <= Fraction(str(fdr)) * tested / (tested + len(outliers))
    assert selections > 0


@small
@pytest.mark.parametrize("kind", UNWEIGHTED)
def test_rows_rank_alike_whichever_of_them_are_tested(kind):
    """The cause of the bound: one order of the pooled rows explains the p-values of every split."""
    case = draw(kind, 40, seed=1, weighted=False)
    strata = np.random.default_rng(0).choice(3, 40, p=[0.7, 0.25, 0.05])
    rank = np.array([screen(case, [row], strata).pvalues[0] for row in range(40)])
    test = np.arange(3, 40, 4)
    at_least = (np.delete(rank, test) <= rank[test, None]).sum(axis=1)
    assert screen(case, test, strata).pvalues.tolist() == ((1 + at_least) / 31).tolist()


@pytest.mark.parametrize(
    "localizer",
    [lcp.KNN(40), lcp.Box(0.5), lcp.Gaussian(0.4), lcp.Spline(0.4), lcp.Overlap(), lcp.Uniform()],
    ids=repr,
)
def test_it_follows_the_definition(localizer):
    rng = np.random.default_rng(0)
    X = rng.random((400, 2))
    X = (3 * X).round() if localizer == lcp.Overlap() else X
    scores = (1 + X[:, 0]) * np.abs(rng.normal(size=400)) + 15 * (np.arange(400) >= 388)
    H = matrix(localizer, X)
    if isinstance(localizer, lcp.KNN):
        # A pooled row is asked about as a test point, so it is one of its own k neighbours.
        H = matrix(lcp.KNN(localizer.k - 1), X)
    order = np.argsort(scores)
    shares = np.cumsum(H[:, order], axis=1) / (H.sum(axis=1) + H.diagonal())[:, None]
    low, high = (scores[order][(shares >= level - 1e-12).argmax(axis=1)] for level in (0.1, 0.8))
    z = (scores - low) / (high - low)
    expected = (1 + (z[:300] >= z[300:, None]).sum(axis=1)) / 301

    found = lcp.select_outliers(X[:300], scores[:300], X[300:], scores[300:], localizer=localizer)
    assert found.pvalues.tolist() == expected.tolist()
    assert found.selected.tolist() == (false_discovery_control(expected) <= 0.1).tolist()
    assert found.selected[-12:].all()


def test_a_p_value_at_its_limit_is_selected():
    for fdr, n, m, r in [(0.1, 109, 33, 3), (0.3, 69, 147, 7), (0.07, 299, 21, 1)]:
        scores = np.r_[np.full(r, 2.0 * n), np.zeros(m - r)]
        for rows, expected in ((n, r), (n - 1, 0)):
            given = range(rows), range(rows), range(m), scores
            found = lcp.select_outliers(*given, localizer=lcp.Uniform(), fdr=fdr)
            assert found.selected.sum() == expected


def noisy(seed=0):
    """3,000 sound rows and 600 test rows, of which the first 30 are outliers where it is quiet."""
    rng = np.random.default_rng(seed)
    x = rng.uniform(1, 10, 3600)
    x[3000:3030] = rng.uniform(1, 2, 30)
    scores = x * np.abs(rng.normal(size=3600))
    scores[3000:3030] = 7 * x[3000:3030]
    return x, scores


def selected(x, scores, localizer=None, **options):
    rows = x[:3000], scores[:3000], x[3000:], scores[3000:]
    return lcp.select_outliers(*rows, localizer=localizer or lcp.KNN(200), **options).selected


def test_it_finds_what_unlocalized_p_values_miss():
    found = selected(*noisy())
    assert found[:30].all()
    assert found[30:].sum() <= 8
    assert not selected(*noisy(), lcp.Uniform())[:30].any()


def test_strata_have_scales_of_their_own():
    x, scores = noisy()
    band = np.array(list("abcdefghij"))[x.astype(int)]
    found = selected(x, scores, lcp.Uniform(), strata_cal=band[:3000], strata_test=band[3000:])
    assert found[:30].mean() > 0.8


@pytest.mark.parametrize("tied", [0.0, 500.0, (0.3, 0.1 + 0.2)])
def test_a_region_of_tied_scores_hides_no_outlier(tied):
    x, scores = noisy()
    region = np.flatnonzero(x > 8)
    scores[region] = np.resize(tied, len(region))
    scores[region[::10]] += 1
    # At a step in the scores, neighbours from its other side would set the scale.
    x[region] += 10
    assert selected(x, scores)[:30].all()


def test_an_outlier_with_no_neighbours_is_judged_by_the_pool():
    x, scores = noisy()
    x[-2:], scores[-2:] = [50, 70], [500, 1]
    assert selected(x, scores, lcp.Box(0.3))[-2:].tolist() == [True, False]


@small
@pytest.mark.parametrize("usual", [0.0, -3.0, np.inf])
def test_scores_that_are_nearly_all_tied(usual):
    x, scores = noisy()[0], np.full(3600, usual)
    assert not selected(x, scores).any()
    scores[3000:3030] = 1
    assert selected(x, scores).sum() == (30 if usual < 1 else 0)


@pytest.mark.parametrize(("unit", "offset"), [(2.0**-1000, 0), (2.0**1018, -32), (1, 2.0**20)])
def test_units_do_not_matter(unit, offset):
    x, scores = noisy()
    with np.errstate(all="raise"):
        assert selected(x, (scores + offset) * unit).tolist() == selected(x, scores).tolist()


def test_frames_executors_and_pickles():
    x, scores = noisy()
    frame = pd.DataFrame({"x": x, "name": "text"})
    rows = frame[:3000], list(scores[:3000]), frame[3000:][["name", "x"]], scores[3000:, None]
    with ThreadPoolExecutor(2) as executor, lcp.config(executor=executor):
        found = lcp.select_outliers(*rows, localizer=lcp.KNN(200, columns=["x"]))
    assert pickle.loads(pickle.dumps(found)).selected.tolist() == selected(x, scores).tolist()
    assert repr(found) == f"<Outliers: {found.selected.sum()} of 600 rows selected>"


def test_no_test_rows():
    found = lcp.select_outliers(range(9), range(9), [], [], localizer=lcp.KNN(3))
    assert (found.selected.shape, found.selected.dtype, found.pvalues.shape) == ((0,), bool, (0,))


@pytest.mark.parametrize(
    ("n", "message"), [(8, "no row can be selected"), (99, "none or at least 5"), (100, None)]
)
def test_few_calibration_rows_draw_a_warning(n, message):
    with warnings.catch_warnings(record=True, action="always") as caught:
        lcp.select_outliers(range(n), range(n), range(50), range(50), localizer=lcp.Uniform())
    assert [message in str(each.message) for each in caught] == ([True] if message else [])


@pytest.mark.parametrize("localizer", [lcp.KNN(2), lcp.KNN(8), lcp.Gaussian(1e-4)], ids=repr)
def test_small_neighbourhoods_draw_a_warning(localizer):
    with pytest.warns(UserWarning, match="Use a wider localizer"):
        selected(*noisy(), localizer)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"fdr": 10}, "fdr is 10, but must be a number in .*pass 0.1"),
        ({"fdr": 0}, "fdr is 0"),
        ({"fdr": np.nan}, "fdr is nan"),
        ({"fdr": [0.1]}, "fdr is .*must be a number"),
        ({"scores_test": [1, np.nan]}, "scores_test has a missing value .* row 1"),
        ({"scores_cal": [1, 2]}, "scores_cal has 2 rows and X_cal has 3"),
        ({"X_test": [[1, 2], [3, 4]]}, "X_test has 2 columns"),
        ({"X_cal": [], "scores_cal": []}, "X_cal has no rows"),
        ({"strata_cal": [0, 0, 1]}, "strata_cal was given without strata_test"),
        ({"localizer": lcp.ShiftKNN(2)}, "needs covariate-shift weights"),
        ({"localizer": "auto"}, "localizer is 'auto', but must be"),
    ],
)
def test_bad_input_is_named(change, message):
    given = {"X_cal": [1, 2, 3], "scores_cal": [1, 2, 3], "X_test": [1, 2], "scores_test": [1, 2]}
    with pytest.raises((ValueError, TypeError), match=message):
        lcp.select_outliers(**given | {"localizer": lcp.KNN(2)} | change)
