//! Points laid out for vector code.

use std::ops::Range;

use super::Coordinates;
use crate::{Job, Result};

/// Coordinates in a block: enough for several registers, which hides the latency of `exp`.
pub const LANES: usize = 32;

/// One coordinate of a block of points.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct Lanes(pub [f64; LANES]);

impl Lanes {
    /// One coordinate of at most [`LANES`] of the `points`.
    #[inline]
    fn of(points: &Coordinates, rows: impl Iterator<Item = usize>, axis: usize) -> Self {
        let (mut lanes, values) = ([f64::INFINITY; LANES], points.values());
        for (lane, row) in lanes.iter_mut().zip(rows) {
            *lane = values[row * points.dims() + axis];
        }
        Self(lanes)
    }
}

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
        let lanes =
            |index: usize| Lanes::of(points, (index / dims * LANES..len).take(LANES), index % dims);
        Ok(Self { lanes: job.tabulate(len.div_ceil(LANES) * dims, lanes)?, dims })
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

    /// Replaces all the points by these `rows` of `points`.
    pub(crate) fn gather(&mut self, points: &Coordinates, rows: &[u32]) {
        self.dims = points.dims();
        self.lanes.clear();
        for rows in rows.chunks(LANES) {
            let lanes = |axis| Lanes::of(points, rows.iter().map(|&row| row as usize), axis);
            self.lanes.extend((0..self.dims).map(lanes));
        }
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
