//! Test rows that hold a weight for every calibration point, in score order.

use super::{Data, Queries};
use crate::geometry::ONE;
use crate::rank::{Rank, Sums};
use crate::rules::{Change, RankTable, Row, TestRow};
use crate::search::gallop;
use crate::simd::Aligned;
use crate::{Job, Result};

/// Weights between two running totals.
pub(super) const CHUNK: usize = 256;

pub(super) struct DenseRow {
    weights: Aligned,
    /// The weight before each chunk, and in all.
    before: Vec<u64>,
}

impl DenseRow {
    pub fn new(len: usize) -> Self {
        Self { weights: Aligned::new(len), before: vec![0; len.div_ceil(CHUNK) + 1] }
    }

    /// A chunk's weights, for the caller to write and then close.
    #[inline]
    pub fn chunk(&mut self, chunk: usize) -> &mut [u64] {
        let end = self.weights.len().min((chunk + 1) * CHUNK);
        &mut self.weights[chunk * CHUNK..end]
    }

    /// Records the sum of a chunk's weights. Chunks must come in order.
    #[inline]
    pub fn close(&mut self, chunk: usize, sum: u64) {
        self.before[chunk + 1] = self.before[chunk] + sum;
    }

    #[inline]
    pub fn weight(&self, point: usize) -> u64 {
        self.weights[point]
    }

    /// The row's weight, with the centre's own.
    fn total(&self) -> u64 {
        self.before[self.before.len() - 1] + ONE
    }

    fn weight_before(&self, point: usize) -> u64 {
        let chunk = point / CHUNK;
        self.before[chunk] + self.weights[chunk * CHUNK..point].iter().sum::<u64>()
    }

    /// The first point at which the running weight exceeds `weight`, or the row's length.
    fn point_beyond(&self, weight: u64) -> usize {
        let chunk = self.before.partition_point(|&before| before <= weight) - 1;
        let (start, mut sum) = (self.weights.len().min(chunk * CHUNK), self.before[chunk]);
        let within = self.weights[start..].iter().take_while(|&w| {
            sum += w;
            sum <= weight
        });
        start + within.count()
    }
}

/// The ranks of a calibration whose rows are its points, in score order.
pub(super) struct DenseTable {
    table: RankTable<u64>,
    sums: Vec<Sums<u64>>,
    /// For each split, the number of points at or below it.
    counts: Vec<u32>,
}

impl DenseTable {
    pub fn new(data: &Data, sums: &[u64], job: &Job) -> Result<Self> {
        let order = &data.scores.order;
        let stored =
            |&point: &u32| Sums::stored(sums[2 * point as usize], sums[2 * point as usize + 1]);
        let sums = order.iter().map(stored).collect::<Result<Vec<_>>>()?;
        let row = |index: usize| Row {
            position: data.scores.positions[order[index] as usize],
            share: data.shares.of(order[index] as usize),
            rank: sums[index].rank(),
            span: sums[index].span(ONE),
        };
        let table = RankTable::new(data.scores.values.clone(), order.len(), row, job)?;
        Ok(Self { table, sums, counts: data.scores.counts() })
    }

    /// Answers for a test point with this row, to which each point gives the weight `received`.
    pub fn answer(
        &self,
        queries: &Queries,
        test: usize,
        row: &DenseRow,
        received: impl Fn(usize) -> u64,
        out: &mut [f64],
    ) -> Result<()> {
        let change = |point: usize| Change::joining(&self.sums[point], received(point));
        queries.answer(&self.table, test, &Steps { row, counts: &self.counts }, &change, None, out)
    }
}

/// A dense row with one step for each distinct score.
struct Steps<'a> {
    row: &'a DenseRow,
    counts: &'a [u32],
}

impl TestRow<u64> for Steps<'_> {
    fn steps(&self) -> usize {
        self.counts.len() - 1
    }

    fn step(&self, index: usize) -> (usize, Rank<u64>) {
        (index, self.share_below(index + 1))
    }

    fn share_below(&self, split: usize) -> Rank<u64> {
        Rank::new(self.row.weight_before(self.counts[split] as usize), self.row.total())
    }

    fn step_near(&self, level: f64) -> usize {
        let point = self.row.point_beyond((level * self.row.total() as f64) as u64);
        gallop(self.steps(), point, |step| self.counts[step + 1] as usize > point)
    }
}
