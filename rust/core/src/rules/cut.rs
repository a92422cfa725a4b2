//! How a test point corrects a count of the calibration ranks.
//!
//! Only a row that is both touched by the test point and in the band of the level can have changed
//! sides. Those rows are gathered once for a small range of levels, as a search asks about several
//! that are close together.

use std::cell::{Cell, RefCell};
use std::cmp::Ordering;

use super::level::Level;
use super::{Change, Estimates, RankTable, Tally, TestPoint};
use crate::numeric::bounds::Bounds;
use crate::numeric::rank::Mass;

/// Covers the rounding of ranks to floating point.
const SLACK: f64 = 1e-12;
/// Covers the rounding of a tally to floating point, as a share of it.
const TALLY_SLACK: f64 = 1e-14;
/// Lists of rows start with room for up to so many, as growing them makes threads wait on each other.
const MOST_RESERVED: usize = 512;

/// Says what a test point does to rows, many at a time.
pub(crate) trait Changes<M> {
    /// Those of `rows` that may cross a level in this range.
    fn crossing(&self, rows: &[u32], levels: [f64; 2]) -> Vec<(usize, Change<M>)>;

    /// The way to the exact ranks, if those of the changes and of the table are estimates.
    fn estimates(&self) -> Option<&dyn Estimates<M>> {
        None
    }
}

impl<M: Mass, F: Fn(usize) -> Option<Change<M>>> Changes<M> for F {
    fn crossing(&self, rows: &[u32], levels: [f64; 2]) -> Vec<(usize, Change<M>)> {
        let mut found = Vec::with_capacity(rows.len().min(MOST_RESERVED));
        for &row in rows {
            if let Some(change) = self(row as usize).filter(|each| !each.stays_clear_of(levels)) {
                found.push((row as usize, change));
            }
        }
        found
    }
}

/// The rows that may cross a level within `levels`.
struct Crossing<M> {
    levels: [f64; 2],
    rows: Vec<(usize, Change<M>)>,
    /// Bounds on the ranks after each change, if those are estimates.
    bounds: Vec<[Bounds; 2]>,
}

/// The table of ranks once a test point has joined.
pub(super) struct Joined<'a, M> {
    pub table: &'a RankTable<M>,
    pub test: &'a TestPoint<'a, M>,
    /// How far on each side of a level the next one is likely to be.
    margin: f64,
    crossing: RefCell<Crossing<M>>,
    /// Where among the ranks the last level fell.
    last: Cell<Option<usize>>,
}

impl<'a, M: Mass> Joined<'a, M> {
    pub fn new(table: &'a RankTable<M>, test: &'a TestPoint<'a, M>, margin: f64) -> Self {
        let crossing = Crossing { levels: [-1.0; 2], rows: Vec::new(), bounds: Vec::new() };
        Self { table, test, margin, crossing: RefCell::new(crossing), last: Cell::new(None) }
    }

    fn gather(&self, level: &Bounds, crossing: &mut Crossing<M>) {
        crossing.levels = [level.low - self.margin, level.high + self.margin];
        let levels = [crossing.levels[0] - SLACK, crossing.levels[1] + SLACK];
        crossing.rows =
            self.test.change.crossing(&self.table.band(self.test.touched, levels), levels);
        if let Some(estimates) = self.test.change.estimates() {
            let bounds = crossing.rows.iter().map(|(row, change)| estimates.bounds(*row, change));
            crossing.bounds = bounds.collect();
        }
    }

    /// Compares every row with `level`.
    pub fn cut(&self, level: &Level<'a, M>) -> Cut<'a, M> {
        let level = &level.told_from_zero();
        let (mut crossing, bounds) = (self.crossing.borrow_mut(), level.bounds());
        if bounds.low < crossing.levels[0] || bounds.high > crossing.levels[1] {
            self.gather(&bounds, &mut crossing);
        }
        let (settled, index) = self.table.tally(&level.rank, self.last.get());
        self.last.set(Some(index));
        let estimates = self.test.change.estimates();
        let open = Vec::with_capacity(crossing.rows.len().min(MOST_RESERVED));
        let mut cut = Cut { level: level.clone(), estimates, settled, open };
        let Some(estimates) = estimates else {
            for (row, change) in &crossing.rows {
                let after = [&change.after[0], &change.after[1]];
                cut.correct(
                    self.table,
                    *row,
                    change,
                    after.map(|rank| Some(rank.cmp(&level.rank))),
                );
            }
            return cut;
        };
        let mut correct = |row: usize, change: &Change<M>, after: [Bounds; 2]| {
            let mut after = [after[0].compare(&bounds), after[1].compare(&bounds)];
            if after[0].is_none()
                && level.split() == Some(self.table.row(row).0 as usize)
                && estimates.is_twin(row)
            {
                after[0] = Some(Ordering::Equal);
            }
            cut.correct(self.table, row, change, after);
        };
        for ((row, change), &after) in crossing.rows.iter().zip(&crossing.bounds) {
            if (after[0].low <= bounds.high) & (bounds.low <= after[1].high) {
                correct(*row, change, after);
            }
        }
        let unsure = self.table.unsure(std::iter::once(bounds), index);
        for (row, change) in estimates.untouched(&unsure) {
            correct(row, &change, estimates.bounds(row, &change));
        }
        cut
    }
}

/// A row whose side of the level depends on the test score, or on exact sums.
struct Open {
    row: u32,
    score_index: u32,
    shift_weight: u128,
    /// `None` where the bounds of an estimate cannot tell.
    after: [Option<Ordering>; 2],
}

impl Open {
    /// Which of its two ranks the row has when the test score is at `split`.
    fn side(&self, split: usize) -> usize {
        usize::from(self.score_index as usize >= split)
    }
}

/// How the rows compare with one level, for any test score.
pub(super) struct Cut<'a, M> {
    level: Level<'a, M>,
    estimates: Option<&'a dyn Estimates<M>>,
    settled: Tally,
    open: Vec<Open>,
}

impl<M: Mass> Cut<'_, M> {
    /// Moves a row from the side that the table gives it to the sides `after` the change.
    #[inline]
    fn correct(
        &mut self,
        table: &RankTable<M>,
        row: usize,
        change: &Change<M>,
        after: [Option<Ordering>; 2],
    ) {
        let before = change.before.cmp(&self.level.rank);
        if after == [Some(before); 2] {
            return;
        }
        let (score_index, shift_weight) = table.row(row);
        self.settled.remove(before, shift_weight);
        match after {
            [Some(lowered), Some(raised)] if lowered == raised => {
                self.settled.add(lowered, shift_weight)
            }
            _ => self.open.push(Open { row: row as u32, score_index, shift_weight, after }),
        }
    }

    /// The tally of the rows whose side is known, and the weight of the others.
    fn known_at(&self, split: usize) -> (Tally, u128) {
        let (mut tally, mut unknown) = (self.settled, 0);
        for row in &self.open {
            match row.after[row.side(split)] {
                Some(order) => tally.add(order, row.shift_weight),
                None => unknown += row.shift_weight,
            }
        }
        (tally, unknown)
    }

    /// The tally when the test score is at `split`.
    pub fn at(&self, split: usize) -> Tally {
        let (mut tally, unknown) = self.known_at(split);
        let Some(estimates) = self.estimates.filter(|_| unknown > 0) else { return tally };
        let unsure = self.open.iter().filter(|row| row.after[row.side(split)].is_none());
        let rows: Vec<_> = unsure.clone().map(|row| row.row).collect();
        for (row, ranks) in unsure.zip(estimates.exact_ranks(&rows)) {
            let rank = &ranks[row.side(split)];
            let level = self.level.against(&Bounds::around(rank.value(), 0.0));
            tally.add(rank.cmp(&level), row.shift_weight);
        }
        tally
    }

    /// Does the `weight` of the tally at `split` reach `need`? It must not fall when a row moves
    /// down. Then no exact sums are needed if the outcome is the same with all the unsure rows above
    /// the level as with all of them below it.
    #[inline]
    pub fn reaches(&self, split: usize, need: f64, weight: impl Fn(&Tally) -> f64) -> bool {
        let (least, unknown) = self.known_at(split);
        if unknown == 0 || weight(&least) >= need * (1.0 + TALLY_SLACK) {
            return weight(&least) >= need;
        }
        let most = Tally { below: least.below + unknown, ..least };
        weight(&most) >= need * (1.0 - TALLY_SLACK) && weight(&self.at(split)) >= need
    }
}
