//! The bare kernel loop. Routes and tuning gauge a kernel by it, and benchmarks the rules.

use super::{Blocks, Coordinates, Kernel, LANES, ONE, TEAM};
use crate::runtime::simd::Aligned;
use crate::{Job, Result};

/// Blocks that stay in cache while each centre of a tile takes its turn, for one feature.
const PANEL: usize = 16;

/// The weights that each centre gives to the points, row by row, as shares of the greatest.
pub fn weight_block(
    kernel: &Kernel,
    centres: &Coordinates,
    points: &Coordinates,
    job: &Job,
) -> Result<Vec<f64>> {
    let (blocks, len) = (Blocks::new(points, job)?, points.len().max(1));
    let mut block = vec![0.0; centres.len() * points.len()];
    job.for_chunks(&mut block, 16 * len, |weights: &mut Aligned, offset, rows| {
        let weights = weights.at_least(blocks.count() * LANES);
        for (centre, row) in (offset / len..).zip(rows.chunks_mut(len)) {
            kernel.fill(centres.row(centre), &blocks, 0, weights);
            row.iter_mut().zip(&*weights).for_each(|(out, &w)| *out = w as i64 as f64 / ONE as f64);
        }
        Ok(())
    })?;
    Ok(block)
}

/// The sum of each centre's weights on all the points.
pub fn total_weights(
    kernel: &Kernel,
    centres: &Coordinates,
    points: &Coordinates,
    job: &Job,
) -> Result<Vec<u64>> {
    let (blocks, panel) = (Blocks::new(points, job)?, (PANEL / points.dims()).max(8));
    let mut totals = vec![0; centres.len()];
    job.for_chunks(&mut totals, 64, |weights: &mut Aligned, offset, totals| {
        for first in (0..blocks.count()).step_by(panel) {
            job.check()?;
            let len = panel.min(blocks.count() - first) * LANES;
            for (start, totals) in (offset..).step_by(TEAM).zip(totals.chunks_mut(TEAM)) {
                let outs = weights.at_least(len * totals.len()).chunks_mut(len);
                let sums = kernel.fill_team((centres, start), &blocks, first, outs);
                totals.iter_mut().zip(sums).for_each(|(total, sum)| *total += sum);
            }
        }
        Ok(())
    })?;
    Ok(totals)
}
