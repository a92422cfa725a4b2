//! The calibration ranks in order, before any test point joins.

use std::sync::Arc;

use super::band::Band;
use super::distinct::{Critical, DistinctRanks, Tied};
use super::estimates::Envelope;
use super::{Tally, Touched};
use crate::numeric::amounts::Amounts;
use crate::numeric::bounds::Bounds;
use crate::numeric::rank::{Mass, Rank};
use crate::numeric::sort::ascending;
use crate::{Job, Result};

/// Rows read in order for the price of one read at random.
const RANDOM_ACCESS: f64 = 16.0;
/// Fewer rows are quicker to sort than to group by rank.
const FEWEST_GROUPED: usize = 256;

/// What the rules need to know of the rows, apart from their ranks. A row stands for calibration
/// points that share their features and score, and hence their rank.
pub(crate) struct Rows {
    /// The distinct scores, ascending.
    pub scores: Arc<Vec<f64>>,
    /// The score index of each row.
    pub score_indices: Arc<Vec<u32>>,
    /// The covariate-shift weight of each row.
    pub shift_weights: Amounts,
    /// About the greatest [`Touched::cost`] of any test point, if that is known. Only speed and
    /// memory depend on it.
    pub most_touched: Option<usize>,
}

/// The rows by ascending rank, and their spans in that order.
struct ByRank {
    order: Vec<u32>,
    band: Band,
    /// `None` if the ranks are exact.
    envelope: Option<Envelope>,
}

pub(crate) struct RankTable<M> {
    rows: Rows,
    distinct: DistinctRanks<M>,
    by_row: Band,
    /// `None` if it is always cheaper to scan the rows that a test point touches.
    by_rank: Option<ByRank>,
    /// The mean number of rows in the band of a level.
    mean_band: f64,
}

impl<M: Mass> RankTable<M> {
    /// `rank` gives a row's rank among the calibration points alone. `span` gives the least and
    /// greatest rank that any test point can give it, or leave it with.
    pub fn new(
        rows: Rows,
        rank: impl Fn(usize) -> Rank<M> + Sync,
        span: impl Fn(usize) -> [f64; 2] + Sync,
        job: &Job,
    ) -> Result<Self> {
        Self::with_errors(rows, rank, span, None, job)
    }

    /// As [`RankTable::new`], where each `rank` is an estimate within one of `errors` of the exact
    /// one. Each `span` must hold the estimate too.
    pub fn estimated(
        rows: Rows,
        rank: impl Fn(usize) -> Rank<M> + Sync,
        span: impl Fn(usize) -> [f64; 2] + Sync,
        errors: &[f32],
        job: &Job,
    ) -> Result<Self> {
        Self::with_errors(Rows { most_touched: None, ..rows }, rank, span, Some(errors), job)
    }

    fn with_errors(
        rows: Rows,
        rank: impl Fn(usize) -> Rank<M> + Sync,
        span: impl Fn(usize) -> [f64; 2] + Sync,
        errors: Option<&[f32]>,
        job: &Job,
    ) -> Result<Self> {
        let len = rows.score_indices.len();
        let by_row = Band::new(len, |row| Band::widen(span(row)), job)?;
        let mean_band = by_row.total_length();
        let tied = |rank: Rank<M>, row: usize, span: [f32; 2]| Tied {
            rank,
            shift_weight: rows.shift_weights.get(row),
            span,
        };
        let row = |row: usize| tied(rank(row), row, by_row.span(row));
        let by_row_suffices =
            rows.most_touched.is_some_and(|cost| cost as f64 <= mean_band * RANDOM_ACCESS);
        if by_row_suffices
            && len >= FEWEST_GROUPED
            && let Some(distinct) = DistinctRanks::by_grouping(len, row, job)?
        {
            return Ok(Self { rows, distinct, by_row, by_rank: None, mean_band });
        }
        let sorted = by_ascending_rank(len, &rank, errors.is_some(), job)?;
        let by_rank = if by_row_suffices {
            None
        } else {
            let order = job.tabulate(len, |index| sorted[index].1)?;
            let band = Band::new(len, |index| by_row.span(order[index] as usize), job)?;
            let envelope = errors.map(|errors| {
                let errors = job.tabulate(len, |index| errors[order[index] as usize])?;
                Envelope::new(
                    len,
                    |at| Bounds::around(sorted[at].0.value(), errors[at].into()),
                    job,
                )
            });
            Some(ByRank { envelope: envelope.transpose()?, order, band })
        };
        let in_order = sorted.into_iter().enumerate().map(|(index, (rank, row))| {
            let span = match &by_rank {
                Some(by_rank) => by_rank.band.span(index),
                None => by_row.span(row as usize),
            };
            tied(rank, row as usize, span)
        });
        let distinct = DistinctRanks::of_sorted(in_order, job)?;
        Ok(Self { rows, distinct, by_row, by_rank, mean_band })
    }

    pub(super) fn empty(job: &Job) -> Result<Self> {
        let rows = Rows {
            scores: Arc::default(),
            score_indices: Arc::default(),
            shift_weights: Amounts::Ones(0),
            most_touched: None,
        };
        Self::new(rows, |_| Rank::zero(), |_| [0.0; 2], job)
    }

    pub(super) fn len(&self) -> usize {
        self.rows.score_indices.len()
    }

    /// The mean number of rows that some test point could move across a level.
    pub fn mean_band(&self) -> f64 {
        self.mean_band
    }

    pub fn scores(&self) -> &[f64] {
        &self.rows.scores
    }

    pub(super) fn split_at(&self, score: f64) -> usize {
        self.scores().partition_point(|&s| s <= score)
    }

    pub(super) fn total(&self) -> u128 {
        self.distinct.total()
    }

    /// Where the weight reaches `need`, of which `own` may come from the test point.
    pub(super) fn critical(&self, need: f64, own: f64) -> Critical {
        self.distinct.critical(need, own)
    }

    /// A margin on each side of a level that adds few rows to its band.
    pub(super) fn cheap_margin(&self) -> f64 {
        (6.0 + 0.05 * self.mean_band) / self.len() as f64
    }

    /// A row's score index and shift weight.
    pub(super) fn row(&self, row: usize) -> (u32, u128) {
        (self.rows.score_indices[row], self.rows.shift_weights.get(row))
    }

    /// Compares every row with `level`, and says where it falls, which is a hint for a near level.
    pub(super) fn tally(&self, level: &Rank<M>, hint: Option<usize>) -> (Tally, usize) {
        self.distinct.tally(level, hint)
    }

    /// The rank at a place that [`RankTable::tally`] has given, or +∞ beyond the last.
    pub(super) fn rank_at(&self, index: usize) -> f64 {
        self.distinct.rank_at(index)
    }

    /// The rows whose estimated rank may be on the wrong side of one of the ascending `levels`.
    /// `hint` is where [`RankTable::tally`] says that the first falls.
    pub(super) fn unsure(&self, levels: impl Iterator<Item = Bounds>, hint: usize) -> Vec<u32> {
        let Some(ByRank { order, envelope: Some(envelope), .. }) = &self.by_rank else {
            return Vec::new();
        };
        envelope.near(levels, hint).into_iter().map(|place| order[place]).collect()
    }

    /// The rows that a test point could move across a level in this range, found through those
    /// that it touches or through the order of the ranks, whichever is cheaper.
    pub(super) fn band(&self, touched: Option<Touched>, levels: [f64; 2]) -> Vec<u32> {
        let expected = self.mean_band + (levels[1] - levels[0]) * self.len() as f64;
        let few_touched =
            touched.is_some_and(|touched| touched.cost as f64 <= expected * RANDOM_ACCESS);
        if levels[0] <= 0.0 && levels[1] >= 1.0 {
            let all = 0..self.len();
            let ranges = touched.map_or(std::slice::from_ref(&all), |touched| touched.rows);
            let mut rows = Vec::new();
            ranges.iter().for_each(|range| rows.extend(range.start as u32..range.end as u32));
            return rows;
        }
        let levels = levels.map(|level| level as f32);
        let all = 0..self.len();
        let all = std::slice::from_ref(&all);
        let Some(ByRank { order, band, .. }) = self.by_rank.as_ref().filter(|_| !few_touched)
        else {
            return self.by_row.meeting(touched.map_or(all, |touched| touched.rows), levels);
        };
        let mut rows = band.meeting(all, levels);
        rows.iter_mut().for_each(|index| *index = order[*index as usize]);
        rows
    }
}

/// Each row's rank and its index, ascending.
fn by_ascending_rank<M: Mass>(
    len: usize,
    rank: impl Fn(usize) -> Rank<M> + Sync,
    seldom_tie: bool,
    job: &Job,
) -> Result<Vec<(Rank<M>, u32)>> {
    let by_rank = |a: &(Rank<M>, u32), b: &(Rank<M>, u32)| a.0.cmp(&b.0);
    let mut sorted = if seldom_tie {
        // Floats sort much faster than fractions, and nearly always into the same order.
        let order = ascending(&job.tabulate(len, |row| rank(row).value())?, job)?.order;
        job.tabulate(len, |index| (rank(order[index] as usize), order[index]))?
    } else {
        job.tabulate(len, |row| (rank(row), row as u32))?
    };
    if !sorted.is_sorted_by(|a, b| by_rank(a, b).is_le()) {
        job.sort(&mut sorted, &by_rank)?;
    }
    Ok(sorted)
}
