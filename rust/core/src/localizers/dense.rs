//! A fixed kernel over all pairs, streamed in cache-sized tiles and never stored.
//!
//! Points are sorted by score, so one pass over the lower triangle gives both B and T.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use super::dense_row::{CHUNK, DenseRow, DenseTable};
use super::{Data, Engine, Index, PartialSums, Queries};
use crate::geometry::{Blocks, Kernel, LANES, ONE, Points};
use crate::scores::Scores;
use crate::{Job, Result, simd};

/// Centres that take turns on a panel of points while it is in cache.
const STRIP: usize = 128;

pub(super) struct Dense {
    kernel: Kernel,
    points: Points,
    blocks: Blocks,
    order: Vec<u32>,
    /// For each sorted point, the number of smaller scores.
    smaller: Vec<u32>,
}

impl Dense {
    pub fn new(points: &Points, scores: &Scores, kernel: Kernel) -> Self {
        let points = points.select(&scores.order);
        let counts = scores.counts();
        let smaller = scores.order.iter().map(|&p| counts[scores.positions[p as usize] as usize]);
        let (blocks, order) = (Blocks::new(&points), scores.order.clone());
        Self { kernel, points, blocks, order, smaller: smaller.collect() }
    }

    /// Points whose coordinates and weights fit the first-level cache, where they can.
    fn panel(&self) -> usize {
        (2048 / self.points.dims()).clamp(CHUNK, 1024) / CHUNK * CHUNK
    }

    /// B and T of each centre from the points before it. Those get their due through `columns`.
    fn strip(
        &self,
        centres: Range<usize>,
        columns: &[Mutex<Vec<u64>>],
        job: &Job,
    ) -> Result<Vec<[u64; 2]>> {
        let panel = self.panel();
        let mut sums = vec![[0, 0]; centres.len()];
        let (mut weights, mut received) = (vec![0; panel], vec![0; panel]);
        for (start, column) in (0..centres.end).step_by(panel).zip(columns) {
            job.check()?;
            received.fill(0);
            for (centre, sums) in centres.clone().zip(&mut sums).filter(|(c, _)| *c > start) {
                let len = panel.min(centre - start);
                let weights = &mut weights[..len.next_multiple_of(LANES)];
                let filled =
                    self.kernel.fill(self.points.row(centre), &self.blocks, start / LANES, weights);
                let smaller = len.min((self.smaller[centre] as usize).saturating_sub(start));
                let (beyond, tied) = simd::best(
                    #[inline(always)]
                    || {
                        received.iter_mut().zip(&weights[..len]).for_each(|(sum, w)| *sum += w);
                        (
                            weights[len..].iter().sum::<u64>(),
                            weights[smaller..len].iter().sum::<u64>(),
                        )
                    },
                );
                *sums = [sums[0] + filled - beyond - tied, sums[1] + filled - beyond];
            }
            let mut column = column.lock().unwrap_or_else(|poison| poison.into_inner());
            column.iter_mut().zip(&received).for_each(|(sum, weight)| *sum += weight);
        }
        Ok(sums)
    }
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

    fn finish(self: Arc<Self>, data: &Data, sums: &[u64], job: &Job) -> Result<Box<dyn Engine>> {
        Ok(Box::new(DenseEngine { table: DenseTable::new(data, sums, job)?, index: self }))
    }
}

struct DenseEngine {
    index: Arc<Dense>,
    table: DenseTable,
}

impl Engine for DenseEngine {
    fn cost(&self) -> usize {
        2000 + self.index.order.len() * (4 + self.index.points.dims()) / 8
    }

    fn answer(&self, queries: &Queries, out: &mut [f64]) -> Result<()> {
        let Dense { kernel, blocks, points, .. } = &*self.index;
        let padded = blocks.count() * LANES;
        // Test points share a pass over the features. Their rows cost memory traffic too, so that
        // pays in proportion to the number of features.
        let tile = (points.dims() / 2).min((1 << 21) / padded).clamp(1, 16);
        queries.for_tiles(out, tile, |rows: &mut Vec<DenseRow>, tests, out| {
            rows.resize_with(tests.len(), || DenseRow::new(padded));
            for chunk in 0..padded.div_ceil(CHUNK) {
                for (row, test) in rows.iter_mut().zip(tests.clone()) {
                    let centre = queries.points.row(test);
                    row.fill(chunk, |weights| {
                        kernel.fill(centre, blocks, chunk * CHUNK / LANES, weights)
                    });
                }
            }
            let mut answers = rows.iter().zip(tests).zip(out.chunks_mut(queries.question.width()));
            answers.try_for_each(|((row, test), out)| {
                self.table.answer(queries, test, row, |point| row.weight(point), out)
            })
        })
    }
}
