//! `Uniform`: the same weight everywhere.

use std::sync::Arc;

use super::{Family, Features, Matrix, nowhere};
use crate::geometry::Points;
use crate::localizers::line::{Extent, Line};
use crate::localizers::{Data, Index, Route};
use crate::{Job, Result};

pub(super) struct Uniform;

impl Family for Uniform {
    fn embed(&self, features: Features, job: &Job) -> Result<Points> {
        nowhere(features.len, job)
    }

    fn matrix<'a>(&self, _: Points, _: &'a [f64]) -> Result<Matrix<'a>> {
        Ok(Box::new(|_, out| out.fill(1)))
    }

    fn index(&self, points: Points, data: &Data, _: Route, job: &Job) -> Result<Arc<dyn Index>> {
        Ok(Arc::new(Line::new(&points, Extent::Radius(0.0), false, &data.scores, job)?))
    }
}
