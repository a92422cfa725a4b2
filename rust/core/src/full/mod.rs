//! Data-dependent scores: every candidate target rescores all n + 1 points.
//!
//! The localizer does not depend on the target, so each of its rows is formed once and then serves
//! all candidates. Rows are streamed, and the matrix is never stored.

mod grid;
mod ridge;
mod rows;
mod sweep;

pub use ridge::RidgeFit;

use crate::geometry::Coordinates;
use crate::numeric::shift::{ShiftWeights, needed};
use crate::runtime::error::require;
use crate::{Job, Localizer, Points, Result};
use rows::Rows;

/// Training points, test points, and the level and rule to judge candidates by.
pub struct Problem<'a> {
    localizer: Localizer,
    points: [Coordinates; 2],
    weights: [Option<&'a [f64]>; 2],
    shift_weights: ShiftWeights,
    /// For a supplied localizer, the (n + 1) × (n + 1) matrix of the only test point.
    supplied: &'a [f64],
    coverage: f64,
    /// One for each test point. G1 has zeros.
    draws: &'a [f64],
}

impl<'a> Problem<'a> {
    pub fn new(
        localizer: &Localizer,
        samples: [Points<'a>; 2],
        supplied: &'a [f64],
        coverage: f64,
        draws: &'a [f64],
    ) -> Result<Self> {
        let localizer = localizer.among(samples[0].len);
        let [train, test] = samples.map(|sample| localizer.embed(sample, &Job::serial()));
        let (points, weights) = ([train?, test?], samples.map(|sample| sample.weights));
        let (len, tests) = (points[0].len(), points[1].len());
        let fits = draws.len() == tests && samples[0].dims == samples[1].dims;
        require(len > 0 && fits, "the arrays differ in length")?;
        let shift_weights = ShiftWeights::new(weights[0], len)?;
        Ok(Self { localizer, points, weights, shift_weights, supplied, coverage, draws })
    }

    /// The number of training points, which is also the test point's index among all points.
    fn len(&self) -> usize {
        self.points[0].len()
    }

    fn rows(&self, test: usize) -> Result<Rows<'_>> {
        Rows::new(&self.localizer, self.points[0].with(self.points[1].row(test)), self.supplied)
    }

    /// Says whether a candidate is kept, given how the training ranks compare with the test rank.
    fn keeps_candidate(&self, test: usize) -> impl Fn(&crate::rules::Tally) -> bool {
        let own =
            self.weights[1].map_or(1.0, |weights| self.shift_weights.unit().float(weights[test]));
        let total: u128 = (0..self.len()).map(|point| self.shift_weights.of(point)).sum();
        let (need, draw) = (needed(self.coverage, total as f64 + own), self.draws[test]);
        move |tally| !tally.rejects(own, draw, need)
    }
}
