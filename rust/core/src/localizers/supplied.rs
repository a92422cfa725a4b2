//! A localizer whose weights the caller computes, tile by tile. They are rounded as kernels are.

use std::sync::Arc;

use super::dense_row::{CHUNK, DenseRow, DenseTable};
use super::{Data, Engine, Index, PartialSums, Queries};
use crate::error::require;
use crate::geometry::ONE;
use crate::{Error, Job, Result};

/// The nearest multiple of 1 / [`ONE`] to a weight in [0, 1].
#[inline]
pub(crate) fn rounded(weight: f64) -> u64 {
    (weight.clamp(0.0, 1.0) * ONE as f64 + 0.5) as u64
}

/// B and T of each centre, from one tile of weights with a row for each.
pub fn supplied_sums(
    tile: &[f64],
    centre_scores: &[f64],
    scores: &[f64],
    job: &Job,
) -> Result<Vec<u64>> {
    require(tile.len() == centre_scores.len() * scores.len(), "the tile has the wrong shape")?;
    let mut sums = vec![[0, 0]; centre_scores.len()];
    job.for_chunks(&mut sums, 16, |(): &mut (), first, sums| {
        for (centre, sums) in (first..).zip(sums) {
            for (&weight, &score) in tile[centre * scores.len()..].iter().zip(scores) {
                sums[0] += if score < centre_scores[centre] { rounded(weight) } else { 0 };
                sums[1] += rounded(weight);
            }
        }
        Ok(())
    })?;
    Ok(sums.into_flattened())
}

pub(super) struct Supplied;

impl Index for Supplied {
    fn width(&self) -> usize {
        2
    }

    fn sums(&self, _: usize, _: usize, _: &Job) -> Result<PartialSums> {
        Err(Error::Invalid("the caller forms the sums of a supplied localizer".to_owned()))
    }

    fn finish(self: Arc<Self>, data: &Data, sums: &[u64], job: &Job) -> Result<Box<dyn Engine>> {
        let table = DenseTable::new(data, sums, job)?;
        Ok(Box::new(SuppliedEngine { table, order: data.scores.order.clone() }))
    }
}

struct SuppliedEngine {
    table: DenseTable,
    order: Vec<u32>,
}

impl Engine for SuppliedEngine {
    fn cost(&self) -> usize {
        2000 + 3 * self.order.len()
    }

    fn answer(&self, queries: &Queries, out: &mut [f64]) -> Result<()> {
        let len = self.order.len();
        let [given, received] = queries.batch.supplied;
        require(
            [given.len(), received.len()] == [len * queries.batch.len; 2],
            "a tile has the wrong shape",
        )?;
        queries.for_each(out, |row: &mut Option<DenseRow>, test, out| {
            let row = row.get_or_insert_with(|| DenseRow::new(len));
            let read = |tile: &[f64], point: u32| rounded(tile[test * len + point as usize]);
            for (chunk, points) in self.order.chunks(CHUNK).enumerate() {
                let weights = row.chunk(chunk);
                weights.iter_mut().zip(points).for_each(|(w, &point)| *w = read(given, point));
                let sum = weights.iter().sum();
                row.close(chunk, sum);
            }
            self.table.answer(queries, test, row, |point| read(received, self.order[point]), out)
        })
    }
}
