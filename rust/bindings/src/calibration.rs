//! The core's prepared data and calibration as Python objects.

use localcp_core::{Batch, Route};
use numpy::IntoPyArray;
use pyo3::prelude::*;

use crate::arrays::{In, Out, flat, optional, shape};
use crate::errors::unknown;
use crate::localizer::Spec;
use crate::question::Asked;
use crate::run::{Run, sorting_cost};

#[pyclass(frozen, module = "localcp._core")]
pub struct Prepared {
    prepared: localcp_core::Prepared,
    len: usize,
    dims: usize,
}

#[pymethods]
impl Prepared {
    #[new]
    fn new(
        spec: Spec,
        features: In,
        scores: In,
        weights: Option<In>,
        route: &str,
        run: Run,
    ) -> PyResult<Self> {
        let route = match route {
            "auto" => Route::Auto,
            "all_pairs" => Route::AllPairs,
            "tree" => Route::Tree,
            other => return Err(unknown("route", other)),
        };
        let (localizer, (len, dims)) = (spec.localizer()?, shape(&features));
        let (features, scores, weights) = (flat(&features)?, flat(&scores)?, optional(&weights)?);
        let prepared = run.work(sorting_cost(len) + features.len() as f64, |job| {
            localcp_core::Prepared::new(features, dims, scores, weights, localizer, route, job)
        })?;
        Ok(Self { prepared, len, dims })
    }

    #[getter]
    fn width(&self) -> usize {
        self.prepared.width()
    }

    fn sums<'py>(
        &self,
        part: usize,
        parts: usize,
        run: Run<'py>,
    ) -> PyResult<(Out<'py, u32>, Out<'py, u64>)> {
        let cost = (self.len as f64).powi(2) * (4 + self.dims) as f64 / 8.0;
        let sums = run.work(cost, |job| self.prepared.sums(part, parts, job))?;
        Ok((sums.points.into_pyarray(run.py()), sums.values.into_pyarray(run.py())))
    }

    fn finish(&self, sums: In<u64>, run: Run) -> PyResult<Calibration> {
        let sums = flat(&sums)?;
        run.work(sorting_cost(self.len), |job| self.prepared.finish(sums, job)).map(Calibration)
    }
}

#[pyclass(frozen, module = "localcp._core")]
pub struct Calibration(localcp_core::Calibration);

#[pymethods]
impl Calibration {
    #[getter]
    fn cost(&self) -> usize {
        self.0.cost()
    }

    fn answer<'py>(
        &self,
        features: In,
        weights: Option<In>,
        supplied: Option<(In, In)>,
        asked: Asked,
        run: Run<'py>,
    ) -> PyResult<Out<'py>> {
        let supplied = match &supplied {
            Some((given, received)) => [flat(given)?, flat(received)?],
            None => [&[][..]; 2],
        };
        let (len, weights) = (shape(&features).0, optional(&weights)?);
        let (batch, question) =
            (Batch { len, features: flat(&features)?, weights, supplied }, asked.question()?);
        let cost = len as f64 * (self.0.cost() + 1000 * question.width()) as f64;
        Ok(run.work(cost, |job| self.0.answer(batch, question, job))?.into_pyarray(run.py()))
    }
}
