//! A table's columns as the learners see them: as ranks, standardized, and by how novel a value is.

use super::{Proximity, TILE};
use crate::runtime::error::require;
use crate::{Job, Result};

/// The rank of a missing value, apart from all others.
const MISSING_RANK: f64 = -0.25;
/// Standardized values are cut off at this many standard deviations.
const FARTHEST: f64 = 5.0;
/// What marks a category. Two categories are then about as far apart as two values of a number.
const MARK: f64 = 2.0;

/// Ascending order statistics of the tuning rows' values.
#[derive(Clone)]
pub struct Knots(pub Vec<f64>);

impl Knots {
    fn count_below(&self, value: f64) -> usize {
        self.0.partition_point(|&knot| knot < value)
    }

    /// The mid-rank in [0, 1] of a value among the knots.
    pub(super) fn rank(&self, value: f64) -> f64 {
        self.rank_after(self.count_below(value), value)
    }

    fn rank_after(&self, below: usize, value: f64) -> f64 {
        if value.is_nan() {
            return MISSING_RANK;
        }
        let tied = match self.0.get(below) == Some(&value) {
            true => self.0[below..].partition_point(|&knot| knot <= value),
            false => 0,
        };
        (2 * below + tied) as f64 / (2 * self.0.len()).max(1) as f64
    }
}

/// How far from the knots a value may lie before it counts as novel. Lengths are halved, so that
/// no difference overflows.
#[derive(Clone, Copy)]
pub struct Support {
    /// A value is wholly novel at this distance below the first knot, or above the last.
    pub below: f64,
    pub above: f64,
    /// Between two knots, it begins to be novel at this distance from both, and is at twice that.
    pub between: f64,
    /// The novelty of a missing value.
    pub missing: f64,
}

impl Support {
    /// From 0 for a value like the tuning rows', to 1 for one that they say nothing about.
    pub(super) fn novelty(&self, knots: &Knots, value: f64) -> f64 {
        self.novelty_after(knots, knots.count_below(value), value)
    }

    fn novelty_after(&self, knots: &Knots, below: usize, value: f64) -> f64 {
        if value.is_nan() {
            return self.missing;
        }
        let distance = |knot: &f64| (knot / 2.0 - value / 2.0).abs();
        let share = match (knots.0[..below].last().map(distance), knots.0.get(below).map(distance))
        {
            (Some(left), Some(right)) => left.min(right) / self.between - 1.0,
            (None, Some(right)) => right / self.below,
            (Some(left), None) => left / self.above,
            (None, None) => 0.0,
        };
        // A value on a knot with no margin gives 0 / 0, and is not novel.
        if share > 0.0 { share.min(1.0) } else { 0.0 }
    }
}

/// How a column enters a ridge regression.
#[derive(Clone, Copy)]
pub enum Scaling {
    /// With a mark for each of so many categories, which may be none.
    OneHot(usize),
    /// As (value / 2 − middle) / extent / deviation, in steps that cannot overflow.
    Number { middle: f64, extent: f64, deviation: f64 },
}

#[derive(Clone)]
pub struct Column {
    pub knots: Knots,
    pub scaling: Scaling,
    /// `None` if no value counts as novel.
    pub support: Option<Support>,
}

/// Its methods take rows with a number for each column, which is NaN where one is missing,
/// and −∞ for a category that is rare or new.
pub struct Columns {
    each: Vec<Column>,
    /// `None` if a row's distance from the tuning rows does not make it novel.
    proximity: Option<Proximity>,
}

impl Columns {
    pub fn new(each: Vec<Column>, proximity: Option<Proximity>) -> Result<Self> {
        let fits = proximity.as_ref().is_none_or(|proximity| proximity.fits(each.len()));
        require(fits, "the learned model is damaged")?;
        Ok(Self { each, proximity })
    }

    pub(super) fn count(&self) -> usize {
        self.each.len()
    }

    /// A rough price of one row's ranks and novelty, in nanoseconds.
    pub fn cost(&self) -> usize {
        30 * self.count() + self.proximity.as_ref().map_or(0, |_| 2000)
    }

    pub fn standardized_width(&self) -> usize {
        let width = |column: &Column| match column.scaling {
            Scaling::OneHot(categories) => categories,
            Scaling::Number { .. } => 1,
        };
        self.each.iter().map(width).sum()
    }

    pub(super) fn row<'a>(&self, numbers: &'a [f64], index: usize) -> &'a [f64] {
        &numbers[index * self.count()..][..self.count()]
    }

    /// Writes the ranks and then the novelty of the first rows, as many as `out` has room for.
    pub(super) fn rank_tile(&self, numbers: &[f64], out: &mut [f64]) -> Result<()> {
        let width = self.count() + 1;
        for (index, out) in out.chunks_mut(width).enumerate() {
            out[width - 1] = self.rank_row(self.row(numbers, index), out);
        }
        self.proximity.as_ref().map_or(Ok(()), |proximity| proximity.raise_novelty(out, width))
    }

    /// Writes a row's ranks, and returns the novelty of its most novel value.
    fn rank_row(&self, row: &[f64], ranks: &mut [f64]) -> f64 {
        let mut novelty = 0.0_f64;
        for ((column, &value), rank) in self.each.iter().zip(row).zip(ranks) {
            let below = column.knots.count_below(value);
            let is_other = value == f64::NEG_INFINITY;
            *rank = if is_other { MISSING_RANK } else { column.knots.rank_after(below, value) };
            if let Some(support) = &column.support {
                novelty = novelty.max(support.novelty_after(&column.knots, below, value));
            }
        }
        novelty
    }

    /// Appends a row's standardized values. A missing one is 0.
    pub(super) fn standardize_row(&self, row: &[f64], out: &mut Vec<f64>) {
        for (column, &value) in self.each.iter().zip(row) {
            match column.scaling {
                Scaling::OneHot(categories) => out.extend(
                    (0..categories).map(|code| if value == code as f64 { MARK } else { 0.0 }),
                ),
                Scaling::Number { middle, extent, deviation } => {
                    let scaled = (value / 2.0 - middle) / extent / deviation;
                    out.push(if scaled.is_nan() { 0.0 } else { scaled.clamp(-FARTHEST, FARTHEST) });
                }
            }
        }
    }

    pub(super) fn check(&self, numbers: &[f64], rows: usize) -> Result<()> {
        require(numbers.len() == rows * self.count(), "needs a number for each column")
    }

    /// For each row, its ranks and then its novelty.
    pub fn ranks(&self, numbers: &[f64], rows: usize, job: &Job) -> Result<Vec<f64>> {
        self.check(numbers, rows)?;
        let width = self.count() + 1;
        let mut out = vec![0.0; rows * width];
        job.for_chunks(&mut out, TILE * width, |(): &mut (), offset, out| {
            self.rank_tile(&numbers[offset / width * self.count()..], out)
        })?;
        Ok(out)
    }

    /// The standardized values, row by row.
    pub fn standardized(&self, numbers: &[f64], rows: usize) -> Result<Vec<f64>> {
        self.check(numbers, rows)?;
        let mut out = Vec::with_capacity(rows * self.standardized_width());
        (0..rows).for_each(|index| self.standardize_row(self.row(numbers, index), &mut out));
        Ok(out)
    }
}
