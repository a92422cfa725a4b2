//! Rows of the localizer matrix on a whole set of points, one at a time.

use crate::geometry::{Coordinates, LANES};
use crate::localizers::Matrix;
use crate::{Localizer, Result};

pub(super) struct Rows<'a> {
    matrix: Matrix<'a>,
    len: usize,
}

#[derive(Default)]
pub(super) struct Row {
    /// The points that have weight, with their weights.
    pub weights: Vec<(usize, u64)>,
    pub total: u64,
    dense: Vec<u64>,
}

impl<'a> Rows<'a> {
    pub fn new(localizer: &Localizer, points: Coordinates, supplied: &'a [f64]) -> Result<Self> {
        Ok(Self { len: points.len(), matrix: localizer.family().matrix(points, supplied)? })
    }

    pub fn load(&self, index: usize, row: &mut Row) {
        row.dense.resize(self.len.next_multiple_of(LANES), 0);
        (self.matrix)(index, &mut row.dense);
        let weights = row.dense[..self.len].iter().copied().enumerate();
        row.weights.clear();
        row.weights.extend(weights.filter(|pair| pair.1 > 0));
        row.total = row.weights.iter().map(|pair| pair.1).sum();
    }
}
