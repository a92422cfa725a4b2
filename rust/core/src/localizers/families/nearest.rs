//! `KNN`: a point, its k nearest others, and all that tie with the k-th.

use std::sync::Arc;

use super::uniform::Uniform;
use super::{Family, Lasting, Localizer, Matrix, Points};
use crate::geometry::{Blocks, Coordinates, LANES, Metric, Space};
use crate::localizers::line::{Extent, Line};
use crate::localizers::spatial::{self, Entries};
use crate::localizers::{Data, Index, Route};
use crate::numeric::select::kth_smallest;
use crate::runtime::error::require;
use crate::runtime::simd;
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

/// Forms whole rows of keys.
struct Keys {
    space: Space,
    points: Coordinates,
    blocks: Blocks,
}

impl Keys {
    fn new(space: Space, points: Coordinates) -> Self {
        Self { space, blocks: Blocks::of(&points, 0..points.len()), points }
    }

    fn around(&self, centre: usize) -> Vec<f64> {
        let mut keys = vec![0.0; self.blocks.count() * LANES];
        self.space.keys(self.points.row(centre), &self.blocks, 0, &mut keys);
        keys.truncate(self.points.len());
        keys
    }

    /// Gives weight 1 to the centre and its `k` nearest others with their ties, and counts them.
    fn mark_nearest(&self, keys: &[f64], k: usize, out: &mut [u64]) -> u64 {
        let limit = self.space.shell(kth_smallest(keys, k + 1, &mut Vec::new()))[1];
        simd::best(
            #[inline(always)]
            || {
                out.iter_mut()
                    .zip(keys)
                    .for_each(|(weight, &key)| *weight = u64::from(key <= limit));
                out[..keys.len()].iter().sum()
            },
        )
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
        let (k, keys) = (self.k, Keys::new(self.space(&points), points));
        Ok(Box::new(move |centre, out| _ = keys.mark_nearest(&keys.around(centre), k, out)))
    }

    /// The k − 1 nearest stay. The test point may join them, and the k-th with its ties may too.
    fn lasting<'a>(&self, points: Coordinates, _: &'a [f64]) -> Result<Option<Lasting<'a>>> {
        let (k, keys) = (self.k, Keys::new(self.space(&points), points));
        Ok(Some(Box::new(move |centre, out| {
            let around = keys.around(centre);
            1 + keys.mark_nearest(&around, k, out) - keys.mark_nearest(&around, k - 1, out)
        })))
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
