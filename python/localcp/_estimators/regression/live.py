"""A regressor's stream, which calibrates and steers each kind of score online."""

import functools
import operator
from typing import Any

import numpy as np

from ..._calibration import Points
from ..._inputs.arrays import Floats, Rows, Vector, refuse
from ..._inputs.options import Levels
from ..._prediction.intervals.result import Intervals, issued_thresholds, with_issued_thresholds
from ..._runtime.run import Run
from ..._streams.online import OnlineCalibration
from ..._streams.settings import StreamSettings
from ..._streams.stream import BaseStream, StreamState
from .predict import intervals_of
from .scores import JOINT, LOWER, PLAIN, UPPER, CentreAndSpread, level_of
from .task import FittedRegressor

# Loading a pickle starts a stream on its regressor, and then replaces that stream's state. So the
# window is as small as can be.
_START = operator.methodcaller("stream", window=1)


class LiveRegressor(BaseStream):
    """Intervals that follow drift, from `LocalizedRegressor.stream`.

    Attributes
    ----------
    n_updates : int
        The number of rows whose targets have come.
    observed_coverage : float or None
        The share of those rows that was covered.

    See Also
    --------
    localcp.Stream : What it promises, and how.

    Examples
    --------
    >>> import numpy as np
    >>> import localcp as lcp
    >>> x = np.random.default_rng(0).normal(size=(300, 1))
    >>> lcp.LocalizedRegressor(localizer=lcp.Uniform()).fit(x, x[:, 0]).stream()
    <LiveRegressor on 90 rows>
    """

    def __init__(
        self, fitted: FittedRegressor, coverage: float, settings: StreamSettings, origin: object
    ) -> None:
        """`origin` is a copy of the regressor, which stands for `fitted` in a pickle."""
        self._fitted = fitted
        self._fold = fitted.only_fold("stream")
        self._coverage = coverage
        self._origin = origin
        self._kinds = self._fold.calibrator.stream_kinds(coverage, settings)
        calibrations = []
        for kind in self._kinds:
            level = level_of(kind, coverage)
            start = self._fold.calibrator.stream_start(kind, level)
            need = "a stream needs finite scores"
            refuse(np.isinf(start.scores), start.scores, "the calibration", need)
            calibrations.append(OnlineCalibration.start(*start, level, settings))
        self._start(StreamState(tuple(calibrations)))

    def _read(self, state: StreamState, X: Rows, run: Run) -> tuple[list[Points], CentreAndSpread]:
        """Returns the rows as points for each kind of score, and their centres and spreads."""
        calibrator = self._fold.calibrator
        batch = self._fitted.batch(X, type(self._origin).__name__)
        predictions = self._fitted.outputs(self._fold, batch.X)
        located = calibrator.centre_and_spread(batch.X, predictions, run)
        new = calibrator.read(batch, state.calibrations[0].reader)
        return [calibrator.place(kind, new, located) for kind in self._kinds], located

    def _issue(self, state: StreamState, points: list[Points], run: Run) -> Floats:
        """Returns the (m, 4) thresholds of the kinds, with NaN where another kind answers."""
        window = state.calibrations[0].window.sample.points
        is_apart = self._fold.calibrator.are_apart(points[0], self._coverage, window)
        thresholds = np.full((len(is_apart), 4), np.nan)
        for kind, calibration, new in zip(self._kinds, state.calibrations, points, strict=True):
            answers = (is_apart, is_apart, ~is_apart, np.ones_like(is_apart))[kind]
            if answers.any():
                thresholds[answers, kind] = calibration.thresholds(new, run)[answers]
        return thresholds

    def predict_interval(self, X: Rows) -> Intervals:
        """Give each row the interval that is in force now.

        It changes nothing.

        Parameters
        ----------
        X : array, data frame, sparse matrix or list of m rows
            The new rows.

        Returns
        -------
        Intervals
            Keep them, or their rows, for `update`.

        See Also
        --------
        update : Takes the targets, once they are known.

        Examples
        --------
        >>> import numpy as np
        >>> import localcp as lcp
        >>> x = np.random.default_rng(0).normal(size=(300, 1))
        >>> live = lcp.LocalizedRegressor(localizer=lcp.Uniform()).fit(x, x[:, 0]).stream()
        >>> len(live.predict_interval(x[:5]))
        5
        """
        state = self._state
        with Run("Intervals") as run:
            points, located = self._read(state, X, run)
            thresholds = self._issue(state, points, run)
        where = functools.partial(state.calibrations[0].reader.where, points[0])
        level = Levels(np.array([self._coverage]), has_axis=False)
        found = intervals_of(self._fitted, _ends(located, thresholds), located.centre, level, where)
        return with_issued_thresholds(found, thresholds)

    def update(self, X: Rows, y: Vector, *, issued: Intervals | None = None) -> None:
        """Take the targets of some rows, which join the window and steer later intervals.

        An update that is refused or interrupted leaves the stream as it was.

        Parameters
        ----------
        X : array, data frame, sparse matrix or list of m rows
            The rows, oldest first.
        y : array of shape (m,)
            Their targets.
        issued : Intervals, optional
            What `predict_interval` gave these rows. By default, what it would give them now, which
            is right only if no other update has come since.

        See Also
        --------
        predict_interval : Issues the intervals.

        Examples
        --------
        >>> import numpy as np
        >>> import localcp as lcp
        >>> x = np.random.default_rng(0).normal(size=(300, 1))
        >>> live = lcp.LocalizedRegressor(localizer=lcp.Uniform()).fit(x, x[:, 0]).stream()
        >>> issued = live.predict_interval(x[:5])
        >>> live.update(x[:2], [100, 100], issued=issued[:2])
        >>> live.n_updates, live.observed_coverage
        (2, 0.0)
        """
        with self._update_lock, Run("Updating") as run:
            state = self._state
            points, located = self._read(state, X, run)
            y = self._fitted.task.read_targets(y, len(located.centre))
            scores = np.vstack([located.scores(y), np.abs(located.residuals(y))])
            refuse(np.isinf(np.abs(scores).max(axis=0)), y, "y", "its residual overflows there")
            given = self._issue(state, points, run) if issued is None else _carried(issued, len(y))
            if not len(y):
                return
            lower, upper = _ends(located, given)[..., 0]
            is_covered = (lower <= y) & (y <= upper)
            calibrator, calibrations = self._fold.calibrator, []
            for kind, old, new in zip(self._kinds, state.calibrations, points, strict=True):
                # A target within the slack was covered, and so must count as no miss.
                is_inside = (lower <= y, y <= upper, is_covered, is_covered)[kind]
                own = calibrator.stream_scores(scores[kind], old.window.sample.scores, state.rows)
                bounds = np.where(is_inside, np.maximum(given[:, kind], own), given[:, kind])
                # A row for which another kind answered does not steer this one.
                bounds[np.isnan(bounds)] = np.inf
                sampler = calibrator.sampler(kind, old.level)
                calibrations.append(old.updated(new, own, bounds, sampler, run))
            covered = state.covered + int(is_covered.sum())
            self._state = StreamState(tuple(calibrations), state.rows + len(y), covered)

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"kinds": self._kinds, "regressor": self._origin}

    def __reduce__(self) -> tuple[Any, ...]:
        # Made by the public method and then filled in, so that a pickle names nothing private.
        return _START, (self._origin,), self.__getstate__()

    def __setstate__(self, state: dict[str, Any]) -> None:
        # skops calls no function, and begins with an empty object.
        if not vars(self):
            vars(self).update(vars(_START(state["regressor"])))
        super().__setstate__(state)
        self._kinds = state["kinds"]


def _ends(located: CentreAndSpread, thresholds: Floats) -> Floats:
    ends = located.ends(thresholds, is_apart=np.isnan(thresholds[:, JOINT]))
    radius = thresholds[:, PLAIN]
    if np.isnan(radius).all():
        return ends
    return np.array([located.widened(tail, ends[tail], radius) for tail in (LOWER, UPPER)])


def _carried(issued: object, count: int) -> Floats:
    thresholds = issued_thresholds(issued) if isinstance(issued, Intervals) else None
    if thresholds is None:
        kind = "other " * isinstance(issued, Intervals) + type(issued).__name__
        raise TypeError(
            "issued must be Intervals that a stream's predict_interval gave, or some of their "
            f"rows, as in issued[3:4], but is {kind}"
        )
    if len(thresholds) != count:
        raise ValueError(f"issued has {len(thresholds)} rows and X has {count}: the lengths differ")
    # Intervals in older pickles have no column for the plain score.
    missing = np.full((count, PLAIN + 1 - thresholds.shape[1]), np.nan)
    return np.hstack([thresholds, missing])
