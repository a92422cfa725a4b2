//! Core functions that keep no state.

use localcp_core::geometry::Coordinates;
use numpy::IntoPyArray;
use pyo3::prelude::*;

use crate::arrays::{In, Out, flat, optional, shape};
use crate::localizer::Spec;
use crate::question::Question;
use crate::run::{Run, sorting_cost};

/// `None` if an entry of the matrix is negative or not finite.
#[pyfunction]
pub fn answer_from_matrix<'py>(
    matrix: In,
    scores: In,
    weights: Option<In>,
    question: Question,
    run: Run<'py>,
) -> PyResult<Option<Out<'py>>> {
    let (matrix, scores, weights) = (flat(&matrix)?, flat(&scores)?, optional(&weights)?);
    let question = question.view()?;
    let cost = 10.0 * matrix.len() as f64 + 1000.0 * question.width() as f64;
    let run = run.needing(1024 * scores.len() + 16 * question.width());
    let answers = run.work(cost, |job| {
        localcp_core::answer_from_matrix(matrix, scores, weights, question, job)
    })?;
    Ok(answers.map(|answers| answers.into_pyarray(run.py())))
}

#[pyfunction]
pub fn supplied_sums<'py>(
    tile: In,
    centre_scores: In,
    scores: In,
    run: Run<'py>,
) -> PyResult<Out<'py, u64>> {
    let (tile, centre_scores, scores) = (flat(&tile)?, flat(&centre_scores)?, flat(&scores)?);
    let sums = run.work(2.0 * tile.len() as f64, |job| {
        localcp_core::supplied_sums(tile, centre_scores, scores, job)
    })?;
    Ok(sums.into_pyarray(run.py()))
}

#[pyfunction]
pub fn weighted_quantiles<'py>(
    values: In,
    weights: In,
    levels: In,
    run: Run<'py>,
) -> PyResult<Out<'py>> {
    let (values, weights, levels) = (flat(&values)?, flat(&weights)?, flat(&levels)?);
    let cost = sorting_cost(values.len() + levels.len());
    let run = run.needing(64 * values.len() + 8 * levels.len());
    let quantiles =
        run.work(cost, |job| localcp_core::weighted_quantiles(values, weights, levels, job))?;
    Ok(quantiles.into_pyarray(run.py()))
}

#[pyfunction]
pub fn random_subset_sums<'py>(
    values: In<u32>,
    size: usize,
    count: usize,
    seed: u64,
    run: Run<'py>,
) -> PyResult<Out<'py, u64>> {
    let values = flat(&values)?;
    let run = run.needing(8 * count + values.len());
    let sums = run.work(count as f64 * (200.0 + values.len() as f64 / 2.0), |job| {
        localcp_core::random_subset_sums(values, size, count, seed, job)
    })?;
    Ok(sums.into_pyarray(run.py()))
}

#[pyfunction]
pub fn cells<'py>(spec: Spec, features: In, run: Run<'py>) -> PyResult<Out<'py, u32>> {
    let (metric, dims, features) = (spec.metric()?, shape(&features).1, flat(&features)?);
    let run = run.needing(9 * features.len() + 48 * features.len() / dims.max(1));
    let cells = run.work(sorting_cost(features.len()), |job| {
        localcp_core::cells(&Coordinates::new(features, dims, metric, job)?, job)
    })?;
    Ok(cells.into_pyarray(run.py()))
}

#[pyfunction]
pub fn upper_ends<'py>(
    anchors: In,
    spreads: In,
    thresholds: In,
    run: Run<'py>,
) -> PyResult<Out<'py>> {
    let (anchors, spreads, thresholds) = (flat(&anchors)?, flat(&spreads)?, flat(&thresholds)?);
    let run = run.needing(8 * thresholds.len());
    let ends = run.work(20.0 * thresholds.len() as f64, |job| {
        localcp_core::bounds::upper_ends(anchors, spreads, thresholds, job)
    })?;
    Ok(ends.into_pyarray(run.py()))
}
