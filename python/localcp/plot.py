"""Pictures of intervals, of their coverage and explanations, of distributions and of tuning."""

from collections.abc import Sequence as _Sequence
from typing import Any as _Any

import numpy as _np
from matplotlib.axes import Axes as _Axes

from ._diagnostics import binomial as _binomial
from ._diagnostics import bounds as _bounds
from ._diagnostics import explanation as _explanation
from ._diagnostics import sentences as _sentences
from ._inputs import arrays as _inputs
from ._inputs import labels as _labels
from ._inputs import options as _options
from ._prediction.distributions import split as _distributions
from ._prediction.intervals import boxes as _boxes
from ._tuning import tune as _tuning

__all__ = ["bands", "coverage_by", "distributions", "explanation", "tuning"]

_BLUE, _PALE, _RED, _ORANGE, _GREY = "#2b6cb0", "#9cc3e8", "#c53030", "#dd8a00", "#4a5568"
# Matplotlib's ticks and transforms overflow near the largest float.
_LARGEST = 1e300
# A distribution is drawn through so many of its quantiles.
_STEPS = 400
# A histogram of errors leaves out this share of the weight in each tail.
_TAIL = 0.01
# For all text that comes from the user, which Matplotlib would read as mathematics or TeX.
_AS_TEXT: dict[str, _Any] = {"parse_math": False, "usetex": False}


def bands(
    x: _inputs.Vector,
    intervals: _inputs.Data,
    *,
    y: _inputs.Vector | None = None,
    ax: _Axes | None = None,
) -> _Axes:
    """Draw each interval as a vertical line.

    An infinite bound runs to the edge of the axes in orange, and ends in an arrowhead. Targets
    outside their interval are red, and an empty set is a cross.

    Parameters
    ----------
    x : array of shape (m,)
        The position of each interval on the horizontal axis, such as one of its row's features.
    intervals : Intervals or array of shape (m, 2)
        Intervals at one level.
    y : array of shape (m,), optional
        The true targets.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    See Also
    --------
    coverage_by : Draws the coverage of each group of rows.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> import localcp as lcp
    >>> ax = lcp.plot.bands([0, 1], [[0, 2], [1, float("inf")]], y=[3, 2], ax=Figure().gca())
    >>> ax.get_legend_handles_labels()[1]
    ['interval', 'unbounded', 'covered', 'missed']
    """
    bounds = _bounds.read(intervals, allow_none=True)
    places = _drawable(_inputs.vector(x, "x", len(bounds.empty), "intervals"), "x")
    targets = _np.empty(0) if y is None else _drawable(bounds.targets(y), "y")
    ends = _drawable(_np.column_stack([bounds.lower, bounds.upper]), "intervals")
    ax = _axes(ax)
    # What is already drawn on this y axis stays in view.
    others = [other.dataLim.intervaly for other in ax.get_shared_y_axes().get_siblings(ax)]
    bottom, top = _view(_np.concatenate([ends.ravel(), targets, *others]))

    at, infinite, empty = places[bounds.rows], _np.isinf(ends), bounds.empty[bounds.rows]
    shown, unbounded = _np.clip(ends, bottom, top), infinite.any(axis=1)
    for rows, colour, label in ((~unbounded, _PALE, "interval"), (unbounded, _ORANGE, "unbounded")):
        if rows.any():
            ax.vlines(at[rows], *shown[rows].T, color=colour, label=label)
    for side, marker in enumerate("v^"):
        if (rows := infinite[:, side]).any():
            ax.plot(at[rows], shown[rows, side], marker, color=_ORANGE, markersize=5, clip_on=False)
    if empty.any():
        ax.plot(at[empty], shown[empty, 0], "x", color=_BLUE, label="empty")
    if len(targets):
        hit = bounds.covers(targets)
        for rows, colour, label in ((hit, _GREY, "covered"), (~hit, _RED, "missed")):
            if rows.any():
                ax.plot(places[rows], targets[rows], ".", color=colour, markersize=3, label=label)
    ax.set_ylim(bottom, top)
    _label(ax, _name(x, "x"), _name(y, "y"))
    if len(at):
        ax.legend(loc="upper left", fontsize="small", markerscale=2)
    return ax


@_options.refuses_alpha
def coverage_by(
    y: _inputs.Vector,
    intervals: _inputs.Data | _boxes.Boxes,
    groups: _inputs.Vector,
    *,
    coverage: float | None = None,
    ax: _Axes | None = None,
) -> _Axes:
    """Draw the coverage of each group of rows, with its 95% confidence interval.

    The confidence interval is Wilson's. If it lies wholly below the level that was asked for, that
    group is probably covered too little.

    Parameters
    ----------
    y : array of shape (m,), or (m, T) for boxes
        The true targets.
    intervals : Intervals, Boxes or array of shape (m, 2)
        Intervals at one level, or boxes.
    groups : array of shape (m,)
        A label for each row, such as its stratum.
    coverage : float, optional
        The level that was asked for, which is marked with a dashed line.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    See Also
    --------
    localcp.metrics.coverage_by : Returns these coverages as numbers.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> import localcp as lcp
    >>> ax = lcp.plot.coverage_by([1, 5, 1], [[0, 2]] * 3, ["north", "north", "east"],
    ...                           ax=Figure().gca())
    >>> [label.get_text() for label in ax.get_xticklabels()]
    ['east', 'north']
    """
    level = None if coverage is None else _options.one_level(coverage)
    names, sizes, coverages = _labels.coverages_by(_bounds.covered(y, intervals), groups)
    low, high = _binomial.wilson_bounds(_np.rint(coverages * sizes).astype(_np.intp), sizes)
    ax = _axes(ax)

    places = _np.arange(len(names))
    ax.vlines(places, low, high, color=_BLUE)
    ax.plot(places, coverages, "o", color=_BLUE)
    if level is not None:
        ax.axhline(level, color=_GREY, linestyle="--", linewidth=1, label=f"target {level:g}")
        ax.legend(fontsize="small")
    step = -(-len(names) // 30)
    ticks = [str(name) for name in names[::step]]
    crowded = sum(map(len, ticks)) > 40
    ax.set_xticks(places[::step], ticks, rotation=90 if crowded else 0, **_AS_TEXT)
    ax.set_xlim(-0.5, len(names) - 0.5)
    _label(ax, _name(groups, "group"), "coverage")
    return ax


def distributions(
    dist: _distributions.Distributions,
    rows: int | slice | _Sequence[int] | _inputs.Vector,
    *,
    y: _inputs.Vector | None = None,
    ax: _Axes | None = None,
) -> _Axes:
    """Draw the predicted cumulative distribution functions of some rows.

    A curve may stop short of 1, since a conformal distribution leaves some probability at +inf.

    Parameters
    ----------
    dist : Distributions
        The predicted distributions of m rows.
    rows : int, slice, mask or sequence of int
        The rows to draw.
    y : array of shape (m,), optional
        The true targets, which are marked on the curves. One for each drawn row will also do.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    See Also
    --------
    localcp.metrics.crps : Measures distributions.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> import localcp as lcp
    >>> dist = lcp.split_distribution(range(9), range(9), [4] * 9, [0, 1, 2], [10, 20, 30],
    ...                               localizer=lcp.Uniform())
    >>> lcp.plot.distributions(dist, [0, 2], ax=Figure().gca()).get_legend_handles_labels()[1]
    ['row 0', 'row 2']
    """
    count = len(_distributions.checked_distributions(dist))
    picked = _inputs.picked_rows(rows, count).reshape(-1)
    targets = _np.empty(0) if y is None else _drawable(_inputs.vector(y, "y"), "y")
    if y is not None and len(targets) not in (count, len(picked)):
        _inputs.require_length(targets, "y", count, "dist")
    targets = targets[picked] if len(targets) == count else targets
    some = _distributions.some_of(dist, picked)
    levels = (_np.arange(_STEPS) + 0.5) / _STEPS
    corners = _drawable(_np.clip(_distributions.raw_quantiles(some, levels), *some._range), "dist")
    left, right = _view(_np.concatenate([corners.ravel(), targets]))
    places = _np.pad(_np.minimum(corners, right), ((0, 0), (1, 1)), constant_values=(left, right))
    heights, marks = some.cdf(places), some.cdf(targets) if len(targets) else ()
    ax = _axes(ax)

    for index, row in enumerate(picked.tolist()):
        (curve,) = ax.step(places[index], heights[index], where="post", label=f"row {row % count}")
        if len(marks):
            ax.plot(targets[index], marks[index], "o", color=curve.get_color())
    ax.set(xlim=(left, right), ylim=(-0.02, 1.02))
    _label(ax, _name(y, "y"), "probability")
    if 0 < len(picked) <= 12:
        ax.legend(loc="lower right", fontsize="small")
    return ax


def explanation(why: _explanation.Explanation, row: int, *, ax: _Axes | None = None) -> _Axes:
    """Draw one interval over the errors that it rests on, and those of all calibration rows.

    The upper histogram has the errors of the row's neighbours by their weight, which "auto" scales
    to the row's own spread. The lower one has the model's errors as they were. Both are laid around
    this row's prediction, are drawn equally high, and leave out 1% at each end.

    Parameters
    ----------
    why : Explanation
        The result of `localcp.LocalizedRegressor.explain`.
    row : int
        The position of the interval.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    See Also
    --------
    bands : Draws many intervals.

    Examples
    --------
    >>> import numpy as np
    >>> from matplotlib.figure import Figure
    >>> from sklearn.linear_model import Ridge
    >>> import localcp as lcp
    >>> X = np.random.default_rng(0).normal(size=(500, 2))
    >>> why = lcp.LocalizedRegressor(Ridge()).fit(X, X[:, 0] ** 2).explain(X[:3])
    >>> lcp.plot.explanation(why, 2, ax=Figure().gca()).get_legend_handles_labels()[1]
    ['90% interval', 'prediction']
    """
    if not isinstance(why, _explanation.Explanation):
        raise TypeError(f"why is a {type(why).__name__}, but must be the result of explain")
    one = _explanation.one_row(why, row)
    lower, upper, prediction = float(one.lower[0]), float(one.upper[0]), float(one.prediction[0])
    marks = _drawable(_np.array([lower, upper, prediction]), "why")
    similar, everywhere = map(_histogram, _explanation.likely_targets(one))
    left, right = _view(_np.concatenate([marks, similar[1], everywhere[1]]))
    ax = _axes(ax)

    for (heights, edges), base, colour in ((similar, 1.0, _BLUE), (everywhere, 0.0, _GREY)):
        if len(heights):
            ax.stairs(base + 0.8 * heights, edges, baseline=base, fill=True, color=colour, zorder=2)
    colour, level = _PALE if _np.isfinite(marks).all() else _ORANGE, f"{100 * why._coverage:g}%"
    ends = max(lower, left), min(upper, right)
    ax.axvspan(*ends, color=colour, alpha=0.45, linewidth=0, label=f"{level} interval")
    ax.axvline(prediction, color=_RED, linewidth=1.2, zorder=3, label="prediction")
    shown = _sentences.format_for(lower, upper, prediction)
    title = "empty" if one._facts.is_empty[0] else f"{shown(lower)} to {shown(upper)}"
    ax.set_title(f"Row {row % len(why)}: {title}")
    ax.set_yticks([0.4, 1.4], ["all\ncalibration\nrows", "similar\nrows, by\nweight"])
    ax.tick_params(axis="y", length=0)
    ax.set(xlabel="prediction + error", xlim=(left, right), ylim=(0, 2.3))
    ax.legend(loc="upper right", fontsize="small", ncols=2)
    return ax


def _histogram(found: _explanation.Targets) -> tuple[_inputs.Floats, _inputs.Floats]:
    """Returns heights of at most 1, and the edges of their bins. Both may be empty."""
    is_shown = (found.weights > 0) & (_np.abs(found.targets) <= _LARGEST)
    if not is_shown.any():
        return _np.empty(0), _np.empty(0)
    order = _np.argsort(found.targets[is_shown])
    targets, weights = found.targets[is_shown][order], found.weights[is_shown][order]
    weights = weights / weights.sum()
    low, high = targets[_np.searchsorted(_np.cumsum(weights), [_TAIL, 1 - _TAIL])]
    if high - low <= 1e-9 * abs(high):
        low, high = _view(_np.array([high]))
    with _np.errstate(under="ignore"):
        bins = int(_np.clip(2 / _np.sqrt(_np.square(weights).sum()), 5, 50))
    heights, edges = _np.histogram(targets, bins, (low, high), weights=weights)
    return heights / heights.max(), edges


def tuning(tuning: _tuning.Tuning, *, ax: _Axes | None = None) -> _Axes:
    """Draw how well each size of localizer did in `localcp.tune`, and ring the chosen one.

    One curve is the objective that `tune` minimizes, and the other is the mean threshold. Sizes
    that left too many thresholds infinite are orange arrowheads at the top edge.

    Parameters
    ----------
    tuning : Tuning
        The result of `localcp.tune`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    See Also
    --------
    localcp.tune : Compares the candidates.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> import localcp as lcp
    >>> result = lcp.tune(range(200), [i * (i % 7) for i in range(200)], candidates=[30, 60])
    >>> lcp.plot.tuning(result, ax=Figure().gca()).get_xlabel()
    'k'
    """
    if not isinstance(tuning, _tuning.Tuning):
        raise TypeError(f"tuning is a {type(tuning).__name__}, but must be the result of tune")
    order = _np.argsort(tuning.table["candidate"])
    size, length, objective = (
        _drawable(tuning.table[key][order], "tuning")
        for key in ("candidate", "length", "objective")
    )
    finite = _np.isfinite(objective)
    ax = _axes(ax)

    ax.plot(size[finite], objective[finite], "o-", color=_BLUE, label="objective")
    ax.plot(size[finite], length[finite], ".--", color=_GREY, label="mean length")
    chosen = tuning.table["objective"].argmin()
    best = tuning.table["candidate"][chosen], tuning.table["objective"][chosen]
    ax.plot(*best, "o", color=_RED, markersize=13, fillstyle="none", label="chosen")
    if not finite.all():
        ax.plot(
            size[~finite],
            _np.ones((~finite).sum()),
            "^",
            color=_ORANGE,
            transform=ax.get_xaxis_transform(),
            clip_on=False,
            label="too many infinite",
        )
    ax.set(xscale="log", xlabel=tuning.localizer._SIZE, ylabel="score")
    ax.legend(fontsize="small")
    return ax


def _axes(ax: _Axes | None) -> _Axes:
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(layout="constrained")[1]
    if not isinstance(ax, _Axes):
        raise TypeError(f"ax is a {type(ax).__name__}, but must be one Matplotlib Axes or None")
    return ax


def _drawable(values: _inputs.Floats, name: str) -> _inputs.Floats:
    huge = _np.isfinite(values) & (_np.abs(values) > _LARGEST)
    _inputs.refuse(huge, values, name, f"cannot be drawn beyond ±{_LARGEST:g}: rescale it")
    return values


def _view(values: _inputs.Floats) -> tuple[float, float]:
    """Limits with room beyond every finite value, so that infinite bounds stand out."""
    values = values[_np.isfinite(values)]
    low, high = (values.min(), values.max()) if len(values) else (0.0, 0.0)
    margin = 0.1 * (high - low) or 0.1 * abs(high) or 1.0
    margin = max(margin, 1e-12 * abs(high), 1 / _LARGEST)
    return float(low - margin), float(high + margin)


def _label(ax: _Axes, x: str, y: str) -> None:
    ax.set_xlabel(x, **_AS_TEXT)
    ax.set_ylabel(y, **_AS_TEXT)


def _name(column: object, default: str) -> str:
    """A pandas or polars series knows its name."""
    return (
        str(getattr(column, "name", None) or default) if hasattr(type(column), "name") else default
    )
