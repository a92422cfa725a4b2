//! A localizer whose weights the caller computes, tile by tile. They are rounded as kernels are.

use std::sync::Arc;

use super::row::{DenseTable, Weights};
use crate::geometry::ONE;
use crate::localizers::{Data, Index, LocalRanks, PartialSums, Queries, stored_mid_ranks};
use crate::runtime::error::require;
use crate::{Answers, Error, Job, Result};

const CHUNK: usize = 128;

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

pub(crate) struct Tiles;

impl Index for Tiles {
    fn width(&self) -> usize {
        2
    }

    fn sums(&self, _: usize, _: usize, _: &Job) -> Result<PartialSums> {
        Err(Error::Invalid("the caller forms the sums of a supplied localizer".to_owned()))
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
        let table = DenseTable::new(data, sums, CHUNK, job)?;
        Ok(Box::new(SuppliedRanks { table, order: data.scores.order.clone() }))
    }
}

struct SuppliedRanks {
    table: DenseTable,
    order: Vec<u32>,
}

impl LocalRanks for SuppliedRanks {
    fn cost(&self) -> usize {
        2000 + 3 * self.order.len()
    }

    fn answer(&self, queries: &Queries) -> Result<Vec<Answers>> {
        let len = self.order.len();
        let [given, received] = queries.batch.supplied;
        require(
            [given.len(), received.len()] == [len * queries.coordinates.len(); 2],
            "a tile has the wrong shape",
        )?;
        queries.for_each(|before: &mut Vec<u64>, test, out| {
            let [given, received] = [given, received].map(|tile| &tile[test * len..][..len]);
            *before = vec![0];
            for (chunk, points) in self.order.chunks(CHUNK).enumerate() {
                let weights = points.iter().map(|&point| rounded(given[point as usize]));
                before.push(before[chunk] + weights.sum::<u64>());
            }
            self.table.answer(
                queries,
                test,
                before,
                &Rows { order: &self.order, given, received },
                out,
            )
        })
    }
}

/// One test point's weights, in the caller's order.
struct Rows<'a> {
    order: &'a [u32],
    given: &'a [f64],
    received: &'a [f64],
}

impl Weights for Rows<'_> {
    fn given(&self, start: usize, out: &mut [u64]) {
        for (weight, &point) in out.iter_mut().zip(&self.order[start..]) {
            *weight = rounded(self.given[point as usize]);
        }
    }

    fn received(&self, points: &[u32]) -> Vec<u64> {
        points
            .iter()
            .map(|&point| rounded(self.received[self.order[point as usize] as usize]))
            .collect()
    }
}
