//! What "auto" learned for a regressor in the pickle formats 1 to 3.

use localcp_core::auto::{Knots, old};
use localcp_core::geometry::Shape;
use numpy::IntoPyArray;
use pyo3::prelude::*;

use super::{Columns, HasForest, Support};
use crate::arrays::{In, Out, flat};
use crate::errors::to_python;
use crate::run::Run;

#[derive(FromPyObject)]
struct KernelTerm {
    family: String,
    bandwidth: f64,
    scales: Vec<f64>,
    weights: Vec<f64>,
}

#[derive(FromPyObject)]
struct Correction<'py> {
    share: f64,
    intercept: f64,
    slopes: Vec<f64>,
    landmarks: In<'py>,
    kernels: Vec<KernelTerm>,
}

impl Correction<'_> {
    fn prepared(self) -> PyResult<old::Correction> {
        let landmarks = flat(&self.landmarks)?;
        let kernels = self.kernels.iter().map(|term| {
            let shape = Shape::named(&term.family)?;
            old::KernelTerm::new(shape, term.bandwidth, &term.scales, landmarks, &term.weights)
        });
        let kernels = kernels.collect::<Result<_, _>>().map_err(to_python)?;
        let Self { share, intercept, slopes, .. } = self;
        Ok(old::Correction { share, intercept, slopes, kernels })
    }
}

#[derive(FromPyObject)]
struct ErrorModel<'py> {
    origin: f64,
    unit: f64,
    fine_step: f64,
    coarse_step: Option<f64>,
    correction: Option<Correction<'py>>,
    target_forest: HasForest<'py>,
    forest_weight: f64,
    error_forest: HasForest<'py>,
    typical: [[f64; 3]; 2],
}

#[derive(FromPyObject)]
struct Placement {
    spreads: [(f64, [f64; 3]); 4],
    difficulties: Vec<f64>,
    centres: Vec<f64>,
    bands: Vec<Vec<f64>>,
    feature: Option<usize>,
    novel_spreads: [f64; 4],
    predictions: Option<(Vec<f64>, Support)>,
}

#[pyclass(frozen, module = "localcp._core")]
pub struct OldRegressionPlan(old::RegressionPlan);

#[pymethods]
impl OldRegressionPlan {
    #[new]
    fn new(
        columns: &Columns,
        model: ErrorModel,
        placement: Placement,
        cell_shift: f64,
    ) -> PyResult<Self> {
        let model = old::ErrorModel {
            origin: model.origin,
            unit: model.unit,
            fine_step: model.fine_step,
            coarse_step: model.coarse_step,
            cell_shift,
            correction: model.correction.map(Correction::prepared).transpose()?,
            target_forest: model.target_forest.core.get().0.clone(),
            forest_weight: model.forest_weight,
            error_forest: model.error_forest.core.get().0.clone(),
            typical: model.typical,
        };
        let placement = old::Placement {
            spreads: placement.spreads,
            difficulties: Knots(placement.difficulties),
            centres: Knots(placement.centres),
            bands: placement.bands.into_iter().map(Knots).collect(),
            feature: placement.feature,
            novel_spreads: placement.novel_spreads,
            predictions: placement
                .predictions
                .map(|(knots, support)| (Knots(knots), support.into())),
        };
        old::RegressionPlan::new(columns.0.clone(), model, placement).map(Self).map_err(to_python)
    }

    fn predict<'py>(&self, numbers: In, predictions: In, run: Run<'py>) -> PyResult<Out<'py>> {
        let (numbers, predictions) = (flat(&numbers)?, flat(&predictions)?);
        let cost = (predictions.len() * self.0.cost()) as f64;
        let run = run.needing(8 * old::RegressionPlan::WIDTH * predictions.len());
        Ok(run.work(cost, |job| self.0.predict(numbers, predictions, job))?.into_pyarray(run.py()))
    }
}
