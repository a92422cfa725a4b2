"""The localizer of "auto" against its definition, and its promises about the largest scores."""

import pickle
from fractions import Fraction

import numpy as np
import pytest

import localcp as lcp
from cases import quiet
from localcp._localizers.families import Leaves


def weights_of(leaves, tail):
    """H on the calibration points and a test point, and the number of scores beyond the cap."""
    n, trees = len(leaves) - 1, leaves.shape[1]
    shared = int(np.clip(2**16 * trees * 0.05 / (tail * n), 1, 2**30))
    H = shared + 2**16 * (leaves[:, None] == leaves).sum(axis=2)
    np.fill_diagonal(H, 0)
    return H, min(3 + int(0.04 * tail * n), n)


def p_value(H, capped, scores, weights):
    """The last point is the test point."""
    below = (H * (scores < scores[:, None])).sum(axis=1).tolist()
    others = ((scores >= scores[:, None]).sum(axis=1) - 1).tolist()
    ranks = [
        1 + capped - count if count < capped else Fraction(part, whole)
        for part, whole, count in zip(below, H.sum(axis=1).tolist(), others, strict=True)
    ]
    return weights[[rank >= ranks[-1] for rank in ranks]].sum() / weights.sum()


def sample(n, seed):
    rng = np.random.default_rng(seed)
    leaves = rng.integers(0, rng.choice([2, 6, 256]), (n, rng.choice([1, 5, 64])))
    scores = (rng.exponential(size=n) * (1 + leaves[:, 0] % 3)).round(rng.choice([0, 6]))
    return leaves, scores, rng.integers(1, 1 + 4 * (seed % 2) + 1, n).astype(float)


@quiet
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("n", "tail"), [(1, 0.5), (12, 0.1), (45, 0.9), (600, 0.2)])
def test_p_values_and_thresholds_follow_the_definition(n, tail, seed):
    leaves, scores, weights = sample(n + 1, seed)
    H, capped = weights_of(leaves, tail)
    known, new = scores[:n], {"X": leaves[n:], "weights": weights[n:]}
    calibration = lcp.calibrate(leaves[:n], known, localizer=Leaves(tail), weights=weights[:n])

    def expected(score):
        return p_value(H, capped, np.r_[known, score], weights)

    tried = np.r_[np.sort(known)[-capped - 1 :][:4], known[:3], known.max() + 1, -1]
    for score in tried:
        assert calibration.p_value(scores=[score], **new)[0] == pytest.approx(expected(score))
    for coverage in (0.313, 0.707, 0.901, 0.991):
        (threshold,) = calibration.threshold(coverage=coverage, **new)
        assert expected(min(threshold, 1e6) - 1e-9) > 1 - coverage
        assert threshold == np.inf or expected(threshold + 1e-9) <= 1 - coverage


@quiet
@pytest.mark.parametrize("seed", range(8))
def test_the_audit_holds_and_bounds_are_finite_where_plain_ones_are(seed):
    leaves, scores, weights = sample(40, seed)
    levels, covered = [0.5, 0.8, 0.9, 0.97], 0
    for row in range(40):
        known = np.arange(40) != row
        found, plain = (
            lcp.calibrate(
                leaves[known], scores[known], localizer=localizer, weights=weights[known]
            ).threshold(leaves[[row]], weights=weights[[row]], coverage=levels)[0]
            for localizer in (Leaves(0.6), lcp.Uniform())
        )
        np.testing.assert_array_equal(np.isinf(found), np.isinf(plain))
        covered += weights[row] * (scores[row] <= found)
    assert (covered >= np.multiply(levels, weights.sum()) - 1e-9).all()


def test_a_few_outliers_in_one_leaf_set_no_threshold():
    rng = np.random.default_rng(0)
    leaves, scores = np.arange(1000)[:, None] // 10, rng.random(1000)
    scores[:4] = 1e20
    calibration = lcp.calibrate(leaves, scores, localizer=Leaves(0.05))
    thresholds = calibration.threshold(leaves, coverage=0.95)
    assert thresholds.max() < 1
    restored = pickle.loads(pickle.dumps(calibration))
    np.testing.assert_array_equal(restored.threshold(leaves, coverage=0.95), thresholds)


@pytest.mark.parametrize("leaves", [[[256]], [[0.5]], [[-1]], [[0] * 65]])
def test_what_is_no_leaf_is_refused(leaves):
    with pytest.raises(ValueError, match="numbered from 0 to 255"):
        lcp.calibrate(leaves, [1], localizer=Leaves(0.05))
