//! The Matérn 3/2 kernel, (1 + r) exp(−r) at the distance r, and a ridge regression on its values.

use std::f64::consts::LOG2_E;

use super::{RidgeInputs, TILE};
use crate::geometry::{LANES, half_powers};
use crate::numeric::cholesky::dot;
use crate::runtime::error::require;
use crate::runtime::simd;
use crate::{Job, Result};

/// The points at which the kernel is centred.
pub struct Landmarks {
    /// For each block of points, each of their coordinates.
    pub(super) blocks: Vec<Vec<[f64; LANES]>>,
    dims: usize,
    len: usize,
}

impl Landmarks {
    pub fn new(points: &[f64], dims: usize) -> Result<Self> {
        let fits = dims > 0 && !points.is_empty() && points.len().is_multiple_of(dims);
        require(fits, "the landmarks are damaged")?;
        let coordinate = |block: &[f64], axis: usize| {
            std::array::from_fn(|lane| block.get(lane * dims + axis).copied().unwrap_or(0.0))
        };
        let transposed = |block| (0..dims).map(|axis| coordinate(block, axis)).collect();
        let blocks = points.chunks(LANES * dims).map(transposed).collect();
        Ok(Self { blocks, dims, len: points.len() / dims })
    }

    /// The kernel between a point and one block, and its factor exp(−r).
    #[inline(always)]
    pub(super) fn block(point: &[f64], block: &[[f64; LANES]]) -> [[f64; LANES]; 2] {
        let mut values = [0.0_f64; LANES];
        for (own, others) in point.iter().zip(block) {
            for lane in 0..LANES {
                values[lane] = (own - others[lane]).mul_add(own - others[lane], values[lane]);
            }
        }
        let mut halvings = [0.0; LANES];
        for lane in 0..LANES {
            values[lane] = values[lane].sqrt();
            halvings[lane] = LOG2_E * values[lane];
        }
        let decays = half_powers(halvings);
        for lane in 0..LANES {
            values[lane] = (1.0 + values[lane]) * decays[lane];
        }
        [values, decays]
    }

    fn fill(&self, point: &[f64], out: &mut [f64]) {
        simd::best(
            #[inline(always)]
            || {
                for (block, out) in self.blocks.iter().zip(out.chunks_mut(LANES)) {
                    out.copy_from_slice(&Self::block(point, block)[0][..out.len()]);
                }
            },
        );
    }

    /// The kernel between each of some points and each landmark, row by row.
    pub fn values(&self, points: &[f64], job: &Job) -> Result<Vec<f64>> {
        let mut out = vec![0.0; points.len() / self.dims * self.len];
        job.for_chunks(&mut out, TILE * self.len, |(): &mut (), offset, out| {
            let points = points.chunks(self.dims).skip(offset / self.len);
            points.zip(out.chunks_mut(self.len)).for_each(|(point, out)| self.fill(point, out));
            Ok(())
        })?;
        Ok(out)
    }
}

/// Kernel ridge regression by the Nyström approximation, with a linear term.
pub struct KernelRidge {
    /// They multiply the kernel's inputs. The landmarks are already multiplied.
    pub scales: Vec<f64>,
    pub landmarks: Landmarks,
    pub weights: Vec<f64>,
    pub slopes: Vec<f64>,
    pub intercept: f64,
}

impl KernelRidge {
    pub(super) fn has_width(&self, width: usize) -> bool {
        [self.scales.len(), self.slopes.len(), self.landmarks.dims] == [width; 3]
            && self.weights.len() == self.landmarks.len
    }

    /// Takes one row's inputs, and leaves them scaled. `values` is scratch.
    pub(super) fn predict(&self, inputs: &mut RidgeInputs, values: &mut Vec<f64>) -> f64 {
        inputs.kernel.iter_mut().zip(&self.scales).for_each(|(input, scale)| *input *= scale);
        values.resize(self.weights.len(), 0.0);
        self.landmarks.fill(&inputs.kernel, values);
        dot(values, &self.weights) + dot(&inputs.linear, &self.slopes) + self.intercept
    }
}
