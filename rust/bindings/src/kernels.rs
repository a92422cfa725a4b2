//! The kernels on their own.

use localcp_core::Job;
use localcp_core::geometry::{self, Coordinates, Kernel, ONE};
use numpy::{IntoPyArray, PyArray1, PyUntypedArrayMethods};
use pyo3::prelude::*;

use crate::arrays::{In, Out, flat, shape};
use crate::errors::to_python;
use crate::localizer::Spec;
use crate::memory;
use crate::run::Run;

fn embedded(
    spec: &Spec,
    centres: &In,
    points: &In,
) -> PyResult<(Kernel, Coordinates, Coordinates)> {
    let (form, width, metric) = (spec.shape()?, spec.size, spec.metric()?);
    memory::require(12 * (centres.len() + points.len()))?;
    let embed = |rows| {
        Coordinates::new(flat(rows)?, shape(points).1, metric, &Job::serial()).map_err(to_python)
    };
    let (centres, points) = (embed(centres)?, embed(points)?);
    Ok((Kernel::new(form, width, metric, points.dims()), centres, points))
}

/// The rounded weights, with a row for each centre. The tests hand these to the oracle.
#[pyfunction]
pub fn kernel_weights<'py>(
    py: Python<'py>,
    spec: Spec,
    centres: In,
    points: In,
) -> PyResult<Out<'py>> {
    let (kernel, centres, points) = embedded(&spec, &centres, &points)?;
    let weight = |pair: usize| {
        kernel.weight(centres.row(pair / points.len()), points.row(pair % points.len()))
    };
    let weights = (0..centres.len() * points.len()).map(|pair| weight(pair) as f64 / ONE as f64);
    Ok(weights.collect::<Vec<_>>().into_pyarray(py))
}

/// The same weights by the vector code.
#[pyfunction]
pub fn weight_block<'py>(spec: Spec, centres: In, points: In, run: Run<'py>) -> PyResult<Out<'py>> {
    let (kernel, centres, points) = embedded(&spec, &centres, &points)?;
    let cost = centres.len() as f64 * (points.len() * (8 + points.dims())) as f64 / 4.0;
    let run = run.needing(8 * points.len() * (centres.len() + points.dims()));
    let block = run.work(cost, |job| geometry::weight_block(&kernel, &centres, &points, job))?;
    Ok(block.into_pyarray(run.py()))
}

/// Each centre's total weight.
#[pyfunction]
pub fn total_weights<'py>(
    spec: Spec,
    centres: In,
    points: In,
    run: Run<'py>,
) -> PyResult<Out<'py>> {
    let (kernel, centres, points) = embedded(&spec, &centres, &points)?;
    let cost = centres.len() as f64 * (points.len() * (4 + points.dims())) as f64 / 8.0;
    let run = run.needing(8 * (centres.len() + points.len() * points.dims()));
    let totals = run.work(cost, |job| geometry::total_weights(&kernel, &centres, &points, job))?;
    Ok(PyArray1::from_iter(run.py(), totals.into_iter().map(|total| total as f64 / ONE as f64)))
}
