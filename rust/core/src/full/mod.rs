//! Data-dependent scores: every candidate target rescores all n + 1 points.
//!
//! The localizer does not depend on the target, so each of its rows is formed once and then serves
//! all candidates. Rows are streamed, and the matrix is never stored.

mod grid;
mod lines;
mod region;
mod ridge;
mod rows;
mod search;
mod summary;
mod sweep;

pub use ridge::RidgeFit;

use crate::geometry::Coordinates;
use crate::numeric::shift::{ShiftWeights, needed};
use crate::rules::Tally;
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

    fn with(&self, test: usize) -> Result<Joined<'_>> {
        let points = self.points[0].with(self.points[1].row(test));
        let own =
            self.weights[1].map_or(1.0, |weights| self.shift_weights.unit().float(weights[test]));
        let total: u128 = (0..self.len()).map(|point| self.shift_weights.of(point)).sum();
        Ok(Joined {
            problem: self,
            rows: Rows::new(&self.localizer, points, self.supplied)?,
            total,
            own,
            need: needed(self.coverage, total as f64 + own),
            draw: self.draws[test],
        })
    }
}

/// The training points, joined by one test point.
struct Joined<'a> {
    problem: &'a Problem<'a>,
    rows: Rows<'a>,
    /// The covariate-shift weight of the training points, and of the test point.
    total: u128,
    own: f64,
    need: f64,
    draw: f64,
}

impl Joined<'_> {
    /// Is a candidate kept, given how the training ranks compare with the test rank?
    fn keeps(&self, tally: &Tally) -> bool {
        tally.outranked(self.own, self.draw) < self.need
    }
}
