"""A regressor's stream, which calibrates and steers each kind of score online."""

import functools
import operator
from typing import Any

import numpy as np

from ..._calibration import Points
from ..._inputs.arrays import Data, Floats, Rows, Vector, refuse
from ..._inputs.options import Levels
from ..._prediction.intervals.result import Intervals, with_issued_thresholds
from ..._runtime.run import Run
from ..._streams.online import OnlineCalibration
from ..._streams.settings import StreamSettings
from ..._streams.stream import BaseStream, StreamState
from .issued import carried_thresholds, kept_bounds
from .predict import intervals_of
from .scores import JOINT, LOWER, PLAIN, UPPER, CentreAndSpread, level_of, plain_scores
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
        self,
        fitted: FittedRegressor,
        coverage: float,
        side: str,
        settings: StreamSettings,
        origin: object,
    ) -> None:
        """`origin` is a copy of the regressor, which stands for `fitted` in a pickle."""
        self._fitted = fitted
        self._fold = fitted.only_fold("stream")
        self._coverage = coverage
        self._side = side
        self._origin = origin
        self._feed = self._fold.calibrator.feed()
        self._kinds = self._feed.kinds(coverage, side, settings)
        calibrations = []
        for kind in self._kinds:
            level = level_of(kind, coverage) if side == "both" else coverage
            start = self._feed.start(kind, side, level)
            need = "a stream needs finite scores"
            refuse(np.isinf(start.scores), start.scores, "the calibration", need)
            calibrations.append(OnlineCalibration.start(*start, level, settings))
        self._start(StreamState(tuple(calibrations)))

    def _read(self, state: StreamState, X: Rows, run: Run) -> tuple[list[Points], CentreAndSpread]:
        """Returns the rows as points for each kind of score, and their centres and spreads."""
        calibrator = self._fold.calibrator
        batch = self._fitted.batch(X, type(self._origin).__name__)
        read = functools.partial(calibrator.read, reader=state.calibrations[0].reader)
        new, predictions = self._fitted.read(self._fold, batch, read)
        located = calibrator.centre_and_spread(batch.X, predictions, run)
        return [self._feed.place(kind, new, located) for kind in self._kinds], located

    def _issue(self, state: StreamState, points: list[Points], run: Run) -> Floats:
        """Returns the (m, 4) thresholds of the kinds, with NaN where another kind answers."""
        window = state.calibrations[0].window.sample.points
        is_apart = self._feed.are_apart(points[0], self._coverage, window)
        thresholds = np.full((len(is_apart), 4), np.nan)
        if self._side != "both":
            is_apart[:] = True
            thresholds[:, UPPER if self._side == "lower" else LOWER] = np.inf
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
            Keep them, or just their bounds, for `update`.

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
        ends = np.array(located.rounded(*_ends(located, thresholds)))
        found = intervals_of(self._fitted, ends, located.centre, level, where, self._side)
        return with_issued_thresholds(found, thresholds)

    def update(self, X: Rows, y: Vector, *, issued: Intervals | Data | None = None) -> None:
        """Take the targets of some rows, which join the window and steer later intervals.

        An update that is refused or interrupted leaves the stream as it was.

        Parameters
        ----------
        X : array, data frame, sparse matrix or list of m rows
            The rows, oldest first.
        y : array of shape (m,)
            Their targets.
        issued : Intervals or array of shape (m, 2), optional
            What `predict_interval` gave these rows, or just their lower and upper bounds. By
            default, what it would give them now, which is right only if no other update has come
            since.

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
        with self._update_lock.held(), Run("Updating") as run:
            state = self._state
            points, located = self._read(state, X, run)
            y = self._fitted.task.read_targets(y, len(located.centre))
            scores = np.vstack([located.scores(y), plain_scores(located.residuals(y), self._side)])
            refuse(np.isinf(np.abs(scores).max(axis=0)), y, "y", "its residual overflows there")
            if isinstance(issued, Intervals):
                given = carried_thresholds(issued, len(y))
            else:
                given = self._issue(state, points, run)
            unrounded = _ends(located, given)[..., 0]
            lower, upper = rounded = located.rounded(*unrounded)
            if not (issued is None or isinstance(issued, Intervals)):
                y_range = self._fitted.task.y_range
                lower, upper = kept_bounds(issued, (lower, upper), y_range, self._side)
            if not len(y):
                return
            covered = state.covered + int(np.count_nonzero((lower <= y) & (y <= upper)))
            # Steering would undo the rounding, and wind up where that covers more than the level.
            lower = np.where((rounded[0] <= y) & (y < unrounded[0]), unrounded[0], lower)
            upper = np.where((unrounded[1] < y) & (y <= rounded[1]), unrounded[1], upper)
            is_covered = (lower <= y) & (y <= upper)
            calibrations = []
            for kind, old, new in zip(self._kinds, state.calibrations, points, strict=True):
                is_inside = (lower <= y, y <= upper, is_covered, is_covered)[kind]
                own = self._feed.joining(scores[kind], old.window.sample.scores, state.rows)
                # The ends decide what was a miss, as they are what the user saw. A row does not
                # steer a kind that did not answer for it, or that could not have been missed.
                bounds = np.where(is_inside, own, -np.inf)
                is_open = (lower == -np.inf, upper == np.inf)
                cannot_miss = is_open[kind] if kind in (LOWER, UPPER) else is_open[0] & is_open[1]
                bounds[np.isnan(given[:, kind]) | cannot_miss] = np.inf
                sampler = self._feed.sampler(kind, old.level)
                calibrations.append(old.updated(new, own, bounds, sampler, run))
            self._state = StreamState(tuple(calibrations), state.rows + len(y), covered)

    def __getstate__(self) -> dict[str, Any]:
        own = {"kinds": self._kinds, "side": self._side, "regressor": self._origin}
        return super().__getstate__() | own

    def __reduce__(self) -> tuple[Any, ...]:
        # Made by the public method and then filled in, so that a pickle names nothing private.
        return _START, (self._origin,), self.__getstate__()

    def __setstate__(self, state: dict[str, Any]) -> None:
        # skops calls no function, and begins with an empty object.
        if not vars(self):
            vars(self).update(vars(_START(state["regressor"])))
        super().__setstate__(state)
        self._kinds = state["kinds"]
        self._side = state.get("side", "both")


def _ends(located: CentreAndSpread, thresholds: Floats) -> Floats:
    ends = located.ends(thresholds, is_apart=np.isnan(thresholds[:, JOINT]))
    radius = thresholds[:, PLAIN]
    if np.isnan(radius).all():
        return ends
    return np.array([located.widened(tail, ends[tail], radius) for tail in (LOWER, UPPER)])
