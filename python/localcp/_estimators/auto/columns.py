"""The columns of a table that the automatic localizer looks at, as ranks."""

from typing import Any, TypedDict

import numpy as np

from ..._inputs.arrays import Floats
from .. import encoding
from .ranks import MISSING, knots_of, ranks

# Forests take time in proportion to their columns.
MOST_COLUMNS = 64
BINS = 12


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
    features = np.empty((rows, len(ranked)))
    if not features.size:
        return features
    columns = encoding.columns_of(X)
    if not columns:
        raise TypeError(f"X is a {type(X).__name__}, but must be a dense table, as it was in fit")
    for j, feature in enumerate(ranked):
        numbers = encoding.encode(columns[feature["position"]], feature["categories"])
        features[:, j] = ranks(feature["knots"], numbers)
    return features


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
