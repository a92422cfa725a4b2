//! Whole distributions, which stay in the core, and their score.

use localcp_core::Forecasts;
use numpy::IntoPyArray;
use pyo3::prelude::*;

use crate::arrays::{In, Out, flat};
use crate::run::Run;

#[pyclass(frozen, module = "localcp._core")]
pub struct Distributions(pub localcp_core::Distributions);

#[pymethods]
impl Distributions {
    #[new]
    fn new(len: usize) -> Self {
        Self(localcp_core::Distributions::new(len))
    }
}

/// Each fold is its distributions, and a row for each target: the centre and the two spreads.
#[pyfunction]
pub fn crps<'py>(
    folds: Vec<(Bound<'py, Distributions>, In<'py>)>,
    targets: In,
    range: [f64; 2],
    run: Run<'py>,
) -> PyResult<Out<'py>> {
    let folds = folds.iter().map(|(distributions, scales)| {
        Ok(Forecasts { distributions: &distributions.get().0, scales: flat(scales)?.as_chunks().0 })
    });
    let (folds, targets) = (folds.collect::<PyResult<Vec<_>>>()?, flat(&targets)?);
    let scores = run
        .work(1e4 * targets.len() as f64, |job| localcp_core::crps(&folds, targets, range, job))?;
    Ok(scores.into_pyarray(run.py()))
}
