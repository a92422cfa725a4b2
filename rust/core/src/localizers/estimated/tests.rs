//! Holds the real error of every estimate below its bound.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::geometry::ONE;
use crate::numeric::scores::Scores;
use crate::numeric::shift::ShiftWeights;
use crate::rules::TestRow;

const KERNELS: [(Shape, usize); 4] =
    [(Shape::Gaussian, 1), (Shape::Gaussian, 2), (Shape::Gaussian, 3), (Shape::Exponential, 1)];
/// Points that are kept back as test points.
const TESTS: usize = 10;

/// Takes a uniform number in (−2, 2) and the point's index, and gives a coordinate.
type Feature = fn(f64, usize) -> f64;
const FEATURES: [(&str, Feature); 8] = [
    ("uniform", |x, _| x),
    ("heavy tails", |x, _| (x * std::f64::consts::FRAC_PI_4).tan()),
    ("far outliers", |x, point| x * [1e9, -1e140].get(point % 40).unwrap_or(&1.0)),
    ("far clusters", |x, point| x + [0.0, 2.7, 1e12, -1e15][point % 4]),
    ("timestamps", |x, _| 1.7e9 + x),
    ("coarse floats", |x, _| 2e15 + x),
    // The rounding errors of equal pairs all add up, which comes close to the bound.
    ("two places", |_, point| f64::from(point % 50 == 0) * 0.731),
    ("duplicates", |x, _| x.round()),
];
/// Each takes a uniform number and the first coordinate, and gives a score.
const SCORES: [fn(f64, f64) -> f64; 3] = [|u, _| u, |u, _| u.round(), |_, x| x];

/// The greatest share of its bound that an error takes up, among the rows of all but the last
/// points. The rows of those last ones are checked as test rows.
fn share_of_bound(smooth: Smooth, features: &[f64], scores: &[f64]) -> f64 {
    let (job, len) = (Job::serial(), scores.len());
    let embed = |features| Coordinates::new(features, smooth.dims, Metric::Euclidean, &job);
    let (all, points) = (embed(features).unwrap(), embed(&features[..len * smooth.dims]).unwrap());
    let data = Data {
        summation: Summation::Forced { is_inflated: false },
        scores: Scores::new(scores, &job).unwrap(),
        shift_weights: ShiftWeights::new(None, len).unwrap(),
    };
    let sums =
        RowSums::new(&Plan::new(smooth, &points, &data, &job).unwrap(), &data, &job).unwrap();
    // The weight on each score index, by the recipe and from all points.
    let weights = |centre: &[f64]| {
        let mut weights = vec![0; data.scores.values.len()];
        for (point, &index) in data.scores.score_indices.iter().enumerate() {
            weights[index as usize] += smooth.kernel.weight(centre, points.row(point));
        }
        weights
    };
    let mut greatest: f64 = 0.0;
    for (row, estimate) in sums.estimates.iter().enumerate().step_by(len / 60) {
        let weights = weights(sums.points.row(row));
        let (below, above) = weights.split_at(sums.score_indices[row] as usize);
        let estimated = [estimate.sums.below, estimate.sums.total - estimate.sums.below];
        for ((exact, estimated), bound) in [below, above].iter().zip(estimated).zip(estimate.errors)
        {
            let error = estimated.abs_diff(exact.iter().sum()) as f64;
            greatest = greatest.max(if error == 0.0 { 0.0 } else { error / f64::from(bound) });
        }
    }
    for centre in (len..all.len()).map(|test| all.row(test)) {
        let (region, weights) = (sums.region_of(centre), weights(centre));
        let (mut scratch, total) = (row::RowScratch::default(), weights.iter().sum::<u64>() + ONE);
        let Some(summary) = &region.summary else { continue };
        let row = row::EstimatedRow::new(region, centre, summary, &mut scratch);
        for split in (0..=weights.len()).step_by(weights.len() / 40 + 1) {
            let share = weights[..split].iter().sum::<u64>() as f64 / total as f64;
            let bounds = row.bounds(split).unwrap();
            assert!((bounds.low..=bounds.high).contains(&share));
            assert_eq!(row.exact().unwrap().share_below(split).value(), share);
        }
    }
    greatest
}

#[test]
fn no_error_exceeds_its_bound_and_some_come_close() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
    for (shape, dims) in KERNELS {
        let mut closest: f64 = 0.0;
        for (name, feature) in FEATURES {
            for (turn, bandwidth) in [1e-9, 0.03, 0.11, 0.4, 2.0, 1e3, 1e12].into_iter().enumerate()
            {
                // Scattered points each get regions of their own, whose lattices are large.
                let len = if dims == 3 && bandwidth < 0.1 { 190 } else { [190, 2500][turn % 2] };
                let coordinate = |index| feature(rng.random_range(-2.0..2.0), index / dims);
                let features: Vec<_> = (0..(len + TESTS) * dims).map(coordinate).collect();
                let kind = SCORES[rng.random_range(0..3)];
                let score =
                    |point: usize| kind(rng.random_range(-2.0..2.0), features[point * dims]);
                let scores: Vec<_> = (0..len).map(score).collect();
                let smooth = Smooth::new(shape, bandwidth, Metric::Euclidean, dims).unwrap();
                let share = share_of_bound(smooth, &features, &scores);
                assert!(share <= 1.0, "{shape:?}({bandwidth}), {dims} features, {name}: {share}");
                closest = closest.max(share);
            }
        }
        assert!(closest > 0.3, "{shape:?}, {dims} features: the bound is slack, at {closest}");
    }
}
