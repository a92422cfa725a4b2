"""The columns of a table that "auto" looks at."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from .. import _core
from .._inputs import encoding, text
from .._inputs.arrays import Floats
from .._inputs.frames import Positions
from .._runtime.cached import cached_property
from .._runtime.run import Run
from .guards.novelty import Support
from .guards.proximity import Proximity
from .holdout import Holdout
from .ranks import knots_with_tails, ranks, relevance, usual_range
from .settings import MOST_COLUMNS, MOST_ONE_HOT

# A value that lies this many usual ranges from the median does not count toward a column's scale.
_OUTLYING_RANGES = 10
# The number of a category that is rare or new. The core ranks it as it does a missing value.
OTHER = -np.inf
# Rare categories teach what to expect of a new one if they have this many rows, and this share.
_ENOUGH_OTHERS = (20, 0.15)


@dataclass(frozen=True)
class Column:
    # Its place in the user's table.
    position: int
    categories: encoding.Categories
    knots: Floats
    # A number is standardized as (value / 2 − middle) / extent / deviation. None for categories,
    # and for a column that does not vary.
    scaling: tuple[float, float, float] | None
    # None if no value counts as novel.
    support: Support | None

    @classmethod
    def of(cls, position: int, categories: encoding.Categories, numbers: Floats) -> Self:
        is_other = numbers == OTHER
        knots = knots_with_tails(numbers[~is_other])
        has_missing = bool(np.isnan(numbers).any())
        if categories is not None:
            fewest = max(_ENOUGH_OTHERS[0], _ENOUGH_OTHERS[1] * len(numbers))
            support = Support.of_categories(
                has_missing=has_missing, has_others=bool(is_other.sum() >= fewest)
            )
            return cls(position, categories, knots, None, support)
        support = Support.of_numbers(knots, has_missing=has_missing)
        return cls(position, None, knots, scaling_of(_without_outliers(knots)), support)

    @property
    def one_hot(self) -> int:
        return min(len(self.categories or ()), MOST_ONE_HOT)


def scaling_of(knots: Floats) -> tuple[float, float, float] | None:
    halves = knots / 2
    if not len(halves) or halves[0] == halves[-1]:
        return None
    middle = halves[len(halves) // 2]
    extent = halves[-1] - halves[0]
    with np.errstate(all="ignore"):
        return float(middle), float(extent), float(((halves - middle) / extent).std())


def _without_outliers(knots: Floats) -> Floats:
    if not len(knots):
        return knots
    distances = np.abs(knots / 2 - knots[len(knots) // 2] / 2)
    kept: Floats = knots[distances <= _OUTLYING_RANGES * usual_range(knots)]
    return kept


class Features(NamedTuple):
    """Some rows as the forests see them, and as the kernel ridge regression does."""

    ranks: Floats
    # The core's `RidgeInputs`, in which categories are one-hot.
    kernel: Floats
    linear: Floats
    # For each of those inputs, the column of ranks that has the same source.
    sources: Positions


@dataclass(frozen=True)
class ColumnView:
    columns: tuple[Column, ...]
    # None if a row's distance from the tuning rows does not make it novel.
    proximity: Proximity | None = None

    @classmethod
    def fit(cls, X: Any, outcomes: list[Floats], *, is_timed: bool) -> Self:
        """Keeps the columns that say most about any of the outcomes."""
        kept = []
        for position, cells in enumerate(map(text.parsed, encoding.columns_of(X))):
            categories = encoding.categories_of(cells)
            numbers = encoding.encode(cells, categories, OTHER)
            # What was learned about a time or a counter cannot hold for any later row.
            if not (is_timed and categories is None and _is_monotone(numbers)):
                kept.append(Column.of(position, categories, numbers))
        view = cls(tuple(kept))
        if len(kept) <= MOST_COLUMNS:
            return view
        features = view.ranks(view.numbers(X, len(outcomes[0])))[0]
        places = [np.argsort(np.argsort(-relevance(features, outcome))) for outcome in outcomes]
        best = np.argsort(np.min(places, axis=0), kind="stable")[:MOST_COLUMNS]
        return cls(tuple(kept[j] for j in np.sort(best)))

    def with_proximity(self, features: Floats, errors: list[Floats], holdout: Holdout) -> Self:
        """Adds the guard for a series or for groups, if the user has declared neither."""
        if holdout.positions is None or not holdout.is_exchangeable:
            return self
        return replace(self, proximity=Proximity.fit(features, errors, holdout.positions))

    @cached_property
    def core(self) -> _core.Columns:
        return _core.Columns([(c, ranks(c.knots, c.knots)) for c in self.columns], self.proximity)

    @cached_property
    def _wanted(self) -> tuple[list[int], list[encoding.Categories]]:
        return [c.position for c in self.columns], [c.categories for c in self.columns]

    def numbers(self, X: Any, rows: int) -> Floats:
        """Returns the kept columns as a (rows, columns) array, with NaN for a missing value."""
        # Ragged rows were one column of missing values, though a few of them may line up.
        is_ragged = isinstance(X, list) and not any(len(c.knots) for c in self.columns)
        if is_ragged or rows * len(self.columns) == 0:
            return np.full((rows, len(self.columns)), np.nan)
        return self._encoded(X)

    def _encoded(self, X: Any) -> Floats:
        def read(cells: encoding.Column, categories: encoding.Categories) -> encoding.Column:
            # In a column of numbers, any other text is a new value and not a missing one.
            return text.parsed(cells, OTHER if categories is None else None)

        return encoding.matrix(X, *self._wanted, OTHER, read)

    def ranks(self, numbers: Floats) -> tuple[Floats, Floats]:
        """Returns the ranks of these `numbers`, and each row's novelty, from 0 to 1."""
        found = self.core.ranks(numbers, Run("").quiet).reshape(len(numbers), len(self.columns) + 1)
        return found[:, :-1], found[:, -1]

    def novelty(self, X: Any, rows: int) -> tuple[Floats, Positions]:
        """Returns each row's novelty, and the position in X of its most novel value, or −1."""
        numbers = self.numbers(X, rows)
        greatest, position = np.zeros(rows), np.full(rows, -1)
        for place, column in enumerate(self.columns):
            own = type(self)((column,)).ranks(numbers[:, place : place + 1].copy())[1]
            position[own > greatest] = column.position
            greatest = np.maximum(greatest, own)
        return self.ranks(numbers)[1], position

    def features(self, X: Any, rows: int) -> Features:
        numbers = self.numbers(X, rows)
        widths = [column.one_hot if column.scaling is None else 1 for column in self.columns]
        sources = np.repeat(np.arange(len(widths)), np.array(widths, np.intp))
        kernel, linear = (
            flat.reshape(rows, len(sources)) for flat in self.core.ridge_inputs(numbers)
        )
        return Features(self.ranks(numbers)[0], kernel, linear, sources)


def _is_monotone(numbers: Floats) -> bool:
    steps = np.diff(numbers[~np.isnan(numbers)] / 2)
    return bool((steps >= 0).all() or (steps <= 0).all())
