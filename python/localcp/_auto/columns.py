"""The columns of a table that the automatic localizer looks at, as ranks."""

from typing import Any, TypedDict

import numpy as np

from .._inputs import encoding
from .._inputs.arrays import Floats
from .ranks import MISSING, knots_of, ranks

# Forests take time in proportion to their columns.
MOST_COLUMNS = 64
BINS = 12
ONE_HOT = 8
# In standard deviations.
FARTHEST = 5


class Feature(TypedDict):
    position: int  # in the user's table
    categories: encoding.Categories
    knots: Floats


Ranked = list[Feature]


def learn(X: Any, outcomes: list[Floats]) -> Ranked:
    """Keep the columns that say most about any of the outcomes."""
    ranked = []
    for position, column in enumerate(encoding.columns_of(X)):
        categories = encoding.categories_of(column)
        knots = knots_of(encoding.encode(column, categories))
        ranked.append(Feature(position=position, categories=categories, knots=knots))
    if len(ranked) <= MOST_COLUMNS:
        return ranked
    features = read(ranked, X, len(outcomes[0]))
    places = [np.argsort(np.argsort(-_relevance(features, outcome))) for outcome in outcomes]
    best = np.argsort(np.min(places, axis=0), kind="stable")[:MOST_COLUMNS]
    return [ranked[j] for j in np.sort(best)]


def read(ranked: Ranked, X: Any, rows: int) -> Floats:
    """Shape (rows, len(ranked))."""
    return ranks_of(ranked, numbers_of(ranked, X, rows))


def numbers_of(ranked: Ranked, X: Any, rows: int) -> Floats:
    """The same columns before they are ranked."""
    numbers = np.full((rows, len(ranked)), np.nan)
    # Ragged rows were one column of missing values, though a few of them may line up.
    is_ragged = isinstance(X, list) and len(ranked) == 1 and not len(ranked[0]["knots"])
    if is_ragged or not numbers.size:
        return numbers
    columns = encoding.columns_of(X)
    if not columns:
        raise TypeError(f"X is a {type(X).__name__}, but must be a dense table, as it was in fit")
    for j, feature in enumerate(ranked):
        numbers[:, j] = encoding.encode(columns[feature["position"]], feature["categories"])
    return numbers


def ranks_of(ranked: Ranked, numbers: Floats) -> Floats:
    features = np.empty_like(numbers)
    for j, feature in enumerate(ranked):
        features[:, j] = ranks(feature["knots"], numbers[:, j])
    return features


def standardized(ranked: Ranked, numbers: Floats) -> Floats:
    """Numbers in standard deviations, 0 where missing, and the commonest categories one-hot."""
    parts = [np.empty((len(numbers), 0))]
    for feature, column in zip(ranked, numbers.T, strict=True):
        knots = feature["knots"] / 2
        if feature["categories"] is not None:
            parts.append(2.0 * (column[:, None] == np.arange(len(feature["categories"][:ONE_HOT]))))
        elif len(knots) and knots[0] < knots[-1]:
            middle, extent = knots[len(knots) // 2], knots[-1] - knots[0]
            with np.errstate(all="ignore"):
                values = (column / 2 - middle) / extent / ((knots - middle) / extent).std()
            parts.append(np.nan_to_num(np.clip(values, -FARTHEST, FARTHEST))[:, None])
    return np.hstack(parts)


def best_feature(features: Floats, outcome: Floats) -> int | None:
    """The column that says most about the outcome, if there is any column."""
    return int(np.argmax(_relevance(features, outcome))) if features.shape[1] else None


def _relevance(features: Floats, outcome: Floats) -> Floats:
    """For each ranked feature, the variation of the outcome's rank across bins, beyond chance.

    This is the Kruskal-Wallis statistic less its degrees of freedom, so it sees effects that
    are not monotone.
    """
    centred = ranks(np.sort(outcome), outcome) - 0.5
    result = np.zeros(features.shape[1])
    if centred.any():
        for j, column in enumerate(features.T):
            bins = ((column - MISSING) * BINS).astype(np.intp)
            sizes = np.bincount(bins)
            between = np.sum(np.bincount(bins, centred) ** 2 / np.maximum(sizes, 1))
            result[j] = between / centred.var() - (np.count_nonzero(sizes) - 1)
    return result
