//! Localizers, and the choice of a route for each.
//!
//! A localizer answers two questions. Its [`Index`] says what the row sums B and T are, and its
//! [`Engine`] says what a test point changes. Neither knows the rules.

mod dense;
mod duplicates;
mod line;
pub(crate) mod matrix;
mod queries;
mod shell;
mod spatial;

use std::sync::Arc;

pub(crate) use dense::supplied;
pub use queries::Batch;
pub(crate) use queries::Queries;

use crate::error::require;
use crate::geometry::{Kernel, Metric, Points, Shape, Space};
use crate::scores::Scores;
use crate::shift::ShiftWeights;
use crate::{Job, Result};
use line::{Extent, Line};
use spatial::Entries;

#[derive(Clone, Copy, Debug)]
pub enum Localizer {
    /// A fixed kernel of this radius or bandwidth.
    Kernel(Shape, f64, Metric),
    /// A point, its k nearest others, and all that tie with the k-th.
    Nearest(usize, Metric),
    /// `Nearest` on the covariate-shift weight, times that weight.
    ShiftNearest(usize),
    Uniform,
    /// The caller computes the weights.
    Supplied,
}

impl Localizer {
    /// The simplest equal localizer, for `len` calibration points and a test point.
    pub(crate) fn among(self, len: usize) -> Self {
        match self {
            Self::Nearest(k, _) if k >= len => Self::Uniform,
            Self::ShiftNearest(k) => Self::ShiftNearest(k.min(len)),
            other => other,
        }
    }

    pub(crate) fn embed(
        self,
        features: &[f64],
        dims: usize,
        weights: Option<&[f64]>,
        job: &Job,
    ) -> Result<Points> {
        require(
            !matches!(self, Self::Nearest(0, _) | Self::ShiftNearest(0)),
            "k must be positive",
        )?;
        match self {
            Self::Kernel(_, _, metric) | Self::Nearest(_, metric) => {
                Points::new(features, dims, metric, job)
            }
            Self::ShiftNearest(_) => {
                require(weights.is_some(), "this localizer needs weights")?;
                Points::new(weights.unwrap_or_default(), 1, Metric::Euclidean, job)
            }
            Self::Uniform | Self::Supplied => Points::new(features, dims, Metric::Euclidean, job),
        }
    }
}

/// How neighbours are found. All routes give identical results; tests and benchmarks force one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Route {
    Auto,
    AllPairs,
    Tree,
}

/// What every localizer is told about the calibration points.
pub(crate) struct Data {
    pub scores: Scores,
    pub shift_weights: ShiftWeights,
}

/// Amounts to add to some rows of the table of sums.
#[derive(Default)]
pub struct PartialSums {
    /// The rows, each at most once.
    pub points: Vec<u32>,
    pub values: Vec<u64>,
}

impl PartialSums {
    fn push(&mut self, point: u32, values: &[u64]) {
        self.points.push(point);
        self.values.extend(values);
    }

    fn concat(parts: Vec<Self>) -> Self {
        let mut whole = Self::default();
        for part in parts {
            whole.points.extend(part.points);
            whole.values.extend(part.values);
        }
        whole
    }
}

pub(crate) trait Index: Send + Sync {
    /// Columns in the table of sums.
    fn width(&self) -> usize;
    fn sums(&self, part: usize, parts: usize, job: &Job) -> Result<PartialSums>;
    fn finish(self: Arc<Self>, data: &Data, sums: &[u64], job: &Job) -> Result<Box<dyn Engine>>;
}

pub(crate) trait Engine: Send + Sync {
    /// A rough price of one test point, in nanoseconds.
    fn cost(&self) -> usize;

    /// An order of the test points in which neighbours follow each other, if that saves time.
    fn order(&self, _: &Points, _: &Job) -> Result<Option<Vec<u32>>> {
        Ok(None)
    }

    fn answer(&self, queries: &Queries, out: &mut [f64]) -> Result<()>;
}

/// Picks the cheapest route.
pub(crate) fn index(
    localizer: Localizer,
    route: Route,
    points: Points,
    data: &Data,
    job: &Job,
) -> Result<Arc<dyn Index>> {
    let dims = points.dims();
    let on_line = |metric| route == Route::Auto && Space::new(metric, dims).is_line(dims);
    let line = |extent, weighted| -> Result<Arc<dyn Index>> {
        Ok(Arc::new(Line::new(&points, extent, weighted, &data.scores, job)?))
    };
    match localizer {
        Localizer::Supplied => Ok(Arc::new(supplied::Supplied)),
        Localizer::Uniform => line(Extent::Radius(0.0), false),
        Localizer::ShiftNearest(k) => line(Extent::Nearest(k), true),
        Localizer::Nearest(k, metric) if on_line(metric) => line(Extent::Nearest(k), false),
        Localizer::Kernel(Shape::Box, radius, metric) if on_line(metric) => {
            line(Extent::Radius(radius), false)
        }
        Localizer::Nearest(k, metric) => {
            let entries = Entries::new(&points, &data.scores, route, job)?;
            Ok(Arc::new(spatial::Nearest::new(entries, Space::new(metric, dims), k)))
        }
        Localizer::Kernel(shape, width, metric) => {
            let kernel = Kernel::new(shape, width, metric, dims);
            if route == Route::Tree
                || (route == Route::Auto && spatial::is_worth_a_trial(&points, &kernel, job)?)
            {
                let entries = Entries::new(&points, &data.scores, route, job)?;
                let sparse = spatial::Sparse::new(entries, kernel);
                if route == Route::Tree || sparse.beats_all_pairs() {
                    return Ok(Arc::new(sparse));
                }
            }
            Ok(Arc::new(dense::Dense::new(&points, &data.scores, kernel, job)?))
        }
    }
}
