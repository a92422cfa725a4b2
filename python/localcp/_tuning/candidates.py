"""What tuning learns before it compares anything: columns, scale and default candidates."""

import math
from typing import NamedTuple

import numpy as np

from .. import _core
from .._inputs.arrays import Floats
from .._inputs.options import fewest_points
from .._runtime import extras
from .._runtime.run import Run

_CANDIDATES = 10
_MOST_ROWS_FOR_INFORMATION = 5000
# In kilometres.
_EARTH_RADIUS = 6371.0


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
    extras.require("sklearn", "features='mutual_information'")
    from sklearn.feature_selection import mutual_info_regression

    if len(scores) < 4:
        raise ValueError(f"X has {len(scores)} rows, but mutual information needs at least 4")
    rows = rng.permutation(len(scores))[:_MOST_ROWS_FOR_INFORMATION]
    finite = np.minimum(scores[rows], 2 * scores[np.isfinite(scores)].max(initial=0.5))
    centred = features[rows] - features[rows[0]]
    information = mutual_info_regression(centred, finite, random_state=rng.integers(2**31))
    return int(np.argmax(np.where(centred.any(axis=0), information, -1)))


class Sizer(NamedTuple):
    """Finds the sizes of a localizer that suit some features."""

    family: str
    metric: str
    features: Floats
    # The rows at which the weight of a neighbourhood is sampled.
    probes: Floats
    coverage: float

    def _sparse_weight(self, width: float, run: Run) -> float:
        """The weight that all but the sparsest tenth of rows have on other points."""
        kernel = "Gaussian" if self.family == "Spline" else self.family
        spec = kernel, width, self.metric
        totals = _core.total_weights(spec, self.probes, self.features, run.quiet)
        return max(float(np.quantile(totals, 0.1)) - 1, 1e-9)

    def _long_distance(self) -> float:
        """About the distance between two rows that have nothing in common."""
        columns = self.features.shape[1]
        by_metric = {"euclidean": math.sqrt(columns), "manhattan": float(columns), "cosine": 1.0}
        return by_metric.get(self.metric, _EARTH_RADIUS)

    def default_sizes(self, run: Run) -> Floats:
        """Sizes that give most rows from a few points' worth of weight up to nearly all of it."""
        most = len(self.features) - 1
        fewest = min(most, max(2 * fewest_points(self.coverage), most // 500))
        if self.family == "KNN":
            return np.unique(np.geomspace(fewest, most, _CANDIDATES).round())
        widths = self._long_distance() * 2.0 ** np.arange(-30, 8, 0.5)
        weights = [self._sparse_weight(width, run) for width in widths]
        # Duplicates give weight at any width, so the narrowest candidate starts just above theirs.
        wanted = np.geomspace(
            min(max(fewest, 1.05 * weights[0]), 0.98 * most), 0.98 * most, _CANDIDATES
        )
        sizes = np.exp(np.interp(np.log(wanted), np.log(weights), np.log(widths)))
        # The widest is for data on which every row is needed, or on which nothing is gained.
        sizes[-1] *= 2
        sizes = np.array([float(f"{size:.3g}") for size in sizes])
        if self.family == "Spline" and self.metric == "euclidean":
            # Its lattice has only so many steps from the origin.
            sizes = np.maximum(sizes, np.abs(self.features).max() / 2**32)
        return np.unique(sizes)

    def resized(self, size: float, ratio: float, run: Run) -> float:
        """The size for `ratio` times as many points.

        A neighbourhood keeps its extent, unless it would then hold too few points for a finite
        bound.
        """
        enough = 2 * fewest_points(self.coverage)
        if self.family == "KNN":
            return max(round(size * ratio), min(size, enough))
        if ratio >= 1:
            return float(size)
        growth = max(1, min(1, enough / self._sparse_weight(size, run)) / ratio)
        columns = self.features.shape[1]
        # The cosine distance is the square of an angle, on a sphere of one dimension less.
        power = 2 / max(1, columns - 1) if self.metric == "cosine" else 1 / columns
        return float(size * growth**power)
