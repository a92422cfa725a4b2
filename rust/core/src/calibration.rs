//! From calibration data to answers: choose the route, form the row sums, then ask questions.
//!
//! The row sums are the only costly state. They are a table with one row for each point, which
//! is the same on every route, can be formed in parts that add up, and is what gets saved.

use std::sync::Arc;

use crate::error::require;
use crate::geometry::{LANES, Metric, Points};
use crate::localizers::{self, Batch, Data, Engine, Index, Localizer, PartialSums, Queries, Route};
use crate::scores::Scores;
use crate::shift::{ShiftWeights, Unit};
use crate::{Job, Question, Result};

/// Calibration data, arranged for one localizer.
pub struct Prepared {
    data: Data,
    index: Arc<dyn Index>,
    embedding: Embedding,
}

/// Turns a batch into the points that a localizer measures.
#[derive(Clone, Copy)]
struct Embedding {
    localizer: Localizer,
    dims: usize,
}

impl Embedding {
    fn apply(
        &self,
        features: &[f64],
        weights: Option<&[f64]>,
        len: usize,
        job: &Job,
    ) -> Result<Points> {
        require(features.len() == len * self.dims, "needs one row of features for each point")?;
        require(weights.is_none_or(|w| w.len() == len), "needs one weight for each point")?;
        match self.localizer {
            Localizer::Uniform | Localizer::Supplied => {
                Points::new(&vec![0.0; len], 1, Metric::Euclidean, job)
            }
            _ => self.localizer.embed(features, self.dims, weights, job),
        }
    }
}

impl Prepared {
    /// `features` has `dims` values for each score.
    pub fn new(
        features: &[f64],
        dims: usize,
        scores: &[f64],
        weights: Option<&[f64]>,
        localizer: Localizer,
        route: Route,
        job: &Job,
    ) -> Result<Self> {
        let localizer = localizer.among(scores.len());
        let embedding = Embedding { localizer, dims };
        let points = embedding.apply(features, weights, scores.len(), job)?;
        let data = Data {
            scores: Scores::new(scores, job)?,
            shift_weights: ShiftWeights::new(weights, scores.len())?,
        };
        let index = localizers::index(localizer, route, points, &data, job)?;
        Ok(Self { data, index, embedding })
    }

    /// Columns in the table of sums. With none, [`Prepared::finish`] does everything, in O(n log n).
    pub fn width(&self) -> usize {
        self.index.width()
    }

    /// One of `parts` parts of the table of sums.
    pub fn sums(&self, part: usize, parts: usize, job: &Job) -> Result<PartialSums> {
        require(part < parts, "there is no such part")?;
        self.index.sums(part, parts, job)
    }

    /// `sums` is the whole table, row by row. It is checked, as it may come from a file.
    pub fn finish(&self, sums: &[u64], job: &Job) -> Result<Calibration> {
        require(
            sums.len() == self.width() * self.data.scores.len(),
            "the row sums have the wrong shape",
        )?;
        let engine = self.index.clone().finish(&self.data, sums, job)?;
        Ok(Calibration { engine, embedding: self.embedding, unit: self.data.shift_weights.unit() })
    }
}

/// Answers questions about test points. It never changes, so any thread can use it.
pub struct Calibration {
    engine: Box<dyn Engine>,
    embedding: Embedding,
    unit: Unit,
}

impl Calibration {
    /// A rough price of one test point, in nanoseconds.
    pub fn cost(&self) -> usize {
        self.engine.cost()
    }

    /// [`Question::width`] answers for each test point, row by row.
    pub fn answer(&self, batch: Batch, question: Question, job: &Job) -> Result<Vec<f64>> {
        require(u32::try_from(batch.len).is_ok(), "a batch holds fewer than 2^32 test points")?;
        question.check(batch.len)?;
        let points = self.embedding.apply(batch.features, batch.weights, batch.len, job)?;
        let mut out = vec![0.0; batch.len * question.width()];
        if out.is_empty() {
            return Ok(out);
        }
        job.expect(batch.len);
        let order = if batch.len > LANES { self.engine.order(&points, job)? } else { None };
        let points = if let Some(order) = &order { points.select(order, job)? } else { points };
        let queries =
            Queries { batch, points, order: order.as_deref(), question, unit: self.unit, job };
        self.engine.answer(&queries, &mut out)?;
        if let Some(order) = order {
            let width = question.width();
            for (answers, index) in out.clone().chunks(width).zip(order) {
                out[index as usize * width..][..width].copy_from_slice(answers);
            }
        }
        Ok(out)
    }
}
