//! The calibration ranks in order, before any test point joins.

use super::band::Band;
use super::{Tally, Touched};
use crate::numeric::rank::{Mass, Rank};
use crate::numeric::search::{bisect, gallop};
use crate::{Job, Result};

/// Rows read in order for the price of one read at random.
const RANDOM_ACCESS: f64 = 16.0;

/// Calibration points that share their features and score, and hence their rank.
pub(crate) struct Row<M> {
    pub score_index: u32,
    pub shift_weight: u128,
    /// The rank among the calibration points alone.
    pub rank: Rank<M>,
    /// The least and greatest rank that any test point can give it, or leave it with.
    pub span: [f64; 2],
}

pub(crate) struct RankTable<M> {
    /// The distinct scores, ascending.
    scores: Vec<f64>,
    score_indices: Vec<u32>,
    shift_weights: Vec<u128>,
    /// The distinct ranks, ascending, and the weight below each and in all.
    ranks: Vec<Rank<M>>,
    weight_below: Vec<u128>,
    /// For each distinct rank, the least that a test point can make of it or any greater one, and
    /// the greatest that it can make of it or any smaller one.
    extremes: Vec<[f32; 2]>,
    /// The rows by ascending rank.
    order: Vec<u32>,
    by_row: Band,
    by_rank: Band,
    /// The mean number of rows in the band of a level.
    mean_band: f64,
}

impl<M: Mass> RankTable<M> {
    pub fn new(
        scores: Vec<f64>,
        len: usize,
        row: impl Fn(usize) -> Row<M> + Sync,
        job: &Job,
    ) -> Result<Self> {
        let (mut score_indices, mut shift_weights) =
            (Vec::with_capacity(len), Vec::with_capacity(len));
        let (mut spans, mut sorted) = (Vec::with_capacity(len), Vec::with_capacity(len));
        let mut mean_band = 0.0;
        for index in 0..len {
            job.check()?;
            let Row { score_index, shift_weight, rank, span } = row(index);
            score_indices.push(score_index);
            shift_weights.push(shift_weight);
            spans.push(Band::widen(span));
            sorted.push((rank, index as u32));
            mean_band += span[1] - span[0];
        }
        job.sort(&mut sorted, &|a, b| a.0.cmp(&b.0))?;
        let order: Vec<u32> = sorted.iter().map(|pair| pair.1).collect();
        let spans_by_rank = job.tabulate(len, |index| spans[order[index] as usize])?;
        let ((ranks, weight_below), (extremes, by_rank, by_row)) = job.join(
            || accumulate(&sorted, &shift_weights, job),
            || {
                let [by_rank, by_row] =
                    [&spans_by_rank, &spans].map(|spans| Band::new(len, |index| spans[index]));
                Ok((extremes(&sorted, spans_by_rank), by_rank, by_row))
            },
        )?;

        Ok(Self {
            scores,
            score_indices,
            shift_weights,
            ranks,
            weight_below,
            extremes,
            order,
            by_row,
            by_rank,
            mean_band,
        })
    }

    pub(super) fn empty(job: &Job) -> Result<Self> {
        let row = |_| Row { score_index: 0, shift_weight: 0, rank: Rank::zero(), span: [0.0; 2] };
        Self::new(Vec::new(), 0, row, job)
    }

    /// The mean number of rows that some test point could move across a level.
    pub fn mean_band(&self) -> f64 {
        self.mean_band
    }

    pub fn scores(&self) -> &[f64] {
        &self.scores
    }

    pub(super) fn split_at(&self, score: f64) -> usize {
        self.scores.partition_point(|&s| s <= score)
    }

    pub(super) fn total(&self) -> u128 {
        self.weight_below[self.ranks.len()]
    }

    /// Where the weight reaches `need`, of which `own` may come from the test point.
    pub(super) fn critical(&self, need: f64, own: f64) -> Critical {
        let (len, through) = (self.ranks.len(), &self.weight_below[1..]);
        let (enough, short) = (need.ceil() as u128, need * (1.0 - 1e-12) - own);
        let guess = (need / (self.total() as f64) * len as f64) as usize;
        let index = gallop(len, guess, |index| through[index] >= enough);
        let (least, extreme) = (short as u128, |index: usize, side: usize| {
            self.extremes.get(index).map_or(f64::INFINITY, |extremes| extremes[side].into())
        });
        let first = gallop(len, index, |index| through[index] >= least);
        Critical {
            rank: self.ranks.get(index).map_or(1.0, Rank::value),
            floor: if short > 0.0 { extreme(first, 0) } else { f64::NEG_INFINITY },
            ceiling: extreme(index, 1),
        }
    }

    /// A margin on each side of a level that adds few rows to its band.
    pub(super) fn cheap_margin(&self) -> f64 {
        (6.0 + 0.05 * self.mean_band) / self.order.len() as f64
    }

    /// A row's score index and shift weight.
    pub(super) fn row(&self, row: usize) -> (u32, u128) {
        (self.score_indices[row], self.shift_weights[row])
    }

    /// Compares every row with `level`, and says where it falls, which is a hint for a near level.
    pub(super) fn tally(&self, level: &Rank<M>, hint: Option<usize>) -> (Tally, usize) {
        let (len, reached) = (self.ranks.len(), |index: usize| self.ranks[index] >= *level);
        let index = hint.map_or_else(|| bisect(0..len, reached), |hint| gallop(len, hint, reached));
        let end = index + usize::from(self.ranks.get(index) == Some(level));
        let below = self.weight_below[index];
        (Tally { below, tied: self.weight_below[end] - below }, index)
    }

    /// The rows that a test point could move across a level in this range, found through those
    /// that it touches or through the order of the ranks, whichever is cheaper.
    pub(super) fn band(&self, touched: Option<Touched>, levels: [f64; 2]) -> Vec<u32> {
        let expected = self.mean_band + (levels[1] - levels[0]) * self.order.len() as f64;
        let levels = levels.map(|level| level as f32);
        if let Some(touched) =
            touched.filter(|touched| touched.cost as f64 <= expected * RANDOM_ACCESS)
        {
            return self.by_row.meeting(touched.rows, levels);
        }
        let mut rows = self.by_rank.meeting(std::slice::from_ref(&(0..self.order.len())), levels);
        rows.iter_mut().for_each(|index| *index = self.order[*index as usize]);
        rows
    }
}

/// The rank at which the weight reaches what is needed, with no test point.
#[derive(Clone, Copy)]
pub(super) struct Critical {
    pub rank: f64,
    /// Whatever the test point, too little weight ranks at or below a level under the floor, and
    /// enough ranks below one over the ceiling. So only the levels between need the band weighed.
    pub floor: f64,
    pub ceiling: f64,
}

/// The distinct ranks, and the weight below each and in all.
fn accumulate<M: Mass>(
    sorted: &[(Rank<M>, u32)],
    shift_weights: &[u128],
    job: &Job,
) -> Result<(Vec<Rank<M>>, Vec<u128>)> {
    let (mut ranks, mut weight_below, mut total) = (Vec::new(), vec![0], 0);
    for tied in sorted.chunk_by(|a, b| a.0 == b.0) {
        job.check()?;
        total += tied.iter().map(|pair| shift_weights[pair.1 as usize]).sum::<u128>();
        ranks.push(tied[0].0.clone());
        weight_below.push(total);
    }
    Ok((ranks, weight_below))
}

/// Turns the spans of the `sorted` rows into the table's extremes, in place.
fn extremes<M: Mass>(sorted: &[(Rank<M>, u32)], mut spans: Vec<[f32; 2]>) -> Vec<[f32; 2]> {
    let (mut start, mut len, mut high) = (0, 0, 0.0_f32);
    for tied in sorted.chunk_by(|a, b| a.0 == b.0) {
        let mut low = 1.0_f32;
        for span in &spans[start..start + tied.len()] {
            (low, high) = (low.min(span[0]), high.max(span[1]));
        }
        spans[len] = [low, high];
        (start, len) = (start + tied.len(), len + 1);
    }
    spans.truncate(len);
    spans.shrink_to_fit();
    for index in (1..len).rev() {
        spans[index - 1][0] = spans[index - 1][0].min(spans[index][0]);
    }
    spans
}
