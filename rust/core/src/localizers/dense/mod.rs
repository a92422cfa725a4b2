//! A fixed kernel over all pairs, streamed in cache-sized tiles and never stored.
//!
//! Points are sorted by score, so one pass over the lower triangle gives both B and T.

mod row;
pub(crate) mod supplied;
mod weights;

use std::cell::{OnceCell, RefCell};
use std::ops::Range;
use std::sync::{Arc, Mutex};

use super::{Data, Index, LocalRanks, PartialSums, Queries, stored_mid_ranks};
use crate::geometry::{Blocks, Coordinates, Kernel, LANES, ONE, TEAM};
use crate::numeric::scores::Scores;
use crate::runtime::simd;
use crate::runtime::simd::Aligned;
use crate::{Answers, Job, Result};
use row::DenseTable;
use weights::{Centred, Shortlist};

/// Centres that take turns on a panel of points while it is in cache.
const STRIP: usize = 128;
/// The same for test points.
const TILE: usize = 64;

pub(super) struct Dense {
    kernel: Kernel,
    points: Coordinates,
    blocks: Blocks,
    order: Vec<u32>,
    /// For each sorted point, the number of smaller scores.
    smaller: Vec<u32>,
}

impl Dense {
    pub fn new(points: &Coordinates, scores: &Scores, kernel: Kernel, job: &Job) -> Result<Self> {
        let points = points.select(&scores.order, job)?;
        let counts = scores.counts();
        let smaller =
            scores.order.iter().map(|&p| counts[scores.score_indices[p as usize] as usize]);
        let (blocks, order) = (Blocks::new(&points, job)?, scores.order.clone());
        Ok(Self { kernel, points, blocks, order, smaller: smaller.collect() })
    }

    /// Points whose coordinates and weights fit the first-level cache, where they can.
    fn panel(&self) -> usize {
        if self.points.dims() <= 2 { 512 } else { 256 }
    }

    /// B and T of each centre from the points before it. Its weights are added to those points' T in `columns`.
    fn strip(
        &self,
        centres: Range<usize>,
        columns: &[Mutex<Vec<u64>>],
        job: &Job,
    ) -> Result<Vec<[u64; 2]>> {
        let panel = self.panel();
        let mut sums = vec![[0, 0]; centres.len()];
        let (mut weights, mut received) = (Aligned::new(TEAM * panel), Aligned::new(panel));
        for (start, column) in (0..centres.end).step_by(panel).zip(columns) {
            job.check()?;
            received.fill(0);
            let groups = centres.clone().step_by(TEAM).zip(sums.chunks_mut(TEAM));
            for (first, sums) in groups.filter(|(first, _)| *first >= start) {
                let width = panel.min(first + sums.len() - start).next_multiple_of(LANES);
                let weights = &mut weights[..width * sums.len()];
                let outs = weights.chunks_mut(width);
                let filled =
                    self.kernel.fill_team((&self.points, first), &self.blocks, start / LANES, outs);
                for (index, (sums, weights)) in
                    sums.iter_mut().zip(weights.chunks_mut(width)).enumerate()
                {
                    // Near the diagonal, drop the centre and what follows it, and count ties apart.
                    let (centre, mut total) = (first + index, filled[index]);
                    let len = width.min(centre - start);
                    weights[len..].iter_mut().for_each(|weight| total -= std::mem::take(weight));
                    let tied = match len.min((self.smaller[centre] as usize).saturating_sub(start))
                    {
                        0 => total,
                        smaller => weights[smaller..len].iter().sum(),
                    };
                    *sums = [sums[0] + total - tied, sums[1] + total];
                }
                add_rows(weights, &mut received[..width]);
            }
            let mut column = column.lock().unwrap_or_else(|poison| poison.into_inner());
            column.iter_mut().zip(received.iter()).for_each(|(sum, weight)| *sum += weight);
        }
        Ok(sums)
    }
}

/// Adds at most [`TEAM`] rows to `sums`, which is as long as each.
fn add_rows(rows: &[u64], sums: &mut [u64]) {
    let len = sums.len();
    simd::best(
        #[inline(always)]
        || {
            if rows.len() < TEAM * len {
                return rows
                    .iter()
                    .enumerate()
                    .for_each(|(index, weight)| sums[index % len] += weight);
            }
            let rows = [0, 1, 2, 3].map(|row| &rows[row * len..][..len]);
            for index in 0..len {
                sums[index] += rows[0][index] + rows[1][index] + rows[2][index] + rows[3][index];
            }
        },
    );
}

impl Index for Dense {
    fn width(&self) -> usize {
        2
    }

    fn sums(&self, part: usize, parts: usize, job: &Job) -> Result<PartialSums> {
        let (len, panel) = (self.order.len(), self.panel());
        // Long strips go first, so that the threads finish together.
        let strips = (0..len).step_by(STRIP).rev().skip(part).step_by(parts);
        let strips: Vec<_> = strips.map(|start| start..len.min(start + STRIP)).collect();
        let columns: Vec<_> =
            (0..len.div_ceil(panel)).map(|_| Mutex::new(vec![0; panel])).collect();
        job.expect(strips.iter().map(|strip| strip.end).sum());
        let rows = job.map_ranges(0..strips.len(), 1, |(): &mut (), index| {
            let strip = &strips[index.start];
            self.strip(strip.clone(), &columns, job).inspect(|_| job.advance(strip.end))
        })?;
        let received =
            columns.into_iter().flat_map(|column| column.into_inner().unwrap_or_default());
        let mut sums: Vec<_> = received.take(len).map(|total| [0, total]).collect();
        for (centre, [below, total]) in strips.into_iter().flatten().zip(rows.into_iter().flatten())
        {
            sums[centre] = [below, sums[centre][1] + total + ONE];
        }
        Ok(PartialSums { points: self.order.clone(), values: sums.into_flattened() })
    }

    fn mid_ranks(&self, _: &Data, sums: &[u64], _: &Job) -> Result<Vec<f64>> {
        stored_mid_ranks(sums, self.width(), ONE)
    }

    fn finish(
        self: Arc<Self>,
        data: &Data,
        sums: &[u64],
        job: &Job,
    ) -> Result<Box<dyn LocalRanks>> {
        Ok(Box::new(DenseRanks {
            table: DenseTable::new(data, sums, self.panel(), job)?,
            index: self,
        }))
    }
}

struct DenseRanks {
    index: Arc<Dense>,
    table: DenseTable,
}

impl LocalRanks for DenseRanks {
    fn cost(&self) -> usize {
        2000 + self.index.order.len() * (4 + self.index.points.dims()) / 8
    }

    fn answer(&self, queries: &Queries) -> Result<Vec<Answers>> {
        let Dense { kernel, blocks, points, .. } = &*self.index;
        let (padded, panel) = (blocks.count() * LANES, self.table.chunk);
        let totals = padded.div_ceil(panel) + 1;
        queries.for_tiles(
            TILE,
            |scratch: &mut (Aligned, Vec<u64>, Option<Shortlist>), tests, out| {
                let (weights, before, shortlist) = scratch;
                let shortlist = shortlist.get_or_insert_with(|| Shortlist::new(points));
                before.resize(tests.len() * totals, 0);
                for (chunk, start) in (0..padded).step_by(panel).enumerate() {
                    queries.job.check()?;
                    let len = panel.min(padded - start);
                    for (first, before) in
                        tests.clone().step_by(TEAM).zip(before.chunks_mut(TEAM * totals))
                    {
                        let outs =
                            weights.at_least(len * TEAM.min(tests.end - first)).chunks_mut(len);
                        let sums = kernel.fill_team(
                            (&queries.coordinates, first),
                            blocks,
                            start / LANES,
                            outs,
                        );
                        for (before, sum) in before.chunks_mut(totals).zip(sums) {
                            before[chunk + 1] = before[chunk] + sum;
                        }
                    }
                }
                let mut answers = tests.zip(before.chunks(totals));
                answers.try_for_each(|(test, before)| {
                    let (centre, shortlist) =
                        (queries.coordinates.row(test), RefCell::new(&mut *shortlist));
                    let weights = Centred {
                        kernel,
                        points,
                        blocks,
                        centre,
                        shortlist,
                        whole: OnceCell::new(),
                    };
                    self.table.answer(queries, test, before, &weights, out)
                })
            },
        )
    }
}
