"""Sets under "auto", which localizes on how hard it expects each row to be."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..._auto import report
from ..._auto.calibration import PlacedRows
from ..._auto.classification import SetPlan
from ..._auto.guards.ties import without_ties
from ..._calibration import Engine, Points, Question, Reader, Sample, answer, build
from ..._inputs import rows as _rows
from ..._inputs.arrays import Floats
from ..._inputs.frames import Positions
from ..._inputs.tables import Label
from ..._localizers.families import Leaves, Uniform
from ..._prediction.sets.decisions import LabelDecisions, decide_labels, keeps, label_p_values
from ..._prediction.sets.label_scores import Candidates
from ..._prediction.sets.per_class import codes_among, pairs_of
from ..._rounding import PROBABILITY_STEP, on_relative_grid
from ..._runtime.cached import cached_property
from ..._runtime.run import Run
from ..fitting.task import Batch, CalibrationRows
from . import cap
from .scoring import Scoring

# Localizing needs this many calibration scores above the plain threshold, and so many in each bin.
_TAIL_POINTS = 8
_TAIL_POINTS_IN_A_BIN = 3
# It also needs this many rows for each class.
_ROWS_PER_CLASS = 4
# The most bins along one axis, and along each of two. More enlarge the sets and even out little.
_MOST_BINS = {1: 30, 2: 12}
# Each axis is binned so many times, with shifted edges. The share of those in which two rows have
# a common bin is a triangular kernel.
_SHIFTS = 16
# `Leaves` is told of a tail this many times the real one, so that all pairs share less weight.
# That weight is mostly on easy rows' low scores, and so it lowers the thresholds of hard rows.
_TAILS = 3
_LABELS_AT_A_TIME = 100_000


def can_localize(level: float, rows: float | Floats) -> NDArray[np.bool_]:
    """Says whether so many independent calibration rows are enough."""
    return np.asarray(rows * (1 - level) > _TAIL_POINTS - 1e-9)


class _Level(NamedTuple):
    """The calibration for one level. The arrays have a value for each cell, as `cap` has them."""

    # The localized engine, in which rows beyond the cap weigh nothing. None if no cell has one.
    engine: Engine | None
    bins: int
    caps: Floats
    # The share of the calibration weight within the cap.
    within: Floats


class _TestRows(NamedTuple):
    points: Points
    axes: Floats
    # A row that the plan cannot vouch for also keeps what it would with no localizing.
    is_in_doubt: NDArray[np.bool_]
    candidates: Candidates


@dataclass(frozen=True)
class AutoSets:
    scoring: Scoring
    plan: SetPlan
    rows: PlacedRows
    scores: Floats
    # Each calibration row's class.
    truth: Positions
    # What `caps_by_row` gives.
    caps: Floats

    @classmethod
    def calibrate(cls, plan: SetPlan, scoring: Scoring, rows: CalibrationRows) -> Self:
        scoring = replace(scoring, parts_impossible=True).allowing(rows.tolerance, PROBABILITY_STEP)
        batch, proba = rows.batch, on_relative_grid(rows.outputs)
        space = {"difficulty": plan.predict(batch.X, proba).axes}
        # The draws that order tied scores must be independent of those in the scores.
        seed = None if rows.seed is None else rows.seed + 1
        placed = PlacedRows.of(space, batch.strata, batch.weights, rows.groups, seed)
        scores = scoring.true_scores(proba, rows)
        candidates = scoring.candidates(proba, scoring.draws(rows))
        classes = rows.targets if scoring.per_class else None
        caps = cap.caps_by_row(placed.points, candidates, scores, classes)
        return cls(scoring, plan, placed, scores, rows.targets, caps)

    def recalibrated(self, rows: CalibrationRows) -> Self:
        return self.calibrate(self.plan, self.scoring, rows)

    def describe(self, coverage: float, names: tuple[Label, ...] | None) -> str:
        if not self._is_local(coverage).any():
            return f"auto({Uniform()})"
        axes = " and the largest probability" if self.plan.by_confidence else ""
        parts = [f"{self._bins(coverage)} overlapping bins of the learned difficulty{axes}"]
        return report.summary(parts, self.plan.view, drifts=self.plan.drifts)

    @property
    def reader(self) -> Reader:
        return self.rows.reader

    def read(self, batch: Batch) -> Points:
        return self.rows.read(_rows.count(batch.X), batch.strata, batch.weights)

    def rounded(self, proba: Floats) -> Floats:
        """Returns the probabilities as they are scored."""
        return on_relative_grid(proba)

    def decide(
        self,
        batch: Batch,
        new: Points,
        proba: Floats,
        draws: Floats | None,
        coverages: Floats,
        run: Run,
    ) -> LabelDecisions:
        """Returns the labels that are kept at each level, given the `rounded` probabilities."""
        rows, run = self._test_rows(batch, new, proba, draws), run.quiet
        if not self.scoring.per_class:
            plain = answer(self._plain, new, Question("cutoff", coverages), run)
            each = zip(coverages.tolist(), plain.T, strict=True)
            cutoffs = [self._cutoffs(rows, level, own, run) for level, own in each]
            return LabelDecisions.by_cutoffs(rows.candidates, np.column_stack(cutoffs))
        pairs = self._cells[1]
        found = decide_labels(self._plain, pairs, new, rows.candidates, None, coverages, run)
        for level, kept in zip(coverages.tolist(), np.moveaxis(found.kept, 2, 0), strict=True):
            for (row, label), local in self._within_cap(rows, level, run):
                kept[row, label] = keeps(local, level) | (rows.is_in_doubt[row] & kept[row, label])
        return LabelDecisions(*(marks & found.kept for marks in found))

    def p_values(
        self, batch: Batch, new: Points, proba: Floats, draws: Floats | None, level: float, run: Run
    ) -> Floats:
        """Returns the (m, K) p-values on which `decide` decides at this level."""
        rows, pairs, run = self._test_rows(batch, new, proba, draws), self._cells[1], run.quiet
        found = label_p_values(self._plain, pairs, new, rows.candidates, None, run, warns=True)
        for (row, label), local in self._within_cap(rows, level, run):
            found[row, label] = np.maximum(local, rows.is_in_doubt[row] * found[row, label])
        return found

    def _test_rows(
        self, batch: Batch, new: Points, proba: Floats, draws: Floats | None
    ) -> _TestRows:
        candidates = self.scoring.candidates(proba, draws)
        return _TestRows(new, *self.plan.predict(batch.X, proba), candidates)

    def _within_cap(
        self, rows: _TestRows, level: float, run: Run
    ) -> Iterator[tuple[tuple[Positions, Positions], Floats]]:
        """Yields batches of the labels within the cap: their rows and columns, and p-values.

        Other labels have the plain p-values. The module `cap` says why that is valid.
        """
        at = self._at(level, run)
        if at.engine is None:
            return
        scores = rows.candidates.scores()
        cells = np.broadcast_to(self._cells_of(rows.points), scores.shape)
        every_row, every_label = np.nonzero(scores <= at.caps[cells])
        for start in range(0, len(every_row), _LABELS_AT_A_TIME):
            some = slice(start, start + _LABELS_AT_A_TIME)
            places = every_row[some], every_label[some]
            points = _placed(rows.points.take(places[0]), rows.axes[places[0]], at.bins)
            points = points._replace(strata=cells[places].astype(np.uint32))
            local = answer(at.engine, points, Question("p_value", scores[places][:, None]), run)
            yield places, 1 - at.within[cells[places]] * (1 - local[:, 0])

    def _cutoffs(self, rows: _TestRows, level: float, plain: Floats, run: Run) -> Floats:
        """Returns the greatest score that `p_values` keeps, in each row."""
        at = self._at(level, run)
        if at.engine is None:
            return plain
        cells = self._cells_of(rows.points)[:, 0]
        caps, within = at.caps[cells], at.within[cells]
        firsts, places = _distinct(rows.points, cells, _steps(rows.axes, at.bins))
        local = np.full(len(firsts), np.inf)
        for share in np.unique(within[within > level * (1 - 1e-12)]):
            is_asked = within[firsts] == share
            own = firsts[is_asked]
            points = _placed(rows.points.take(own), rows.axes[own], at.bins)
            question = Question("cutoff", np.array([level / share]))
            local[is_asked] = answer(at.engine, points, question, run)[:, 0]
        cutoffs = np.minimum(local[places], caps)
        keeps_plain = rows.is_in_doubt | (plain > caps)
        return np.asarray(np.where(keeps_plain, np.maximum(cutoffs, plain), cutoffs))

    def _cells_of(self, new: Points) -> NDArray[np.intp]:
        """Returns the cell of each row, in shape (m, 1), or of each of its labels."""
        strata = np.zeros(new.rows, np.uint32) if new.strata is None else new.strata
        pairs, classes = self._cells[1], self.scoring.class_count
        if pairs is None:
            return np.minimum(strata, len(self._counts)).astype(np.intp)[:, None]
        wanted = pairs_of(strata[:, None], np.arange(classes), classes)
        return codes_among(pairs, wanted).astype(np.intp)

    def _at(self, level: float, run: Run) -> _Level:
        if level not in self._by_level:
            self._by_level[level] = self._calibrated_at(level, run)
        return self._by_level[level]

    def _calibrated_at(self, level: float, run: Run) -> _Level:
        points, is_local = self._cells[0], self._is_local(level)
        least, greatest = cap.caps_by_cell(points, self.scores, self.caps, level, is_local).T
        cells = np.zeros(points.rows, np.intp) if points.strata is None else points.strata
        weights = np.ones(points.rows) if points.weights is None else points.weights
        kept = np.where(self.scores <= least[cells], weights, 0)
        # Shift weights may be of any size, and may all be zero in a cell.
        with np.errstate(all="ignore"):
            part, whole = (np.bincount(cells, each / weights.max()) for each in (kept, weights))
            within = np.append(np.where(whole > 0, part / whole, 0), 0)
        bins, engine = self._bins(level), None
        if is_local.any():
            points = _placed(points._replace(weights=kept), self.rows.space["difficulty"], bins)
            scores = without_ties(self.scores, self.rows.seed)
            engine = build(Sample(Leaves(_TAILS * (1 - level)), points, scores), run)
        return _Level(engine, bins, greatest, within)

    def _is_local(self, level: float) -> NDArray[np.bool_]:
        """Marks the cells that are localized. With few rows a class, the cap is too uncertain."""
        labels = 1 if self.scoring.per_class else self.scoring.class_count
        return can_localize(level, self._counts) & (self._counts >= _ROWS_PER_CLASS * labels)

    def _bins(self, level: float) -> int:
        """Suits the cell of a typical row. Only counts matter, which keeps the guarantee."""
        typical = np.average(self._counts, weights=self._counts)
        most = _MOST_BINS[2 if self.plan.by_confidence else 1]
        return int(np.clip(typical * (1 - level) / _TAIL_POINTS_IN_A_BIN + 1e-9, 2, most))

    @cached_property
    def _by_level(self) -> dict[float, _Level]:
        return {}

    @cached_property
    def _cells(self) -> tuple[Points, NDArray[np.int64] | None]:
        return self.scoring.stratified(self.rows.points, self.truth)

    @cached_property
    def _counts(self) -> Floats:
        """The effective number of independent calibration rows in each cell."""
        groups = self.rows.groups
        members = cap.members_of(self._cells[0])
        counts = [len(rows if groups is None else np.unique(groups[rows])) for rows in members]
        return np.array([self.plan.effective_share * count for count in counts])

    @cached_property
    def _plain(self) -> Engine:
        return build(Sample(Uniform(), self._cells[0], self.scores), Run("").quiet)


def _steps(axes: Floats, bins: int) -> NDArray[np.intp]:
    """Returns ranks in units of one shift, which is all that their bins depend on."""
    return (axes * (bins * _SHIFTS)).astype(np.intp)


def _distinct(
    points: Points, cells: NDArray[np.intp], steps: NDArray[np.intp]
) -> tuple[Positions, Positions]:
    """Returns one of each set of rows that must get the same cutoff, and the set of each row."""
    if points.weights is not None or points.rows < 2:
        return np.arange(points.rows), np.arange(points.rows)
    columns = cells, *steps.T
    keys = np.ravel_multi_index(columns, [column.max() + 1 for column in columns])
    _, firsts, places = np.unique(keys, return_index=True, return_inverse=True)
    return firsts, places


def _placed(points: Points, axes: Floats, bins: int) -> Points:
    """Gives the points weights, and the features of `Leaves`: each rank's bin under each shift."""
    shifted = np.floor((_steps(axes, bins)[:, :, None] + np.arange(_SHIFTS)) / _SHIFTS)
    return points._replace(
        features=shifted.reshape(points.rows, axes.shape[1] * _SHIFTS),
        weights=np.ones(points.rows) if points.weights is None else points.weights,
    )
