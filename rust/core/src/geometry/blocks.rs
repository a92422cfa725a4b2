//! Points laid out for vector code.

use std::ops::Range;

use super::Points;

/// Points in a block: enough for several registers, which hides the latency of `exp`.
pub const LANES: usize = 32;

/// One coordinate of a block of points.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct Lanes(pub [f64; LANES]);

/// Blocks of [`LANES`] points, each stored coordinate by coordinate.
///
/// The last block is padded with points at infinity, which get no weight.
pub struct Blocks {
    lanes: Vec<Lanes>,
    dims: usize,
}

impl Blocks {
    pub fn new(points: &Points) -> Self {
        Self::of(points, 0..points.len())
    }

    pub(crate) fn of(points: &Points, rows: Range<usize>) -> Self {
        let dims = points.dims();
        let mut lanes = vec![Lanes([f64::INFINITY; LANES]); rows.len().div_ceil(LANES) * dims];
        for (index, row) in rows.enumerate() {
            for (lane, &x) in lanes[index / LANES * dims..].iter_mut().zip(points.row(row)) {
                lane.0[index % LANES] = x;
            }
        }
        Self { lanes, dims }
    }

    /// The number of blocks.
    pub fn count(&self) -> usize {
        self.lanes.len() / self.dims
    }

    #[inline(always)]
    pub(super) fn starting_at(&self, first: usize) -> impl Iterator<Item = &[Lanes]> {
        self.lanes[first * self.dims..].chunks(self.dims)
    }

    #[inline(always)]
    pub(super) fn block(&self, index: usize) -> &[Lanes] {
        &self.lanes[index * self.dims..][..self.dims]
    }
}
