//! The rules, written once against what any localizer can tell about a test point.
//!
//! All of them ask one thing: how much of the calibration weight has a local rank below, or equal
//! to, a given level once the test point has joined? [`cut`] answers that.

mod band;
mod cut;
mod cutoff;
mod distinct;
mod distribution;
mod estimates;
mod level;
mod question;
mod staircase;
mod table;
mod threshold;
mod verdicts;
mod weights;

use std::ops::Range;

pub(crate) use cut::Changes;
pub use distribution::Jumps;
pub(crate) use estimates::Estimates;
pub use question::{Answers, Question};
pub(crate) use table::{RankTable, Rows};
pub use threshold::{Report, Rule};

use crate::numeric::bounds::Bounds;
use crate::numeric::rank::{Mass, Rank, Sums};
use crate::numeric::search::bisect;
use level::Level;

/// The test point's own row: a distribution over the calibration scores, and +∞ for itself.
pub(crate) trait TestRow<M: Mass> {
    /// The number of steps. They ascend, and include every score index that has weight.
    fn steps(&self) -> usize;

    /// A step's score index, and the share of the row at or below it: c(s).
    fn step(&self, index: usize) -> (usize, Rank<M>);

    /// As [`TestRow::step`], but from the localizer's weights alone, without any cap on the scores.
    fn weight_through(&self, index: usize) -> (usize, Rank<M>) {
        self.step(index)
    }

    /// Visits all the steps in order.
    fn for_each_step(&self, visit: &mut dyn FnMut(usize, Rank<M>)) {
        for index in 0..self.steps() {
            let (score_index, share) = self.step(index);
            visit(score_index, share);
        }
    }

    /// The share of the row at score indices below `split`.
    fn share_below(&self, split: usize) -> Rank<M>;

    /// A step near the first whose share exceeds `level`. Only speed depends on it.
    fn step_near(&self, level: f64) -> usize {
        bisect(0..self.steps(), |index| self.step(index).1.value() > level)
    }

    /// Bounds on the exact share below `split`, if this row's shares are only estimates.
    fn bounds(&self, _split: usize) -> Option<Bounds> {
        None
    }

    /// The row whose shares this one estimates, if it does. Forming it is costly.
    fn exact(&self) -> Option<&dyn TestRow<M>> {
        None
    }
}

/// What a test point does to one calibration row.
pub(crate) struct Change<M> {
    pub before: Rank<M>,
    /// The rank when the test score is at least the row's own, and when it is smaller.
    pub after: [Rank<M>; 2],
}

impl<M: Mass> Change<M> {
    /// Are all its ranks on one side of this range of levels, give or take rounding?
    #[inline]
    fn stays_clear_of(&self, [low, high]: [f64; 2]) -> bool {
        let under = self.before.is_roughly_below(low) & self.after[1].is_roughly_below(low);
        under | (!self.before.is_roughly_below(high) & !self.after[0].is_roughly_below(high))
    }

    /// The test point adds `weight` to a row, and nothing leaves it.
    #[inline]
    pub fn joining(sums: &Sums<M>, weight: M) -> Option<Self> {
        (!weight.is_zero()).then(|| Self { before: sums.rank(), after: sums.joined(weight) })
    }
}

/// The rows that a test point may change.
#[derive(Clone, Copy)]
pub(crate) struct Touched<'a> {
    pub rows: &'a [Range<usize>],
    /// The cost of scanning them, in rows read in order.
    pub cost: usize,
}

/// All that the rules need to know about one test point.
pub(crate) struct TestPoint<'a, M> {
    pub row: &'a dyn TestRow<M>,
    pub change: &'a dyn Changes<M>,
    /// `None` if it may change any row.
    pub touched: Option<Touched<'a>>,
    /// Its covariate-shift weight, in the unit of the table's.
    pub shift_weight: f64,
}

impl<M: Mass> TestPoint<'_, M> {
    /// The same point with an exact row, for an answer that is itself made of the row's shares.
    fn exact(&self) -> Self {
        Self { row: self.row.exact().unwrap_or(self.row), ..*self }
    }
}

/// The weight ranked above the test point, plus 1 − `draw` of the weight tied with it.
fn p_value<M: Mass>(joined: &cut::Joined<M>, score: f64, draw: f64) -> f64 {
    let cut::Joined { table, test, .. } = joined;
    let rank = Level::below(test.row, table.scores().partition_point(|&s| s < score));
    if draw == 0.0 && rank.is_zero() {
        return 1.0;
    }
    let tally = joined.cut(&rank).at(table.split_at(score));
    let above = (table.total() - tally.below - tally.tied) as f64;
    let whole = table.total() as f64 + test.shift_weight;
    ((above + (1.0 - draw) * (tally.tied as f64 + test.shift_weight)) / whole).min(1.0)
}

/// The weight ranked below a level, and at it.
#[derive(Clone, Copy, Default)]
pub(crate) struct Tally {
    pub below: u128,
    pub tied: u128,
}

impl Tally {
    /// Counts a row whose rank compares with the level as `order`.
    #[inline]
    pub fn add(&mut self, order: std::cmp::Ordering, shift_weight: u128) {
        self.below += if order.is_lt() { shift_weight } else { 0 };
        self.tied += if order.is_eq() { shift_weight } else { 0 };
    }

    /// Takes back [`Tally::add`].
    #[inline]
    pub fn remove(&mut self, order: std::cmp::Ordering, shift_weight: u128) {
        self.below -= if order.is_lt() { shift_weight } else { 0 };
        self.tied -= if order.is_eq() { shift_weight } else { 0 };
    }

    /// The weight that a test point of weight `own` outranks at this level. G1 has a `draw` of zero.
    #[inline]
    pub fn outranked(&self, own: f64, draw: f64) -> f64 {
        let ties = if draw > 0.0 { draw * (self.tied as f64 + own) } else { 0.0 };
        self.below as f64 + ties
    }
}
