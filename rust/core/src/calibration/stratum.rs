//! One stratum, from its data to answers: choose the route, form the row sums, then ask questions.
//!
//! The row sums are the only costly state. They are a table with one row for each point, which
//! is the same on every route, can be formed in parts that add up, and is what gets saved.

use std::sync::Arc;

use crate::geometry::LANES;
use crate::localizers::{Batch, Data, Engine, Features, Index, Localizer, Queries, Route};
use crate::numeric::scores::Scores;
use crate::numeric::shift::{ShiftWeights, Unit};
use crate::{Job, Question, Result};

/// The data of one stratum, arranged for its localizer.
pub(crate) struct PreparedStratum {
    data: Data,
    pub index: Arc<dyn Index>,
    localizer: Localizer,
}

impl PreparedStratum {
    pub fn new(
        features: Features,
        scores: &[f64],
        localizer: &Localizer,
        route: Route,
        job: &Job,
    ) -> Result<Self> {
        let localizer = localizer.among(scores.len());
        let points = localizer.embed(features, job)?;
        let data = Data {
            scores: Scores::new(scores, job)?,
            shift_weights: ShiftWeights::new(features.weights, scores.len())?,
        };
        let index = localizer.family().index(points, &data, route, job)?;
        Ok(Self { data, index, localizer })
    }

    /// `sums` is the whole table, row by row.
    pub fn finish(&self, sums: &[u64], job: &Job) -> Result<Stratum> {
        let engine = self.index.clone().finish(&self.data, sums, job)?;
        Ok(Stratum {
            engine,
            localizer: self.localizer.clone(),
            unit: self.data.shift_weights.unit(),
        })
    }
}

pub(crate) struct Stratum {
    pub engine: Box<dyn Engine>,
    localizer: Localizer,
    unit: Unit,
}

impl Stratum {
    /// [`Question::width`] answers for each test point, row by row. `places` says where each is
    /// among those of the question, unless they are just those.
    pub fn answer(
        &self,
        batch: Batch,
        places: Option<&[u32]>,
        question: Question,
        job: &Job,
    ) -> Result<Vec<f64>> {
        let (len, points) = (batch.features.len, self.localizer.embed(batch.features, job)?);
        let mut out = vec![0.0; len * question.width()];
        if out.is_empty() {
            return Ok(out);
        }
        job.expect(len);
        let order = if len > LANES { self.engine.order(&points, job)? } else { None };
        let points = if let Some(order) = &order { points.select(order, job)? } else { points };
        let (order, unit) = (order.as_deref(), self.unit);
        self.engine
            .answer(&Queries { batch, points, order, places, question, unit, job }, &mut out)?;
        if let Some(order) = order {
            let width = question.width();
            for (answers, &index) in out.clone().chunks(width).zip(order) {
                out[index as usize * width..][..width].copy_from_slice(answers);
            }
        }
        Ok(out)
    }
}
