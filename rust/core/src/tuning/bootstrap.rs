//! Weighted quantiles under all bootstrap samples at once, one sample in each vector lane.

use crate::Result;
use crate::geometry::{ONE, Space};
use crate::numeric::shift::needed;
use crate::runtime::error::require;
use crate::runtime::simd;

/// The most samples, rounded up to whole vectors.
const SAMPLES: usize = 24;
/// Points between two running totals.
const CHUNK: usize = 32;

type PerSample = [f64; SAMPLES];

#[derive(Default)]
pub(super) struct Scratch {
    running: Vec<PerSample>,
    by_distance: Vec<(u64, u32)>,
    /// For each k, each sample's greatest key.
    limits: Vec<PerSample>,
}

pub(super) struct Resamples {
    /// How often each point was drawn, in score order.
    counts: Vec<[u8; SAMPLES]>,
    samples: usize,
}

impl Resamples {
    pub fn new(draws: &[u32], order: &[u32]) -> Result<Option<Self>> {
        let (len, samples) = (order.len(), draws.len() / order.len());
        let fits =
            samples <= SAMPLES && samples * len == draws.len() && draws.iter().all(|&d| d < 256);
        require(fits, "the bootstrap samples do not match the points")?;
        let count = |point: u32, sample: usize| {
            draws.get(sample * len + point as usize).map_or(0, |&d| d as u8)
        };
        let counts = order.iter().map(|&point| std::array::from_fn(|sample| count(point, sample)));
        Ok((samples > 0).then(|| Self { counts: counts.collect(), samples }))
    }

    /// Finds how far the k nearest draws reach in each sample, for ascending `ks`.
    pub fn find_limits(&self, keys: &[f64], ks: &[usize], space: &Space, scratch: &mut Scratch) {
        let Scratch { by_distance, limits, .. } = scratch;
        by_distance.clear();
        by_distance.extend(keys.iter().zip(0..).map(|(key, point)| (key.to_bits(), point)));
        by_distance.sort_unstable_by_key(|pair| pair.0);
        limits.clear();
        limits.resize(ks.len(), [f64::MAX; SAMPLES]);
        let (mut drawn, mut next) = ([0; SAMPLES], [0; SAMPLES]);
        for chunk in by_distance.chunks(CHUNK) {
            let mut added = [0_u16; SAMPLES];
            for &(_, point) in chunk {
                added
                    .iter_mut()
                    .zip(&self.counts[point as usize])
                    .for_each(|(a, &c)| *a += u16::from(c));
            }
            for sample in 0..self.samples {
                let mut reached = drawn[sample];
                drawn[sample] += usize::from(added[sample]);
                if ks.get(next[sample]).is_none_or(|&k| k > drawn[sample]) {
                    continue;
                }
                for &(key, point) in chunk {
                    reached += usize::from(self.counts[point as usize][sample]);
                    while ks.get(next[sample]).is_some_and(|&k| k <= reached) {
                        limits[next[sample]][sample] = space.shell(f64::from_bits(key))[1];
                        next[sample] += 1;
                    }
                }
            }
        }
    }

    pub fn kernel_deviation(
        &self,
        weights: &[u64],
        scores: &[f64],
        coverage: f64,
        scratch: &mut Scratch,
    ) -> f64 {
        let weight = |point: usize| weights[point] as i64 as f64;
        self.deviation(
            weight,
            |weight, _| weight,
            ONE as f64,
            scores,
            coverage,
            &mut scratch.running,
        )
    }

    /// Uses the limits that [`Resamples::find_limits`] found for the `index`-th k.
    pub fn nearest_deviation(
        &self,
        keys: &[f64],
        index: usize,
        scores: &[f64],
        coverage: f64,
        scratch: &mut Scratch,
    ) -> f64 {
        let limits = scratch.limits[index];
        let within = move |key: f64, sample: usize| if key <= limits[sample] { 1.0 } else { 0.0 };
        self.deviation(|point| keys[point], within, 1.0, scores, coverage, &mut scratch.running)
    }

    /// The standard deviation of the finite thresholds, where a draw of a point weighs
    /// `weight(value(point), sample)` and the centre weighs `own`.
    #[inline(always)]
    fn deviation(
        &self,
        value: impl Fn(usize) -> f64,
        weight: impl Fn(f64, usize) -> f64,
        own: f64,
        scores: &[f64],
        coverage: f64,
        running: &mut Vec<PerSample>,
    ) -> f64 {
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
                        let value = value(chunk * CHUNK + offset);
                        for sample in 0..SAMPLES {
                            sums[sample] +=
                                weight(value, sample) * f64::from(i32::from(counts[sample]));
                        }
                    }
                    *out = sums;
                }
            },
        );
        let threshold = |sample: usize| {
            let need = needed(coverage, running[running.len() - 1][sample] + own);
            let chunk = running[1..].partition_point(|sums| sums[sample] < need);
            let mut sum = running[chunk][sample];
            let point = (chunk * CHUNK..scores.len()).find(|&point| {
                sum += weight(value(point), sample) * f64::from(self.counts[point][sample]);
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
