//! How a test point corrects a count of the calibration ranks.
//!
//! Only a row that is both touched by the test point and in the band of the level can have changed
//! sides. Those rows are gathered once for a small range of levels, as a search asks about several
//! that are close together.

use std::cell::{Cell, RefCell};
use std::cmp::Ordering;

use super::{Change, RankTable, Tally, TestPoint};
use crate::numeric::rank::{Mass, Rank};

/// Covers the rounding of ranks to floating point.
const SLACK: f64 = 1e-12;

/// Says what a test point does to rows, many at a time.
pub(crate) trait Changes<M> {
    /// Those of `rows` that may cross a level in this range.
    fn crossing(&self, rows: &[u32], levels: [f64; 2]) -> Vec<(usize, Change<M>)>;
}

impl<M: Mass, F: Fn(usize) -> Option<Change<M>>> Changes<M> for F {
    fn crossing(&self, rows: &[u32], levels: [f64; 2]) -> Vec<(usize, Change<M>)> {
        let changes = rows.iter().filter_map(|&row| Some((row as usize, self(row as usize)?)));
        changes.filter(|(_, change)| !change.stays_clear_of(levels)).collect()
    }
}

/// The rows that may cross a level within `levels`.
struct Crossing<M> {
    levels: [f64; 2],
    rows: Vec<(usize, Change<M>)>,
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
        let crossing = RefCell::new(Crossing { levels: [-1.0; 2], rows: Vec::new() });
        Self { table, test, margin, crossing, last: Cell::new(None) }
    }

    fn gather(&self, level: f64, crossing: &mut Crossing<M>) {
        crossing.levels = [level - self.margin, level + self.margin];
        let levels = [crossing.levels[0] - SLACK, crossing.levels[1] + SLACK];
        crossing.rows =
            self.test.change.crossing(&self.table.band(self.test.touched, levels), levels);
    }

    /// Compares every row with `level`.
    pub fn cut(&self, level: &Rank<M>) -> Cut {
        let (mut crossing, value) = (self.crossing.borrow_mut(), level.value());
        if value < crossing.levels[0] || value > crossing.levels[1] {
            self.gather(value, &mut crossing);
        }
        let (mut settled, index) = self.table.tally(level, self.last.get());
        self.last.set(Some(index));
        let mut open = Vec::new();
        for (row, change) in &crossing.rows {
            let before = change.before.cmp(level);
            let after = [change.after[0].cmp(level), change.after[1].cmp(level)];
            if after == [before; 2] {
                continue;
            }
            let (score_index, shift_weight) = self.table.row(*row);
            settled.remove(before, shift_weight);
            if after[0] == after[1] {
                settled.add(after[0], shift_weight);
            } else {
                open.push(Open { score_index, shift_weight, after });
            }
        }
        Cut { settled, open }
    }
}

/// A row whose side of the level depends on the test score.
struct Open {
    score_index: u32,
    shift_weight: u128,
    after: [Ordering; 2],
}

/// How the rows compare with one level, for any test score.
pub(super) struct Cut {
    settled: Tally,
    open: Vec<Open>,
}

impl Cut {
    /// The tally when the test score is at `split`.
    pub fn at(&self, split: usize) -> Tally {
        let mut tally = self.settled;
        for row in &self.open {
            tally.add(row.after[usize::from(row.score_index as usize >= split)], row.shift_weight);
        }
        tally
    }
}
