"""Notices when rows share their errors with their neighbours in the table, or with their copies."""

import math
from typing import TypeAlias

import numpy as np
from scipy.spatial import KDTree

from ..._inputs.arrays import Floats
from ..._inputs.frames import Positions
from ..ranks import ranks

# The places of some rows, and of a partner for each.
_Pairs: TypeAlias = tuple[Positions, Positions]

# A correlation counts if it exceeds the first number, and the second number of standard errors.
_LEAST_CORRELATION = 0.15
_EVIDENCE = 4.0
# A search for the nearest row slows down with each column.
_MOST_COLUMNS = 16
# Several series that are sorted by time repeat after some rows. That is looked for in so many rows.
_LAG_ROWS = 100_000
# The rows are cut into this many parts, by time or by series. The other parts stand for what is
# known of a later row, or of a new series.
_PARTS = 5
# About this many rows are compared with their nearest rows.
_SAMPLE = 1000
# Rows have near copies if a row's error correlates with that of the nearest row by this much more
# than with that of the 16th nearest.
_COPY_ADVANTAGE = 0.5
_DISTANT_RANK = 16
# The nearest row must also lie within this share of the distance that independent columns give.
_COPY_DISTANCE = 0.5
# So many rows are compared for that.
_COPY_SAMPLE = 250


def neighbour_columns(features: Floats, errors: list[Floats], positions: Positions) -> Positions:
    """Returns the columns by which a learner could recognize neighbours that share their errors.

    The `features` are ranks, and `positions` says where the rows are in the user's table. There
    are no such columns in most tables.
    """
    order = np.argsort(positions)
    features, positions = features[order], positions[order]
    errors = [ranks(np.sort(values), values)[order] for values in errors]
    places = np.arange(len(features), dtype=np.intp)
    by_time = places / len(places)
    lag, lagged = _lagged(errors[0], positions)
    by_series = positions % lag / lag
    for pairs, cuts in (((places[:-1], places[1:]), [by_time]), (lagged, [by_time, by_series])):
        if any(_likeness(values, pairs) for values in errors):
            columns = _best(np.array([_likeness(column, pairs) for column in features.T]))
            points = features[:, columns]
            if len(columns) and any(_only_own_part_tells(points, errors, cut) for cut in cuts):
                return columns
    return np.empty(0, np.intp)


def copy_columns(features: Floats, errors: Floats) -> Positions:
    """Returns the columns in which most rows have a near copy that shares their error, if any.

    The rows must be in random order.
    """
    columns = _best(features.std(axis=0))
    if not len(columns):
        return columns
    points, errors = features[:, columns], ranks(np.sort(errors), errors)
    sample = np.arange(min(len(points), _COPY_SAMPLE))
    distances, places = KDTree(points).query(points[sample], k=[1, 2, 1 + _DISTANT_RANK])
    nearest, distant = (sample, _other(sample, places)), (sample, places[:, 2])
    if _correlation(errors, nearest) - _correlation(errors, distant) < _COPY_ADVANTAGE:
        return columns[:0]
    # A model that misses a fine pattern has such errors too, but its rows come in no clumps.
    independent = np.random.default_rng(0).permuted(points, axis=0)
    usual = np.median(nearest_other(independent)[0])
    return columns if np.median(distances[:, 1]) <= _COPY_DISTANCE * usual else columns[:0]


def nearest_other(points: Floats) -> tuple[Floats, _Pairs]:
    """Pairs a sample of the rows each with the nearest other row, and returns their distances."""
    sample = np.arange(0, len(points), math.ceil(len(points) / _SAMPLE))
    distances, places = KDTree(points).query(points[sample], k=2)
    return distances[:, 1], (sample, _other(sample, places))


def _other(sample: Positions, places: Positions) -> Positions:
    """Picks from the two nearest rows. Among equal points, a row itself need not come first."""
    return np.where(places[:, 0] == sample, places[:, 1], places[:, 0])


def _only_own_part_tells(points: Floats, errors: list[Floats], shares: Floats) -> bool:
    """Says whether the nearest row tells less of an error if it must lie in another part.

    The parts are equal ranges of the rows' `shares`, which lie in [0, 1).
    """
    sample, nearest = nearest_other(points)[1]
    parts, elsewhere = np.floor(shares * _PARTS), nearest.copy()
    for part in np.unique(parts):
        others, is_own = np.flatnonzero(parts != part), parts[sample] == part
        if len(others):
            elsewhere[is_own] = others[KDTree(points[others]).query(points[sample[is_own]])[1]]
    return any(
        _correlation(values, (sample, nearest)) - _correlation(values, (sample, elsewhere))
        > _LEAST_CORRELATION
        for values in errors
    )


def _lagged(values: Floats, positions: Positions) -> tuple[int, _Pairs]:
    """Returns the distance in the table at which values are most alike, and the pairs at it."""
    offsets = positions[positions < positions[0] + _LAG_ROWS] - positions[0]
    # The second half is left empty, so that no lag wraps around.
    line = np.zeros(2 << int(offsets[-1] + 1).bit_length())
    line[offsets] = values[: len(offsets)] - values.mean()
    covariances = np.fft.irfft(np.abs(np.fft.rfft(line)) ** 2)
    lag = 1 + int(covariances[1 : len(line) // 2].argmax())
    _, first, second = np.intersect1d(positions + lag, positions, True, return_indices=True)
    return lag, (first, second)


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
