//! The core's sliding window as a Python object.

use numpy::IntoPyArray;
use pyo3::prelude::*;

use crate::arrays::{In, Out, flat};
use crate::localizer::Spec;
use crate::points::Points;
use crate::run::{Run, sorting_cost};

/// The window, and its number of points.
#[pyclass(frozen, module = "localcp._core")]
pub struct Window(localcp_core::stream::Window, usize);

/// The most memory that a window of these points takes while it is made.
fn bytes_of(len: usize, dims: usize) -> usize {
    len * (128 + 16 * dims)
}

#[pyfunction]
pub fn window(
    spec: Spec,
    points: Points,
    scores: In,
    sums: In<u64>,
    run: Run,
) -> PyResult<Option<Window>> {
    let (localizer, points) = (spec.localizer()?, points.view()?);
    let (scores, sums) = (flat(&scores)?, flat(&sums)?);
    let run = run.needing(bytes_of(points.len, points.dims));
    let window = run.work(sorting_cost(scores.len()), |job| {
        localcp_core::stream::Window::new(localizer, points, scores, sums, job)
    })?;
    Ok(window.map(|window| Window(window, scores.len())))
}

#[pymethods]
impl Window {
    fn slid(&self, points: Points, scores: In, capacity: usize, run: Run) -> PyResult<Self> {
        let (points, scores) = (points.view()?, flat(&scores)?);
        let cost = (points.len * self.1) as f64;
        let run = run.needing(bytes_of(self.1 + points.len, points.dims));
        let window = run.work(cost, |job| self.0.slid(points, scores, capacity, job))?;
        Ok(Self(window, capacity.min(self.1 + points.len)))
    }

    fn thresholds<'py>(&self, points: Points, coverages: In, run: Run<'py>) -> PyResult<Out<'py>> {
        let (points, coverages) = (points.view()?, flat(&coverages)?);
        // One test point has no use for a second thread.
        let cost = (points.len.saturating_sub(1) * self.1 * 10) as f64;
        let run = run.needing(8 * (points.features.len() + points.len * coverages.len()));
        Ok(run.work(cost, |job| self.0.thresholds(points, coverages, job))?.into_pyarray(run.py()))
    }

    fn sums<'py>(&self, py: Python<'py>) -> Out<'py, u64> {
        self.0.sums().into_pyarray(py)
    }
}
