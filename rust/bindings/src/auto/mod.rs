//! What `"auto"` learns, as Python objects. Each is built from the dataclass of the same name.

pub mod error_model;
pub mod old;

use std::sync::Arc;

use localcp_core::auto::{self, Knots, Preorder, Scaling};
use numpy::{IntoPyArray, PyReadonlyArray1, PyReadonlyArray2};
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
    fn new(
        columns: Vec<(Column, Option<Vec<f64>>)>,
        proximity: Option<Proximity>,
    ) -> PyResult<Self> {
        let convert = |(column, knot_ranks): (Column, _)| auto::Column {
            knot_ranks,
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

    /// Those of the kernel, and those of the linear term.
    fn ridge_inputs<'py>(&self, py: Python<'py>, numbers: In) -> PyResult<(Out<'py>, Out<'py>)> {
        memory::require(48 * shape(&numbers).0 * self.0.standardized_width())?;
        let inputs = self.0.ridge_inputs(flat(&numbers)?, shape(&numbers).0).map_err(to_python)?;
        Ok((inputs.kernel.into_pyarray(py), inputs.linear.into_pyarray(py)))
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

    fn moments<'py>(
        &self,
        inputs: In,
        in_bag: Option<In<bool>>,
        run: Run<'py>,
    ) -> PyResult<Out<'py>> {
        let (rows, in_bag) = (flat(&inputs)?, in_bag.as_ref().map(flat).transpose()?);
        let run = run.needing(32 * shape(&inputs).0);
        let moments = run.work(self.cost(&inputs), |job| self.0.moments(rows, in_bag, job))?;
        Ok(moments.into_pyarray(run.py()))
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

type Grown<'py> = (Out<'py, u8>, Out<'py, f32>, Out<'py, f32>, Out<'py, bool>);

/// The trees' features, cuts and means, and which rows are in their bags.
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
    ))
}

#[derive(FromPyObject)]
pub struct Holdout {
    edges: Vec<usize>,
    is_timed: bool,
    first_judged: usize,
}

/// The coefficients, and the held-out predictions.
#[pyfunction]
pub fn fit_ridge<'py>(
    design: PyReadonlyArray2<f64>,
    targets: PyReadonlyArray1<f64>,
    roughness: PyReadonlyArray2<f64>,
    holdout: Holdout,
    stride: usize,
    penalties: Vec<f64>,
    run: Run<'py>,
) -> PyResult<(Out<'py>, Out<'py>)> {
    let ridge = auto::Ridge {
        design: design.as_array(),
        targets: targets.as_array(),
        roughness: roughness.as_array(),
        penalties: &penalties,
        edges: &holdout.edges,
        is_timed: holdout.is_timed,
        first_judged: holdout.first_judged,
        stride,
    };
    let cost = ridge.design.len() * (20 + ridge.design.ncols() / 8);
    let bytes = 16 * ridge.targets.len() * (1 + penalties.len()) + 240 * ridge.roughness.len();
    let fit = run.needing(bytes).work(cost as f64, |job| ridge.fit(job))?;
    Ok((fit.coefficients.into_pyarray(run.py()), fit.held_out.into_pyarray(run.py())))
}

/// One of Python's objects that holds its prepared form as the attribute `core`.
#[derive(FromPyObject)]
struct HasForest<'py> {
    core: Bound<'py, Forest>,
}
