"""Thresholds that follow a changing world."""

import threading
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._calibration import Reader, Sample
from .._inputs.arrays import Data, Floats, Vector, vector
from .._inputs.options import one_level, refuses_alpha
from .._inputs.portable import Portable, require_known
from .._localizers.families import Localizer
from .._runtime.run import Run
from .._runtime.warn import warn_unbounded
from .track import Pace, Track

DEFAULT_STEP = 0.15
_FORMAT = 1


class Status(NamedTuple):
    tracks: tuple[Track, ...]
    rows: int = 0
    covered: int = 0


class Live(Portable):
    """What streams share. An update swaps one immutable status, so readers need no lock."""

    _status: Status

    def _begin(self, status: Status) -> None:
        self._status, self._updating = status, threading.Lock()

    @property
    def n_updates(self) -> int:
        """The number of rows whose feedback has come."""
        return self._status.rows

    @property
    def observed_coverage(self) -> float | None:
        """The share of those rows that was covered, or None before the first."""
        _, rows, covered = self._status
        return covered / rows if rows else None

    def __repr__(self) -> str:
        (track, *_), rows, covered = self._status
        seen = f", {covered / rows:.1%} of {rows:,} covered" if rows else ""
        return f"<{type(self).__name__} on {track.window.sample.points.rows:,} rows{seen}>"

    def __getstate__(self) -> dict[str, Any]:
        tracks, rows, covered = self._status
        states = [track.state() for track in tracks]
        return {"format": _FORMAT, "tracks": states, "rows": rows, "covered": covered}

    def __setstate__(self, state: dict[str, Any]) -> None:
        require_known(state.get("format"), _FORMAT, "the pickled stream")
        tracks = tuple(map(Track.restore, state["tracks"]))
        self._begin(Status(tracks, state["rows"], state["covered"]))


class Stream(Live):
    """Localized thresholds that follow drift: a rolling calibration, steered by its misses.

    Each miss raises later thresholds and each hit lowers them, so that the share of misses tends to
    1 − coverage on any sequence whose scores stay within a bounded number of widths of their
    thresholds. **That is a long-run frequency, and not the finite-sample guarantee.**

    Threads may read it during an update. It can be pickled, and then goes on exactly where it
    stopped.

    Parameters
    ----------
    X : array or data frame of shape (n, d) or (n,)
        What to localize on, oldest row first.
    scores : array of shape (n,)
        Their scores, which must be finite.
    localizer : Localizer
        Any that needs no covariate-shift weights.
    coverage : float, default 0.9
        The share of scores to be covered.
    window : int, optional
        How many of the latest rows calibrate. By default, n.
    step : float, default 0.15
        How far one error moves the thresholds, in units of their local width, and so for data in
        any units. With 0 the stream only rolls, and equals a fresh calibration on its window.
    delay : int, default 0
        How many rows usually await their feedback. It lowers the step to at most 2 / delay.

    Attributes
    ----------
    n_updates : int
        The number of rows whose feedback has come.
    observed_coverage : float or None
        The share of those rows that was covered.

    See Also
    --------
    LocalizedRegressor.stream : Intervals in place of thresholds.
    calibrate : For rows that are exchangeable.

    Examples
    --------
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
        reader, known = Reader.learn(localizer, X)
        values, pace = (
            vector(scores, "scores", known.rows),
            Pace.of(window, step, delay, known.rows),
        )
        design = partial(Sample, reader.localizer)
        self._begin(
            Status((Track.start(reader, known, values, design, one_level(coverage), pace),))
        )

    def threshold(self, X: Data) -> Floats:
        """Give each row the bound that is in force now.

        It changes nothing.

        Parameters
        ----------
        X : array or data frame of shape (m, d) or (m,)
            The new rows.

        Returns
        -------
        ndarray of shape (m,)
            The bounds, which may be +inf.

        Warns
        -----
        UnboundedWarning
            If any is.

        See Also
        --------
        update : Takes the rows' scores, once they are known.

        Examples
        --------
        >>> import localcp as lcp
        >>> lcp.Stream(range(9), range(1, 10), localizer=lcp.Uniform()).threshold([0])
        array([9.])
        """
        (track,) = self._status.tracks
        with Run("Thresholds") as run:
            thresholds = track.issue(track.reader.read(X), run)
        warn_unbounded(thresholds == np.inf, track.level)
        return thresholds

    def update(self, X: Data, scores: Vector, *, issued: Vector | None = None) -> None:
        """Take the scores of some rows, which join the window and steer later thresholds.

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
        with self._updating, Run("Updating") as run:
            (track,), rows, covered = self._status
            new = track.reader.read(X)
            values = vector(scores, "scores", new.rows)
            if issued is None:
                bounds = track.issue(new, run)
            else:
                bounds = vector(issued, "issued", new.rows, infinities="both")
            if new.rows:
                design = partial(Sample, track.reader.localizer)
                track = track.after(new, values, bounds, design, run)
                covered += int(np.count_nonzero(values <= bounds))
                self._status = Status((track,), rows + new.rows, covered)
