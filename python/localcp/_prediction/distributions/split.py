"""Predictive distributions: the thresholds of a signed score at all levels, as targets."""

import functools
import math
from collections.abc import Sequence
from dataclasses import astuple
from typing import Any

import numpy as np

from ... import _core
from ..._calibration import (
    Calibration,
    Points,
    Reader,
    Sample,
    build,
    calibration_of,
    p_value_question,
    parts_of,
)
from ..._calibration.reader import Rows
from ..._inputs.arrays import Data, Floats, Vector, checked, floats, require_both
from ..._inputs.limits import require_memory
from ..._inputs.options import Coverage, Seed, levels
from ..._inputs.portable import Portable, require_known
from ..._localizers.families import Leaves, Localizer
from ..._runtime.run import Run
from ..._runtime.warn import warn_unbounded
from ..intervals.residuals import one_target, read_predictions, scores_of
from ..transform import IDENTITY, Transform
from ..votes import lower_vote, upper_vote
from .forecast import Forecast

# Format 2 adds each forecast's tolerance and bounds, and format 3 its transform and `Leaves`. What
# needs nothing newer is written in an older format.
_FORMAT = 3
# The jumps of distributions that are held at one time.
_MOST_JUMPS = 1 << 21


class Distributions(Portable):
    """A predictive distribution for each of m rows, from `split_distribution` or a regressor.

    The guarantee is P(y ≤ quantile(level)) ≥ level, and no more; after a regressor's `cv`, only
    2 · level − 1 is guaranteed. An interval made of two quantiles may cover too little, as both of
    them round up: use `split_interval` or ``predict_interval`` for that. This object holds the
    calibration and the test rows, and nothing of size m × n.

    See Also
    --------
    split_distribution : Makes them.
    metrics.crps : Measures them.
    plot.distributions : Draws them.

    Examples
    --------
    >>> import localcp as lcp
    >>> lcp.split_distribution(range(9), range(9), [4] * 9, [0], [10], localizer=lcp.Uniform())
    <Distributions of 1 rows>
    """

    # Several forecasts are folds, which vote.
    _forecasts: Sequence[Forecast]
    _range: tuple[float, float]

    def __len__(self) -> int:
        return len(self._forecasts[0].scales)

    def __repr__(self) -> str:
        return f"<Distributions of {len(self):,} rows>"

    def __getstate__(self) -> dict[str, Any]:
        version, kept = 1, 3
        if any(f.tolerance is not None or f.bounds is not None for f in self._forecasts):
            version, kept = 2, 5
        if any(f.transform != IDENTITY or _is_on_leaves(f) for f in self._forecasts):
            version, kept = 3, 6
        forecasts = [
            (f.calibration, tuple(f.points), f.scales, f.tolerance, f.bounds, astuple(f.transform))
            for f in self._forecasts
        ]
        return {"format": version, "forecasts": [f[:kept] for f in forecasts], "range": self._range}

    def __setstate__(self, state: dict[str, Any]) -> None:
        require_known(state.get("format"), _FORMAT, "the pickled Distributions")
        self._forecasts = [_restored(*forecast) for forecast in state["forecasts"]]
        self._range = state["range"]

    def quantile(self, level: Coverage) -> Floats:
        """Give the least target at which each distribution function reaches `level`.

        Parameters
        ----------
        level : float or sequence of L floats
            In (0, 1).

        Returns
        -------
        ndarray of shape (m,) or (m, L)
            The quantiles, which never cross. The highest may be +inf.

        Warns
        -----
        UnboundedWarning
            If any is infinite, or would be but for a regressor's `y_range`.

        See Also
        --------
        cdf : Its inverse.

        Examples
        --------
        >>> import localcp as lcp
        >>> dist = lcp.split_distribution(range(9), range(9), [4] * 9, [0], [10],
        ...                               localizer=lcp.Uniform())
        >>> dist.quantile([0.1, 0.5, 0.9]).round(9)
        array([[ 6., 10., 14.]])
        """
        asked, first = levels(level, "level"), self._forecasts[0]
        quantiles = raw_quantiles(self, asked.values)
        where = functools.partial(parts_of(first.calibration)[0].where, first.points)
        warn_unbounded(quantiles == np.inf, asked.values.max(), where=where)
        return asked.shaped(np.clip(quantiles, *self._range, out=quantiles))

    def cdf(self, y: float | Data, *, smooth: bool = False, random_state: Seed = None) -> Floats:
        """Give each distribution function's value at `y`.

        It stays below 1 at every finite `y`, as some mass is at +inf, unless a `y_range` ends it.

        Parameters
        ----------
        y : float, or array of shape (m,), (m, K) or (1, K)
            One target for all rows, one or K for each row, or a grid that they share.
        smooth : bool, default False
            Break ties at random. The value at a row's true target is then exactly uniform.
        random_state : int or numpy.random.Generator, optional
            For `smooth`, which takes one draw for each row.

        Returns
        -------
        ndarray of shape (m,) or (m, K)
            The values.

        See Also
        --------
        quantile : Its inverse.

        Examples
        --------
        >>> import localcp as lcp
        >>> dist = lcp.split_distribution(range(9), range(9), [4] * 9, [0], [10],
        ...                               localizer=lcp.Uniform())
        >>> dist.cdf([[5, 6, 10, 100]])
        array([[0. , 0.1, 0.5, 0.9]])
        """
        targets, has_axis = _targets(y, len(self))
        draws, values = p_value_question(targets, smooth, random_state).draws, []
        with Run("Distributions") as run:
            for fold, forecast in enumerate(self._forecasts):
                with run.part(fold / len(self._forecasts), (fold + 1) / len(self._forecasts)):
                    if draws is None:
                        values.append(forecast.cdf(targets, run))
                    else:
                        values.append(forecast.smoothed_cdf(targets, draws, run))
        low, high = self._range
        beyond = (targets > high) | (targets == np.inf) if smooth else targets >= high
        cdf = np.where((targets < low) | (targets == -np.inf), 0, lower_vote(values))
        cdf[beyond] = 1
        return cdf if has_axis else cdf[:, 0]


def _is_on_leaves(forecast: Forecast) -> bool:
    return isinstance(parts_of(forecast.calibration)[0].localizer, Leaves)


def _restored(
    calibration: Calibration,
    points: tuple[Any, ...],
    scales: Floats,
    tolerance: Floats | None = None,
    bounds: tuple[float, float] | None = None,
    transform: tuple[Any, ...] = (),
) -> Forecast:
    return Forecast(calibration, Points(*points), scales, tolerance, bounds, Transform(*transform))


def _targets(y: object, rows: int) -> tuple[Floats, bool]:
    """`y` in shape (m, K), and whether the result keeps the second axis."""
    given = checked(floats(y, "y"), "y", "both")
    if given.ndim == 0 or given.shape in ((rows,), (rows, 1)):
        return np.broadcast_to(given.reshape(-1, 1), (rows, 1)), False
    if given.ndim != 2 or len(given) not in (1, rows):
        raise ValueError(
            f"y has shape {given.shape}, but must be one number, or have shape ({rows},) or "
            f"({rows}, K) for the {rows} distributions, or (1, K) for a grid that they share"
        )
    return np.broadcast_to(given, (rows, given.shape[1])), True


def distributions_of(
    forecasts: Sequence[Forecast], y_range: tuple[float, float] = (-math.inf, math.inf)
) -> Distributions:
    made = Distributions()
    made._forecasts, made._range = forecasts, y_range
    return made


def checked_distributions(value: object) -> Distributions:
    if not isinstance(value, Distributions):
        raise TypeError(
            f"dist is a {type(value).__name__}, but must be the result of split_distribution or "
            "of predict_distribution"
        )
    return value


def some_of(dist: Distributions, rows: Rows) -> Distributions:
    return distributions_of([forecast.take(rows) for forecast in dist._forecasts], dist._range)


def raw_quantiles(dist: Distributions, asked: Floats) -> Floats:
    """Shape (m, L), with no warning, and not yet held to the range."""
    each, folds = [], len(dist._forecasts)
    with Run("Quantiles") as run:
        for fold, forecast in enumerate(dist._forecasts):
            with run.part(fold / folds, (fold + 1) / folds):
                each.append(forecast.quantiles(asked, run))
    return upper_vote(each)


def crps_of(dist: Distributions, y: Floats) -> Floats:
    """Each row's continuous ranked probability score."""
    known = sum(
        parts_of(forecast.calibration)[1].sample.points.rows for forecast in dist._forecasts
    )
    scores, size = np.empty(len(y)), max(8, _MOST_JUMPS // known)
    require_memory(32 * min(size, len(y)) * known, f"the CRPS on {known:,} calibration rows")
    with Run("CRPS") as run:
        for start in range(0, len(y), size):
            rows = slice(start, start + size)
            folds = [forecast.jumps(run.quiet) for forecast in some_of(dist, rows)._forecasts]
            scores[rows] = _core.crps(folds, y[rows], dist._range, run.quiet)
            run.report(min(start + size, len(y)) / len(y))
    return scores


def split_distribution(
    X_cal: Data,
    y_cal: Vector,
    pred_cal: Vector,
    X_test: Data,
    pred_test: Vector,
    *,
    localizer: Localizer,
    spread_cal: Vector | None = None,
    spread_test: Vector | None = None,
    weights_cal: Vector | None = None,
    weights_test: Vector | None = None,
    strata_cal: Vector | None = None,
    strata_test: Vector | None = None,
) -> Distributions:
    """Make localized predictive distributions around a model's predictions.

    The quantile at a level is the threshold of the score (y − prediction) / spread at that level,
    as a target. Neither the model nor the localizer may have been learned from the calibration
    rows. The arrays are copied.

    Parameters
    ----------
    X_cal : array or data frame of shape (n, d) or (n,)
        What to localize on, which need not be what the model saw.
    y_cal : array of shape (n,)
        The true targets.
    pred_cal : array of shape (n,)
        The model's predictions of them.
    X_test : array or data frame of shape (m, d) or (m,)
        The same for the test rows.
    pred_test : array of shape (m,)
        Their predictions.
    localizer : Localizer
        Says which rows are near.
    spread_cal, spread_test : array of shape (n,) and (m,), optional
        Positive estimates of each row's error, which divide the residuals.
    weights_cal, weights_test : array of shape (n,) and (m,), optional
        Density ratios, for covariate shift.
    strata_cal, strata_test : array of shape (n,) and (m,), optional
        Each row's stratum. The guarantee then holds within each.

    Returns
    -------
    Distributions
        One for each test row.

    See Also
    --------
    split_interval : For intervals, which two quantiles do not guarantee.
    LocalizedRegressor.predict_distribution : Learns the spreads and the localizer as well.

    Examples
    --------
    >>> import numpy as np
    >>> import localcp as lcp
    >>> x = np.arange(100.0)
    >>> y = np.where(x < 50, 1, 10) * (x % 10 + 1)
    >>> dist = lcp.split_distribution(x, y, np.zeros(100), [20.5, 80.5], [0, 0],
    ...                               localizer=lcp.KNN(20))
    >>> dist.quantile(0.8)
    array([ 9., 90.])
    """
    require_both(spread_cal, spread_test, ("spread_cal", "spread_test"))
    require_both(weights_cal, weights_test, ("weights_cal", "weights_test"))
    require_both(strata_cal, strata_test, ("strata_cal", "strata_test"))
    reader, known = Reader.learn(localizer, X_cal, weights_cal, strata_cal, suffix="_cal")
    new = reader.read(X_test, weights_test, strata_test, suffix="_test")
    y, rows = one_target(y_cal, "y_cal", known.rows, "X_cal"), (known.rows, new.rows)
    predicted_cal, predicted = read_predictions(
        (pred_cal, pred_test), (spread_cal, spread_test), "signed", rows
    )
    with Run("Calibrating") as run:
        engine = build(
            Sample(localizer, known.copy(), scores_of(y, predicted_cal, "signed")[1]), run
        )
    scales = np.column_stack([predicted.high, predicted.spread, predicted.spread])
    return distributions_of([Forecast(calibration_of(reader, engine), new.copy(), scales)])
