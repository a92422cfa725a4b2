//! The seam between localizers and rules, and the routes behind it.
//!
//! A localizer answers two questions. Its [`Index`] says what the row sums B and T are, and its
//! [`LocalRanks`] say what a test point changes. Neither knows the rules.

mod dense;
mod duplicates;
mod estimated;
pub(crate) mod factored;
mod families;
mod leaves;
pub(crate) mod line;
pub(crate) mod matrix;
mod queries;
mod shell;
mod spatial;

use std::sync::Arc;

pub(crate) use dense::supplied;
pub(crate) use families::{Lattice, Matrix};
pub use families::{Localizer, Points, leaves_cap};
pub use queries::Batch;
pub(crate) use queries::Queries;

use crate::geometry::Coordinates;
use crate::numeric::rank::Sums;
use crate::numeric::scores::Scores;
use crate::numeric::shift::ShiftWeights;
use crate::rules::Rows;
use crate::{Answers, Job, Result};

/// How neighbours are found. All routes give identical results; tests and benchmarks force one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Route {
    Auto,
    AllPairs,
    Tree,
    /// As `AllPairs`, but nearest neighbours go through the filter.
    Filter,
}

/// Whether the row sums of a smooth kernel may be estimated. No answer depends on it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Summation {
    /// They are estimated where that is much quicker.
    Cheapest,
    /// The exact sums are wanted, or are at hand.
    Exact,
    /// They were estimated before the calibration was saved, so no exact ones are at hand.
    Estimated,
    /// For tests: estimated however few the points, and perhaps with large errors on purpose.
    Forced { is_inflated: bool },
}

/// The sorted scores and the covariate-shift weights of the calibration points.
#[derive(Clone)]
pub(crate) struct Data {
    pub summation: Summation,
    pub scores: Scores,
    pub shift_weights: ShiftWeights,
}

impl Data {
    /// The rows of a route that has one for each point, in score order.
    fn rows_by_score(&self, job: &Job) -> Result<Rows> {
        let Scores { values, score_indices, order } = &self.scores;
        let sorted = job.tabulate(order.len(), |row| score_indices[order[row] as usize])?;
        Ok(Rows {
            scores: values.clone(),
            score_indices: Arc::new(sorted),
            shift_weights: self.shift_weights.of_each(order),
            most_touched: None,
        })
    }
}

/// Amounts to add to some rows of the table of sums.
#[derive(Default)]
pub struct PartialSums {
    /// The rows, each at most once.
    pub points: Vec<u32>,
    pub values: Vec<u64>,
}

impl PartialSums {
    fn push(&mut self, point: u32, values: &[u64]) {
        self.points.push(point);
        self.values.extend(values);
    }

    pub(crate) fn concat(mut parts: Vec<Self>) -> Self {
        if parts.len() == 1 {
            return parts.swap_remove(0);
        }
        let mut whole = Self::default();
        for part in parts {
            whole.points.extend(part.points);
            whole.values.extend(part.values);
        }
        whole
    }
}

/// The points of one stratum, arranged so that their row sums can be formed.
pub(crate) trait Index: Send + Sync {
    /// Columns in the table of sums.
    fn width(&self) -> usize;

    /// Whether it estimates sums that another route would store.
    fn is_estimated(&self) -> bool {
        false
    }

    /// Whether it still reads the order and the score indices in [`Data::scores`], once it is made.
    /// If not, they are freed.
    fn reads_score_order(&self) -> bool {
        true
    }

    fn sums(&self, part: usize, parts: usize, job: &Job) -> Result<PartialSums>;
    fn finish(self: Arc<Self>, data: &Data, sums: &[u64], job: &Job)
    -> Result<Box<dyn LocalRanks>>;

    /// Each point's mid-rank among the calibration points alone, in the caller's order.
    fn mid_ranks(&self, data: &Data, sums: &[u64], job: &Job) -> Result<Vec<f64>>;
}

/// The mid-ranks from a table of sums whose rows begin with B and T, if each point gives itself
/// the weight `own`.
fn stored_mid_ranks(sums: &[u64], width: usize, own: u64) -> Result<Vec<f64>> {
    sums.chunks(width).map(|row| Ok(Sums::stored(row[0], row[1])?.mid_rank(own))).collect()
}

/// The local ranks of one stratum, and the means to work out how a test point changes them.
pub(crate) trait LocalRanks: Send + Sync {
    /// A rough price of one test point, in nanoseconds.
    fn cost(&self) -> usize;

    /// An order of the test points in which neighbours follow each other, if that saves time.
    fn order(&self, _: &Coordinates, _: &Job) -> Result<Option<Vec<u32>>> {
        Ok(None)
    }

    /// Describes each test point to [`Queries::answer`], and returns the answers in tiles.
    fn answer(&self, queries: &Queries) -> Result<Vec<Answers>>;
}
