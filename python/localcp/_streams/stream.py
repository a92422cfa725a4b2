"""The public stream of thresholds, and what it shares with a regressor's stream."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._calibration import Reader, Sample
from .._inputs.arrays import Data, Floats, Vector, vector
from .._inputs.options import one_level, refuses_alpha
from .._inputs.portable import Portable, require_known
from .._localizers.families import Localizer
from .._runtime.locks import ProcessLock
from .._runtime.run import Run
from .._runtime.warn import warn_unbounded
from . import persistence
from .online import OnlineCalibration
from .settings import DEFAULT_STEP, StreamSettings


class StreamState(NamedTuple):
    """All that an update changes."""

    # One for each score that the stream steers, such as the two tails of an interval.
    calibrations: tuple[OnlineCalibration, ...]
    # How many rows have had their feedback, and how many of those were covered.
    rows: int = 0
    covered: int = 0


class BaseStream(Portable):
    """The counts, the lock and the pickling that all streams share.

    An update holds `_update_lock`, and ends by replacing `_state`, which is immutable. So readers
    need no lock, and an update that fails changes nothing.
    """

    _state: StreamState

    def _start(self, state: StreamState) -> None:
        self._state = state
        self._update_lock = ProcessLock()

    @property
    def n_updates(self) -> int:
        """The number of rows that have been passed to `update`."""
        return self._state.rows

    @property
    def observed_coverage(self) -> float | None:
        """The share of the updated rows that was covered, or None before the first update."""
        _, rows, covered = self._state
        return covered / rows if rows else None

    def __repr__(self) -> str:
        calibrations, rows, covered = self._state
        window_rows = calibrations[0].window.sample.points.rows
        seen = f", {covered / rows:.1%} of {rows:,} covered" if rows else ""
        return f"<{type(self).__name__} on {window_rows:,} rows{seen}>"

    def __getstate__(self) -> dict[str, Any]:
        calibrations, rows, covered = self._state
        states = [persistence.to_state(calibration) for calibration in calibrations]
        return {"format": persistence.FORMAT, "tracks": states, "rows": rows, "covered": covered}

    def __setstate__(self, state: dict[str, Any]) -> None:
        require_known(state.get("format"), persistence.FORMAT, "the pickled stream")
        calibrations = tuple(
            persistence.from_state(each, state["format"]) for each in state["tracks"]
        )
        self._start(StreamState(calibrations, state["rows"], state["covered"]))


class Stream(BaseStream):
    """Localized thresholds for scores whose distribution changes over time.

    A stream calibrates on a window of the latest rows. Ask it for the `threshold` of each new row,
    and `update` it once the row's score is known. Each miss (a score above its threshold) raises
    later thresholds and each hit lowers them, so that the share of misses tends to 1 − coverage.
    That holds for any sequence whose scores stay within a bounded distance of the window's
    thresholds. **It is a long-run frequency, and no guarantee for any one row.**

    Other threads may read a stream during an update. It can be pickled, and then goes on exactly
    where it stopped.

    Parameters
    ----------
    X : array or data frame of shape (n, d) or (n,)
        The features to localize on, oldest row first.
    scores : array of shape (n,)
        The nonconformity score of each row, such as its absolute residual. They must be finite.
    localizer : Localizer
        Which rows count as near each other. Any serves that needs no covariate-shift weights.
    coverage : float, default 0.9
        The share of scores that should lie at or below their thresholds.
    window : int, optional
        How many of the latest rows calibrate. By default, n.
    step : float, default 0.15
        How far one miss moves the thresholds. It is measured in the spread of nearby scores, so
        the default suits data in any units. With 0, the thresholds are exactly those of a fresh
        calibration on the window.
    delay : int, default 0
        How many rows have usually been given thresholds and still wait for their scores. It lowers
        the step to at most 2 / delay, which keeps the thresholds from oscillating.

    Attributes
    ----------
    n_updates : int
        The number of rows that have been passed to `update`.
    observed_coverage : float or None
        The share of those rows that was covered.

    See Also
    --------
    LocalizedRegressor.stream : Intervals in place of thresholds.
    calibrate : For rows that are exchangeable.

    Examples
    --------
    These scores grow twentyfold over time, and nine in ten are still covered:

    >>> import numpy as np
    >>> import localcp as lcp
    >>> rng = np.random.default_rng(0)
    >>> x = rng.uniform(1, 2, 2200)
    >>> scores = x * rng.exponential(size=2200) * np.linspace(1, 20, 2200)
    >>> stream = lcp.Stream(x[:200], scores[:200], localizer=lcp.KNN(60))
    >>> for row in range(200, 2200):
    ...     stream.update(x[row : row + 1], scores[row : row + 1])
    >>> round(stream.observed_coverage, 2)
    0.9
    """

    @refuses_alpha
    def __init__(
        self,
        X: Data,
        scores: Vector,
        *,
        localizer: Localizer,
        coverage: float = 0.9,
        window: int | None = None,
        step: float = DEFAULT_STEP,
        delay: int = 0,
    ) -> None:
        reader, points = Reader.learn(localizer, X)
        values = vector(scores, "scores", points.rows)
        settings = StreamSettings.from_arguments(window, step, delay, points.rows)
        build_sample = partial(Sample, reader.localizer)
        level = one_level(coverage)
        online = OnlineCalibration.start(reader, points, values, build_sample, level, settings)
        self._start(StreamState((online,)))

    def threshold(self, X: Data) -> Floats:
        """Return the current threshold for each row's score.

        Asking does not change the stream.

        Parameters
        ----------
        X : array or data frame of shape (m, d) or (m,)
            The new rows.

        Returns
        -------
        ndarray of shape (m,)
            The thresholds. One is +inf if too few rows of the window are near its row.

        Warns
        -----
        UnboundedWarning
            If any threshold is infinite.

        See Also
        --------
        update : Takes the rows' scores, once they are known.

        Examples
        --------
        >>> import localcp as lcp
        >>> lcp.Stream(range(9), range(1, 10), localizer=lcp.Uniform()).threshold([0])
        array([9.])
        """
        (online,) = self._state.calibrations
        with Run("Thresholds") as run:
            thresholds = online.thresholds(online.reader.read(X), run)
        warn_unbounded(thresholds == np.inf, online.level)
        return thresholds

    def update(self, X: Data, scores: Vector, *, issued: Vector | None = None) -> None:
        """Add rows whose scores are now known, and adjust later thresholds by their misses.

        An update that is refused or interrupted leaves the stream as it was.

        Parameters
        ----------
        X : array or data frame of shape (m, d) or (m,)
            The rows, oldest first.
        scores : array of shape (m,)
            Their scores, which must be finite.
        issued : array of shape (m,), optional
            The thresholds that these rows were given. By default, those that they would get now,
            which is right only if no other update has come since.

        See Also
        --------
        threshold : Issues the thresholds.

        Examples
        --------
        >>> import localcp as lcp
        >>> stream = lcp.Stream(range(9), range(1, 10), localizer=lcp.Uniform())
        >>> issued = stream.threshold([0, 1])
        >>> stream.update([0, 1], [5, 12], issued=issued)
        >>> stream.n_updates, stream.observed_coverage
        (2, 0.5)
        """
        with self._update_lock.held(), Run("Updating") as run:
            (online,), rows, covered = self._state
            new = online.reader.read(X)
            values = vector(scores, "scores", new.rows)
            if issued is None:
                bounds = online.thresholds(new, run)
            else:
                bounds = vector(issued, "issued", new.rows, infinities="both")
            if new.rows:
                build_sample = partial(Sample, online.reader.localizer)
                online = online.updated(new, values, bounds, build_sample, run)
                covered += int(np.count_nonzero(values <= bounds))
                self._state = StreamState((online,), rows + new.rows, covered)
