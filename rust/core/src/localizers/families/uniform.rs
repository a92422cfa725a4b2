//! `Uniform`: the same weight everywhere.

use std::sync::Arc;

use super::{Family, Lasting, Matrix, Points, all_at_origin, only_joined};
use crate::geometry::Coordinates;
use crate::localizers::line::{Extent, Line};
use crate::localizers::{Data, Index, Route};
use crate::{Job, Result};

pub(super) struct Uniform;

impl Family for Uniform {
    fn embed(&self, points: Points, job: &Job) -> Result<Coordinates> {
        all_at_origin(points.len, job)
    }

    fn matrix<'a>(&self, _: Coordinates, _: &'a [f64]) -> Result<Matrix<'a>> {
        Ok(Box::new(|_, out| out.fill(1)))
    }

    fn lasting<'a>(&self, points: Coordinates, supplied: &'a [f64]) -> Result<Option<Lasting<'a>>> {
        Ok(only_joined(self.matrix(points, supplied)?, 1))
    }

    fn index(
        &self,
        points: Coordinates,
        data: &Data,
        _: Route,
        job: &Job,
    ) -> Result<Arc<dyn Index>> {
        Ok(Arc::new(Line::new(&points, Extent::Radius(0.0), false, &data.scores, job)?))
    }
}
