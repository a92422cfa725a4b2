//! The rules, written once against what any localizer can tell about a test point.
//!
//! All of them ask one thing: how much of the calibration weight has a local rank below, or equal
//! to, a given level once the test point has joined? [`cut`] answers that.

mod band;
mod cut;
mod cutoff;
mod distribution;
mod table;
mod threshold;

use std::ops::Range;

pub(crate) use cut::Changes;
pub use distribution::Distributions;
pub(crate) use table::{RankTable, Row};
pub use threshold::{Report, Rule};

use crate::numeric::rank::{Mass, Rank, Sums};
use crate::numeric::search::bisect;
use crate::runtime::error::require;
use crate::{Job, Result};

/// The test point's own row: a distribution over the calibration scores, and +∞ for itself.
pub(crate) trait TestRow<M: Mass> {
    /// The number of steps. They ascend, and include every score index that has weight.
    fn steps(&self) -> usize;

    /// A step's score index, and the share of the row at or below it: c(s).
    fn step(&self, index: usize) -> (usize, Rank<M>);

    /// The share of the row at score indices below `split`.
    fn share_below(&self, split: usize) -> Rank<M>;

    /// A step near the first whose share exceeds `level`. Only speed depends on it.
    fn step_near(&self, level: f64) -> usize {
        bisect(0..self.steps(), |index| self.step(index).1.value() > level)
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

/// What is asked about each test point. `draws` hold one uniform number for each.
#[derive(Clone, Copy)]
pub enum Question<'a> {
    Threshold {
        coverages: &'a [f64],
        rule: Rule<'a>,
        report: Report,
    },
    /// `scores` has `columns` candidates for each test point. With `draws`, ties are smoothed.
    PValue {
        scores: &'a [f64],
        columns: usize,
        draws: Option<&'a [f64]>,
    },
    /// The distribution function at each of `columns` scores for each test point.
    Cdf {
        scores: &'a [f64],
        columns: usize,
    },
    /// The whole distribution of each test point goes `into` the slot that it names.
    Distribution {
        slots: &'a [f64],
        into: &'a Distributions,
    },
    /// Thresholds around a random centre, which lies `dims` `offsets` from each test point, in
    /// widths of the kernel.
    RandomCentre {
        coverages: &'a [f64],
        offsets: &'a [f64],
        dims: usize,
    },
}

impl Question<'_> {
    /// The number of answers for each test point.
    pub fn width(&self) -> usize {
        match self {
            Self::Threshold { coverages, .. } | Self::RandomCentre { coverages, .. } => {
                coverages.len()
            }
            Self::PValue { columns, .. } | Self::Cdf { columns, .. } => *columns,
            Self::Distribution { .. } => 1,
        }
    }

    pub(crate) fn check(&self, points: usize) -> Result<()> {
        let valid = match *self {
            Self::Threshold { rule: Rule::Randomized(draws), .. } => draws.len() == points,
            Self::Threshold { rule: Rule::Grid(grid), .. } => {
                grid.is_sorted() && grid.iter().all(|level| (0.0..=1.0).contains(level))
            }
            Self::Threshold { .. } => true,
            Self::PValue { scores, columns, draws } => {
                scores.len() == points * columns && draws.is_none_or(|d| d.len() == points)
            }
            Self::Cdf { scores, columns } => scores.len() == points * columns,
            Self::Distribution { slots, into } => {
                slots.len() == points && slots.iter().all(|&slot| (slot as usize) < into.0.len())
            }
            Self::RandomCentre { offsets, dims, .. } => offsets.len() == points * dims,
        };
        require(valid, "the question does not fit the test points")
    }

    /// Writes the answers for test point `index`.
    pub(crate) fn answer<M: Mass>(
        &self,
        table: &RankTable<M>,
        test: &TestPoint<M>,
        index: usize,
        out: &mut [f64],
        job: &Job,
    ) -> Result<()> {
        for (column, out) in out.iter_mut().enumerate() {
            job.check()?;
            *out = match *self {
                Self::Threshold { coverages, rule, report } => {
                    threshold::find(table, test, coverages[column], rule, index, report)
                }
                Self::PValue { scores, columns, draws } => {
                    let draw = draws.map_or(0.0, |draws| draws[index]);
                    p_value(table, test, scores[index * columns + column], draw)
                }
                Self::Cdf { scores, columns } => {
                    distribution::value(table, test, scores[index * columns + column])
                }
                Self::Distribution { slots, into } => {
                    let slot = &into.0[slots[index] as usize];
                    slot.get_or_init(|| distribution::jumps(table, test)).len() as f64
                }
                Self::RandomCentre { .. } => {
                    require(table.total() == 0, "a random centre needs an engine of its own")?;
                    f64::INFINITY
                }
            };
        }
        Ok(())
    }

    /// The answers for test points that have no calibration point beside them.
    pub(crate) fn answer_alone(
        &self,
        tests: impl ExactSizeIterator<Item = usize>,
        job: &Job,
    ) -> Result<Vec<f64>> {
        let table = RankTable::empty(job)?;
        let change = |_: usize| None;
        let test = TestPoint { row: &Alone, change: &change, touched: None, shift_weight: 1.0 };
        let mut out = vec![0.0; tests.len() * self.width()];
        for (index, out) in tests.zip(out.chunks_mut(self.width())) {
            self.answer(&table, &test, index, out, job)?;
        }
        Ok(out)
    }
}

/// A test row with weight on its centre alone.
struct Alone;

impl TestRow<u64> for Alone {
    fn steps(&self) -> usize {
        0
    }

    fn step(&self, index: usize) -> (usize, Rank<u64>) {
        (index, Rank::zero())
    }

    fn share_below(&self, _: usize) -> Rank<u64> {
        Rank::zero()
    }
}

/// The weight ranked above the test point, plus 1 − `draw` of the weight tied with it.
fn p_value<M: Mass>(table: &RankTable<M>, test: &TestPoint<M>, score: f64, draw: f64) -> f64 {
    let rank = test.row.share_below(table.scores().partition_point(|&s| s < score));
    if rank.is_zero() && draw == 0.0 {
        return 1.0;
    }
    let tally = cut::Joined::new(table, test, 0.0).cut(&rank).at(table.split_at(score));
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

    /// Is a test point of weight `own` at this level rejected? G1 has a `draw` of zero.
    #[inline]
    pub fn rejects(&self, own: f64, draw: f64, need: f64) -> bool {
        let ties = if draw > 0.0 { draw * (self.tied as f64 + own) } else { 0.0 };
        self.below as f64 + ties >= need
    }
}
