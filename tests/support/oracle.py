"""Localized conformal prediction, straight from its definitions.

Slow on purpose: exact fractions, whole matrices, no shortcuts.
Use it for n up to about 30.

Throughout, `H` is the (n+1) x (n+1) localizer matrix with the test point
last, `V` holds the n calibration scores, and `w` the n+1 density ratios
(all ones without covariate shift).
"""

from fractions import Fraction
from itertools import pairwise
from math import inf

import numpy as np


def distances(X):
    X = np.asarray(X, dtype=float).reshape(len(X), -1)
    return np.sqrt(((X[:, None, :] - X[None, :, :]) ** 2).sum(axis=2))


def box(X, radius):
    return (distances(X) <= radius).astype(float)


def gaussian(X, bandwidth):
    return np.exp(-0.5 * (distances(X) / bandwidth) ** 2)


def exponential(X, bandwidth):
    return np.exp(-distances(X) / bandwidth)


def knn(X, k):
    """A point, its k nearest other points, and all that tie with the k-th."""
    D = distances(X)
    radius = np.sort(D, axis=1)[:, min(k, len(D) - 1)]
    return (radius[:, None] >= D).astype(float)


def shift_knn(w, k):
    return knn(w, k) * np.asarray(w, dtype=float)


def quantile(level, values, masses):
    """inf{t : F(t) >= level}, for F with the given masses at the given values."""
    if level <= 0:
        return -inf
    reached = 0
    for value, mass in sorted(zip(values, masses, strict=True)):
        reached += mass
        if reached >= level:
            return value
    return inf


def g1_accepts(H, V, v, coverage, w=None, u=None):
    """Is the test score v kept by rule G1?

    With `u` in [0, 1) the rule is randomized: it takes the larger of its two
    levels when u < (alpha - alpha_2) / (alpha_1 - alpha_2).
    """
    P, share, alpha = _rows(H), _shares(w, len(H)), _decimal(coverage)
    scores = [*V, v]

    def covered(level):
        return sum(
            s for s, x, p in zip(share, scores, P, strict=True) if x <= quantile(level, scores, p)
        )

    # A point with no weight on itself can have rank 1, which only a level above 1 covers.
    levels = [*_levels(P, scores), Fraction(2)]
    first = next(j for j, level in enumerate(levels) if covered(level) >= alpha)
    level = levels[first]
    if u is not None:
        below, above = covered(levels[first - 1]), covered(level)
        if Fraction(u) >= (alpha - below) / (above - below):
            level = levels[first - 1]
    return v <= quantile(level, [*V, inf], P[-1])


def g1_threshold(H, V, coverage, w=None, u=None):
    """The supremum of the test scores that rule G1 keeps."""
    exact = [inf if x == inf else Fraction(float(x)) for x in V]
    knots = sorted({x for x in exact if x < inf}) or [Fraction(0)]
    probes = [(knots[0] - 1, knots[0]), (knots[-1] + 1, inf)]
    probes += [((a + b) / 2, b) for a, b in pairwise(knots)] + [(a, a) for a in knots]
    kept = [top for v, top in probes if g1_accepts(H, exact, v, coverage, w, u)]
    return float(max(kept, default=-inf))


def g2_threshold(H, V, coverage, w=None, grid=None):
    """The quantile at the smallest level that meets G2, on `grid` or among all levels."""
    P, share, alpha = _rows(H), _shares(w, len(H)), _decimal(coverage)
    V = [float(x) for x in V]
    floor = min(0.0, *V)

    def covered(level, v):
        return sum(
            s for s, x, p in zip(share, V, P, strict=False) if x <= quantile(level, [*V, v], p)
        )

    levels = _levels(P[-1:], [*V, inf])[1:] if grid is None else map(_decimal, sorted(grid))
    for level in levels:
        top = quantile(level, [*V, inf], P[-1])
        if top == inf:
            break
        if covered(level, top) >= alpha and covered(level, floor) + share[-1] >= alpha:
            return top
    return inf


def local_threshold(H, V, coverage):
    """The test row's quantile at the unadjusted level."""
    return quantile(_decimal(coverage), [*map(float, V), inf], _rows(H)[-1])


def p_value(H, V, v, w=None, u=0):
    """The share of points with a local rank above the test point's, plus 1 - u of those tied."""
    scores = [*V, v]
    ranks = [
        sum(m for m, x in zip(p, scores, strict=True) if x < own)
        for p, own in zip(_rows(H), scores, strict=True)
    ]
    shares = _shares(w, len(H))
    above = sum(s for s, r in zip(shares, ranks, strict=True) if r > ranks[-1])
    tied = sum(s for s, r in zip(shares, ranks, strict=True) if r == ranks[-1])
    return float(above + (1 - Fraction(u)) * tied)


def mid_ranks(H, scores):
    """Each point's share of its row on smaller scores, plus half of its share on equal ones."""
    return [
        sum(m if x < own else m / 2 for m, x in zip(p, scores, strict=True) if x <= own)
        for own, p in zip(scores, _rows(H), strict=True)
    ]


def drift_statistic(ranks, new):
    """The mean of the ranks at the positions `new`, less the mean of the others."""
    inside = sum(ranks[i] for i in new)
    return inside / len(new) - (sum(ranks) - inside) / (len(ranks) - len(new))


def _levels(P, scores):
    """0 and each level at which some row's quantile is about to step up."""
    steps = {
        sum(m for m, x in zip(p, scores, strict=True) if x <= top) for p in P for top in scores
    }
    return sorted(steps | {Fraction(0)})


def _rows(H):
    """Each row as probabilities. A row with no weight puts it all on its own point."""
    alone = np.eye(len(H))
    return [_shares(row if any(row) else alone[i], len(H)) for i, row in enumerate(H)]


def _shares(masses, size):
    exact = [Fraction(1)] * size if masses is None else [Fraction(float(m)) for m in masses]
    total = sum(exact)
    return [m / total for m in exact]


def _decimal(level):
    return Fraction(repr(float(level)))
