//! The bare kernel loop. Routes and tuning gauge a kernel by it, and benchmarks the rules.

use super::{Blocks, Kernel, LANES, Points, TEAM};
use crate::simd::Aligned;
use crate::{Job, Result};

/// Blocks that stay in cache while each centre of a tile takes its turn, for one feature.
const PANEL: usize = 16;

/// The sum of each centre's weights on all the points.
pub fn total_weights(
    kernel: &Kernel,
    centres: &Points,
    points: &Points,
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
