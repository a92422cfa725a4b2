//! The marginal likelihood of a Gaussian process, which the kernel's length scales maximize.
//!
//! Blocks of rows count as independent, so the cost is linear in their number. The variance of the
//! process is set to its best value, and the noise is a share of it.

use super::Landmarks;
use crate::geometry::LANES;
use crate::numeric::cholesky::{Cholesky, dot};
use crate::runtime::error::require;
use crate::runtime::simd;
use crate::{Job, Result};

struct Block<'a> {
    points: &'a [f64],
    landmarks: Landmarks,
    /// With K the covariance and y the targets: K⁻¹, K⁻¹ y, yᵀ K⁻¹ y and log det K.
    inverse: Vec<Vec<f64>>,
    weights: Vec<f64>,
    misfit: f64,
    log_determinant: f64,
}

/// The negative log likelihood, up to a constant, and its gradient: by the log of a factor on each
/// coordinate of the `points`, and then by the log of the `noise`.
pub fn marginal_likelihood(
    points: &[f64],
    targets: &[f64],
    noise: f64,
    block_size: usize,
    job: &Job,
) -> Result<(f64, Vec<f64>)> {
    let rows = targets.len();
    require(rows > 0 && block_size > 0 && points.len().is_multiple_of(rows), "needs targets")?;
    let dims = points.len() / rows;
    let blocks = job.map_ranges(0..rows, block_size, |(): &mut (), own| {
        Block::new(&points[own.start * dims..own.end * dims], &targets[own], noise)
    })?;
    let variance = blocks.iter().map(|block| block.misfit).sum::<f64>() / rows as f64;
    let log_determinant: f64 = blocks.iter().map(|block| block.log_determinant).sum();
    let mut gradient = vec![0.0; dims + 1];
    let own = |(): &mut (), block: std::ops::Range<usize>| {
        Ok(blocks[block.start].gradient(dims, variance, noise))
    };
    for part in job.map_ranges(0..blocks.len(), 1, own)? {
        gradient.iter_mut().zip(part).for_each(|(sum, part)| *sum += part);
    }
    Ok(((rows as f64 * libm::log(variance) + log_determinant) / 2.0, gradient))
}

impl<'a> Block<'a> {
    fn new(points: &'a [f64], targets: &[f64], noise: f64) -> Result<Self> {
        let landmarks = Landmarks::new(points, points.len() / targets.len())?;
        let values = landmarks.values(points, &Job::serial())?;
        let lower = |(index, row): (usize, &[f64])| [&row[..index], &[1.0 + noise]].concat();
        let factor =
            Cholesky::new(values.chunks(targets.len()).enumerate().map(lower).collect(), noise);
        let weights = factor.solve(targets.to_vec());
        let (misfit, log_determinant) = (dot(&weights, targets), factor.log_determinant());
        Ok(Self { points, landmarks, inverse: factor.inverse(), weights, misfit, log_determinant })
    }

    /// Half the sum over all pairs of (K⁻¹ − K⁻¹ y yᵀ K⁻¹ / variance) times the derivative of K. For
    /// a coordinate in which a pair differs by d, that derivative is −d² exp(−r).
    fn gradient(&self, dims: usize, variance: f64, noise: f64) -> Vec<f64> {
        let (mut sums, mut trace) = (vec![[0.0; LANES]; dims], 0.0);
        simd::best(
            #[inline(always)]
            || {
                for (index, point) in self.points.chunks(dims).enumerate() {
                    let (row, own) = (&self.inverse[index], self.weights[index] / variance);
                    trace += row[index] - own * self.weights[index];
                    let others = row.chunks(LANES).zip(self.weights.chunks(LANES));
                    for ((inverse, weights), block) in others.zip(&self.landmarks.blocks) {
                        let (decays, mut factors) =
                            (Landmarks::block(point, block)[1], [0.0; LANES]);
                        for lane in 0..inverse.len() {
                            factors[lane] = (inverse[lane] - own * weights[lane]) * decays[lane];
                        }
                        for ((sums, own), others) in sums.iter_mut().zip(point).zip(block) {
                            for lane in 0..LANES {
                                sums[lane] -= factors[lane] * (own - others[lane]).powi(2);
                            }
                        }
                    }
                }
            },
        );
        sums.iter().map(|sums| sums.iter().sum()).chain([noise * trace / 2.0]).collect()
    }
}
