//! The passes behind tuning: each point's unadjusted threshold for every candidate localizer,
//! from the other points and from bootstrap samples.
//!
//! A centre's distances are formed once and serve all candidates and samples.

mod bootstrap;
mod spline;

use crate::geometry::{Blocks, Coordinates, Kernel, LANES, Metric, ONE, Shape, Space};
use crate::numeric::scores::Scores;
use crate::numeric::shift::needed;
use crate::runtime::error::require;
use crate::runtime::simd;
use crate::{Job, Result};
use bootstrap::Resamples;

/// Sums of this many kernel weights are exact in double precision.
const MAX_POINTS: usize = 1 << 20;

/// Localizers of one family, under the Euclidean metric.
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
    spare: Vec<f64>,
    weights: simd::Aligned,
    bootstrap: bootstrap::Scratch,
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
        let points =
            Coordinates::new(self.features, self.features.len() / len, Metric::Euclidean, job)?;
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
        let Scratch { keys, spare, weights, bootstrap } = scratch;
        let (len, dims) = (sorted.scores.len(), sorted.points.dims());
        let kernel = |shape, width| Kernel::new(shape, width, Metric::Euclidean, dims);
        let space = match candidates {
            ByDistance::Kernels(shape, widths) => kernel(shape, widths[0]).space,
            ByDistance::Nearest(_) => Space::new(Metric::Euclidean, dims),
        };
        keys.resize(sorted.blocks.count() * LANES, 0.0);
        let weights = weights.at_least(keys.len());
        space.keys(sorted.points.row(centre), &sorted.blocks, 0, keys);
        spare.clone_from(keys);
        if let (ByDistance::Nearest(ks), Some(resamples)) = (candidates, resamples) {
            resamples.find_limits(&keys[..len], ks, &space, bootstrap);
        }
        // From the widest candidate down, so that each selection narrows the next.
        let mut nearer = len;
        for (index, out) in out.iter_mut().enumerate().rev() {
            job.check()?;
            let kernel = match candidates {
                ByDistance::Kernels(shape, widths) => kernel(shape, widths[index]),
                ByDistance::Nearest(ks) => {
                    let k = ks[index].min(nearer - 1);
                    let key = *spare[..nearer].select_nth_unstable_by_key(k, |key| key.to_bits()).1;
                    nearer = k + 1;
                    Kernel::step(space, space.shell(key)[1])
                }
            };
            let total = kernel.fill_from_keys(keys, weights);
            out[1] = resamples.map_or(f64::NAN, |resamples| match candidates {
                ByDistance::Kernels(..) => {
                    resamples.kernel_deviation(weights, &sorted.scores, self.coverage, bootstrap)
                }
                ByDistance::Nearest(_) => resamples.nearest_deviation(
                    keys,
                    index,
                    &sorted.scores,
                    self.coverage,
                    bootstrap,
                ),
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
