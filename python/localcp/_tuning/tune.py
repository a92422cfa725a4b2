"""Chooses a localizer's size from data that is apart from the calibration rows."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._inputs.arrays import Data, Floats, Vector, vector
from .._inputs.limits import require_memory, require_rows
from .._inputs.options import Seed, choice, count, generator, one_level, positive, refuses_alpha
from .._inputs.portable import Portable
from .._inputs.tables import Table
from .._localizers.base import Metric
from .._localizers.families import KNN, Box, Exponential, Gaussian, Spline
from .._localizers.features import features_of
from .._runtime.run import Run
from . import candidates as _candidates

_FAMILIES = (KNN, Box, Gaussian, Exponential, Spline)
_Tunable = KNN | Box | Gaussian | Exponential | Spline
# A candidate must leave fewer than this share of thresholds infinite: 1 − ω.
_INFINITE_SHARE = 0.1
_BOOTSTRAP_SAMPLES = 20
# The criteria are means over points, which a random subset estimates well enough.
_MOST_CENTRES = 5000
# Points at which the weight of a neighbourhood is sampled.
_PROBES = 64
_MOST_ROWS = 2**20


@dataclass(frozen=True, eq=False)
class Tuning(Portable):
    """What `tune` found.

    Parameters
    ----------
    localizer : Localizer
        The chosen one, with its scale and columns.
    table : dict of ndarray
        An entry for each candidate, under the keys candidate, infinite_share, length, penalty (γ),
        deviation and objective. The last four are +inf for a candidate with too many infinite
        thresholds.

    See Also
    --------
    plot.tuning : Draws it.

    Examples
    --------
    >>> import localcp as lcp
    >>> result = lcp.tune(range(200), [i * (i % 7) for i in range(200)], candidates=[30, 60])
    >>> result.table["candidate"]
    array([30, 60])
    """

    localizer: _Tunable
    table: dict[str, NDArray[Any]]


@refuses_alpha
def tune(
    X: Data,
    scores: Vector,
    *,
    family: Callable[..., _Tunable] = KNN,
    candidates: Vector | None = None,
    coverage: float = 0.9,
    criterion: Literal["length", "interval_score"] = "length",
    features: Literal["all", "mutual_information"] = "all",
    metric: Metric = "euclidean",
    n_calibration: int | None = None,
    random_state: Seed = None,
) -> Tuning:
    """Choose a localizer's k, radius or bandwidth.

    **The rows must not be the calibration rows**, or the guarantee is void. Cross-validated scores
    on the training rows serve well. Under the Euclidean and Manhattan metrics, each feature is
    divided by its standard deviation, and the localizer carries that scale.

    Parameters
    ----------
    X : array or data frame of shape (n, d) or (n,)
        What to localize on.
    scores : array of shape (n,)
        Held-out scores of these rows.
    family : {KNN, Box, Gaussian, Exponential, Spline}, default KNN
        The class of localizer.
    candidates : sequence of floats, optional
        The sizes to try, with radii and bandwidths as distances between the scaled features. By
        default, ten that span from a few neighbours to nearly all rows.
    coverage : float, default 0.9
        The level to tune for.
    criterion : {"length", "interval_score"}, default "length"
        With t each point's leave-one-out threshold and V its score, "length" minimizes
        γ · (mean t + bootstrap deviation of t), where γ ≥ 1 penalizes under-coverage.
        "interval_score" minimizes the mean of t + (V − t)₊ / (1 − coverage); it is quicker, and
        leaves the deviation 0.
    features : {"all", "mutual_information"}, default "all"
        "mutual_information" keeps only the feature that says most about the scores.
    metric : {"euclidean", "manhattan", "cosine", "haversine"}, default "euclidean"
        As in the localizers. "cosine" and "haversine" take all of X as it is, with no scale, and
        "haversine" measures in kilometres.
    n_calibration : int, optional
        The number of calibration rows to size the localizer for. By default, n.
    random_state : int or numpy.random.Generator, optional
        Seeds the bootstrap, and the rows that are evaluated where there are many.

    Returns
    -------
    Tuning
        The localizer, and how each candidate did.

    See Also
    --------
    plot.tuning : Draws the result.

    Examples
    --------
    >>> import numpy as np
    >>> import localcp as lcp
    >>> rng = np.random.default_rng(0)
    >>> x = rng.uniform(0, 1, 1000)
    >>> scores = np.abs(x * rng.normal(size=1000))
    >>> lcp.tune(x, scores, candidates=[10, 100, 999], random_state=0).localizer.k
    100
    """
    if not any(family is known for known in _FAMILIES):
        names = ", ".join(known.__name__ for known in _FAMILIES)
        raise ValueError(f"family is {family!r}, but must be one of the classes {names}")
    name, coverage = family.__name__, one_level(coverage)
    by_length = choice(criterion, "criterion", ("length", "interval_score")) == "length"
    pick_one = choice(features, "features", ("all", "mutual_information")) != "all"
    metric = family(1, metric=metric).metric
    is_scaled = metric in ("euclidean", "manhattan")
    if pick_one and not is_scaled:
        raise ValueError(
            f"features='mutual_information' keeps one column, but the {metric} metric needs them "
            "all together: use features='all'"
        )
    table, rng = Table(X, "X"), generator(random_state)
    if table.rows < 2 or table.layout.width == 0:
        shape = f"{table.rows} rows and {table.layout.width} columns"
        raise ValueError(f"X has {shape}, but tuning needs at least 2 rows and a column")
    require_rows(table.rows, _MOST_ROWS, "tune", "pass a random subset, and n_calibration")
    ratio = 1.0 if n_calibration is None else count(n_calibration, "n_calibration") / table.rows
    held_out, unit = _normalized(vector(scores, "scores", table.rows, infinities="positive"))
    sizes = None if candidates is None else _checked_sizes(candidates, name)

    positions = list(range(table.layout.width))
    values = table.numbers(positions)
    scale = _candidates.scale_of(values)
    if pick_one:
        positions = [_candidates.most_informative(values / scale, held_out, rng)]
    labels = table.labels(positions)
    named = len({label for label in labels if isinstance(label, str)}) == len(labels)
    columns = labels if named else positions if pick_one else None
    learned = scale[positions] if is_scaled else None
    options = {"scale": learned, "columns": columns, "metric": metric}
    unsized = family(1, **options)
    scaled = features_of(table, unsized)

    with Run("Tuning") as run:
        shuffled = rng.permutation(table.rows)
        centres = np.sort(shuffled[:_MOST_CENTRES])
        sizer = _candidates.Sizer(name, metric, scaled, scaled[shuffled[:_PROBES]], coverage)
        if sizes is None:
            sizes = sizer.default_sizes(run)
        # The narrowest candidate is the likeliest to give an infinite threshold.
        family(sizes.min(), **options)._check(scaled, "X", labels)
        ascending, places = np.unique(sizes, return_inverse=True)
        room = 64 * len(centres) * len(sizes) + table.rows * unsized._bytes_per_row(len(positions))
        require_memory(room, f"tuning {len(sizes):,} candidates")
        draws = _bootstrap(table.rows, _BOOTSTRAP_SAMPLES if by_length else 0, rng)
        tried = name, ascending.tolist(), metric
        trial = _core.trial(scaled, held_out, tried, coverage, centres.tolist(), draws, run)
        trial = trial.reshape(len(centres), -1, 2)[:, places]
    judged = _criteria(trial[..., 0], trial[..., 1], held_out[centres], coverage, by_length)
    best = judged["objective"].argmin()
    if judged["objective"][best] == np.inf:
        raise ValueError(
            f"no candidate gives enough finite intervals at coverage {coverage:g}: the best leaves "
            f"{judged['infinite_share'].min():.0%} of them infinite, and fewer than "
            f"{_INFINITE_SHARE:.0%} may be. Try larger candidates, more rows, fewer features "
            "(features='mutual_information') or a lower coverage"
        )
    with np.errstate(over="ignore", under="ignore"):
        for key in ("length", "deviation", "objective"):
            judged[key] = np.ldexp(judged[key], unit)
    size = sizer.resized(sizes[best], ratio, run)
    shown = sizes.astype(np.int64) if family is KNN else sizes
    return Tuning(family(size, **options), {"candidate": shown, **judged})


def _checked_sizes(candidates: Vector, family: str) -> Floats:
    sizes = vector(candidates, "candidates").tolist()
    if not sizes:
        raise ValueError("candidates is empty, but needs at least one value")
    if family == "KNN":
        return np.array([min(count(k, "a k in candidates"), 2**53) for k in sizes], np.float64)
    return np.array([positive(size, "a size in candidates") for size in sizes])


def _normalized(scores: Floats) -> tuple[Floats, int]:
    """The scores less their floor, in units of 2 to the returned power, which bounds their sums.

    A negative length would turn the penalty for under-coverage into a reward.
    """
    unit = int(np.frexp(np.abs(scores[np.isfinite(scores)]).max(initial=0))[1])
    with np.errstate(under="ignore"):
        scores = np.ldexp(scores, -unit)
    return scores - min(0.0, scores.min()), unit


def _bootstrap(rows: int, samples: int, rng: np.random.Generator) -> NDArray[np.uint32]:
    """How often each sample of rows − 1 draws holds each row."""
    counts = [
        np.bincount(rng.integers(rows, size=rows - 1), minlength=rows) for _ in range(samples)
    ]
    return np.array(counts, dtype=np.uint32)


def _criteria(
    thresholds: Floats, deviations: Floats, scores: Floats, coverage: float, by_length: bool
) -> dict[str, Floats]:
    """Returns each candidate's criteria, from arrays with a row for each point."""
    infinite = np.isinf(thresholds)
    table = {"infinite_share": infinite.mean(axis=0)}
    for key in ("length", "penalty", "deviation", "objective"):
        table[key] = np.full(thresholds.shape[1], np.inf)
    fit = table["infinite_share"] < _INFINITE_SHARE
    common = ~infinite[:, fit].any(axis=1)
    if not (fit.any() and common.any()):
        return table
    bounds, own = thresholds[common][:, fit], scores[common, None]
    length = bounds.mean(axis=0)
    penalty = np.maximum(1, (own > bounds).mean(axis=0) / (1 - coverage))
    measured = np.isfinite(deviations[:, fit]).sum(axis=0)
    deviation = np.nansum(deviations[:, fit], axis=0) / np.maximum(1, measured)
    if by_length:
        objective = penalty * (length + deviation)
    else:
        # Every candidate misses an infinite score alike, so those cannot tell them apart.
        excess = np.where(np.isinf(own), 0, np.maximum(0, own - bounds))
        objective = length + excess.mean(axis=0) / (1 - coverage)
    for key, values in zip(list(table)[1:], (length, penalty, deviation, objective), strict=True):
        table[key][fit] = values
    return table
