//! The scores of class labels, from probabilities in single or double precision.

use localcp_core::labels::{self, Aps, Candidates, Resolution, Score};
use numpy::{IntoPyArray, PyReadwriteArray3, PyUntypedArrayMethods};
use pyo3::prelude::*;

use crate::arrays::{In, Out, flat, optional, shape};
use crate::run::Run;

/// Rough prices for each probability, in nanoseconds.
const READING: f64 = 0.5;
const SORTING: f64 = 15.0;

#[derive(FromPyObject)]
pub enum Probabilities<'py> {
    Double(In<'py>),
    Single(In<'py, f32>),
}

/// Evaluates `$work` with `$array` bound to the probabilities, in whichever precision they have.
macro_rules! in_either_precision {
    ($probabilities:expr, $array:ident => $work:expr) => {
        match $probabilities {
            Probabilities::Double($array) => $work,
            Probabilities::Single($array) => $work,
        }
    };
}

/// Python's description of a score. See [`Aps`] and [`Resolution`] for the fields.
#[derive(FromPyObject)]
pub struct ScoreSpec<'py> {
    is_lac: bool,
    draws: Option<In<'py>>,
    penalty: f64,
    free_labels: f64,
    small: f64,
    slack: f64,
    least_slack: f64,
    discounted: f64,
}

impl ScoreSpec<'_> {
    /// Runs `work` on the labels that `array` gives the probabilities of.
    fn apply<P: labels::Probability + numpy::Element, T: Send>(
        &self,
        array: &In<P>,
        run: &Run,
        work: impl FnOnce(Candidates<P>, &localcp_core::Job) -> localcp_core::Result<T> + Send,
    ) -> PyResult<T> {
        let Self { penalty, free_labels, small, slack, least_slack, discounted, .. } = *self;
        let resolution = Resolution { small, slack, least_slack, discounted };
        let (score, price) = if self.is_lac {
            (Score::Lac, READING)
        } else {
            let draws = optional(&self.draws)?;
            (Score::Aps(Aps { draws, penalty, free_labels }), SORTING)
        };
        let (_, classes) = shape(array);
        let values = flat(array)?;
        run.work(price * values.len() as f64, |job| {
            work(Candidates::new(values, classes, score, resolution)?, job)
        })
    }
}

#[pyfunction]
pub fn are_probabilities(proba: Probabilities, rounding: f64, run: Run) -> PyResult<bool> {
    in_either_precision!(&proba, array => {
        let values = flat(array)?;
        let cost = READING * values.len() as f64;
        run.work(cost, |job| labels::are_probabilities(values, rounding, job))
    })
}

#[pyfunction]
pub fn label_scores<'py>(
    proba: Probabilities,
    scoring: ScoreSpec,
    run: Run<'py>,
) -> PyResult<Out<'py>> {
    let scores = in_either_precision!(&proba, array => {
        let run = run.needing(8 * array.len());
        scoring.apply(array, &run, |candidates, job| candidates.scores(job))
    })?;
    Ok(scores.into_pyarray(run.py()))
}

#[pyfunction]
pub fn true_label_scores<'py>(
    proba: Probabilities,
    scoring: ScoreSpec,
    truth: In<usize>,
    run: Run<'py>,
) -> PyResult<Out<'py>> {
    let truth = flat(&truth)?;
    let run = run.needing(8 * truth.len());
    let scores = in_either_precision!(&proba, array => {
        scoring.apply(array, &run, |candidates, job| candidates.scores_of(truth, job))
    })?;
    Ok(scores.into_pyarray(run.py()))
}

/// Fills `kept`, which NumPy allocates because it asks the system for large pages.
#[pyfunction]
pub fn mark_kept_labels(
    proba: Probabilities,
    scoring: ScoreSpec,
    cutoffs: In,
    mut kept: PyReadwriteArray3<bool>,
    run: Run,
) -> PyResult<()> {
    let (_, levels) = shape(&cutoffs);
    let (cutoffs, kept) = (flat(&cutoffs)?, kept.as_slice_mut()?);
    in_either_precision!(&proba, array => {
        scoring.apply(array, &run, |candidates, job| candidates.mark_kept(cutoffs, levels, kept, job))
    })
}
