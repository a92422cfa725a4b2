//! Applies the ridge correction: a linear term, and kernel terms on some landmark rows.

use crate::geometry::{Blocks, Coordinates, Kernel, LANES, Metric, ONE, Shape, TEAM};
use crate::runtime::error::require;
use crate::runtime::simd::Aligned;
use crate::{Job, Result};

/// A weighted sum of a kernel's values at the landmarks.
pub struct KernelTerm {
    kernel: Kernel,
    /// Multiplies each feature before distances are taken.
    scales: Vec<f64>,
    landmarks: Blocks,
    /// For each landmark, the weight of one unit of the kernel's integer values.
    weights: Vec<f64>,
}

impl KernelTerm {
    pub fn new(
        shape: Shape,
        bandwidth: f64,
        scales: &[f64],
        landmarks: &[f64],
        weights: &[f64],
    ) -> Result<Self> {
        let fits = !weights.is_empty() && landmarks.len() == scales.len() * weights.len();
        require(fits, "needs a weight for each landmark")?;
        Ok(Self {
            kernel: Kernel::new(shape, bandwidth, Metric::Euclidean, scales.len()),
            landmarks: Blocks::new(&scaled(landmarks, scales)?, &Job::serial())?,
            scales: scales.to_vec(),
            weights: weights.iter().map(|weight| weight / ONE as f64).collect(),
        })
    }

    /// Adds the term to each row's sum.
    fn add(&self, features: &[f64], sums: &mut [f64], scratch: &mut Aligned) -> Result<()> {
        let (rows, len) = (scaled(features, &self.scales)?, self.landmarks.count() * LANES);
        let values = scratch.at_least(TEAM * len);
        for (first, sums) in (0..).step_by(TEAM).zip(sums.chunks_mut(TEAM)) {
            let outs = values.chunks_mut(len).take(sums.len());
            self.kernel.fill_team((&rows, first), &self.landmarks, 0, outs);
            // Each sum waits for its last addition, so a team of them runs side by side.
            let team: [_; TEAM] =
                std::array::from_fn(|member| &values[member * len..][..self.weights.len()]);
            let mut terms = [0.0; TEAM];
            for (landmark, weight) in self.weights.iter().enumerate() {
                for (term, values) in terms.iter_mut().zip(team) {
                    *term += values[landmark] as i64 as f64 * weight;
                }
            }
            sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
        }
        Ok(())
    }
}

fn scaled(features: &[f64], scales: &[f64]) -> Result<Coordinates> {
    let values: Vec<_> = features.iter().zip(scales.iter().cycle()).map(|(x, s)| x * s).collect();
    Coordinates::new(&values, scales.len(), Metric::Euclidean, &Job::serial())
}

/// A ridge regression whose coefficients are already multiplied by its `share` in the result.
pub struct Correction {
    pub share: f64,
    pub intercept: f64,
    pub slopes: Vec<f64>,
    pub kernels: Vec<KernelTerm>,
}

impl Correction {
    pub(super) fn has_width(&self, width: usize) -> bool {
        let mut kernels = self.kernels.iter();
        width > 0 && self.slopes.len() == width && kernels.all(|term| term.scales.len() == width)
    }

    /// Corrects the predictions of rows with these standardized features.
    pub(super) fn apply(
        &self,
        features: &[f64],
        predictions: &mut [f64],
        scratch: &mut Aligned,
    ) -> Result<()> {
        let linear = |row: &[f64]| {
            self.intercept + row.iter().zip(&self.slopes).map(|(x, slope)| x * slope).sum::<f64>()
        };
        let mut sums: Vec<_> = features.chunks(self.slopes.len()).map(linear).collect();
        for term in &self.kernels {
            term.add(features, &mut sums, scratch)?;
        }
        for (prediction, sum) in predictions.iter_mut().zip(sums) {
            *prediction = (1.0 - self.share) * *prediction + sum;
        }
        Ok(())
    }
}
