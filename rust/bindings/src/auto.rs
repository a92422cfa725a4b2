//! What `"auto"` learns, as Python objects. Each is built from the dataclass of the same name.

use std::sync::Arc;

use localcp_core::auto::{self, Knots, Preorder, Scaling};
use localcp_core::geometry::Shape;
use numpy::{IntoPyArray, PyReadonlyArray2};
use pyo3::prelude::*;

use crate::arrays::{In, Out, flat, shape};
use crate::errors::to_python;
use crate::memory;
use crate::run::Run;

#[derive(FromPyObject)]
struct Support {
    below: f64,
    above: f64,
    between: f64,
    missing: f64,
}

impl From<Support> for auto::Support {
    fn from(Support { below, above, between, missing }: Support) -> Self {
        Self { below, above, between, missing }
    }
}

#[derive(FromPyObject)]
struct Column {
    knots: Vec<f64>,
    one_hot: usize,
    scaling: Option<[f64; 3]>,
    support: Option<Support>,
}

#[derive(FromPyObject)]
struct Proximity<'py> {
    columns: Vec<usize>,
    coordinates: In<'py>,
    #[pyo3(attribute("STEPS"))]
    steps: f64,
    ramp: [f64; 2],
}

impl Proximity<'_> {
    fn into_core(self) -> PyResult<auto::Proximity> {
        let points = flat(&self.coordinates)?;
        auto::Proximity::new(self.columns, points, self.steps, self.ramp).map_err(to_python)
    }
}

#[pyclass(frozen, module = "localcp._core")]
pub struct Columns(Arc<auto::Columns>);

#[pymethods]
impl Columns {
    #[new]
    fn new(columns: Vec<Column>, proximity: Option<Proximity>) -> PyResult<Self> {
        let convert = |column: Column| auto::Column {
            knots: Knots(column.knots),
            scaling: match column.scaling {
                Some([middle, extent, deviation]) => Scaling::Number { middle, extent, deviation },
                None => Scaling::OneHot(column.one_hot),
            },
            support: column.support.map(Into::into),
        };
        let columns = columns.into_iter().map(convert).collect();
        let proximity = proximity.map(Proximity::into_core).transpose()?;
        Ok(Self(Arc::new(auto::Columns::new(columns, proximity).map_err(to_python)?)))
    }

    fn ranks<'py>(&self, numbers: In, run: Run<'py>) -> PyResult<Out<'py>> {
        let (rows, numbers) = (shape(&numbers).0, flat(&numbers)?);
        let run = run.needing(8 * (numbers.len() + rows));
        let ranks =
            run.work((rows * self.0.cost()) as f64, |job| self.0.ranks(numbers, rows, job))?;
        Ok(ranks.into_pyarray(run.py()))
    }

    fn standardized<'py>(&self, py: Python<'py>, numbers: In) -> PyResult<Out<'py>> {
        memory::require(8 * shape(&numbers).0 * self.0.standardized_width())?;
        let values = self.0.standardized(flat(&numbers)?, shape(&numbers).0).map_err(to_python)?;
        Ok(values.into_pyarray(py))
    }
}

#[pyclass(frozen, module = "localcp._core")]
pub struct Forest(Arc<auto::Forest>);

impl Forest {
    fn cost(&self, inputs: &In) -> f64 {
        30.0 * (shape(inputs).0 * self.0.trees()) as f64
    }
}

#[pymethods]
impl Forest {
    #[new]
    fn new(features: In<u8>, cuts: In<f32>, means: In<f32>, inputs: usize) -> PyResult<Self> {
        let trees = Preorder {
            features: flat(&features)?.to_vec(),
            cuts: flat(&cuts)?.to_vec(),
            means: flat(&means)?.to_vec(),
        };
        Ok(Self(Arc::new(auto::Forest::new(&trees, shape(&means).1, inputs).map_err(to_python)?)))
    }

    fn means<'py>(
        &self,
        inputs: In,
        in_bag: Option<In<bool>>,
        run: Run<'py>,
    ) -> PyResult<Out<'py>> {
        let (rows, in_bag) = (flat(&inputs)?, in_bag.as_ref().map(flat).transpose()?);
        let run = run.needing(128 * shape(&inputs).0);
        let means = run.work(self.cost(&inputs), |job| self.0.means(rows, in_bag, job))?;
        Ok(means.into_pyarray(run.py()))
    }

    fn leaves<'py>(&self, inputs: In, run: Run<'py>) -> PyResult<Out<'py>> {
        let (rows, run) = (flat(&inputs)?, run.needing(16 * shape(&inputs).0 * self.0.trees()));
        Ok(run.work(self.cost(&inputs), |job| self.0.leaves(rows, job))?.into_pyarray(run.py()))
    }

    fn votes<'py>(
        &self,
        inputs: In,
        in_bag: Option<In<bool>>,
        share: f64,
        run: Run<'py>,
    ) -> PyResult<Out<'py>> {
        let (rows, in_bag) = (flat(&inputs)?, in_bag.as_ref().map(flat).transpose()?);
        let run = run.needing(64 * shape(&inputs).0);
        let votes = run.work(self.cost(&inputs), |job| self.0.votes(rows, in_bag, share, job))?;
        Ok(votes.into_pyarray(run.py()))
    }
}

#[derive(FromPyObject)]
pub struct Growth {
    trees: usize,
    bag_size: usize,
    leaf_size: usize,
    tries: usize,
    fitted: usize,
    seed: u64,
}

type Grown<'py> = (Out<'py, u8>, Out<'py, f32>, Out<'py, f32>, Out<'py, bool>, Out<'py>);

/// The trees' features, cuts and means, which rows are in their bags, and the importances.
#[pyfunction]
pub fn grow_forest<'py>(
    inputs: In,
    quantities: In,
    growth: Growth,
    run: Run<'py>,
) -> PyResult<Grown<'py>> {
    let Growth { trees, bag_size, leaf_size, tries, fitted, seed } = growth;
    let growth = auto::Growth { trees, bag_size, leaf_size, tries, fitted, seed };
    let (dims, inputs, quantities) = (shape(&inputs).1, flat(&inputs)?, flat(&quantities)?);
    let cost = 50.0 * (trees * bag_size * tries) as f64;
    let run = run.needing(4 * inputs.len() + trees * (inputs.len() / dims.max(1) + 16 * bag_size));
    let grown = run.work(cost, |job| growth.grow(inputs, dims, quantities, job))?;
    let (py, Preorder { features, cuts, means }) = (run.py(), grown.trees);
    Ok((
        features.into_pyarray(py),
        cuts.into_pyarray(py),
        means.into_pyarray(py),
        grown.in_bag.into_pyarray(py),
        grown.importances.into_pyarray(py),
    ))
}

#[derive(FromPyObject)]
pub struct Holdout {
    edges: Vec<usize>,
    is_timed: bool,
    first_judged: usize,
}

/// The coefficients with the intercept, and the held-out predictions.
#[pyfunction]
pub fn fit_ridge<'py>(
    parts: Vec<(PyReadonlyArray2<f64>, f64)>,
    targets: In,
    weights: In,
    holdout: Holdout,
    stride: usize,
    penalties: Vec<f64>,
    run: Run<'py>,
) -> PyResult<(Out<'py>, Out<'py>)> {
    let parts: Vec<_> = parts.iter().map(|(part, factor)| (part.as_array(), *factor)).collect();
    let ridge = auto::Ridge {
        parts: &parts,
        targets: flat(&targets)?,
        weights: flat(&weights)?,
        edges: &holdout.edges,
        is_timed: holdout.is_timed,
        first_judged: holdout.first_judged,
        stride,
        penalties: &penalties,
    };
    let cost = parts.iter().map(|(part, _)| part.len() * (20 + part.ncols() / 8)).sum::<usize>();
    let run = run.needing(32 * ridge.targets.len() * (1 + penalties.len()));
    let fit = run.work(cost as f64, |job| ridge.fit(job))?;
    Ok((fit.coefficients.into_pyarray(run.py()), fit.held_out.into_pyarray(run.py())))
}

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
    fn prepared(self) -> PyResult<auto::Correction> {
        let landmarks = flat(&self.landmarks)?;
        let kernels = self.kernels.iter().map(|term| {
            let shape = Shape::named(&term.family)?;
            auto::KernelTerm::new(shape, term.bandwidth, &term.scales, landmarks, &term.weights)
        });
        let kernels = kernels.collect::<Result<_, _>>().map_err(to_python)?;
        let Self { share, intercept, slopes, .. } = self;
        Ok(auto::Correction { share, intercept, slopes, kernels })
    }
}

/// One of Python's objects that holds its prepared form as the attribute `core`.
#[derive(FromPyObject)]
struct HasForest<'py> {
    core: Bound<'py, Forest>,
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
pub struct RegressionPlan(auto::RegressionPlan);

#[pymethods]
impl RegressionPlan {
    #[new]
    fn new(
        columns: &Columns,
        model: ErrorModel,
        placement: Placement,
        cell_shift: f64,
    ) -> PyResult<Self> {
        let model = auto::ErrorModel {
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
        let placement = auto::Placement {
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
        auto::RegressionPlan::new(columns.0.clone(), model, placement).map(Self).map_err(to_python)
    }

    fn predict<'py>(&self, numbers: In, predictions: In, run: Run<'py>) -> PyResult<Out<'py>> {
        let (numbers, predictions) = (flat(&numbers)?, flat(&predictions)?);
        let cost = (predictions.len() * self.0.cost()) as f64;
        let run = run.needing(8 * auto::RegressionPlan::WIDTH * predictions.len());
        Ok(run.work(cost, |job| self.0.predict(numbers, predictions, job))?.into_pyarray(run.py()))
    }
}
