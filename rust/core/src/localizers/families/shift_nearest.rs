//! `ShiftKNN`: `KNN` on the covariate-shift weight, times that weight.

use std::sync::Arc;

use super::nearest::Nearest;
use super::{Family, Localizer, Matrix, Points};
use crate::geometry::{Coordinates, Metric};
use crate::localizers::line::{Extent, Line};
use crate::localizers::{Data, Index, Route};
use crate::numeric::shift::Unit;
use crate::runtime::error::require;
use crate::{Job, Result};

pub(super) struct ShiftNearest(Nearest);

impl ShiftNearest {
    pub fn new(k: f64) -> Result<Self> {
        Nearest::new(k, Metric::Euclidean).map(Self)
    }
}

impl Family for ShiftNearest {
    fn among(&self, len: usize) -> Option<Localizer> {
        (self.0.k > len).then(|| Self::new(len as f64).ok().map(Localizer::of))?
    }

    fn embed(&self, points: Points, job: &Job) -> Result<Coordinates> {
        require(points.weights.is_some(), "this localizer needs weights")?;
        Coordinates::new(points.weights.unwrap_or_default(), 1, Metric::Euclidean, job)
    }

    fn matrix<'a>(&self, points: Coordinates, supplied: &'a [f64]) -> Result<Matrix<'a>> {
        let (len, nearest) = (points.len(), self.0.matrix(points.clone(), supplied)?);
        Ok(Box::new(move |centre, out| {
            nearest(centre, out);
            // Each row has a unit of its own, which depends on no point's role.
            let weight = |point: usize, mark: u64| points.row(point)[0] * mark as f64;
            let weights = out[..len].iter().enumerate().map(|(point, &mark)| weight(point, mark));
            let unit = Unit::spanning(weights, 62 - len.ilog2() as i32);
            for (point, mark) in out[..len].iter_mut().enumerate() {
                *mark = unit.integer(weight(point, *mark)) as u64;
            }
        }))
    }

    fn index(
        &self,
        points: Coordinates,
        data: &Data,
        _: Route,
        job: &Job,
    ) -> Result<Arc<dyn Index>> {
        Ok(Arc::new(Line::new(&points, Extent::Nearest(self.0.k), true, &data.scores, job)?))
    }
}
