//! `Custom`: the caller computes the weights.

use std::sync::Arc;

use super::{Family, Lasting, Matrix, Points, all_at_origin, only_joined};
use crate::geometry::{Coordinates, ONE};
use crate::localizers::dense::supplied::{Tiles, rounded};
use crate::localizers::{Data, Index, Route};
use crate::runtime::error::require;
use crate::{Job, Result};

pub(super) struct Supplied;

impl Family for Supplied {
    fn embed(&self, points: Points, job: &Job) -> Result<Coordinates> {
        all_at_origin(points.len, job)
    }

    fn matrix<'a>(&self, points: Coordinates, supplied: &'a [f64]) -> Result<Matrix<'a>> {
        let len = points.len();
        require(supplied.len() == len * len, "the matrix has the wrong shape")?;
        Ok(Box::new(move |centre, out| {
            let weights = out.iter_mut().zip(&supplied[centre * len..][..len]);
            weights.for_each(|(weight, &given)| *weight = rounded(given));
        }))
    }

    fn lasting<'a>(&self, points: Coordinates, supplied: &'a [f64]) -> Result<Option<Lasting<'a>>> {
        // The test point's column lands in the padding, or is cut off.
        Ok(only_joined(self.matrix(points.with(&[0.0]), supplied)?, ONE))
    }

    fn index(&self, _: Coordinates, _: &Data, _: Route, _: &Job) -> Result<Arc<dyn Index>> {
        Ok(Arc::new(Tiles))
    }
}
