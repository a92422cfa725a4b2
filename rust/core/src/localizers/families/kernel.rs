//! `Box`, `Gaussian` and `Exponential`: a weight that depends on the distance alone.

use std::sync::Arc;

use super::{Family, Lasting, Matrix, Points, only_joined};
use crate::geometry::{Blocks, Coordinates, Kernel, Metric, ONE, Shape, Space};
use crate::localizers::dense::Dense;
use crate::localizers::estimated::{Estimated, ExactCost, Plan, Smooth};
use crate::localizers::line::{Extent, Line};
use crate::localizers::spatial::{Entries, Sparse, is_worth_a_trial};
use crate::localizers::{Data, Index, Route};
use crate::{Job, Result};

pub(super) struct Fixed {
    pub shape: Shape,
    /// The radius or bandwidth.
    pub width: f64,
    pub metric: Metric,
}

impl Fixed {
    fn kernel_for(&self, points: &Coordinates) -> Kernel {
        Kernel::new(self.shape, self.width, self.metric, points.dims())
    }
}

impl Family for Fixed {
    fn embed(&self, points: Points, job: &Job) -> Result<Coordinates> {
        Coordinates::new(points.features, points.dims, self.metric, job)
    }

    fn matrix<'a>(&self, points: Coordinates, _: &'a [f64]) -> Result<Matrix<'a>> {
        let (kernel, blocks) = (self.kernel_for(&points), Blocks::of(&points, 0..points.len()));
        Ok(Box::new(move |centre, out| _ = kernel.fill(points.row(centre), &blocks, 0, out)))
    }

    fn lasting<'a>(&self, points: Coordinates, supplied: &'a [f64]) -> Result<Option<Lasting<'a>>> {
        Ok(only_joined(self.matrix(points, supplied)?, ONE))
    }

    fn index(
        &self,
        points: Coordinates,
        data: &Data,
        route: Route,
        job: &Job,
    ) -> Result<Arc<dyn Index>> {
        let kernel = self.kernel_for(&points);
        if let Some(extent) = self.extent(&points).filter(|_| route == Route::Auto) {
            return Ok(Arc::new(Line::new(&points, extent, false, &data.scores, job)?));
        }
        let (len, dims) = (points.len(), points.dims());
        let (sparse, exact_cost) = match sparse_if_quicker(&points, kernel, data, route, job)? {
            Some((sparse, cost)) => (Some(sparse), cost),
            None => (None, ExactCost::new(len / 2, len)),
        };
        let plan = match Smooth::new(self.shape, self.width, self.metric, dims) {
            Some(smooth) => Plan::worth_making(smooth, &points, data, exact_cost, job)?,
            None => None,
        };
        let exact = move |data: &Data, job: &Job| -> Result<Arc<dyn Index>> {
            match &sparse {
                Some(sparse) => Ok(sparse.clone()),
                None => Ok(Arc::new(Dense::new(&points, &data.scores, kernel, job)?)),
            }
        };
        match plan {
            Some(plan) => Ok(Arc::new(Estimated { plan, exact: Arc::new(exact), exact_cost })),
            None => exact(data, job),
        }
    }

    fn extent(&self, points: &Coordinates) -> Option<Extent> {
        let on_line = Space::new(self.metric, points.dims()).is_line(points.dims());
        (on_line && self.shape == Shape::Box).then_some(Extent::Radius(self.width))
    }

    fn kernel(&self, points: &Coordinates) -> Option<Kernel> {
        Some(self.kernel_for(points))
    }
}

/// The route through a tree and what it costs, if it is forced or beats all pairs.
fn sparse_if_quicker(
    points: &Coordinates,
    kernel: Kernel,
    data: &Data,
    route: Route,
    job: &Job,
) -> Result<Option<(Arc<Sparse>, ExactCost)>> {
    if route == Route::Tree || (route == Route::Auto && is_worth_a_trial(points, &kernel, job)?) {
        let sparse = Sparse::new(Entries::new(points, &data.scores, route, job)?, kernel);
        let row = sparse.row_cost();
        if route == Route::Tree || row < points.len() / 2 {
            // That price is for short runs of entries, and long ones cost half of it.
            let cost = ExactCost::new(row / 2, sparse.test_cost(row));
            return Ok(Some((Arc::new(sparse), cost)));
        }
    }
    Ok(None)
}
