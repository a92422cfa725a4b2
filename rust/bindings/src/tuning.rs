//! The passes behind tuning.

use localcp_core::geometry::Shape;
use localcp_core::tuning::{ByDistance, Candidates, Trial};
use numpy::IntoPyArray;
use pyo3::prelude::*;

use crate::arrays::{In, Out, flat};
use crate::errors::to_python;
use crate::localizer::metric_named;
use crate::run::Run;

/// For each centre and candidate, the leave-one-out threshold and the bootstrap deviation.
/// `candidates` has the family, its ascending sizes and the metric.
#[pyfunction]
pub fn trial<'py>(
    features: In,
    scores: In,
    candidates: (String, Vec<f64>, String),
    coverage: f64,
    centres: Vec<usize>,
    draws: In<u32>,
    run: Run<'py>,
) -> PyResult<Out<'py>> {
    let (family, sizes, metric) = &candidates;
    let metric = metric_named(metric)?;
    let ks: Vec<usize> = sizes.iter().map(|&k| k as usize).collect();
    let candidates = match family.as_str() {
        "KNN" => Candidates::ByDistance(ByDistance::Nearest(&ks)),
        "Spline" => Candidates::Splines(sizes),
        kernel => Candidates::ByDistance(ByDistance::Kernels(
            Shape::named(kernel).map_err(to_python)?,
            sizes,
        )),
    };
    let (features, scores, draws) = (flat(&features)?, flat(&scores)?, flat(&draws)?);
    let trial = Trial { features, scores, candidates, metric, coverage, centres: &centres, draws };
    let cost = centres.len() as f64 * (features.len() + 5 * scores.len() * sizes.len()) as f64;
    let run = run.needing(24 * features.len() + 128 * scores.len() + 4 * draws.len());
    Ok(run.work(cost, |job| trial.run(job))?.into_flattened().into_pyarray(run.py()))
}
