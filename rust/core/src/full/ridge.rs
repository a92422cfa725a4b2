//! The exact set for ridge regression, from one fit on the training points.
//!
//! Let ŷ be that fit's prediction at the test point, eᵢ its residuals, and hᵢ the weight of the
//! test point's features on training point i: xᵢ'(X'X + λ)⁻¹x, plus 1/n with an intercept. Adding
//! the test point with target y gives it the residual u = (y − ŷ) / (1 + h), where h is its
//! weight on itself, and gives point i the residual eᵢ − hᵢ·u.

use super::Problem;
use super::lines::Lines;
use super::summary::Summary;
use crate::runtime::error::require;
use crate::{Job, Result, Route};

/// Gaps narrower than this share of the residuals' scale are closed. They arise around ties.
const SLIVER: f64 = 1e-7;
/// The part of the progress bar that the training rows' summary takes.
const SUMMARY_SHARE: f64 = 0.3;

/// A ridge fit, through the thin singular value decomposition U·S·V' of the centred features.
///
/// A caller may instead fold the penalty into a square V' that whitens the features: U is then the
/// whitened features, S is all ones, and the penalty here is 0.
pub struct RidgeFit<'a> {
    /// U, with a row for each training point.
    pub left: &'a [f64],
    /// The positive singular values.
    pub singular: &'a [f64],
    /// V', with a row for each singular value.
    pub right: &'a [f64],
    /// U' times the centred targets.
    pub projection: &'a [f64],
    /// They ascend in absolute value.
    pub residuals: &'a [f64],
    pub penalty: f64,
    /// The targets' mean, if there is an intercept.
    pub mean: Option<f64>,
    /// Residuals this close are tied.
    pub tolerance: f64,
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl RidgeFit<'_> {
    /// The prediction, 1 + h, and every residual as a line in u, for centred features.
    fn extend(&self, features: &[f64]) -> (f64, f64, Lines) {
        let (len, rank) = (self.residuals.len(), self.singular.len());
        let shared = self.mean.map_or(0.0, |_| 1.0 / len as f64);
        let (mut stretch, mut outside, mut loadings) =
            (1.0 + shared, features.to_vec(), Vec::new());
        for (direction, &singular) in self.right.chunks_exact(features.len()).zip(self.singular) {
            let along = dot(direction, features);
            outside.iter_mut().zip(direction).for_each(|(x, v)| *x -= along * v);
            // This is along · s / (s² + λ), without a square that could overflow.
            let loading = along / (singular + self.penalty / singular);
            stretch += loading * along / singular;
            loadings.push(loading);
        }
        if rank < features.len() {
            stretch += dot(&outside, &outside) / self.penalty;
        }
        let line = |i: usize| {
            [self.residuals[i], -(shared + dot(&self.left[i * rank..][..rank], &loadings))]
        };
        let lines = Lines::new((0..len).map(line).chain([[0.0, 1.0]]).collect(), self.tolerance);
        (self.mean.unwrap_or(0.0) + dot(&loadings, self.projection), stretch, lines)
    }

    /// For each test point, the prediction and the closed intervals of its set, rounded outward.
    /// `features` holds the test points' centred model features, `dims` for each. Tests
    /// force one sweep of all crossings with [`Route::AllPairs`].
    pub fn sets(
        &self,
        problem: &Problem,
        features: &[f64],
        dims: usize,
        route: Route,
        job: &Job,
    ) -> Result<Vec<(f64, Vec<[f64; 2]>)>> {
        let (len, rank, tests) = (problem.len(), self.singular.len(), problem.draws.len());
        let lengths =
            [self.left, self.right, self.projection, self.residuals, features].map(<[f64]>::len);
        let fits = dims > 0 && lengths == [len * rank, rank * dims, rank, len, tests * dims];
        require(fits, "the fit does not match the points")?;
        let scale = self.residuals.iter().fold(0.0, |top, e| e.abs().max(top));
        let summary = match route {
            Route::AllPairs => None,
            _ => Summary::new(problem, self.residuals, self.tolerance, &job.part(SUMMARY_SHARE))?,
        };
        let share = (1.0 - summary.as_ref().map_or(0.0, |_| SUMMARY_SHARE)) / tests as f64;
        job.map_ranges(0..tests, 1, |(): &mut (), test| {
            let (prediction, stretch, lines) = self.extend(&features[test.start * dims..][..dims]);
            let finite =
                (prediction + stretch).is_finite() && lines.lines.iter().all(|l| l[1].is_finite());
            require(finite, "the ridge fit overflows at a row of X_test: rescale the features")?;
            let mut pieces: Vec<[f64; 2]> = Vec::new();
            let mut reached = f64::NEG_INFINITY;
            let joined = problem.with(test.start)?;
            for [start, end] in joined.kept_ranges(&lines, summary.as_ref(), &job.part(share))? {
                let bound = |u: f64, outward: f64| {
                    let rounding = 4.0 * f64::EPSILON * (prediction.abs() + (stretch * u).abs());
                    let y = prediction
                        + stretch * (u + outward * 4.0 * self.tolerance)
                        + outward * rounding;
                    if y.is_finite() { y } else { outward * f64::INFINITY }
                };
                let piece = [bound(start, -1.0), bound(end, 1.0)];
                match pieces.last_mut() {
                    Some(last) if start - reached <= SLIVER * scale || piece[0] <= last[1] => {
                        last[1] = piece[1]
                    }
                    _ => pieces.push(piece),
                }
                reached = end;
            }
            Ok((prediction, pieces))
        })
    }
}
