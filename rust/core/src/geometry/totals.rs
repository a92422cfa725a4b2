//! The bare kernel loop. Tuning sizes its candidates by it, and benchmarks measure against it.

use super::{Blocks, Kernel, LANES, Points};
use crate::{Job, Result};

/// Blocks that stay in cache while each centre of a tile takes its turn, for one feature.
const PANEL: usize = 64;

/// The sum of each centre's weights on all the points.
pub fn total_weights(
    kernel: &Kernel,
    centres: &Points,
    points: &Points,
    job: &Job,
) -> Result<Vec<u64>> {
    let (blocks, panel) = (Blocks::new(points), (PANEL / points.dims()).max(8));
    let mut totals = vec![0; centres.len()];
    job.for_chunks(&mut totals, 64, |weights: &mut Vec<u64>, offset, totals| {
        for first in (0..blocks.count()).step_by(panel) {
            weights.resize(panel.min(blocks.count() - first) * LANES, 0);
            for (centre, total) in (offset..).zip(totals.iter_mut()) {
                *total += kernel.fill(centres.row(centre), &blocks, first, weights);
            }
        }
        Ok(())
    })?;
    Ok(totals)
}
