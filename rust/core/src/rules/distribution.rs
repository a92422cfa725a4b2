//! The whole distribution of a test score: at each split, the share of the weight that ranks below
//! the test point. The G1 threshold at a level is where that share first reaches it.

use std::ops::Range;

use super::cut::Joined;
use super::level::Level;
use super::staircase::Staircase;
use super::{Change, Estimates, RankTable, TestPoint};
use crate::numeric::bounds::Bounds;
use crate::numeric::rank::Mass;

/// The ascending scores at which a distribution rises, each with its value from there on.
pub type Jumps = Vec<[f64; 2]>;

/// The distribution's value at `score`.
pub(super) fn value<M: Mass>(table: &RankTable<M>, test: &TestPoint<M>, score: f64) -> f64 {
    let split = table.split_at(score);
    let share = Level::below(test.row, split);
    if share.is_surely_zero() {
        return 0.0;
    }
    let below = Joined::new(table, test, 0.0).cut(&share).at(split).below;
    below as f64 / (table.total() as f64 + test.shift_weight)
}

pub(super) fn jumps<M: Mass>(table: &RankTable<M>, test: &TestPoint<M>) -> Jumps {
    let whole = table.total() as f64 + test.shift_weight;
    let mut jumps = outranked(table, test);
    jumps.iter_mut().for_each(|[_, weight]| *weight /= whole);
    jumps
}

/// The finite scores at which the weight that ranks below the test point rises, ascending, each with
/// that weight from there on.
pub(super) fn outranked<M: Mass>(table: &RankTable<M>, test: &TestPoint<M>) -> Vec<[f64; 2]> {
    let stairs = Staircase::new(test.exact().row);
    let mut rises = Rises::unchanged(table, &stairs);
    let everywhere = [-1.0, 2.0];
    let changes = test.change.crossing(&table.band(test.touched, everywhere), everywhere);
    match test.change.estimates() {
        None => {
            for (row, change) in &changes {
                // Most changes are too small to carry a row past any step.
                let guess = stairs.step_near(&change.before);
                if !stairs.is_first_above_all(guess, change) {
                    rises.move_row(*row, steps_of(&stairs, change, guess));
                }
            }
        }
        Some(estimates) => rises.move_estimated(&changes, estimates),
    }
    rises.running()
}

/// The first step above a row's rank before a change, and above each of its ranks after.
#[inline]
fn steps_of<M: Mass>(stairs: &Staircase<M>, change: &Change<M>, guess: usize) -> [usize; 3] {
    let old = stairs.first_above(&change.before, guess);
    [old, stairs.first_above(&change.after[0], old), stairs.first_above(&change.after[1], old)]
}

/// The weight that comes to rank below the test point as its score rises.
struct Rises<'a, M> {
    table: &'a RankTable<M>,
    stairs: &'a Staircase<M>,
    /// At each step, and never.
    at_steps: Vec<i128>,
    /// At splits where the test row may have no step.
    between: Vec<(usize, i128)>,
}

impl<'a, M: Mass> Rises<'a, M> {
    /// The rises if the test point changed no row.
    fn unchanged(table: &'a RankTable<M>, stairs: &'a Staircase<M>) -> Self {
        let mut at_steps = vec![0; stairs.splits.len()];
        let (mut reached, mut hint, mut next_rank) = (0, None, 0.0);
        for (step, &value) in stairs.values().iter().enumerate() {
            if value >= next_rank {
                let (tally, index) = table.tally(&stairs.shares[step], hint);
                at_steps[step] =
                    (tally.below - std::mem::replace(&mut reached, tally.below)) as i128;
                (hint, next_rank) = (Some(index), Bounds::around(table.rank_at(index), 0.0).low);
            }
        }
        Self { table, stairs, at_steps, between: Vec::new() }
    }

    #[inline]
    fn move_row(&mut self, row: usize, [old, lowered, raised]: [usize; 3]) {
        let ((own, weight), splits) = (self.table.row(row), &self.stairs.splits);
        self.at_steps[old] -= weight as i128;
        // A row has its raised rank until the test score reaches its own.
        if splits[raised] <= own as usize {
            self.at_steps[raised] += weight as i128;
        } else if splits[lowered] > own as usize {
            self.at_steps[lowered] += weight as i128;
        } else {
            self.between.push((own as usize + 1, weight as i128));
        }
    }

    /// Moves the rows of these changes, and those whose estimates the table may have misplaced.
    fn move_estimated(&mut self, changes: &[(usize, Change<M>)], estimates: &dyn Estimates<M>) {
        let stairs = self.stairs;
        let shares = stairs.values().iter().map(|&value| Bounds::around(value, 0.0));
        let untouched = estimates.untouched(&self.table.unsure(shares, 0));
        let (mut unsure, mut before) = (Vec::new(), Vec::new());
        for (row, change) in changes.iter().chain(&untouched) {
            let [lowered, raised] = estimates.bounds(*row, change);
            let guess = stairs.step_near(&change.before);
            if stairs.is_first_above(guess, &Bounds { low: lowered.low, high: raised.high })
                && stairs.is_first_above_all(guess, change)
            {
                continue;
            }
            let steps = steps_of(stairs, change, guess);
            if stairs.is_first_above(steps[1], &lowered) && stairs.is_first_above(steps[2], &raised)
            {
                self.move_row(*row, steps);
            } else {
                unsure.push(*row as u32);
                before.push((change.before.clone(), steps[0]));
            }
        }
        let exact = estimates.exact_ranks(&unsure);
        for ((&row, (before, old)), after) in unsure.iter().zip(before).zip(exact) {
            self.move_row(row as usize, steps_of(stairs, &Change { before, after }, old));
        }
    }

    /// The finite scores at which the weight rises, each with the weight from there on.
    fn running(mut self) -> Vec<[f64; 2]> {
        let at_steps = self.stairs.splits.iter().copied().zip(self.at_steps);
        let mut events: Vec<_> = at_steps.filter(|event| event.1 != 0).collect();
        events.append(&mut self.between);
        events.sort_by_key(|event| event.0);
        let mut below = 0;
        let jump = |same: &[(usize, i128)]| {
            let score = *self.table.scores().get(same[0].0.checked_sub(1)?)?;
            let rise: i128 = same.iter().map(|event| event.1).sum();
            below += rise;
            (rise > 0 && score < f64::INFINITY).then_some([score, below as f64])
        };
        events.chunk_by(|a, b| a.0 == b.0).filter_map(jump).collect()
    }
}

/// Is it cheaper to form all the jumps than to search at this many levels?
pub(super) fn beats_searching<M: Mass>(
    table: &RankTable<M>,
    test: &TestPoint<M>,
    levels: usize,
) -> bool {
    // Rough prices in nanoseconds: of each step and each row for the jumps, and of a search itself
    // and of each row that it finds in the band.
    const STEP_OR_ROW: f64 = 50.0;
    const SEARCH: f64 = 1100.0;
    const ROW_IN_BAND: f64 = 28.0;
    if levels == 1 {
        return false;
    }
    let all = table.len();
    let rows = test.touched.map_or(all, |touched| touched.rows.iter().map(Range::len).sum()) as f64;
    let in_band = table.mean_band() * rows / all.max(1) as f64;
    STEP_OR_ROW * (test.row.steps() as f64 + rows)
        < levels as f64 * (SEARCH + ROW_IN_BAND * in_band)
}
