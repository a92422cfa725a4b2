//! The randomly localized rule of Hore and Barber: a weighted quantile around a random centre.
//!
//! It needs no local ranks, and so no pass over the pairs of calibration points.

use std::f64::consts::LOG2_E;

use super::strata::{Members, Strata};
use crate::geometry::{Blocks, Coordinates, LANES, Metric, Shape, half_powers};
use crate::numeric::scores::Scores;
use crate::numeric::shift::{ShiftWeights, Unit, needed};
use crate::runtime::error::require;
use crate::runtime::simd;
use crate::{Answers, Job, Points, Result};

/// The most test points that a thread takes at a time.
const TILE: usize = 64;

/// Gives thresholds by the randomly localized rule, for a Euclidean kernel.
pub struct RandomCentreEngine {
    /// `None` for a stratum whose covariate-shift weights are all zero.
    each: Vec<Option<Stratum>>,
    dims: usize,
}

impl RandomCentreEngine {
    /// `widths` holds the radius or bandwidth: one for all strata, or one for each.
    pub fn new(
        points: Points,
        scores: &[f64],
        codes: Option<&[u32]>,
        shape: Shape,
        widths: &[f64],
        job: &Job,
    ) -> Result<Self> {
        let strata = Strata::of_calibration(points, scores, codes, job)?;
        require([1, strata.count()].contains(&widths.len()), "needs a width for each stratum")?;
        let each = strata.map(job, |index, members, job| {
            let inverse = widths[index % widths.len()].recip().min(f64::MAX);
            let scores = members.pick(scores, 1, 1);
            members.with_points(points, |points| {
                let stratum = || Stratum::new(points, &scores, Decay { shape, inverse }, job);
                points.have_weight().then(stratum).transpose()
            })
        })?;
        Ok(Self { each, dims: points.dims })
    }

    /// A rough price of one test point, in nanoseconds.
    pub fn cost(&self) -> usize {
        let largest = self.each.iter().flatten().map(|stratum| stratum.scores.len()).max();
        200 + largest.unwrap_or(0) * (8 + self.dims) / 4
    }

    /// Each test point's threshold at each coverage, row by row.
    ///
    /// `offsets` has a row for each test point, which leads from it to its random centre, in widths
    /// of the kernel.
    pub fn thresholds(
        &self,
        points: Points,
        codes: Option<&[u32]>,
        offsets: &[f64],
        coverages: &[f64],
        job: &Job,
    ) -> Result<Vec<f64>> {
        points.check()?;
        if points.len == 0 || coverages.is_empty() {
            return Ok(Vec::new());
        }
        require(points.dims == self.dims, "the features differ in number")?;
        require(offsets.len() == points.features.len(), "needs an offset for each test point")?;
        let thresholds = |members: Members, job: &Job| {
            let Some(Some(stratum)) = self.each.get(members.code) else {
                return Ok(vec![f64::INFINITY; members.len * coverages.len()]);
            };
            let offsets = members.pick(offsets, self.dims, self.dims);
            members.with_points(points, |new| stratum.thresholds(new, &offsets, coverages, job))
        };
        let strata = Strata::new(codes, points.len, job)?;
        let each =
            strata.map(job, |_, members, job| thresholds(members, job).map(Answers::from))?;
        Ok(Answers::gather(each, strata.rows()).numbers)
    }
}

/// How the kernel falls with the distance.
#[derive(Clone, Copy)]
struct Decay {
    shape: Shape,
    /// One over the radius or bandwidth.
    inverse: f64,
}

impl Decay {
    /// The z for which the kernel is 2^-z, from a squared distance in widths.
    #[inline(always)]
    fn exponent(&self, key: f64) -> f64 {
        match self.shape {
            Shape::Gaussian => 0.5 * LOG2_E * key,
            Shape::Exponential => LOG2_E * key.sqrt(),
            Shape::Box if key <= 1.0 => 0.0,
            Shape::Box => f64::INFINITY,
        }
    }
}

/// The points of one stratum that have weight, in score order.
struct Stratum {
    decay: Decay,
    blocks: Blocks,
    weights: Vec<[f64; LANES]>,
    unit: Unit,
    scores: Vec<f64>,
}

/// Each point's mass around a centre, and the running mass through each block.
type Scratch = (Vec<[f64; LANES]>, Vec<f64>);

impl Stratum {
    fn new(points: Points, scores: &[f64], decay: Decay, job: &Job) -> Result<Self> {
        let coordinates = Coordinates::new(points.features, points.dims, Metric::Euclidean, job)?;
        let shift_weights = ShiftWeights::new(points.weights, scores.len())?;
        let mut order = Scores::new(scores, job)?.order;
        order.retain(|&point| shift_weights.of(point as usize) > 0);
        let mut weights = vec![[0.0; LANES]; order.len().div_ceil(LANES)];
        for (weight, &point) in weights.as_flattened_mut().iter_mut().zip(&order) {
            *weight = shift_weights.of(point as usize) as f64;
        }
        Ok(Self {
            decay,
            blocks: Blocks::new(&coordinates.select(&order, job)?, job)?,
            weights,
            unit: shift_weights.unit(),
            // Adding zero turns -0.0 into 0.0.
            scores: order.iter().map(|&point| scores[point as usize] + 0.0).collect(),
        })
    }

    fn thresholds(
        &self,
        new: Points,
        offsets: &[f64],
        coverages: &[f64],
        job: &Job,
    ) -> Result<Vec<f64>> {
        let coordinates = Coordinates::new(new.features, new.dims, Metric::Euclidean, job)?;
        let width = coverages.len();
        let tile = TILE.min(new.len.div_ceil(job.threads()));
        let mut out = vec![0.0; new.len * width];
        job.expect(new.len);
        job.for_chunks(&mut out, tile * width, |scratch: &mut Scratch, start, out| {
            for (test, out) in (start / width..).zip(out.chunks_mut(width)) {
                job.check()?;
                let offset = &offsets[test * new.dims..][..new.dims];
                let own = self.weigh(coordinates.row(test), offset, scratch);
                let weight = new.weights.map_or(1.0, |weights| self.unit.float(weights[test]));
                let whole = scratch.1[scratch.1.len() - 1] + own * weight;
                for (out, &coverage) in out.iter_mut().zip(coverages) {
                    *out = self.quantile(needed(coverage, whole), scratch);
                }
            }
            job.advance(out.len() / width);
            Ok(())
        })?;
        Ok(out)
    }

    /// Writes each point's mass around `point + offset · width`, and the running mass through each
    /// block. Returns the kernel's value for `point` itself. All are relative to the largest value,
    /// as in many dimensions the values themselves are tiny.
    fn weigh(&self, point: &[f64], offset: &[f64], (masses, through): &mut Scratch) -> f64 {
        masses.resize(self.weights.len(), [0.0; LANES]);
        through.resize(self.weights.len(), 0.0);
        let key = offset.iter().map(|x| x * x).sum();
        let own = if self.decay.shape == Shape::Box { 0.0 } else { self.decay.exponent(key) };
        simd::best(
            #[inline(always)]
            || {
                let mut least = [own; LANES];
                for (index, exponents) in masses.iter_mut().enumerate() {
                    let mut keys = [0.0; LANES];
                    for ((lanes, x), shift) in
                        self.blocks.block(index).iter().zip(point).zip(offset)
                    {
                        for (key, other) in keys.iter_mut().zip(&lanes.0) {
                            let gap = (other - x) * self.decay.inverse - shift;
                            *key += gap * gap;
                        }
                    }
                    for lane in 0..LANES {
                        let exponent = self.decay.exponent(keys[lane]);
                        least[lane] = if exponent < least[lane] { exponent } else { least[lane] };
                        exponents[lane] = exponent;
                    }
                }
                let (least, mut total) = (least.into_iter().fold(own, f64::min), 0.0);
                for ((masses, weights), through) in
                    masses.iter_mut().zip(&self.weights).zip(through)
                {
                    masses.iter_mut().for_each(|exponent| *exponent -= least);
                    let (powers, mut sums) = (half_powers(*masses), [0.0; 4]);
                    for lane in 0..LANES {
                        masses[lane] = powers[lane] * weights[lane];
                        sums[lane % 4] += masses[lane];
                    }
                    total += (sums[0] + sums[1]) + (sums[2] + sums[3]);
                    *through = total;
                }
                half_powers([own - least])[0]
            },
        )
    }

    /// The first score at which the running mass reaches `need`.
    fn quantile(&self, need: f64, (masses, through): &Scratch) -> f64 {
        let block = through.partition_point(|&total| total < need);
        let Some(masses) = masses.get(block) else { return f64::INFINITY };
        let (mut total, mut last) = (block.checked_sub(1).map_or(0.0, |before| through[before]), 0);
        for (lane, mass) in masses.iter().enumerate().filter(|pair| *pair.1 > 0.0) {
            (total, last) = (total + mass, lane);
            if total >= need {
                break;
            }
        }
        self.scores[block * LANES + last]
    }
}
