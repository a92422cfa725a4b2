"""Why each of some intervals is what it is."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from .._calibration import Engine, effective_rows, local_weights
from .._inputs.arrays import Floats, SupportsArray, picked_rows
from .._inputs.frames import Positions
from .._inputs.messages import short_repr
from .._inputs.options import choice
from .._runtime.cached import cached_property
from .._runtime.run import Run
from . import sentences
from .facts import SIDES, Basis, Facts


class Origin(NamedTuple):
    """The call that made an explanation. Its pickle names only the public estimator and X."""

    explain: Callable[[Any], "Explanation"]
    X: Any

    def __reduce__(self) -> Any:
        return self.explain, (self.X,)


@dataclass(frozen=True, eq=False, repr=False)
class Explanation:
    """Why each of m intervals is what it is, from `LocalizedRegressor.explain`.

    ``print(why[3])`` says it in words for one row. A slice or a mask picks several rows.

    An end lies `threshold` times `spread` from the `centre`, before it is widened or cut to
    `y_range`. For a positive y, "auto" may measure that distance on the log or the square-root
    scale. After `cv`, each end is explained by the fold that gave it, with that fold's own centre.

    See Also
    --------
    LocalizedRegressor.explain : Makes one.
    plot.explanation : Draws one row.

    Examples
    --------
    >>> import numpy as np
    >>> import localcp as lcp
    >>> from sklearn.dummy import DummyRegressor
    >>> X = np.arange(200.0)[:, None]
    >>> y = np.where(X[:, 0] < 100, 1, 10) * (X[:, 0] % 11 - 5)
    >>> zero = DummyRegressor(strategy="constant", constant=0).fit(X, y)
    >>> regressor = lcp.LocalizedRegressor(zero, localizer=lcp.KNN(40), prefit=True).fit(X, y)
    >>> why = regressor.explain([[30.5], [170.5]], coverage=0.7)
    >>> why.threshold
    array([[ 4.,  4.],
           [40., 40.]])
    >>> why.effective_rows
    array([[40., 40.],
           [40., 40.]])
    """

    _facts: Facts
    _bases: tuple[Basis, ...]
    _coverage: float
    _origin: Origin

    @property
    def prediction(self) -> Floats:
        """The model's own predictions, of shape (m,)."""
        return self._facts.prediction

    @property
    def centre(self) -> Floats:
        """The predictions as "auto" corrected them, of shape (m,). After `cv`, their median."""
        return self._facts.centre

    @property
    def lower(self) -> Floats:
        """The lower bounds of ``predict_interval``, of shape (m,)."""
        return self._facts.bounds[:, 0]

    @property
    def upper(self) -> Floats:
        """The upper bounds of ``predict_interval``, of shape (m,)."""
        return self._facts.bounds[:, 1]

    @property
    def novelty(self) -> Floats:
        """From 0 to 1, how unlike the known rows each row is, of shape (m,).

        "auto" may widen the intervals of novel rows. Any other localizer leaves them as they are,
        and judges only the columns that it reads.
        """
        return self._facts.novelty

    @property
    def spread(self) -> Floats:
        """The size of error that "auto" expects, or 1, for both ends: shape (m, 2)."""
        return self._facts.spread

    @property
    def threshold(self) -> Floats:
        """How many spreads each end lies from the centre, of shape (m, 2)."""
        return self._facts.threshold

    @property
    def adjusted_level(self) -> Floats:
        """The share of the weight on scores at or below each threshold, of shape (m, 2)."""
        return self._facts.adjusted_level

    @cached_property
    def effective_rows(self) -> Floats:
        """(Σw)² / Σw², or how many calibration rows each end rests on, of shape (m, 2)."""
        counts = np.empty((len(self), 2))
        # Both ends often have the same weights.
        known: dict[tuple[Engine, bytes], Floats] = {}
        with Run("Effective rows") as run:
            for index, basis in enumerate(self._bases):
                rows, sides = np.nonzero(self._facts.basis == index)
                if len(rows):
                    places = self._facts.place[rows]
                    asked = basis.engine, places.tobytes()
                    if asked not in known:
                        points = basis.points.take(places)
                        with run.part(index / len(self._bases), (index + 1) / len(self._bases)):
                            known[asked] = effective_rows(basis.engine, points, run)
                    counts[rows, sides] = known[asked]
        return counts

    def neighbours(self, row: int, *, side: Literal["lower", "upper"]) -> tuple[Positions, Floats]:
        """Give the calibration rows on which one end of one interval rests, heaviest first.

        Parameters
        ----------
        row : int
            The position of the interval.
        side : {"lower", "upper"}
            Its end.

        Returns
        -------
        rows : ndarray of int
            Positions in the X of ``fit`` or ``calibrate``, of all rows that have weight. An
            estimator without ``calibration_rows_`` counts among its calibration rows alone.
        weights : ndarray
            Their shares of the weight. What they lack of 1 is the test row's own share.

        See Also
        --------
        Calibration.local_weights : The same for scores of your own.

        Examples
        --------
        >>> import localcp as lcp
        >>> from sklearn.dummy import DummyRegressor
        >>> X, y = [[0], [1], [2], [8], [9]], [1, 2, 3, 4, 5]
        >>> model = DummyRegressor().fit(X, y)
        >>> regressor = lcp.LocalizedRegressor(model, localizer=lcp.KNN(3), prefit=True).fit(X, y)
        >>> regressor.explain([[7]], coverage=0.5).neighbours(0, side="upper")
        (array([2, 3, 4]), array([0.25, 0.25, 0.25]))
        """
        end = SIDES.index(choice(side, "side", SIDES))
        basis, weights = weights_of(one_row(self, row), end)
        rows = np.flatnonzero(weights)
        rows = rows[np.argsort(-weights[rows], kind="stable")]
        return basis.positions[rows], weights[rows]

    def __len__(self) -> int:
        return len(self.prediction)

    def __getitem__(self, rows: int | slice | Sequence[int] | SupportsArray) -> Self:
        picked = picked_rows(rows, len(self)).reshape(-1)
        return replace(self, _facts=self._facts.take(picked))

    def __repr__(self) -> str:
        if len(self) == 1:
            bases = [self._bases[index] for index in self._facts.basis[0]]
            return sentences.about(self._facts, bases, self.effective_rows[0], self._coverage)
        return (
            f"<Explanation of {len(self):,} intervals at {100 * self._coverage:g}%, "
            f"{np.count_nonzero(self.novelty):,} of them for novel rows: index it to read one>"
        )

    def __reduce__(self) -> Any:
        return operator.getitem, (self._origin, self._facts.place.tolist())

    def __copy__(self) -> Self:
        return replace(self)


def one_row(why: Explanation, row: object) -> Explanation:
    if isinstance(row, bool) or not isinstance(row, int | np.integer):
        raise TypeError(f"row is {short_repr(row)}, but must be one position, such as 0")
    return why[int(row)]


def weights_of(one: Explanation, end: int) -> tuple[Basis, Floats]:
    """Returns what one end of the only interval rests on, and the weights of its rows."""
    basis = one._bases[one._facts.basis[0, end]]
    with Run("Weights") as run:
        return basis, local_weights(basis.engine, basis.points.take(one._facts.place), run)[0]


class Targets(NamedTuple):
    """Values that one row's target might take, going by the errors of calibration rows."""

    targets: Floats
    weights: Floats


def likely_targets(one: Explanation) -> tuple[Targets, Targets]:
    """Returns those of the row's neighbours, scaled to its spread, and those of all rows.

    Each end speaks for the errors on its own side.
    """
    targets, weights = [], []
    for end in range(2):
        basis, shares = weights_of(one, end)
        targets.append(basis.targets(int(one._facts.place[0])))
        weights.append(shares * basis.on_its_side)
    errors = np.empty(0) if basis.errors is None else basis.errors
    with np.errstate(over="ignore"):
        everywhere = Targets(one.prediction[0] + errors, np.ones(len(errors)))
    return Targets(np.concatenate(targets), np.concatenate(weights)), everywhere
