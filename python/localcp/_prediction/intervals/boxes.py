"""Boxes that hold several targets at once."""

import functools
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._calibration import Reader, Sample, answer_once, threshold_question
from ..._inputs.arrays import Data, Floats, Vector, floats, refuse, require_both, require_length
from ..._inputs.frames import has, is_frame
from ..._inputs.options import one_level, refuses_alpha
from ..._inputs.portable import Portable
from ..._inputs.tables import Label, Layout, Table
from ..._localizers.families import Localizer
from ..._runtime.run import Run
from ..._runtime.warn import warn_unbounded
from ..named_columns import ResultColumns
from .result import outer_ends


@dataclass(frozen=True, eq=False, repr=False)
class Boxes(Portable):
    """Prediction boxes for m rows: one interval for each of T targets.

    A box covers its row when all T targets lie inside their intervals.

    Parameters
    ----------
    lower, upper : ndarray of shape (m, T)
        The bounds, which may be infinite. ``lower <= upper`` always.
    _names : tuple, optional
        Leave this out. `split_box` records the targets' names in it, so that the metrics can match
        the columns of a data frame to them.

    See Also
    --------
    split_box : Makes boxes around a model's predictions.
    metrics.coverage : Measures them.

    Examples
    --------
    The second row misses on one of its two targets, so only half of the rows are covered:

    >>> import numpy as np
    >>> import localcp as lcp
    >>> boxes = lcp.Boxes(lower=np.zeros((2, 2)), upper=np.ones((2, 2)))
    >>> lcp.metrics.coverage([[0.5, 0.5], [0.5, 3.0]], boxes)
    0.5
    """

    lower: Floats
    upper: Floats
    _names: tuple[Label, ...] | None = field(default=None, kw_only=True)

    def __len__(self) -> int:
        return len(self.lower)

    def __repr__(self) -> str:
        lower, upper = (
            np.array2string(np.asarray(bounds), threshold=20, precision=4, prefix="Boxes(lower=")
            for bounds in (self.lower, self.upper)
        )
        return f"Boxes(lower={lower},\n      upper={upper})"


def targets_of(boxes: Boxes) -> ResultColumns:
    """Returns the targets of these boxes, with their names if they have any."""
    return ResultColumns(Layout(np.shape(boxes.lower)[1], boxes._names), "the box", "target")


@refuses_alpha
def split_box(
    X_cal: Data,
    y_cal: Data,
    pred_cal: Data,
    X_test: Data,
    pred_test: Data,
    *,
    localizer: Localizer,
    coverage: float = 0.9,
    scale: Vector | None = None,
    spread_cal: Data | None = None,
    spread_test: Data | None = None,
    weights_cal: Vector | None = None,
    weights_test: Vector | None = None,
    strata_cal: Vector | None = None,
    strata_test: Vector | None = None,
) -> Boxes:
    """Make localized boxes for targets in the same units, or in those that `scale` gives.

    Without `scale` or spreads, all the sides of a box are equally long, and the target with the
    largest errors sets that length.

    With chance at least `coverage`, a row's box holds all of its T targets at once, such as every
    step of a forecast. Separate intervals for the targets would each miss on different rows. The
    nonconformity score is the largest of ``|y - pred| / (scale * spread)`` over the targets.

    The model, the localizer, `scale` and the spreads must all be learned without the calibration
    rows.

    Parameters
    ----------
    X_cal : array or data frame of shape (n, d) or (n,)
        The features to localize on, which need not be those that the model saw.
    y_cal : array or data frame of shape (n, T)
        The true targets. The columns of other data frames are matched to these by name.
    pred_cal : array or data frame of shape (n, T)
        The model's predictions of them.
    X_test : array or data frame of shape (m, d) or (m,)
        The same features for the test rows.
    pred_test : array or data frame of shape (m, T)
        The predictions for the test rows.
    localizer : Localizer
        Says which rows are near each other.
    coverage : float, default 0.9
        The share of rows whose targets should all be inside. Each call takes one level.
    scale : array or series of shape (T,), optional
        A positive number for each target, such as its mean absolute error on other rows. A series
        that is indexed by the targets' names is matched by name.
    spread_cal, spread_test : array or data frame of shape (n, T) and (m, T), optional
        Positive estimates of each row's error on each target. With the shapes (n,) and (m,), one
        number serves for all of a row's targets.
    weights_cal, weights_test : array of shape (n,) and (m,), optional
        Density ratios, for covariate shift.
    strata_cal, strata_test : array of shape (n,) and (m,), optional
        Each row's stratum. The coverage then holds within each stratum.

    Returns
    -------
    Boxes
        Its `lower` and `upper` have shape (m, T), with columns in the order of `y_cal`.

    Warns
    -----
    UnboundedWarning
        If any bound is infinite.

    See Also
    --------
    split_interval : For one target.
    metrics.coverage : The share of rows with all their targets inside.

    Notes
    -----
    The largest scaled residual is the score of Diquigiovanni, Fontana and Vantini's conformal bands
    for functional data. It is calibrated here by Leying Guan's localized method.

    Examples
    --------
    The second target's errors are 100 times the first's, and both grow tenfold from x = 50 on.

    >>> import numpy as np
    >>> import localcp as lcp
    >>> x = np.arange(100.0)
    >>> error = np.where(x < 50, 1, 10) * (x % 10 + 1)
    >>> y = np.column_stack([error, 100 * error])
    >>> lcp.split_box(x, y, np.zeros((100, 2)), [20.5, 80.5], np.zeros((2, 2)),
    ...               localizer=lcp.KNN(20), coverage=0.8, scale=[1, 100])
    Boxes(lower=[[   -9.  -900.]
                 [  -90. -9000.]],
          upper=[[   9.  900.]
                 [  90. 9000.]])

    Each box has the proportions of `scale`, and the box in the noisy region is ten times as wide.
    """
    level = one_level(coverage)
    require_both(spread_cal, spread_test, ("spread_cal", "spread_test"))
    require_both(weights_cal, weights_test, ("weights_cal", "weights_test"))
    require_both(strata_cal, strata_test, ("strata_cal", "strata_test"))
    reader, known = Reader.learn(localizer, X_cal, weights_cal, strata_cal, suffix="_cal")
    new = reader.read(X_test, weights_test, strata_test, suffix="_test")

    given = {"y_cal": y_cal, "pred_cal": pred_cal, "pred_test": pred_test}
    if spread_cal is not None and spread_test is not None:
        given |= {"spread_cal": spread_cal, "spread_test": spread_test}
    tables = {name: Table(value, name) for name, value in given.items()}
    if "spread_cal" in tables and new.rows:
        _require_like_spreads(tables["spread_cal"], tables["spread_test"])
    targets = ResultColumns.of(tables["y_cal"], tables.values(), "target")
    y = _numbers(tables["y_cal"], targets, known.rows, "X_cal")
    predicted_cal = _numbers(tables["pred_cal"], targets, known.rows, "X_cal")
    predicted = _numbers(tables["pred_test"], targets, new.rows, "X_test")
    scales = _scales(scale, targets)
    units_cal = _units(scales, tables.get("spread_cal"), targets, known.rows, "X_cal")
    units = _units(scales, tables.get("spread_test"), targets, new.rows, "X_test")

    with np.errstate(over="ignore", under="ignore"):
        residuals = np.abs(y - predicted_cal) / units_cal
    need = "its scaled residual overflows there: rescale the targets, scale or spread_cal"
    refuse(np.isinf(residuals), y, "y_cal", need, targets.layout.labels)
    sample = Sample(localizer, known, residuals.max(axis=1))
    question = threshold_question(np.array([level]), "g1", None, None, new, localizer)
    with Run("Boxes") as run:
        thresholds = answer_once(sample, new, question, run)

    for_each_target = np.repeat(thresholds, targets.layout.width, axis=0)
    lower, upper = (
        outer_ends(predicted.ravel(), units.ravel(), for_each_target, sign).reshape(units.shape)
        for sign in (-1, 1)
    )
    where = functools.partial(reader.where, new)
    warn_unbounded(np.isinf(lower) | np.isinf(upper), level, where=where)
    return Boxes(lower, upper, _names=targets.layout.labels)


def _require_like_spreads(known: Table, new: Table) -> None:
    if known.layout.width != new.layout.width and 1 in (known.layout.width, new.layout.width):
        raise ValueError(
            f"spread_cal has shape {(known.rows, known.layout.width)} and spread_test has shape "
            f"{(new.rows, new.layout.width)}, but both need one spread for each row, or both one "
            "for each row and target"
        )


def _numbers(table: Table, targets: ResultColumns, rows: int, of: str) -> Floats:
    """Returns the (rows, T) values of `table`, in the order of the targets."""
    values = table.numbers(targets.positions_in(table))
    require_length(values, table.name, rows, of)
    return values


def _scales(scale: Any, targets: ResultColumns) -> Floats:
    """Returns the (T,) scales. A series, a dict or a frame of one row may name their targets."""
    width = targets.layout.width
    if scale is None:
        return np.ones(width)
    names: list[Any] | None = None
    if is_frame(scale):
        labels = Table(scale, "scale").layout.labels or ()
        names = list(labels) if len(labels) > 1 else None
    elif has(scale, "keys"):
        names = list(scale.keys())
        scale = [value for _, value in scale.items()]
    values = floats(scale, "scale")
    if values.shape not in ((width,), (1, width), (width, 1)):
        raise ValueError(
            f"scale has shape {values.shape}, but needs one number for each of the {width} targets"
        )
    values = values.ravel()
    for name, value in zip(names or range(width), values.tolist(), strict=True):
        if not 0 < value < np.inf:
            raise ValueError(
                f"scale has the value {value} for target {name!r}, but must be positive and finite"
            )
    return values if names is None else values[targets.positions_among(names, "scale")]


def _units(
    scales: Floats, spread: Table | None, targets: ResultColumns, rows: int, of: str
) -> Floats:
    """Returns the (rows, T) products of scale and spread, which divide the residuals."""
    if spread is None:
        return np.broadcast_to(scales, (rows, len(scales)))
    positions = [0] if spread.layout.width == 1 else targets.positions_in(spread)
    spreads = spread.numbers(positions)
    require_length(spreads, spread.name, rows, of)
    labels = spread.labels(positions)
    refuse(spreads <= 0, spreads, spread.name, "must be positive", labels)
    with np.errstate(over="ignore", under="ignore"):
        units = spreads * scales
    is_lost = (units == 0) | np.isinf(units)
    if len(positions) == 1:
        is_lost = is_lost.any(axis=1, keepdims=True)
    need = "its product with scale is too large or too small for a float: rescale one of them"
    refuse(is_lost, spreads, spread.name, need, labels)
    return units
