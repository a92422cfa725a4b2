//! Points laid out for vector code.

use std::ops::Range;

use super::Coordinates;
use super::metric::CHUNK;
use crate::{Job, Result};

/// Coordinates in a block: enough for several registers, which hides the latency of `exp`.
pub const LANES: usize = 32;

/// One coordinate of a block of points.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct Lanes(pub [f64; LANES]);

/// Blocks of [`LANES`] points, each stored coordinate by coordinate.
///
/// The last block is padded with points at infinity, which get no weight.
#[derive(Clone)]
pub struct Blocks {
    lanes: Vec<Lanes>,
    dims: usize,
}

impl Blocks {
    pub fn new(points: &Coordinates, job: &Job) -> Result<Self> {
        let (len, dims) = (points.len(), points.dims());
        let (mut lanes, step) = (
            Vec::with_capacity(len.div_ceil(LANES) * dims),
            CHUNK.div_ceil(dims).next_multiple_of(LANES),
        );
        for start in (0..len).step_by(step) {
            job.check()?;
            lanes.extend(Self::of(points, start..len.min(start + step)).lanes);
        }
        Ok(Self { lanes, dims })
    }

    pub(crate) fn empty(dims: usize) -> Self {
        Self { lanes: Vec::new(), dims }
    }

    pub(crate) fn of(points: &Coordinates, rows: Range<usize>) -> Self {
        let dims = points.dims();
        let mut blocks =
            Self { lanes: Vec::with_capacity(rows.len().div_ceil(LANES) * dims), dims };
        rows.enumerate().for_each(|(index, row)| blocks.put(index, points.row(row)));
        blocks
    }

    /// Replaces a point, or adds one if `index` is the number of points so far.
    #[inline]
    pub(crate) fn put(&mut self, index: usize, point: &[f64]) {
        let start = index / LANES * self.dims;
        if start == self.lanes.len() {
            self.lanes.resize(start + self.dims, Lanes([f64::INFINITY; LANES]));
        }
        self.lanes[start..]
            .iter_mut()
            .zip(point)
            .for_each(|(lanes, &x)| lanes.0[index % LANES] = x);
    }

    pub(crate) fn point(&self, index: usize) -> Vec<f64> {
        self.block(index / LANES).iter().map(|lanes| lanes.0[index % LANES]).collect()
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
    pub(crate) fn block(&self, index: usize) -> &[Lanes] {
        &self.lanes[index * self.dims..][..self.dims]
    }
}
