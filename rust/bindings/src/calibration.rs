//! The core's prepared data and engines as Python objects.

use localcp_core::{Answers, Batch, Error};
use numpy::IntoPyArray;
use pyo3::prelude::*;

use crate::arrays::{In, Out, flat};
use crate::localizer::{Spec, route_named, summation_on};
use crate::points::Points;
use crate::question::Question;
use crate::run::{Run, sorting_cost};

/// The memory for one step of a calibration. Python checks the whole first, by the localizer, but
/// that is before the threads have taken their share of the address space.
fn bytes_of(len: usize, dims: usize) -> usize {
    len * (100 + 24 * dims)
}

#[pyclass(frozen, module = "localcp._core")]
pub struct Prepared {
    prepared: localcp_core::Prepared,
    len: usize,
    dims: usize,
}

#[pymethods]
impl Prepared {
    /// `sizes` replace the localizer's k, radius or bandwidth in each stratum.
    #[new]
    fn new(
        spec: Spec,
        sizes: Option<Vec<f64>>,
        points: Points,
        scores: In,
        route: &str,
        stored: Option<In<u64>>,
        run: Run,
    ) -> PyResult<Self> {
        let route = (route_named(route)?, summation_on(route));
        let stored = stored.as_ref().map(flat).transpose()?;
        let sizes = sizes.unwrap_or_else(|| vec![spec.size]);
        let localizers =
            sizes.into_iter().map(|size| spec.sized(size)).collect::<PyResult<Vec<_>>>()?;
        let (points, strata, scores) = (points.view()?, points.strata()?, flat(&scores)?);
        let (len, dims) = (points.len, points.dims);
        let run = run.needing(bytes_of(len, dims));
        let prepared = run.work(sorting_cost(len) + (len * dims) as f64, |job| {
            localcp_core::Prepared::new(points, scores, strata, &localizers, route, stored, job)
        })?;
        Ok(Self { prepared, len, dims })
    }

    #[getter]
    fn width(&self) -> usize {
        self.prepared.width()
    }

    #[getter]
    fn is_estimated(&self) -> bool {
        self.prepared.is_estimated()
    }

    fn sums<'py>(
        &self,
        part: usize,
        parts: usize,
        run: Run<'py>,
    ) -> PyResult<(Out<'py, u32>, Out<'py, u64>)> {
        let cost = self.prepared.pairs() * (4 + self.dims) as f64 / 8.0;
        let run = run.needing(self.len * (8 + 24 * self.width()));
        let sums = run.work(cost, |job| self.prepared.sums(part, parts, job))?;
        Ok((sums.points.into_pyarray(run.py()), sums.values.into_pyarray(run.py())))
    }

    fn mid_ranks<'py>(&self, sums: In<u64>, run: Run<'py>) -> PyResult<Out<'py>> {
        let sums = flat(&sums)?;
        let run = run.needing(bytes_of(self.len, 0));
        let ranks = run.work(sorting_cost(self.len), |job| self.prepared.mid_ranks(sums, job))?;
        Ok(ranks.into_pyarray(run.py()))
    }

    fn finish(&self, sums: In<u64>, run: Run) -> PyResult<Engine> {
        let sums = flat(&sums)?;
        let run = run.needing(bytes_of(self.len, 0));
        run.work(sorting_cost(self.len), |job| self.prepared.finish(sums, job)).map(Engine)
    }
}

#[pyclass(frozen, module = "localcp._core")]
pub struct Engine(localcp_core::Engine);

#[pymethods]
impl Engine {
    #[getter]
    fn cost(&self) -> usize {
        self.0.cost()
    }

    fn answer<'py>(
        &self,
        points: Points,
        supplied: Option<(In, In)>,
        question: Question,
        run: Run<'py>,
    ) -> PyResult<Out<'py>> {
        let answers = self.ask(&points, supplied, question.view()?, &run)?;
        Ok(answers.numbers.into_pyarray(run.py()))
    }

    /// For each test point, the scores at which its distribution function rises, each followed by
    /// the value from there on.
    fn distributions<'py>(
        &self,
        points: Points,
        supplied: Option<(In, In)>,
        run: Run<'py>,
    ) -> PyResult<Vec<Out<'py>>> {
        let answers = self.ask(&points, supplied, localcp_core::Question::Distribution, &run)?;
        let each = answers.distributions.into_iter();
        Ok(each.map(|jumps| jumps.into_flattened().into_pyarray(run.py())).collect())
    }
}

impl Engine {
    fn ask(
        &self,
        points: &Points,
        supplied: Option<(In, In)>,
        question: localcp_core::Question,
        run: &Run,
    ) -> PyResult<Answers> {
        let supplied = match &supplied {
            Some((given, received)) => [flat(given)?, flat(received)?],
            None => [&[][..]; 2],
        };
        let (batch, strata) = (Batch { points: points.view()?, supplied }, points.strata()?);
        let each = self.0.cost() + 1000 * question.width().max(1);
        let cost = batch.points.len as f64 * each as f64;
        let run = run.needing(batch.points.len * 24 * (1 + batch.points.dims + question.width()));
        let answer = |job: &_| self.0.answer(batch, strata, question, job);
        // A few test points may turn out to need many exact sums, and then Ctrl-C must work.
        let attempt = run.work(cost, |job| match answer(job) {
            Err(Error::Lengthy) => Ok(None),
            outcome => outcome.map(Some),
        })?;
        attempt.map_or_else(|| run.work(f64::INFINITY, answer), Ok)
    }
}

#[pyclass(frozen, module = "localcp._core")]
pub struct RandomCentreEngine {
    engine: localcp_core::RandomCentreEngine,
    #[pyo3(get)]
    cost: usize,
}

#[pymethods]
impl RandomCentreEngine {
    /// `sizes` replace the kernel's radius or bandwidth in each stratum.
    #[new]
    fn new(
        spec: Spec,
        sizes: Option<Vec<f64>>,
        points: Points,
        scores: In,
        run: Run,
    ) -> PyResult<Self> {
        let (shape, widths) = (spec.shape()?, sizes.unwrap_or_else(|| vec![spec.size]));
        let (points, strata, scores) = (points.view()?, points.strata()?, flat(&scores)?);
        let run = run.needing(bytes_of(points.len, points.dims));
        let engine = run.work(sorting_cost(points.len) + points.features.len() as f64, |job| {
            localcp_core::RandomCentreEngine::new(points, scores, strata, shape, &widths, job)
        })?;
        Ok(Self { cost: engine.cost(), engine })
    }

    fn thresholds<'py>(
        &self,
        points: Points,
        offsets: In,
        coverages: In,
        run: Run<'py>,
    ) -> PyResult<Out<'py>> {
        let (points, strata) = (points.view()?, points.strata()?);
        let (offsets, coverages) = (flat(&offsets)?, flat(&coverages)?);
        let cost = points.len as f64 * (self.cost + 1000 * coverages.len()) as f64;
        let run = run.needing(points.len * 24 * (1 + points.dims + coverages.len()));
        let thresholds =
            run.work(cost, |job| self.engine.thresholds(points, strata, offsets, coverages, job))?;
        Ok(thresholds.into_pyarray(run.py()))
    }
}
