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
        let (exact, exact_cost) = exact_index(&points, kernel, data, route, job)?;
        let Some(smooth) = Smooth::new(self.shape, self.width, self.metric, points.dims()) else {
            return Ok(exact);
        };
        Ok(match Plan::worth_making(smooth, &points, data, exact_cost, job)? {
            Some(plan) => Arc::new(Estimated { plan, exact, exact_cost }),
            None => exact,
        })
    }

    fn extent(&self, points: &Coordinates) -> Option<Extent> {
        let on_line = Space::new(self.metric, points.dims()).is_line(points.dims());
        (on_line && self.shape == Shape::Box).then_some(Extent::Radius(self.width))
    }

    fn kernel(&self, points: &Coordinates) -> Option<Kernel> {
        Some(self.kernel_for(points))
    }
}

/// The quickest route to the exact sums, and what it costs.
fn exact_index(
    points: &Coordinates,
    kernel: Kernel,
    data: &Data,
    route: Route,
    job: &Job,
) -> Result<(Arc<dyn Index>, ExactCost)> {
    let len = points.len();
    if route == Route::Tree || (route == Route::Auto && is_worth_a_trial(points, &kernel, job)?) {
        let sparse = Sparse::new(Entries::new(points, &data.scores, route, job)?, kernel);
        let row = sparse.row_cost();
        if route == Route::Tree || row < len / 2 {
            let cost = ExactCost { row: row as f64, test: sparse.test_cost() as f64 };
            return Ok((Arc::new(sparse), cost));
        }
    }
    let cost = ExactCost { row: len as f64 / 2.0, test: len as f64 };
    Ok((Arc::new(Dense::new(points, &data.scores, kernel, job)?), cost))
}
