"""The weights of a `Custom` localizer, formed here block by block for the core.

Points are taken stratum by stratum, and many small strata share a block.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._inputs.arrays import Floats
from .._localizers import custom
from .._localizers.families import Custom
from .._runtime.run import Run
from .reader import Points

Positions = NDArray[np.intp]

# A block over several strata has at most this many cells, most of which go unused.
_MIXED_BLOCK = 1 << 16
# The core's unit of weight.
_ONE = 2.0**32


class Tile(NamedTuple):
    """Some centres, and the calibration points in their strata."""

    centres: Positions
    points: Positions | slice
    # Which pairs are in one stratum, unless all are.
    together: NDArray[np.bool_] | None

    def within(self, block: Floats) -> Floats:
        return np.ascontiguousarray(block) if self.together is None else block[self.together]


class Supplier:
    def __init__(self, localizer: Custom, known: Points, scores: Floats) -> None:
        self.localizer, self.known, self.scores = localizer, known, scores
        codes = np.zeros(known.rows, np.uint32) if known.strata is None else known.strata
        self._order = np.argsort(codes, kind="stable")
        # Where each stratum begins in that order. The last has no points.
        self._starts = np.cumsum(np.r_[0, np.bincount(codes), 0])

    def _members(self, codes: NDArray[np.integer]) -> Positions:
        starts, sizes = self._starts[codes], self._starts[codes + 1] - self._starts[codes]
        members: Positions = self._order[
            np.repeat(starts - np.cumsum(sizes) + sizes, sizes) + np.arange(sizes.sum())
        ]
        return members

    def _tiles(self, centres: Positions, strata: NDArray[np.uint32] | None) -> Iterator[Tile]:
        """Splits `centres`, whose codes are among `strata`, into tiles with small blocks."""
        features, known = self.known.features, self.known.strata
        if strata is None or known is None:
            for rows in custom.tiles(range(len(centres)), *features.shape):
                yield Tile(centres[rows], slice(None), None)
            return
        codes = np.minimum(strata[centres], len(self._starts) - 2).astype(np.intp)
        order = np.argsort(codes, kind="stable")
        centres, codes = centres[order], codes[order]
        present, firsts = np.unique(codes, return_index=True)
        ends, start = np.r_[firsts[1:], len(codes)], 0
        through = np.cumsum(np.r_[0, np.diff(self._starts)[present]])
        while start < len(present):
            ahead = slice(start, start + 256)
            cells = (ends[ahead] - firsts[start]) * (through[1:][ahead] - through[start])
            end = start + max(1, int(np.searchsorted(cells, _MIXED_BLOCK)))
            points = self._members(present[start:end])
            mine = range(firsts[start], ends[end - 1])
            for rows in custom.tiles(mine, len(points), features.shape[1]):
                together = None if end == start + 1 else codes[rows, None] == known[points]
                yield Tile(centres[rows], points, together)
            start = end

    def _sums(self, tile: Tile, run: Run, *, check: bool) -> NDArray[np.uint64]:
        features, points = self.known.features, np.arange(self.known.rows)[tile.points]
        by_row = np.argsort(points, kind="stable")
        own = by_row[np.searchsorted(points[by_row], tile.centres)]
        weights = custom.own_block(self.localizer, features[tile.points], own)
        if check:
            custom.spot_check(self.localizer, features[tile.centres], features[points], weights)
        if tile.together is not None:
            weights *= tile.together
        sums = _core.supplied_sums(weights, self.scores[tile.centres], self.scores[points], run)
        return sums.reshape(-1, 2)

    def sums(
        self, part: int, parts: int, run: Run
    ) -> tuple[NDArray[np.uint32], NDArray[np.uint64]]:
        """Some points, and their B and T."""
        rows = self.known.rows
        assigned = self._order[rows * part // parts : rows * (part + 1) // parts]
        pieces: list[NDArray[np.uint64]] = []
        done = 0
        for tile in self._tiles(assigned, self.known.strata):
            pieces.append(self._sums(tile, run.quiet, check=not pieces))
            done += len(tile.centres)
            run.report(done / len(assigned))
        return assigned.astype(np.uint32), np.concatenate(pieces)

    def require_unchanged(self, sums: NDArray[np.uint64], rows: Positions, run: Run) -> None:
        """Forms the sums of a few `rows` again, and compares them with the calibration's."""
        for tile in self._tiles(rows, self.known.strata):
            again = self._sums(tile, run.quiet, check=False).astype(np.float64)
            slack = custom.TOLERANCE * _ONE * len(self.scores[tile.points])
            if np.abs(again - sums[tile.centres]).max() > slack:
                raise ValueError(
                    "the Custom function gives other weights now than when it was calibrated, "
                    "which voids the guarantee: bind what it reads, as in "
                    "`lambda a, b, h=h: ...`, or calibrate again"
                )

    def blocks(self, new: Points) -> Iterator[tuple[Positions, tuple[Floats, Floats]]]:
        """Some test points at a time, with the weights that they give and those that they get."""
        checked = False
        for tile in self._tiles(np.arange(new.rows), new.strata):
            centres, points = new.features[tile.centres], self.known.features[tile.points]
            if len(points) == 0:
                yield tile.centres, (np.empty(0), np.empty(0))
                continue
            given = custom.block(self.localizer, centres, points)
            if not checked:
                custom.spot_check(self.localizer, centres, points, given)
            received, checked = custom.block(self.localizer, points, centres).T, True
            yield tile.centres, (tile.within(given), tile.within(received))
