//! Test rows that give weight to every calibration point, in score order.
//!
//! A row is kept as running totals over chunks. The few single weights that the rules then ask for
//! are formed again, which costs less than the memory traffic of storing them all.

use std::cell::RefCell;

use crate::geometry::ONE;
use crate::localizers::{Data, Queries};
use crate::numeric::rank::{Rank, Sums};
use crate::numeric::search::gallop;
use crate::rules::{Change, Changes, RankTable, TestRow};
use crate::{Answers, Job, Result};

/// The weights between one test point and the calibration points.
pub(super) trait Weights {
    /// Writes those that the test point gives to the chunk from `start` on.
    fn given(&self, start: usize, out: &mut [u64]);
    /// Those that these points give to the test point.
    fn received(&self, points: &[u32]) -> Vec<u64>;
}

/// The ranks of a calibration whose rows are its points, in score order.
pub(super) struct DenseTable {
    table: RankTable<u64>,
    sums: Vec<Sums<u64>>,
    /// For each split, the number of points at or below it.
    counts: Vec<u32>,
    /// Points between two running totals.
    pub chunk: usize,
}

impl DenseTable {
    pub fn new(data: &Data, sums: &[u64], chunk: usize, job: &Job) -> Result<Self> {
        let order = &data.scores.order;
        let stored =
            |&point: &u32| Sums::stored(sums[2 * point as usize], sums[2 * point as usize + 1]);
        let sums = order.iter().map(stored).collect::<Result<Vec<_>>>()?;
        let rows = data.rows_by_score(job)?;
        let table = RankTable::new(rows, |row| sums[row].rank(), |row| sums[row].span(ONE), job)?;
        Ok(Self { table, sums, counts: data.scores.counts(), chunk })
    }

    /// Answers for a test point, given the weight that it gives before each chunk and in all.
    pub fn answer(
        &self,
        queries: &Queries,
        test: usize,
        before: &[u64],
        weights: &dyn Weights,
        out: &mut Answers,
    ) -> Result<()> {
        let row = DenseRow {
            table: self,
            before,
            weights,
            open: RefCell::new((usize::MAX, vec![0; self.chunk])),
        };
        queries.answer(&self.table, test, &row, &row, None, out)
    }
}

/// It has one step for each distinct score.
struct DenseRow<'a> {
    table: &'a DenseTable,
    before: &'a [u64],
    weights: &'a dyn Weights,
    /// The chunk that was last looked into, and the running weight through each of its points.
    open: RefCell<(usize, Vec<u64>)>,
}

impl DenseRow<'_> {
    /// The row's weight, with the centre's own.
    fn total(&self) -> u64 {
        self.before[self.before.len() - 1] + ONE
    }

    fn look_into<T>(&self, chunk: usize, read: impl FnOnce(&[u64]) -> T) -> T {
        let (open, running) = &mut *self.open.borrow_mut();
        if std::mem::replace(open, chunk) != chunk {
            running.fill(0);
            self.weights.given(chunk * self.table.chunk, running);
            running.iter_mut().fold(self.before[chunk], |sum, weight| {
                *weight += sum;
                *weight
            });
        }
        read(running)
    }

    fn weight_before(&self, point: usize) -> u64 {
        match (point / self.table.chunk, point % self.table.chunk) {
            (chunk, within) if within == 0 || self.before[chunk] == self.before[chunk + 1] => {
                self.before[chunk]
            }
            (chunk, within) => self.look_into(chunk, |running| running[within - 1]),
        }
    }

    /// The first point at which the running weight exceeds `weight`, or one beyond the last.
    fn point_beyond(&self, weight: u64) -> usize {
        let chunk = self.before.partition_point(|&before| before <= weight) - 1;
        if chunk + 1 == self.before.len() {
            return chunk * self.table.chunk;
        }
        chunk * self.table.chunk
            + self.look_into(chunk, |running| running.partition_point(|&sum| sum <= weight))
    }
}

impl TestRow<u64> for DenseRow<'_> {
    fn steps(&self) -> usize {
        self.table.counts.len() - 1
    }

    fn step(&self, index: usize) -> (usize, Rank<u64>) {
        (index, self.share_below(index + 1))
    }

    fn for_each_step(&self, visit: &mut dyn FnMut(usize, Rank<u64>)) {
        let (ends, total, mut step) = (&self.table.counts[1..], self.total(), 0);
        for chunk in 0..self.before.len() - 1 {
            let start = chunk * self.table.chunk;
            self.look_into(chunk, |running| {
                while let Some(&below) =
                    ends.get(step).and_then(|&end| running.get(end as usize - 1 - start))
                {
                    visit(step, Rank::new(below, total));
                    step += 1;
                }
            });
        }
    }

    fn share_below(&self, split: usize) -> Rank<u64> {
        Rank::new(self.weight_before(self.table.counts[split] as usize), self.total())
    }

    fn step_near(&self, level: f64) -> usize {
        let point = self.point_beyond((level * self.total() as f64) as u64);
        gallop(self.steps(), point, |step| self.table.counts[step + 1] as usize > point)
    }
}

impl Changes<u64> for DenseRow<'_> {
    fn crossing(&self, rows: &[u32], levels: [f64; 2]) -> Vec<(usize, Change<u64>)> {
        let (sums, mut weights, mut kept) = (&self.table.sums, self.weights.received(rows), 0);
        // With no branch, as the few rows that may cross come at random.
        let mut near = rows.to_vec();
        for (index, &row) in rows.iter().enumerate() {
            let weight = weights[index];
            (near[kept], weights[kept]) = (row, weight);
            kept += usize::from((weight > 0) & sums[row as usize].may_cross(weight, levels));
        }
        let change = |(&row, weight): (&u32, u64)| {
            let sums = &sums[row as usize];
            (row as usize, Change { before: sums.rank(), after: sums.joined(weight) })
        };
        near[..kept].iter().zip(weights).map(change).collect()
    }
}
