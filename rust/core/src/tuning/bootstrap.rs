//! Weighted quantiles under all bootstrap samples at once, one sample in each vector lane.

use crate::Result;
use crate::geometry::ONE;
use crate::numeric::shift::needed;
use crate::runtime::error::require;
use crate::runtime::simd;

/// More than the most samples, in whole vectors.
pub(super) const SAMPLES: usize = 24;
/// Points between two running totals.
const CHUNK: usize = 32;

pub(super) type PerSample = [f64; SAMPLES];

pub(super) struct Resamples {
    /// How often each point was drawn, in score order.
    pub counts: Vec<[u8; SAMPLES]>,
    samples: usize,
}

impl Resamples {
    pub fn new(draws: &[u32], order: &[u32]) -> Result<Option<Self>> {
        let (len, samples) = (order.len(), draws.len() / order.len());
        let fits =
            samples < SAMPLES && samples * len == draws.len() && draws.iter().all(|&d| d < 256);
        require(fits, "the bootstrap samples do not match the points")?;
        let count = |point: u32, sample: usize| {
            draws.get(sample * len + point as usize).map_or(0, |&d| d as u8)
        };
        let counts = order.iter().map(|&point| std::array::from_fn(|sample| count(point, sample)));
        Ok((samples > 0).then(|| Self { counts: counts.collect(), samples }))
    }

    /// The standard deviation of the finite thresholds under a kernel's `weights`.
    pub fn deviation(
        &self,
        weights: &[u64],
        scores: &[f64],
        coverage: f64,
        running: &mut Vec<PerSample>,
    ) -> f64 {
        let weight = |point: usize| weights[point] as i64 as f64;
        running.resize(self.counts.len().div_ceil(CHUNK) + 1, [0.0; SAMPLES]);
        simd::best(
            #[inline(always)]
            || {
                // All terms are integers below 2^53, so the sums are exact.
                let mut sums = [0.0; SAMPLES];
                for (chunk, (counts, out)) in
                    self.counts.chunks(CHUNK).zip(&mut running[1..]).enumerate()
                {
                    for (offset, counts) in counts.iter().enumerate() {
                        let weight = weight(chunk * CHUNK + offset);
                        for sample in 0..SAMPLES {
                            sums[sample] += weight * f64::from(i32::from(counts[sample]));
                        }
                    }
                    *out = sums;
                }
            },
        );
        let threshold = |sample: usize| {
            let need = needed(coverage, running[running.len() - 1][sample] + ONE as f64);
            let chunk = running[1..].partition_point(|sums| sums[sample] < need);
            let mut sum = running[chunk][sample];
            let point = (chunk * CHUNK..scores.len()).find(|&point| {
                sum += weight(point) * f64::from(self.counts[point][sample]);
                sum >= need
            });
            point.map_or(f64::INFINITY, |point| scores[point])
        };
        deviation_of((0..self.samples).map(threshold))
    }
}

/// The standard deviation of the finite thresholds, which is NaN if there are fewer than two.
pub(super) fn deviation_of(thresholds: impl Iterator<Item = f64>) -> f64 {
    let finite: Vec<f64> = thresholds.filter(|threshold| threshold.is_finite()).collect();
    let mean = finite.iter().sum::<f64>() / finite.len() as f64;
    let squares: f64 = finite.iter().map(|x| (x - mean) * (x - mean)).sum();
    if finite.len() < 2 { f64::NAN } else { (squares / (finite.len() - 1) as f64).sqrt() }
}
