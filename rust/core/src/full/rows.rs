//! Rows of the localizer matrix on a whole set of points, one at a time.

use crate::geometry::{Coordinates, LANES};
use crate::localizers::Matrix;
use crate::runtime::simd::{self, Aligned};
use crate::{Localizer, Result};

pub(super) struct Rows<'a> {
    matrix: Matrix<'a>,
    len: usize,
}

#[derive(Default)]
pub(super) struct Row {
    /// The weight of each point, padded with zeros to whole blocks.
    pub weights: Aligned,
    pub total: u64,
}

impl Row {
    /// Lets `write` fill in the weights of `len` points.
    pub fn fill<T>(&mut self, len: usize, write: impl FnOnce(&mut [u64]) -> T) -> T {
        if self.weights.len() != len.next_multiple_of(LANES) {
            self.weights = Aligned::new(len.next_multiple_of(LANES));
        }
        let result = write(&mut self.weights);
        self.weights[len..].fill(0);
        self.total = simd::best(
            #[inline(always)]
            || self.weights.iter().sum(),
        );
        result
    }
}

impl<'a> Rows<'a> {
    pub fn new(localizer: &Localizer, points: Coordinates, supplied: &'a [f64]) -> Result<Self> {
        Ok(Self { len: points.len(), matrix: localizer.family().matrix(points, supplied)? })
    }

    pub fn load(&self, index: usize, row: &mut Row) {
        row.fill(self.len, |weights| (self.matrix)(index, weights));
    }
}
