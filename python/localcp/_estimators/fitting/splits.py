"""Which rows train, tune and calibrate. Their groups and order decide, never their values."""

from collections.abc import Iterator
from numbers import Integral
from typing import Any, NamedTuple, Self

import numpy as np

from ..._auto.holdout import Holdout, Split
from ..._inputs.frames import Positions
from ..._inputs.messages import short_repr
from ..._inputs.options import fewest_points, real
from ..._runtime.warn import UnboundedWarning, warn

FOLDS = 5
# With fewer rows than this, what is learned from them is mostly noise.
FEWEST_TUNING_ROWS = 60
MOST_TUNING_ROWS = 20_000
# Under "auto", at most this many random rows of a group calibrate. More would steady a threshold
# very little, and would let one large group fill a whole neighbourhood.
CALIBRATION_ROWS_PER_GROUP = 8
# A group may tune with this many rows, or with twice the median group's if that is more.
_TUNING_ROWS_PER_GROUP = 4


class RowOrder(NamedTuple):
    """Some rows, in an order in which any cut between two units is a fair split."""

    rows: Positions
    # A number for each row that rises along the line. Rows that share it are never parted.
    units: Positions
    # Whether the rows are in time order. Otherwise their units are in random order.
    timed: bool = False

    @classmethod
    def of(cls, n: int, groups: Positions | None, shuffle: bool, rng: np.random.Generator) -> Self:
        if not shuffle:
            return cls(
                np.arange(n), _stretches(groups) if groups is not None else np.arange(n), True
            )
        rows = rng.permutation(n)
        if groups is None:
            return cls(rows, np.arange(n))
        # Groups are numbered by their first rows, so that their labels play no part.
        firsts = np.unique(groups, return_index=True)[1]
        places = rng.permutation(len(firsts))[np.argsort(np.argsort(firsts))][groups]
        rows = rows[np.argsort(places[rows], kind="stable")]
        return cls(rows, places[rows])

    @property
    def starts(self) -> Positions:
        """Where each unit begins, and the end."""
        return np.flatnonzero(np.diff(self.units, prepend=-1, append=-1))

    @property
    def unit_count(self) -> int:
        return max(0, len(self.starts) - 1)

    @property
    def is_plain(self) -> bool:
        """Whether its rows are exchangeable."""
        return not self.timed and self.unit_count == len(self.rows)

    def part(self, places: slice | Positions) -> "RowOrder":
        return RowOrder(self.rows[places], self.units[places], self.timed)

    def without(self, places: Positions) -> "RowOrder":
        return self.part(np.delete(np.arange(len(self.rows)), places))

    def evened(self) -> "RowOrder":
        """Cuts the largest groups short, so that they do not decide what is learned for all."""
        if self.timed or self.is_plain:
            return self
        most = max(2 * int(np.median(np.diff(self.starts))), _TUNING_ROWS_PER_GROUP)
        return self.part(first_few(self.units, most))

    def thinned(self, most: int) -> "RowOrder":
        """At most so many rows: the latest, or else the same share of every unit."""
        if len(self.rows) <= most or self.timed:
            return self.part(slice(-most, None))
        steps = np.arange(most, dtype=np.intp)
        return self.part(slice(most) if self.is_plain else steps * len(self.rows) // most)


def first_few(groups: Positions, most: int) -> Positions:
    """Returns the ascending places of the first `most` rows of each group."""
    order = np.argsort(groups, kind="stable")
    within = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order])
    return np.sort(order[within < most])


def _stretches(groups: Positions) -> Positions:
    """Numbers the stretches of time that no group reaches beyond."""
    last = np.zeros(groups.max() + 1, np.intp)
    np.maximum.at(last, groups, np.arange(len(groups)))
    closes = np.maximum.accumulate(last[groups]) == np.arange(len(groups))
    return np.asarray(np.cumsum(closes) - closes)


def calibration_count(size: object, n: int, level: float, *, trains: bool) -> int:
    """How many of n rows, or groups, calibrate, for the argument `calibration_size`."""
    share, is_count = real(size, "calibration_size"), isinstance(size, Integral)
    if not (1 <= share <= n - trains if is_count else 0 < share < 1):
        raise ValueError(
            f"calibration_size is {size}, but must be a share in (0, 1), or a number of rows "
            f"from 1 to {n - trains}"
        )
    if n < 1 + trains:
        raise ValueError("X has 1 sample, but needs one row to train on and one to calibrate on")
    if is_count:
        return int(share)
    count, finite = min(max(round(share * n), 1), n - trains), fewest_points(level)
    return finite if count < finite <= (2 * n / 3 if trains else n) else count


def split(
    order: RowOrder, size: object, level: float, *, trains: bool, tunes: bool
) -> tuple[RowOrder, RowOrder]:
    """The calibration rows, and the others."""
    n, starts = len(order.rows), order.starts
    count = calibration_count(size, n, level, trains=trains)
    if not trains and not (tunes and n - count >= FEWEST_TUNING_ROWS and len(starts) > 2):
        return order, order.part(slice(0))
    if order.timed:
        cuts = starts[1:-1][np.abs(starts[1:-1] - (n - count)) <= min(count, n - count) / 2]
        if not len(cuts):
            raise ValueError(
                "groups cannot go with shuffle=False here: they overlap in time, so the last rows "
                "cannot calibrate without parting one. Leave out groups, or use shuffle=True"
            )
        cut = cuts[np.abs(cuts - (n - count)).argmin()]
        return order.part(slice(cut, None)), order.part(slice(cut))
    if len(starts) < 3:
        raise ValueError("groups has 1 group, but needs one to train on and one to calibrate on")
    if isinstance(size, Integral):
        cut = starts[1:-1][np.abs(starts[1:-1] - count).argmin()]
    else:
        cut = starts[
            calibration_count(size, len(starts) - 1, level, trains=trains or not order.is_plain)
        ]
    return order.part(slice(cut)), order.part(slice(cut, None))


def blocks(order: RowOrder, count: int) -> list[Positions]:
    """Places along the line, in at most `count` blocks with equally many units."""
    starts = order.starts
    units = np.array_split(np.arange(len(starts) - 1), count)
    return [np.arange(starts[some[0]], starts[some[-1] + 1]) for some in units if len(some)]


def folds(order: RowOrder) -> Iterator[Split]:
    """Places to fit on and to predict, fold by fold, until there are enough to tune on.

    In time order the latest come first, and each is predicted from all before it.
    """
    places, wanted = np.arange(len(order.rows)), MOST_TUNING_ROWS
    parts = blocks(order, FOLDS + order.timed)
    for held in parts[:0:-1] if order.timed else parts if len(parts) > 1 else ():
        if wanted > 0:
            seen = places[: held[0]] if order.timed else np.delete(places, held)
            yield seen, RowOrder(held, order.units[held], order.timed).thinned(wanted).rows
        wanted -= len(held)


def partition(cv: Any, order: RowOrder, X: Any, y: Any, groups: Any) -> list[Positions]:
    """The places of each fold, for the argument `cv`."""
    n = len(order.rows)
    if isinstance(cv, Integral) and not isinstance(cv, bool):
        if not 3 <= int(cv) <= order.unit_count:
            kind = "rows" if groups is None else "groups"
            raise ValueError(
                f"cv is {cv}, but must be at least 3, so that folds can vote, and at most the "
                f"number of {kind}, {order.unit_count}"
            )
        return blocks(order, int(cv))
    if not hasattr(cv, "split") or isinstance(cv, str | bytes | type):
        raise TypeError(
            f"cv is {short_repr(cv)}, but must be a number of folds or a scikit-learn splitter"
        )
    pairs = [(np.asarray(seen), np.asarray(held)) for seen, held in cv.split(X, y, groups)]
    every = np.arange(n)
    if len(pairs) < 3 or not (
        np.array_equal(np.sort(np.concatenate([held for _, held in pairs])), every)
        and all(
            len(held) and np.array_equal(np.sort(np.r_[seen, held]), every) for seen, held in pairs
        )
    ):
        raise ValueError(
            f"cv is {cv!r}, but must give at least 3 test folds that partition the rows, and train "
            "on the complement of each, as KFold and GroupKFold do"
        )
    place_of = np.argsort(order.rows)
    parts = [np.sort(place_of[held]) for _, held in pairs]
    if sum(order.part(places).unit_count for places in parts) > order.unit_count:
        raise ValueError(
            f"cv is {cv!r}, but must keep each of the groups whole, as GroupKFold does"
        )
    return parts


def warn_of_small_folds(sizes: list[int], coverage: float, *, has_groups: bool) -> None:
    """Warns if half of the folds have too few rows, or groups, for a finite bound."""
    fewest = fewest_points(coverage)
    if 2 * sum(size < fewest for size in sizes) < len(sizes):
        return
    # A vote is finite as long as more than half of its folds have enough.
    total = sum(sizes)
    most = total // fewest
    while total % (most + 1) * 2 > most + 1 and total // (most + 1) == fewest - 1:
        most += 1
    advice = f"Use cv={most} at most, or no cv." if most >= 3 else "Leave out cv, or get more data."
    warn(
        f"cv gives {len(sizes)} folds of about {round(total / len(sizes))} "
        f"{'groups' if has_groups else 'rows'}, but a fold needs {fewest} for a finite bound at "
        f"the coverage {coverage:g}. So every interval will be infinite, and every set full. "
        f"{advice}",
        UnboundedWarning,
    )


def holdout_of(order: RowOrder, positions: Positions) -> Holdout:
    """Returns the validation splits of the tuning rows, which have these `positions` in X."""
    edges = [int(block[0]) for block in blocks(order, FOLDS + order.timed)] + [len(order.rows)]
    return Holdout(edges, order.timed, len(order.rows) / order.unit_count, positions)


def can_tune(order: RowOrder) -> bool:
    return len(order.rows) >= FEWEST_TUNING_ROWS and order.unit_count > FOLDS
