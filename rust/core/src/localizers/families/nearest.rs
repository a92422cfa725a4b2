//! `KNN`: a point, its k nearest others, and all that tie with the k-th.

use std::sync::Arc;

use super::uniform::Uniform;
use super::{Family, Localizer, Matrix, Points};
use crate::geometry::{Blocks, Coordinates, Metric, Space};
use crate::localizers::line::{Extent, Line};
use crate::localizers::spatial::{self, Entries};
use crate::localizers::{Data, Index, Route};
use crate::runtime::error::require;
use crate::{Job, Result};

#[derive(Clone, Copy)]
pub(super) struct Nearest {
    pub k: usize,
    metric: Metric,
}

impl Nearest {
    pub fn new(k: f64, metric: Metric) -> Result<Self> {
        require(k >= 1.0, "k must be positive")?;
        Ok(Self { k: k as usize, metric })
    }

    fn space(&self, points: &Coordinates) -> Space {
        Space::new(self.metric, points.dims())
    }
}

impl Family for Nearest {
    fn among(&self, len: usize) -> Option<Localizer> {
        (self.k >= len).then(|| Localizer::of(Uniform))
    }

    fn embed(&self, points: Points, job: &Job) -> Result<Coordinates> {
        Coordinates::new(points.features, points.dims, self.metric, job)
    }

    fn matrix<'a>(&self, points: Coordinates, _: &'a [f64]) -> Result<Matrix<'a>> {
        let (k, space, blocks) =
            (self.k, self.space(&points), Blocks::of(&points, 0..points.len()));
        Ok(Box::new(move |centre, out| {
            let mut keys = vec![0.0; out.len()];
            space.keys(points.row(centre), &blocks, 0, &mut keys);
            // The bits of keys sort as the keys do.
            out.iter_mut().zip(&keys).for_each(|(bits, key)| *bits = key.to_bits());
            let limit = space.shell(f64::from_bits(*out.select_nth_unstable(k).1))[1];
            out.iter_mut().zip(keys).for_each(|(weight, key)| *weight = u64::from(key <= limit));
        }))
    }

    fn index(
        &self,
        points: Coordinates,
        data: &Data,
        route: Route,
        job: &Job,
    ) -> Result<Arc<dyn Index>> {
        if let Some(extent) = self.extent(&points).filter(|_| route == Route::Auto) {
            return Ok(Arc::new(Line::new(&points, extent, false, &data.scores, job)?));
        }
        let entries = Entries::new(&points, &data.scores, route, job)?;
        Ok(Arc::new(spatial::Nearest::new(entries, self.space(&points), self.k, route, job)?))
    }

    fn extent(&self, points: &Coordinates) -> Option<Extent> {
        self.space(points).is_line(points.dims()).then_some(Extent::Nearest(self.k))
    }
}
