//! A table's columns as the learners see them: as ranks, standardized, and by how novel a value is.

use super::{Proximity, TILE};
use crate::runtime::error::require;
use crate::{Job, Result};

/// The rank of a missing value, apart from all others.
pub(super) const MISSING_RANK: f64 = -0.25;
/// A kernel sees no value beyond this many standard deviations.
const FARTHEST: f64 = 4.0;
/// A linear term reaches this many times a column's range from its median. Beyond that, a value is
/// more likely an outlier than a continuation.
const REACH: f64 = 3.0;
/// One over the standard deviation of uniform ranks.
const PER_RANK: f64 = 3.464;
/// What marks a category. Two categories are then about as far apart as two values of a number.
const MARK: f64 = 2.0;

/// Ascending order statistics of the tuning rows' values.
#[derive(Clone)]
pub struct Knots(pub Vec<f64>);

impl Knots {
    pub(super) fn count_below(&self, value: f64) -> usize {
        self.0.partition_point(|&knot| knot < value)
    }

    /// Interpolates between the knots' own `ranks`, so that a value's last bits hardly matter.
    fn interpolated(&self, ranks: &[f64], below: usize, value: f64) -> f64 {
        if value.is_nan() || ranks.is_empty() {
            return MISSING_RANK;
        }
        let (left, right) = (below.saturating_sub(1), below.min(ranks.len() - 1));
        let gap = self.0[right] / 2.0 - self.0[left] / 2.0;
        let share = if gap > 0.0 { (self.0[right] / 2.0 - value / 2.0) / gap } else { 0.0 };
        ranks[right] - share * (ranks[right] - ranks[left])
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

impl Scaling {
    /// NaN for a category, and for a missing value.
    fn scaled(&self, value: f64) -> f64 {
        let Self::Number { middle, extent, deviation } = self else { return f64::NAN };
        (value / 2.0 - middle) / extent / deviation
    }

    fn within_reach(&self, value: f64) -> Option<f64> {
        let Self::Number { deviation, .. } = self else { return None };
        Some(self.scaled(value)).filter(|scaled| scaled.abs() * deviation <= REACH)
    }

    /// Appends a value's marks, or its standardized value. A missing one is 0.
    pub(super) fn push(&self, value: f64, out: &mut Vec<f64>) {
        let mark = |code: usize| if value == code as f64 { MARK } else { 0.0 };
        match *self {
            Self::OneHot(categories) => out.extend((0..categories).map(mark)),
            Self::Number { .. } => out.push(if value.is_nan() { 0.0 } else { self.scaled(value) }),
        }
    }
}

#[derive(Clone)]
pub struct Column {
    pub knots: Knots,
    /// The rank of each knot, or `None` if ranks rise in steps.
    pub knot_ranks: Option<Vec<f64>>,
    pub scaling: Scaling,
    /// `None` if no value counts as novel.
    pub support: Option<Support>,
}

/// Its methods take rows with a number for each column, which is NaN where one is missing,
/// and −∞ for a category that is rare or new.
pub struct Columns {
    pub(super) each: Vec<Column>,
    /// `None` if a row's distance from the tuning rows does not make it novel.
    proximity: Option<Proximity>,
}

/// Rows as a kernel ridge regression sees them.
#[derive(Default)]
pub struct RidgeInputs {
    /// The mean of a standardized value and its standardized rank, which tames a long tail.
    pub kernel: Vec<f64>,
    /// The standardized value, or 0 if it is out of reach.
    pub linear: Vec<f64>,
}

impl RidgeInputs {
    pub(super) fn clear(&mut self) {
        self.kernel.clear();
        self.linear.clear();
    }
}

impl Columns {
    pub fn new(each: Vec<Column>, proximity: Option<Proximity>) -> Result<Self> {
        let is_ranked =
            |c: &Column| c.knot_ranks.as_ref().is_none_or(|r| r.len() == c.knots.0.len());
        let fits = proximity.as_ref().is_none_or(|proximity| proximity.fits(each.len()));
        require(fits && each.iter().all(is_ranked), "the learned model is damaged")?;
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
            *rank = match &column.knot_ranks {
                _ if value == f64::NEG_INFINITY => MISSING_RANK,
                Some(ranks) => column.knots.interpolated(ranks, below, value),
                None => column.knots.rank_after(below, value),
            };
            if let Some(support) = &column.support {
                novelty = novelty.max(support.novelty_after(&column.knots, below, value));
            }
        }
        novelty
    }

    /// The novelty of a row's values, leaving out those within reach in the `excused` columns.
    pub(super) fn novelty_beyond(&self, row: &[f64], excused: &[bool]) -> f64 {
        let each = self.each.iter().zip(row).zip(excused);
        let counted = each.filter(|&((column, &value), &is_excused)| {
            !(is_excused && column.scaling.within_reach(value).is_some())
        });
        let novelty = |((column, &value), _): ((&Column, &f64), _)| {
            column.support.map(|support| support.novelty(&column.knots, value))
        };
        counted.filter_map(novelty).fold(0.0, f64::max)
    }

    pub(super) fn push_ridge_inputs(&self, row: &[f64], ranks: &[f64], out: &mut RidgeInputs) {
        for ((Column { scaling, .. }, &value), &rank) in self.each.iter().zip(row).zip(ranks) {
            if let Scaling::OneHot(_) = scaling {
                scaling.push(value, &mut out.kernel);
                scaling.push(value, &mut out.linear);
            } else {
                let mean =
                    scaling.scaled(value).clamp(-FARTHEST, FARTHEST) + PER_RANK * (rank - 0.5);
                out.kernel.push(if rank == MISSING_RANK { 0.0 } else { mean / 2.0 });
                out.linear.push(scaling.within_reach(value).unwrap_or(0.0));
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

    pub fn ridge_inputs(&self, numbers: &[f64], rows: usize) -> Result<RidgeInputs> {
        self.check(numbers, rows)?;
        let (mut out, mut ranks) = (RidgeInputs::default(), vec![0.0; self.count()]);
        for row in (0..rows).map(|index| self.row(numbers, index)) {
            self.rank_row(row, &mut ranks);
            self.push_ridge_inputs(row, &ranks, &mut out);
        }
        Ok(out)
    }
}
