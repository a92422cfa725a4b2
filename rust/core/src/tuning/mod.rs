//! The passes behind tuning: each point's unadjusted threshold for every candidate localizer,
//! from the other points and from bootstrap samples.
//!
//! A centre's distances are formed once and serve all candidates and samples.

mod bootstrap;
mod nearest;
mod spline;

use crate::geometry::{Blocks, Coordinates, Kernel, LANES, Metric, ONE, Shape, Space};
use crate::numeric::scores::Scores;
use crate::numeric::shift::needed;
use crate::runtime::error::require;
use crate::runtime::simd;
use crate::{Job, Result};
use bootstrap::{PerSample, Resamples};
use nearest::Nearest;

/// Sums of this many kernel weights are exact in double precision.
const MAX_POINTS: usize = 1 << 20;

/// Localizers of one family.
#[derive(Clone, Copy)]
pub enum Candidates<'a> {
    ByDistance(ByDistance<'a>),
    Splines(&'a [f64]),
}

#[derive(Clone, Copy)]
pub enum ByDistance<'a> {
    Kernels(Shape, &'a [f64]),
    /// Ascending values of k.
    Nearest(&'a [usize]),
}

impl Candidates<'_> {
    fn len(&self) -> usize {
        match self {
            Self::ByDistance(ByDistance::Kernels(_, widths)) | Self::Splines(widths) => {
                widths.len()
            }
            Self::ByDistance(ByDistance::Nearest(ks)) => ks.len(),
        }
    }
}

pub struct Trial<'a> {
    pub features: &'a [f64],
    pub scores: &'a [f64],
    pub candidates: Candidates<'a>,
    pub metric: Metric,
    pub coverage: f64,
    /// The points to evaluate.
    pub centres: &'a [usize],
    /// How often each bootstrap sample drew each point, with a row for each sample. May be empty.
    pub draws: &'a [u32],
}

/// The points in score order.
struct Sorted {
    scores: Vec<f64>,
    points: Coordinates,
    blocks: Blocks,
    /// Where each of the caller's points went.
    places: Vec<usize>,
}

#[derive(Default)]
struct Scratch {
    keys: Vec<f64>,
    weights: simd::Aligned,
    running: Vec<PerSample>,
    nearest: nearest::Scratch,
}

impl Trial<'_> {
    /// For each centre and candidate: the leave-one-out threshold, and the standard deviation of
    /// the finite bootstrap thresholds, which is NaN if there are fewer than two.
    pub fn run(&self, job: &Job) -> Result<Vec<[f64; 2]>> {
        let (len, count) = (self.scores.len(), self.candidates.len());
        require(
            (2..=MAX_POINTS).contains(&len) && count > 0,
            "needs 2 to 2^20 points and a candidate",
        )?;
        let order = Scores::new(self.scores, job)?.order;
        let points = Coordinates::new(self.features, self.features.len() / len, self.metric, job)?;
        require(
            points.len() == len && self.centres.iter().all(|&c| c < len),
            "the arrays do not match",
        )?;
        let points = points.select(&order, job)?;
        let mut places = vec![0; len];
        order.iter().enumerate().for_each(|(place, &point)| places[point as usize] = place);
        let scores = order.iter().map(|&point| self.scores[point as usize]).collect();
        let sorted = Sorted { scores, blocks: Blocks::new(&points, job)?, points, places };
        let resamples = Resamples::new(self.draws, &order)?;
        let mut out = vec![[0.0; 2]; self.centres.len() * count];
        let candidates = match self.candidates {
            Candidates::ByDistance(candidates) => candidates,
            Candidates::Splines(widths) => {
                job.expect(count);
                for (index, &width) in widths.iter().enumerate() {
                    let results = spline::evaluate(self, &sorted, &order, width, job)?;
                    out.chunks_mut(count)
                        .zip(results)
                        .for_each(|(out, result)| out[index] = result);
                    job.advance(1);
                }
                return Ok(out);
            }
        };
        job.expect(self.centres.len());
        job.for_chunks(&mut out, count, |scratch, offset, out| {
            let centre = sorted.places[self.centres[offset / count]];
            self.evaluate(&sorted, resamples.as_ref(), (candidates, centre), scratch, out, job)?;
            job.advance(1);
            Ok(())
        })?;
        Ok(out)
    }

    fn evaluate(
        &self,
        sorted: &Sorted,
        resamples: Option<&Resamples>,
        (candidates, centre): (ByDistance, usize),
        scratch: &mut Scratch,
        out: &mut [[f64; 2]],
        job: &Job,
    ) -> Result<()> {
        let Scratch { keys, weights, running, nearest } = scratch;
        let (Sorted { scores, points, blocks, .. }, coverage) = (sorted, self.coverage);
        keys.resize(blocks.count() * LANES, 0.0);
        let (shape, widths) = match candidates {
            ByDistance::Kernels(shape, widths) => (shape, widths),
            ByDistance::Nearest(ks) => {
                let space = Space::new(self.metric, points.dims());
                space.keys(points.row(centre), blocks, 0, keys);
                space.merge_ties(keys);
                let passes = Nearest { ks, scores, resamples, coverage };
                return passes.evaluate(centre, &keys[..scores.len()], nearest, out, job);
            }
        };
        let kernel = |width| Kernel::new(shape, width, self.metric, points.dims());
        kernel(widths[0]).space.keys(points.row(centre), blocks, 0, keys);
        let weights = weights.at_least(keys.len());
        for (out, &width) in out.iter_mut().zip(widths) {
            job.check()?;
            let total = kernel(width).fill_from_keys(keys, weights);
            out[1] = resamples.map_or(f64::NAN, |resamples| {
                resamples.deviation(weights, scores, coverage, running)
            });
            // The centre's own weight moves to +∞.
            weights[centre] -= ONE;
            let point = point_reaching(weights, needed(self.coverage, total as f64).ceil() as u64);
            out[0] = point.map_or(f64::INFINITY, |point| sorted.scores[point]);
        }
        Ok(())
    }
}

/// The first point at which the running weight reaches `need`, which is positive.
fn point_reaching(weights: &[u64], mut need: u64) -> Option<usize> {
    let mut reached = |weight: u64| {
        weight >= need || {
            need -= weight;
            false
        }
    };
    let start = 128
        * simd::best(
            #[inline(always)]
            || weights.chunks(128).position(|chunk| reached(chunk.iter().sum())),
        )?;
    weights[start..].iter().position(|&weight| reached(weight)).map(|offset| start + offset)
}
