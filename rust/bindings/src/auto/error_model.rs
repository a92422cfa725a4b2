//! A regressor's error model, and the parts of it that its fit calls on their own.

use localcp_core::auto::{self, Landmarks, Votes};
use numpy::IntoPyArray;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::{Columns, HasForest};
use crate::arrays::{In, Out, flat, shape};
use crate::errors::to_python;
use crate::run::Run;

#[derive(FromPyObject)]
pub struct Transform {
    name: String,
    shift: f64,
    knee: f64,
}

impl Transform {
    fn prepared(&self) -> PyResult<localcp_core::Transform> {
        localcp_core::Transform::named(&self.name, self.shift, self.knee).map_err(to_python)
    }
}

#[pyfunction]
pub fn transformed<'py>(
    transform: Transform,
    values: In,
    is_inverse: bool,
    run: Run<'py>,
) -> PyResult<Out<'py>> {
    let (transform, values) = (transform.prepared()?, flat(&values)?);
    let run = run.needing(8 * values.len());
    let mapped =
        run.work(20.0 * values.len() as f64, |job| transform.map(values, is_inverse, job))?;
    Ok(mapped.into_pyarray(run.py()))
}

#[derive(FromPyObject)]
pub struct Units {
    transform: Transform,
    origin: f64,
    unit: f64,
    fine_step: f64,
    coarse_step: f64,
    #[pyo3(attribute("CELL_SHIFT"))]
    cell_shift: f64,
}

impl Units {
    fn prepared(self) -> PyResult<auto::Units> {
        let Self { transform, origin, unit, fine_step, coarse_step, cell_shift } = self;
        let transform = transform.prepared()?;
        Ok(auto::Units { transform, origin, unit, fine_step, coarse_step, cell_shift })
    }
}

#[pyfunction]
pub fn model_votes<'py>(py: Python<'py>, units: Units, outputs: In) -> PyResult<Out<'py>> {
    let units = units.prepared()?;
    Ok(flat(&outputs)?
        .iter()
        .map(|&output| units.vote(output))
        .collect::<Vec<_>>()
        .into_pyarray(py))
}

#[derive(FromPyObject)]
pub struct Blend {
    model: f64,
    ridge: f64,
    trees: f64,
}

impl From<Blend> for auto::Blend {
    fn from(Blend { model, ridge, trees }: Blend) -> Self {
        Self { model, ridge, trees }
    }
}

#[derive(FromPyObject)]
pub struct HeldOutVotes {
    model: Vec<f64>,
    ridge: Vec<f64>,
    trees: Vec<f64>,
    scatter: Vec<f64>,
}

/// The rows' centres, and row by row all that the later forests see of their votes.
#[pyfunction]
pub fn summaries(py: Python<'_>, blend: Blend, votes: HeldOutVotes) -> (Out<'_>, Out<'_>) {
    let blend = auto::Blend::from(blend);
    let each = votes.model.into_iter().zip(votes.ridge).zip(votes.trees).zip(votes.scatter);
    let each =
        each.map(|(((model, ridge), trees), scatter)| Votes { model, ridge, trees, scatter });
    let (centres, summaries): (Vec<_>, Vec<_>) =
        each.map(|votes| (blend.centre(votes), blend.summary(votes))).unzip();
    (centres.into_pyarray(py), summaries.into_flattened().into_pyarray(py))
}

fn landmarks_of(points: &In) -> PyResult<Landmarks> {
    Landmarks::new(flat(points)?, shape(points).1).map_err(to_python)
}

#[pyfunction]
pub fn matern<'py>(points: In, landmarks: In, run: Run<'py>) -> PyResult<Out<'py>> {
    let (pairs, dims) = (shape(&points).0 * shape(&landmarks).0, shape(&points).1);
    let (cost, run) = ((pairs * (2 + dims / 8)) as f64, run.needing(8 * pairs));
    let (points, landmarks) = (flat(&points)?, landmarks_of(&landmarks)?);
    Ok(run.work(cost, |job| landmarks.values(points, job))?.into_pyarray(run.py()))
}

#[pyfunction]
pub fn marginal_likelihood<'py>(
    points: In,
    targets: In,
    noise: f64,
    block_size: usize,
    run: Run<'py>,
) -> PyResult<(f64, Out<'py>)> {
    let (points, targets) = (flat(&points)?, flat(&targets)?);
    let cost = (targets.len() * block_size * block_size / 8) as f64;
    let run = run.needing(24 * targets.len() * block_size + 8 * points.len());
    let (value, gradient) =
        run.work(cost, |job| auto::marginal_likelihood(points, targets, noise, block_size, job))?;
    Ok((value, gradient.into_pyarray(run.py())))
}

#[derive(FromPyObject)]
struct KernelRidge<'py> {
    scales: Vec<f64>,
    #[pyo3(attribute("aligned_landmarks"))]
    landmarks: In<'py>,
    weights: Vec<f64>,
    slopes: Vec<f64>,
    intercept: f64,
}

impl KernelRidge<'_> {
    fn prepared(self) -> PyResult<auto::KernelRidge> {
        let Self { scales, landmarks, weights, slopes, intercept } = self;
        let landmarks = landmarks_of(&landmarks)?;
        Ok(auto::KernelRidge { scales, landmarks, weights, slopes, intercept })
    }
}

#[derive(FromPyObject)]
struct Fallback {
    extrapolates: Vec<bool>,
    radius: f64,
    transformed_radius: f64,
    ridge_radius: f64,
    threshold: f64,
}

#[derive(FromPyObject)]
struct Parts<'py> {
    units: Units,
    ridge: Option<KernelRidge<'py>>,
    target_forest: HasForest<'py>,
    blend: Blend,
    error_forest: HasForest<'py>,
    spread_mix: [f64; 3],
}

#[pyclass(frozen, module = "localcp._core")]
pub struct ErrorModel(auto::ErrorModel);

#[pymethods]
impl ErrorModel {
    #[new]
    fn new(
        columns: &Columns,
        parts: Parts,
        leaves: HasForest,
        fallback: Fallback,
    ) -> PyResult<Self> {
        let Fallback { extrapolates, radius, transformed_radius, ridge_radius, threshold } =
            fallback;
        let model = auto::ErrorModel {
            columns: columns.0.clone(),
            units: parts.units.prepared()?,
            ridge: parts.ridge.map(KernelRidge::prepared).transpose()?,
            target_forest: parts.target_forest.core.get().0.clone(),
            blend: parts.blend.into(),
            error_forest: parts.error_forest.core.get().0.clone(),
            spread_mix: parts.spread_mix,
            leaf_forest: leaves.core.get().0.clone(),
            fallback: auto::Fallback {
                extrapolates,
                radius,
                transformed_radius,
                ridge_radius,
                threshold,
            },
        };
        model.checked().map(Self).map_err(to_python)
    }

    /// The core's `Estimates`, by their names.
    fn predict<'py>(
        &self,
        numbers: In,
        outputs: In,
        run: Run<'py>,
    ) -> PyResult<Bound<'py, PyDict>> {
        let (numbers, outputs) = (flat(&numbers)?, flat(&outputs)?);
        let cost = (outputs.len() * self.0.cost()) as f64;
        let run = run.needing(outputs.len() * (48 + self.0.leaf_forest.trees()));
        let found = run.work(cost, |job| self.0.predict(numbers, outputs, job))?;
        let (py, named) = (run.py(), PyDict::new(run.py()));
        named.set_item("centre", found.centre.into_pyarray(py))?;
        named.set_item("spread", found.spread.into_pyarray(py))?;
        named.set_item("novelty", found.novelty.into_pyarray(py))?;
        named.set_item("leaves", found.leaves.into_pyarray(py))?;
        Ok(named)
    }
}

#[pyfunction]
pub fn leaves_cap(tail: f64, rows: usize) -> usize {
    localcp_core::leaves_cap(tail, rows)
}
