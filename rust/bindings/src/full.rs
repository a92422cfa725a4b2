//! Sets from data-dependent scores.

use localcp_core::full::Problem;
use numpy::{IntoPyArray, PyUntypedArrayMethods};
use pyo3::prelude::*;

use crate::arrays::{In, Out, flat, optional, shape};
use crate::errors::to_python;
use crate::localizer::{Spec, route_named};
use crate::memory;
use crate::points::points_of;
use crate::run::Run;

#[derive(FromPyObject)]
pub struct FullProblem<'py> {
    spec: Spec,
    features: In<'py>,
    weights: Option<In<'py>>,
    test_features: In<'py>,
    test_weights: Option<In<'py>>,
    matrix: Option<In<'py>>,
    coverage: f64,
    draws: In<'py>,
}

impl FullProblem<'_> {
    fn problem(&self) -> PyResult<Problem<'_>> {
        memory::require(self.bytes())?;
        let train = points_of(&self.features, &self.weights)?;
        let test = points_of(&self.test_features, &self.test_weights)?;
        let (matrix, draws) = (optional(&self.matrix)?.unwrap_or_default(), flat(&self.draws)?);
        Problem::new(&self.spec.localizer()?, [train, test], matrix, self.coverage, draws)
            .map_err(to_python)
    }

    /// The most memory that the points take, with what one test point adds.
    fn bytes(&self) -> usize {
        let rows = shape(&self.features).0 + shape(&self.test_features).0;
        256 * rows + 32 * (self.features.len() + self.test_features.len())
    }

    fn pairs(&self) -> f64 {
        (shape(&self.features).0 as f64).powi(2)
    }
}

#[derive(FromPyObject)]
pub struct RidgeFit<'py> {
    left: In<'py>,
    singular: In<'py>,
    right: In<'py>,
    projection: In<'py>,
    residuals: In<'py>,
    penalty: f64,
    mean: Option<f64>,
    tolerance: f64,
}

/// Is each candidate kept for the problem's first test point?
#[pyfunction]
pub fn keeps<'py>(full: FullProblem, scores: In, run: Run<'py>) -> PyResult<Out<'py, bool>> {
    let cost = full.pairs() * (4 + shape(&scores).1) as f64;
    let (problem, scores) = (full.problem()?, flat(&scores)?);
    let run = run.needing(full.bytes() + 8 * scores.len());
    Ok(run.work(cost, |job| problem.keeps(0, scores, job))?.into_pyarray(run.py()))
}

/// For each test point, the prediction and the ends of the set's pieces.
#[pyfunction]
pub fn ridge_sets<'py>(
    full: FullProblem,
    fit: RidgeFit,
    features: In,
    route: &str,
    run: Run<'py>,
) -> PyResult<Vec<(f64, Out<'py>)>> {
    let ridge = localcp_core::full::RidgeFit {
        left: flat(&fit.left)?,
        singular: flat(&fit.singular)?,
        right: flat(&fit.right)?,
        projection: flat(&fit.projection)?,
        residuals: flat(&fit.residuals)?,
        penalty: fit.penalty,
        mean: fit.mean,
        tolerance: fit.tolerance,
    };
    let (problem, (tests, dims), features) = (full.problem()?, shape(&features), flat(&features)?);
    let cost = 50.0 * full.pairs() * tests as f64 + features.len() as f64;
    let route = route_named(route)?;
    let run = run.needing(full.bytes());
    let sets = run.work(cost, |job| ridge.sets(&problem, features, dims, route, job))?;
    let to_array = |pieces: Vec<[f64; 2]>| pieces.into_flattened().into_pyarray(run.py());
    Ok(sets.into_iter().map(|(prediction, pieces)| (prediction, to_array(pieces))).collect())
}
