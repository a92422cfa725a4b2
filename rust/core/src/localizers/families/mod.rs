//! One definition of each localizer: its points, its rows of H, and its quickest route.
//!
//! A new localizer is one file here, and one line in [`Localizer::named`].

mod kernel;
mod leaves;
mod nearest;
mod overlap;
mod shift_nearest;
mod spline;
mod supplied;
mod uniform;

use std::sync::Arc;

pub use leaves::leaves_cap;
pub(crate) use spline::Lattice;

use super::line::Extent;
use super::{Data, Index, Route};
use crate::geometry::{Coordinates, Kernel, Metric, Shape};
use crate::runtime::error::require;
use crate::{Job, Result};

/// Some points as the caller gave them. A localizer embeds them as [`Coordinates`].
#[derive(Clone, Copy)]
pub struct Points<'a> {
    pub len: usize,
    pub dims: usize,
    /// `dims` values for each point.
    pub features: &'a [f64],
    /// Covariate-shift weights.
    pub weights: Option<&'a [f64]>,
}

impl Points<'_> {
    pub(crate) fn check(&self) -> Result<()> {
        require(self.features.len() == self.len * self.dims, "needs features for each point")?;
        require(self.weights.is_none_or(|w| w.len() == self.len), "needs a weight for each point")
    }

    /// Is any covariate-shift weight above zero, or are there none?
    pub(crate) fn have_weight(&self) -> bool {
        self.weights.is_none_or(|weights| weights.iter().any(|&weight| weight != 0.0))
    }
}

/// Writes the weights that one of some points gives to each of them, in any unit. The slice is
/// padded to whole blocks.
pub(crate) type Matrix<'a> = Box<dyn Fn(usize, &mut [u64]) + Sync + 'a>;

/// As a [`Matrix`], but writes only the weights that stay whichever test point joins. Returns the
/// most weight that the row can then hold besides. No single weight reaches 2^40.
pub(crate) type Lasting<'a> = Box<dyn Fn(usize, &mut [u64]) -> u64 + Sync + 'a>;

/// The lasting rows of a matrix to which a test point only adds its own weight, at most `greatest`.
fn only_joined(matrix: Matrix<'_>, greatest: u64) -> Option<Lasting<'_>> {
    Some(Box::new(move |centre, out| {
        matrix(centre, out);
        greatest
    }))
}

pub(crate) trait Family: Send + Sync {
    /// A simpler localizer that is equal for `len` calibration points and a test point.
    fn among(&self, _len: usize) -> Option<Localizer> {
        None
    }

    /// The coordinates between which it measures distances.
    fn embed(&self, points: Points, job: &Job) -> Result<Coordinates>;

    /// H on a whole set of points, by its definition. `supplied` is a caller's own matrix.
    fn matrix<'a>(&self, points: Coordinates, supplied: &'a [f64]) -> Result<Matrix<'a>>;

    /// The part of H among these points that no test point changes, if it can tell. Only the speed
    /// of exact ridge regression depends on it. `supplied` also has the test point's row and column.
    fn lasting<'a>(&self, _: Coordinates, _supplied: &'a [f64]) -> Result<Option<Lasting<'a>>> {
        Ok(None)
    }

    /// The cheapest route to the same weights.
    fn index(
        &self,
        points: Coordinates,
        data: &Data,
        route: Route,
        job: &Job,
    ) -> Result<Arc<dyn Index>>;

    /// How far a row reaches, if every row is a stretch of one sorted feature with equal weights.
    fn extent(&self, _: &Coordinates) -> Option<Extent> {
        None
    }

    /// The kernel, if each weight depends on the distance between its two points alone.
    fn kernel(&self, _: &Coordinates) -> Option<Kernel> {
        None
    }
}

#[derive(Clone)]
pub struct Localizer(Arc<dyn Family>);

impl Localizer {
    /// `size` is its k, radius or bandwidth.
    pub fn named(family: &str, size: f64, metric: Metric) -> Result<Self> {
        Ok(match family {
            "KNN" => Self::of(nearest::Nearest::new(size, metric)?),
            "Leaves" => Self::of(leaves::Leaves { tail: size }),
            "Overlap" => Self::of(overlap::Overlap),
            "ShiftKNN" => Self::of(shift_nearest::ShiftNearest::new(size)?),
            "Spline" => Self::of(spline::Spline { bandwidth: size, metric }),
            "Custom" => Self::of(supplied::Supplied),
            "Uniform" => Self::of(uniform::Uniform),
            other => Self::of(kernel::Fixed { shape: Shape::named(other)?, width: size, metric }),
        })
    }

    fn of(family: impl Family + 'static) -> Self {
        Self(Arc::new(family))
    }

    pub(crate) fn family(&self) -> &dyn Family {
        &*self.0
    }

    pub(crate) fn among(&self, len: usize) -> Self {
        self.0.among(len).unwrap_or_else(|| self.clone())
    }

    pub(crate) fn embed(&self, points: Points, job: &Job) -> Result<Coordinates> {
        points.check()?;
        self.0.embed(points, job)
    }
}

/// Coordinates for a localizer that reads no features.
fn all_at_origin(len: usize, job: &Job) -> Result<Coordinates> {
    Coordinates::new(&vec![0.0; len], 1, Metric::Euclidean, job)
}
