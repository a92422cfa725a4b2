"""Chooses a localizer's size from data that is apart from the calibration rows."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._inputs.arrays import Data, Floats, vector
from .._inputs.limits import require_memory, require_rows
from .._inputs.options import Seed, choice, count, generator, one_level, positive, refuses_alpha
from .._inputs.tables import Table
from .._localizers.families import KNN, Box, Exponential, Gaussian
from .._localizers.features import features_of
from .._runtime.run import Run
from . import candidates as _candidates

_FAMILIES = (KNN, Box, Gaussian, Exponential)
_Tunable = KNN | Box | Gaussian | Exponential
# A candidate must leave fewer than this share of thresholds infinite: 1 − ω.
_INFINITE_SHARE = 0.1
_BOOTSTRAP_SAMPLES = 20
# The criteria are means over points, which a random subset estimates well enough.
_MOST_CENTRES = 5000
# Points at which the weight of a neighbourhood is sampled.
_PROBES = 64
_MOST_ROWS = 2**20


@dataclass(frozen=True, eq=False)
class Tuning:
    """The chosen `localizer`, and a `table` of arrays with an entry for each candidate.

    The keys are candidate, infinite_share, length, penalty (γ), deviation and objective. The last
    four are +inf for a candidate with too many infinite thresholds.
    """

    localizer: _Tunable
    table: dict[str, NDArray[Any]]


@refuses_alpha
def tune(
    X: Data,
    scores: Data,
    *,
    family: Callable[..., _Tunable] = KNN,
    candidates: Data = None,
    coverage: float = 0.9,
    criterion: str = "length",
    features: str = "all",
    n_calibration: int | None = None,
    random_state: Seed = None,
) -> Tuning:
    """Picks k, a radius or a bandwidth for `family`: `KNN`, `Box`, `Gaussian` or `Exponential`.

    **The rows must not be the calibration rows**, or the guarantee is void. Cross-validated scores
    on the training rows serve well.

    Each feature is divided by its standard deviation, and radii and bandwidths, `candidates`
    included, are in those units. `features="mutual_information"` keeps only the feature that says
    most about the scores. The localizer carries that scale and those columns, and is sized for
    `n_calibration` points if that is given.

    With t each point's leave-one-out threshold and V its score, the `criterion` "length" minimizes
    γ · (mean t + bootstrap deviation of t), where γ ≥ 1 penalizes under-coverage. "interval_score"
    minimizes the mean of t + (V − t)₊ / (1 − coverage); it is quicker, and leaves the deviation 0.

    >>> rng = np.random.default_rng(0)
    >>> x = rng.uniform(0, 1, 1000)
    >>> scores = np.abs(x * rng.normal(size=1000))
    >>> tune(x, scores, candidates=[10, 100, 999], random_state=0).localizer.k
    100
    """
    if not any(family is known for known in _FAMILIES):
        raise ValueError(
            f"family is {family!r}, but must be one of the classes KNN, Box, Gaussian, Exponential"
        )
    name, coverage = family.__name__, one_level(coverage)
    by_length = choice(criterion, "criterion", ("length", "interval_score")) == "length"
    pick_one = choice(features, "features", ("all", "mutual_information")) != "all"
    table, rng = Table(X, "X"), generator(random_state)
    if table.rows < 2 or table.layout.width == 0:
        shape = f"{table.rows} rows and {table.layout.width} columns"
        raise ValueError(f"X has {shape}, but tuning needs at least 2 rows and a column")
    require_rows(table.rows, _MOST_ROWS, "tune", "pass a random subset, and n_calibration")
    ratio = 1.0 if n_calibration is None else count(n_calibration, "n_calibration") / table.rows
    scores, unit = _normalized(vector(scores, "scores", table.rows, infinities="positive"))
    sizes = None if candidates is None else _checked_sizes(candidates, name)

    positions = list(range(table.layout.width))
    values = table.numbers(positions)
    scale = _candidates.scale_of(values)
    if pick_one:
        positions = [_candidates.most_informative(values / scale, scores, rng)]
    labels = table.labels(positions)
    named = len({label for label in labels if isinstance(label, str)}) == len(labels)
    columns = labels if named else positions if pick_one else None
    options = {"scale": scale[positions], "columns": columns}
    scaled = features_of(table, family(1, **options))

    with Run("Tuning") as run:
        shuffled = rng.permutation(table.rows)
        centres, probes = np.sort(shuffled[:_MOST_CENTRES]), scaled[shuffled[:_PROBES]]
        if sizes is None:
            sizes = _candidates.default_sizes(name, scaled, probes, coverage, run)
        ascending, places = np.unique(sizes, return_inverse=True)
        require_memory(64 * len(centres) * len(sizes), f"tuning {len(sizes):,} candidates")
        draws = _bootstrap(table.rows, _BOOTSTRAP_SAMPLES if by_length else 0, rng)
        trial = _core.trial(
            scaled, scores, (name, ascending.tolist()), coverage, centres.tolist(), draws, run
        ).reshape(len(centres), -1, 2)[:, places]
    judged = _judge(trial[..., 0], trial[..., 1], scores[centres], coverage, by_length)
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
    size = _candidates.resized(name, sizes[best], ratio, scaled, probes, coverage)
    shown = sizes.astype(np.int64) if family is KNN else sizes
    return Tuning(family(size, **options), {"candidate": shown, **judged})


def _checked_sizes(candidates: Data, family: str) -> Floats:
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


def _judge(
    thresholds: Floats, deviations: Floats, scores: Floats, coverage: float, by_length: bool
) -> dict[str, Floats]:
    """The table, from (points, candidates) thresholds and deviations."""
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
        # Every candidate misses an infinite score alike, so those tell nothing.
        excess = np.where(np.isinf(own), 0, np.maximum(0, own - bounds))
        objective = length + excess.mean(axis=0) / (1 - coverage)
    for key, values in zip(list(table)[1:], (length, penalty, deviation, objective), strict=True):
        table[key][fit] = values
    return table
