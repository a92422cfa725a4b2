"""What tuning learns before it compares anything: columns, scale and default candidates."""

import math

import numpy as np

from . import _core, _extras
from ._inputs import Floats
from ._run import Run

_CANDIDATES = 10
_MOST_ROWS_FOR_INFORMATION = 5000
_PROBES = 64


def scale_of(values: Floats) -> Floats:
    """Each column's standard deviation, or 1 if it is constant."""
    # Powers of two change no digit, and keep the squares in range.
    exponents = np.frexp(np.abs(values).max(axis=0))[1]
    with np.errstate(under="ignore"):
        # Sorted, so that the sums do not depend on the order of the rows.
        spread = np.ldexp(np.sort(np.ldexp(values, -exponents), axis=0).std(axis=0), exponents)
    return np.where((spread > 0) & (values.min(axis=0) < values.max(axis=0)), spread, 1.0)


def most_informative(features: Floats, scores: Floats, rng: np.random.Generator) -> int:
    """The column with the most mutual information with the scores."""
    _extras.require("sklearn", "features='mutual_information'")
    from sklearn.feature_selection import mutual_info_regression

    if len(scores) < 4:
        raise ValueError(f"X has {len(scores)} rows, but mutual information needs at least 4")
    rows = rng.permutation(len(scores))[:_MOST_ROWS_FOR_INFORMATION]
    finite = np.minimum(scores[rows], 2 * scores[np.isfinite(scores)].max(initial=0.5))
    centred = features[rows] - features[rows[0]]
    information = mutual_info_regression(centred, finite, random_state=rng.integers(2**31))
    return int(np.argmax(np.where(centred.any(axis=0), information, -1)))


def fewest_neighbours(coverage: float) -> int:
    """The least k with a finite unadjusted threshold."""
    return max(1, math.ceil(coverage / (1 - coverage) - 1e-9))


def default_sizes(
    family: str, features: Floats, coverage: float, rng: np.random.Generator, run: Run
) -> Floats:
    """Sizes that give a typical row from a few points' worth of weight up to nearly all of it."""
    most = len(features) - 1
    fewest = min(most, max(2 * fewest_neighbours(coverage), most // 500))
    counts = np.geomspace(fewest, most, _CANDIDATES)
    if family == "KNN":
        return np.unique(counts.round())
    probes = features[rng.permutation(len(features))[:_PROBES]]
    widths = math.sqrt(features.shape[1]) * 2.0 ** np.arange(-30, 8, 0.5)
    totals = [
        np.median(_core.total_weights((family, width, "euclidean"), probes, features, run.quiet))
        for width in widths
    ]
    wanted = np.minimum(counts + 1, max(0.98 * len(features), fewest + 1))
    sizes = np.exp(np.interp(np.log(wanted), np.log(totals), np.log(widths)))
    # The widest is for data on which every row is needed, or on which nothing is gained.
    sizes[-1] *= 2
    return np.unique([float(f"{size:.3g}") for size in sizes])


def resized(family: str, size: float, ratio: float, dims: int, coverage: float) -> float:
    """The size for `ratio` times as many points.

    A neighbourhood keeps its extent, unless it would then hold too few points for a finite bound.
    """
    if family == "KNN":
        return max(round(size * ratio), min(size, 2 * fewest_neighbours(coverage)))
    return float(size * min(1.0, ratio) ** (-1 / dims))
