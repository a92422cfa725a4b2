"""A regressor's stream: its scores under watch, each with a track of its own."""

import functools
import operator
from typing import TYPE_CHECKING, Any

import numpy as np

from .._auto import sizing
from .._calibration import Points, Sample
from .._inputs import rows
from .._inputs.arrays import Floats, Rows, Vector, refuse
from .._inputs.options import Levels
from .._inputs.tables import Layout
from .._localizers.families import KNN, Uniform
from .._prediction.intervals import Intervals, issued_thresholds, with_issued_thresholds
from .._runtime.run import Run, thread_limit
from .._streams.online import OnlineCalibration, SampleBuilder
from .._streams.settings import StreamSettings
from .._streams.stream import BaseStream, StreamState
from . import bounds
from .bounds import JOINT, LOWER, UPPER, Described
from .fold import Fit, places

if TYPE_CHECKING:
    from .regressor import LocalizedRegressor


def _design(fit: Fit, kind: int, level: float) -> SampleBuilder:
    def sample_of(points: Points, scores: Floats) -> Sample:
        if fit["plan"] is None:
            return Sample(fit["localizer"], points, scores)
        choice = bounds.choice_of(fit, kind)
        return sizing.sample_of(choice, level, points, scores, sizing.Counts.of(points))

    return sample_of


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
        self, regressor: "LocalizedRegressor", coverage: float, settings: StreamSettings
    ) -> None:
        (fit, (fold,)), tracks = regressor._state, []
        self._regressor, self._coverage = regressor, coverage
        # Small windows and small strata need the joint score.
        least = min(settings.capacity, fold.known.rows) if fold.known.strata is None else 0
        is_apart = functools.partial(sizing.can_localize, bounds.level_of(LOWER, coverage))
        self._kinds = [LOWER, UPPER] * (fit["plan"] is not None and is_apart(settings.capacity))
        self._kinds += [JOINT] * (not self._kinds or not is_apart(least))
        for kind in self._kinds:
            reader, known, level = fold.reader, fold.known, bounds.level_of(kind, coverage)
            if fit["plan"] is None:
                scores = fold.fixed.sample.scores
            else:
                known, scores = (
                    sizing.placed(known, fit["space"], bounds.choice_of(fit, kind)),
                    fit["scores"][kind],
                )
                width = known.features.shape[1]
                reader = reader._replace(
                    localizer=KNN(1) if width else Uniform(), layout=Layout(width or 1, None)
                )
            refuse(np.isinf(scores), scores, "the calibration", "a stream needs finite scores")
            tracks.append(
                OnlineCalibration.start(
                    reader, known, scores, _design(fit, kind, level), level, settings
                )
            )
        self._start(StreamState(tuple(tracks)))

    def _read(self, status: StreamState, X: Rows) -> tuple[list[Points], Described]:
        """The rows as each track sees them."""
        regressor, fit, reader = (
            self._regressor,
            self._regressor._fit,
            status.calibrations[0].reader,
        )
        batch = regressor._batch(X)
        X = batch.X
        with thread_limit():
            described = Described.of(fit, X, regressor._outputs(fit, fit, X)[0])
        if fit["plan"] is None:
            return [reader.read(places(reader.localizer, X), strata=batch.labels)], described
        bare = reader._replace(localizer=Uniform(), layout=Layout(1, None))
        new = bare.read(np.zeros(rows.count(X)), strata=batch.labels)
        return [
            sizing.placed(new, described.space, bounds.choice_of(fit, k)) for k in self._kinds
        ], described

    def _issue(self, status: StreamState, points: list[Points], run: Run) -> Floats:
        """Shape (m, 3): the threshold of each kind, and NaN where another answers for the row."""
        counts = sizing.Counts.of(status.calibrations[0].window.sample.points)
        is_apart = bounds.are_apart(self._regressor._fit, counts, points[0], self._coverage)
        thresholds = np.full((len(is_apart), 3), np.nan)
        for kind, track, new in zip(self._kinds, status.calibrations, points, strict=True):
            if (mine := is_apart != (kind == JOINT)).any():
                thresholds[mine, kind] = track.thresholds(new, run)[mine]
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
        status = self._state
        points, described = self._read(status, X)
        with Run("Intervals") as run:
            thresholds = self._issue(status, points, run)
        ends = np.array(described.ends(thresholds, np.isnan(thresholds[:, JOINT])))[..., None]
        where = functools.partial(status.calibrations[0].reader.where, points[0])
        level = Levels(np.array([self._coverage]), has_axis=False)
        found = bounds.intervals_of(self._regressor._fit, [ends], described.centre, level, where)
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
            status, fit = self._state, self._regressor._fit
            points, described = self._read(status, X)
            y = self._regressor._targets(fit, y, len(described.centre))
            scores = described.scores(y)
            refuse(np.isinf(np.abs(scores).max(axis=0)), y, "y", "its residual overflows there")
            given = self._issue(status, points, run) if issued is None else _carried(issued, len(y))
            if not len(y):
                return
            lower, upper = described.ends(given, np.isnan(given[:, JOINT]))
            is_covered, tracks = (lower <= y) & (y <= upper), []
            for kind, track, new in zip(self._kinds, status.calibrations, points, strict=True):
                # A target within the slack was covered, and so must count as no miss.
                is_inside = (lower <= y, y <= upper, is_covered)[kind]
                judged = np.where(
                    is_inside, np.maximum(given[:, kind], scores[kind]), given[:, kind]
                )
                judged[np.isnan(judged)] = np.inf
                tracks.append(
                    track.updated(new, scores[kind], judged, _design(fit, kind, track.level), run)
                )
            self._state = StreamState(
                tuple(tracks), status.rows + len(y), status.covered + int(is_covered.sum())
            )

    def __reduce__(self) -> tuple[Any, ...]:
        # Made by the public method and then filled in, so that a pickle names nothing private.
        state = self.__getstate__() | {"kinds": self._kinds}
        return operator.methodcaller("stream", window=1), (self._regressor,), state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._kinds = state["kinds"]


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
    return thresholds
