"""Notices when rows share their errors with their neighbours in the table, or with their copies."""

import math
from typing import TypeAlias

import numpy as np
from scipy.spatial import KDTree

from .._inputs.arrays import Floats
from .._inputs.frames import Positions
from .ranks import KNOTS, ranks

# The places of some rows, and of a partner for each.
_Pairs: TypeAlias = tuple[Positions, Positions]

# A correlation counts if it exceeds the first number, and the second number of standard errors.
_LEAST_CORRELATION = 0.15
_EVIDENCE = 4.0
# A search for the nearest row slows down with each column.
_MOST_COLUMNS = 16
# Several series that are sorted by time repeat after some rows. That is looked for in so many rows.
_LAG_ROWS = 100_000
# Of this many stretches of the table, the other ones stand for what is known of a later row.
_STRETCHES = 5
# About this many rows are compared with their nearest rows.
_SAMPLE = 1000
# Copies matter once this share of the rows repeats the features of an earlier one.
_LEAST_COPIES = 0.15


def telling_columns(features: Floats, errors: list[Floats], positions: Positions) -> Positions:
    """Returns the columns by which a learner could recognize rows that share one of the `errors`.

    The `features` are ranks, and `positions` says where the rows are in the user's table. There
    are no such columns in most tables.
    """
    order = np.argsort(positions)
    features, positions = features[order], positions[order]
    errors = [ranks(np.sort(values), values)[order] for values in errors]
    places = np.arange(len(features))
    for pairs in ((places[:-1], places[1:]), _lagged(errors[0], positions)):
        if any(_likeness(values, pairs) for values in errors):
            columns = _best(np.array([_likeness(column, pairs) for column in features.T]))
            if len(columns) and _only_neighbours_tell(features[:, columns], errors):
                return columns
    pairs = _copies(features)
    if len(pairs[0]) >= _LEAST_COPIES * len(features) and _likeness(errors[0], pairs):
        # Rows of coarse columns are often equal by chance, and new rows will be as often.
        values = np.array([len(np.unique(column)) for column in features.T])
        if (2 * values >= min(len(features) - len(pairs[0]), KNOTS)).any():
            return _best(values - 1.0)
    return np.empty(0, np.intp)


def nearest_other(points: Floats) -> tuple[Floats, _Pairs]:
    """Pairs a sample of the rows each with the nearest other row, and returns their distances."""
    sample = np.arange(0, len(points), math.ceil(len(points) / _SAMPLE))
    distances, places = KDTree(points).query(points[sample], k=2)
    # Among equal points, a row itself need not come first.
    return distances[:, 1], (sample, np.where(places[:, 0] == sample, places[:, 1], places[:, 0]))


def _only_neighbours_tell(points: Floats, errors: list[Floats]) -> bool:
    """Says whether the nearest row tells less of an error if it must lie in another stretch."""
    sample, nearest = nearest_other(points)[1]
    stretches = np.arange(len(points), dtype=np.int64) * _STRETCHES // len(points)
    elsewhere = np.empty_like(sample)
    for stretch in range(_STRETCHES):
        others, is_own = np.flatnonzero(stretches != stretch), stretches[sample] == stretch
        elsewhere[is_own] = others[KDTree(points[others]).query(points[sample[is_own]])[1]]
    return any(
        _correlation(values, (sample, nearest)) - _correlation(values, (sample, elsewhere))
        > _LEAST_CORRELATION
        for values in errors
    )


def _lagged(values: Floats, positions: Positions) -> _Pairs:
    """Pairs rows at that distance in the table at which their values are most alike."""
    offsets = positions[positions < positions[0] + _LAG_ROWS] - positions[0]
    # The second half is left empty, so that no lag wraps around.
    line = np.zeros(2 << int(offsets[-1] + 1).bit_length())
    line[offsets] = values[: len(offsets)] - values.mean()
    covariances = np.fft.irfft(np.abs(np.fft.rfft(line)) ** 2)
    lag = 1 + int(covariances[1 : len(line) // 2].argmax())
    _, first, second = np.intersect1d(positions + lag, positions, True, return_indices=True)
    return first, second


def _copies(features: Floats) -> _Pairs:
    """Pairs each row with the last earlier one that has the same features, if there is any."""
    # Rows that differ hardly ever have the same sum under random weights.
    sums = (features * np.random.default_rng(0).random(features.shape[1])).sum(axis=1)
    order = np.argsort(sums, kind="stable")
    is_equal = np.diff(sums[order]) == 0
    return order[:-1][is_equal], order[1:][is_equal]


def _best(merits: Floats) -> Positions:
    """Returns the columns with the greatest merits above 0."""
    best = np.argsort(-merits, kind="stable")[:_MOST_COLUMNS]
    return np.sort(best[merits[best] > 0])


def _likeness(values: Floats, pairs: _Pairs) -> float:
    """Returns the correlation within the pairs, or 0 if it is too small to count."""
    if not len(pairs[0]):
        return 0.0
    found = _correlation(values, pairs)
    return found if found > max(_LEAST_CORRELATION, _EVIDENCE / math.sqrt(len(pairs[0]))) else 0.0


def _correlation(values: Floats, pairs: _Pairs) -> float:
    """Returns 0 if either side is constant."""
    first, second = values[pairs[0]], values[pairs[1]]
    if not (np.ptp(first) and np.ptp(second)):
        return 0.0
    products = (first - first.mean()) * (second - second.mean())
    return float(products.mean() / (first.std() * second.std()))
