"""The search for a slab of feature space in which intervals cover least."""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from .._inputs.arrays import Floats

RANDOM_DIRECTIONS = 200
# Slabs end at these many quantiles of a direction, at most.
CUTS = 100


def held_out_in_worst(
    features: Floats, covered: NDArray[np.bool_], share: float, rng: np.random.Generator
) -> NDArray[np.intp]:
    """Choose the worst slab on half of the rows, and return the other half's rows that lie in it.

    Only slabs that hold some of those rows compete. Whether they are covered plays no part.
    """
    order = rng.permutation(len(features))
    points, half = _standardized(features)[order], len(order) // 2
    hits = covered[order[:half]]
    random = rng.normal(size=(RANDOM_DIRECTIONS if points.shape[1] > 1 else 0, points.shape[1]))
    least, rows = math.inf, order[half:]
    for line in itertools.chain(
        points.T, (np.einsum("ij,j->i", points, direction) for direction in random)
    ):
        coverage, inside = _worst_on_line(line[:half], hits, line[half:], share)
        if coverage < least:
            least, rows = coverage, order[half:][inside]
    return rows


def _standardized(features: Floats) -> Floats:
    centred = features / 2 - features[0] / 2
    centred /= np.maximum(np.abs(centred).max(axis=0), np.finfo(float).smallest_subnormal)
    deviation = centred.std(axis=0)
    standard: Floats = centred / np.where(deviation > 0, deviation, 1)
    return standard


def _worst_on_line(
    line: Floats, hits: NDArray[np.bool_], held_out: Floats, share: float
) -> tuple[float, NDArray[np.bool_]]:
    """The least coverage of a run of cells, and which held-out points lie in that run."""
    cuts = np.unique(np.sort(line)[np.arange(1, CUTS, dtype=np.intp) * len(line) // CUTS])
    cells, held_cells = (np.searchsorted(cuts, values, "right") for values in (line, held_out))

    def in_runs(members: NDArray[np.intp]) -> NDArray[np.intp]:
        """At [a, b], the count in cells a, .., b − 1."""
        below = np.cumsum(np.bincount(members + 1, minlength=len(cuts) + 2))
        return below - below[:, None]

    sizes = in_runs(cells)
    allowed = (sizes >= share * len(line) * (1 - 1e-12)) & (in_runs(held_cells) > 0)
    coverage = np.where(allowed, in_runs(cells[hits]) / np.maximum(sizes, 1), np.inf)
    start, end = np.unravel_index(coverage.argmin(), coverage.shape)
    return float(coverage[start, end]), (start <= held_cells) & (held_cells < end)
