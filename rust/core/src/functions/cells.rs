//! A partition of points into small cells of neighbours, within which the drift test centres ranks.

use crate::geometry::{Coordinates, LANES, Tree};
use crate::runtime::error::require;
use crate::{Job, Result};

/// The number of each point's leaf in a k-d tree. Equal points are divided by their order.
pub fn cells(points: &Coordinates, job: &Job) -> Result<Vec<u32>> {
    let len = points.len();
    require(len > 0 && u32::try_from(len).is_ok(), "needs from 1 to 2^32 - 1 points")?;
    let mut members: Vec<_> = (0..len as u32).collect();
    Tree::new(points, &mut members, job)?;
    let mut cells = vec![0; len];
    for (cell, leaf) in (0..).zip(members.chunks(LANES)) {
        leaf.iter().for_each(|&point| cells[point as usize] = cell);
    }
    Ok(cells)
}
