//! The score of whole distributions.

use localcp_core::Forecasts;
use numpy::IntoPyArray;
use pyo3::prelude::*;

use crate::arrays::{In, Out, flat};
use crate::run::Run;

/// Each fold has the jumps of each target's distribution, and an array with a row for each target:
/// the centre and the two spreads.
#[pyfunction]
pub fn crps<'py>(
    folds: Vec<(Vec<In<'py>>, In<'py>)>,
    targets: In,
    range: [f64; 2],
    run: Run<'py>,
) -> PyResult<Out<'py>> {
    let folds = folds.iter().map(|(distributions, scales)| {
        let jumps = distributions.iter().map(|jumps| Ok(flat(jumps)?.as_chunks().0));
        let distributions = jumps.collect::<PyResult<_>>()?;
        Ok(Forecasts { distributions, scales: flat(scales)?.as_chunks().0 })
    });
    let (folds, targets) = (folds.collect::<PyResult<Vec<_>>>()?, flat(&targets)?);
    let scores = run
        .work(1e4 * targets.len() as f64, |job| localcp_core::crps(&folds, targets, range, job))?;
    Ok(scores.into_pyarray(run.py()))
}
