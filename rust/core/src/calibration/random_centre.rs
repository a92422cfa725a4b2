//! The randomly localized rule of Hore and Barber: a weighted quantile around a random centre.
//!
//! It needs no local ranks. So it is an engine of its own, and stands where a localizer would, to
//! be served by strata and executors like any other.

use std::f64::consts::LOG2_E;
use std::sync::Arc;

use crate::geometry::{Blocks, Coordinates, LANES, Metric, Shape, half_powers};
use crate::localizers::{
    Data, Family, Index, LocalRanks, Matrix, PartialSums, Points, Queries, Route,
};
use crate::numeric::shift::needed;
use crate::runtime::simd;
use crate::{Error, Job, Localizer, Question, Result};

#[derive(Clone, Copy)]
struct RandomCentre {
    shape: Shape,
    /// One over the radius or bandwidth.
    inverse: f64,
}

impl Localizer {
    /// Answers [`Question::RandomCentre`], and no other, for a Euclidean kernel.
    pub fn with_random_centre(shape: Shape, width: f64) -> Self {
        Self::of(RandomCentre { shape, inverse: width.recip().min(f64::MAX) })
    }
}

fn unranked() -> Error {
    Error::Invalid("a random centre gives thresholds alone".to_owned())
}

impl Family for RandomCentre {
    fn embed(&self, points: Points, job: &Job) -> Result<Coordinates> {
        Coordinates::new(points.features, points.dims, Metric::Euclidean, job)
    }

    fn matrix<'a>(&self, _: Coordinates, _: &'a [f64]) -> Result<Matrix<'a>> {
        Err(unranked())
    }

    fn index(
        &self,
        points: Coordinates,
        data: &Data,
        _: Route,
        job: &Job,
    ) -> Result<Arc<dyn Index>> {
        let (scores, weight) = (&data.scores, |&point: &u32| data.shift_weights.of(point as usize));
        let order: Vec<_> =
            scores.order.iter().copied().filter(|point| weight(point) > 0).collect();
        let mut weights = vec![[0.0; LANES]; order.len().div_ceil(LANES)];
        weights.as_flattened_mut().iter_mut().zip(&order).for_each(|(w, p)| *w = weight(p) as f64);
        let score = |&point: &u32| scores.values[scores.score_indices[point as usize] as usize];
        let (blocks, scores) =
            (Blocks::new(&points.select(&order, job)?, job)?, order.iter().map(score));
        Ok(Arc::new(Sorted {
            rule: *self,
            blocks,
            weights,
            scores: scores.collect(),
            dims: points.dims(),
        }))
    }
}

/// The points that have weight, in score order.
struct Sorted {
    rule: RandomCentre,
    blocks: Blocks,
    weights: Vec<[f64; LANES]>,
    scores: Vec<f64>,
    dims: usize,
}

impl RandomCentre {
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

impl Sorted {
    /// Writes each point's mass around `point + offset · width`, and the running mass through each
    /// block. Returns the kernel's value for `point` itself. All are relative to the largest value,
    /// as in many dimensions the values themselves are tiny.
    fn weigh(&self, point: &[f64], offset: &[f64], (masses, through): &mut Scratch) -> f64 {
        masses.resize(self.weights.len(), [0.0; LANES]);
        through.resize(self.weights.len(), 0.0);
        let key = offset.iter().map(|x| x * x).sum();
        let own = if self.rule.shape == Shape::Box { 0.0 } else { self.rule.exponent(key) };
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
                            let gap = (other - x) * self.rule.inverse - shift;
                            *key += gap * gap;
                        }
                    }
                    for lane in 0..LANES {
                        let exponent = self.rule.exponent(keys[lane]);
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

type Scratch = (Vec<[f64; LANES]>, Vec<f64>);

impl Index for Sorted {
    fn width(&self) -> usize {
        0
    }

    fn sums(&self, _: usize, _: usize, _: &Job) -> Result<PartialSums> {
        Ok(PartialSums::default())
    }

    fn finish(self: Arc<Self>, _: &Data, _: &[u64], _: &Job) -> Result<Box<dyn LocalRanks>> {
        Ok(Box::new(self))
    }
}

impl LocalRanks for Arc<Sorted> {
    fn cost(&self) -> usize {
        200 + self.scores.len() * (8 + self.dims) / 4
    }

    fn answer(&self, queries: &Queries, out: &mut [f64]) -> Result<()> {
        let Question::RandomCentre { coverages, offsets, dims } = queries.question else {
            return Err(unranked());
        };
        queries.for_each(out, |scratch: &mut Scratch, test, out| {
            queries.job.check()?;
            let offset = &offsets[queries.place(test) * dims..][..dims];
            let own = self.weigh(queries.coordinates.row(test), offset, scratch);
            let whole = scratch.1[scratch.1.len() - 1] + own * queries.shift_weight(test);
            for (out, &coverage) in out.iter_mut().zip(coverages) {
                *out = self.quantile(needed(coverage, whole), scratch);
            }
            Ok(())
        })
    }
}
