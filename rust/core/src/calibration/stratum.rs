//! One stratum, from its data to answers: choose the route, form the row sums, then ask questions.
//!
//! A point's *row sums* are its weight on smaller scores (B) and its total weight (T), whose ratio is
//! its local rank. They are the only costly state. Their table has one row for each point, is the
//! same on every exact route, can be formed in parts that add up, and is what gets saved.

use std::sync::Arc;

use crate::geometry::LANES;
use crate::localizers::{
    Batch, Data, Index, LocalRanks, Localizer, Points, Queries, Route, Summation,
};
use crate::numeric::scores::Scores;
use crate::numeric::shift::{ShiftWeights, Unit};
use crate::{Answers, Job, Question, Result};

/// The data of one stratum, arranged for its localizer.
pub(crate) struct PreparedStratum {
    data: Data,
    pub index: Arc<dyn Index>,
    localizer: Localizer,
}

impl PreparedStratum {
    pub fn new(
        points: Points,
        scores: &[f64],
        localizer: &Localizer,
        route: Route,
        summation: Summation,
        job: &Job,
    ) -> Result<Self> {
        let localizer = localizer.among(scores.len());
        let coordinates = localizer.embed(points, job)?;
        let mut data = Data {
            summation,
            scores: Scores::new(scores, job)?,
            shift_weights: ShiftWeights::new(points.weights, scores.len())?,
        };
        let index = localizer.family().index(coordinates, &data, route, job)?;
        if !index.reads_score_order() {
            data.scores.order = Vec::new();
            data.scores.score_indices = Vec::new();
        }
        Ok(Self { data, index, localizer })
    }

    pub fn mid_ranks(&self, sums: &[u64], job: &Job) -> Result<Vec<f64>> {
        self.index.mid_ranks(&self.data, sums, job)
    }

    /// `sums` is the whole table, row by row.
    pub fn finish(&self, sums: &[u64], job: &Job) -> Result<Stratum> {
        let ranks = self.index.clone().finish(&self.data, sums, job)?;
        Ok(Stratum {
            ranks,
            localizer: self.localizer.clone(),
            unit: self.data.shift_weights.unit(),
        })
    }
}

pub(crate) struct Stratum {
    pub ranks: Box<dyn LocalRanks>,
    localizer: Localizer,
    unit: Unit,
}

impl Stratum {
    /// The answers for each test point. `places` says where each is among those of the question,
    /// if the question is about other points too.
    pub fn answer(
        &self,
        batch: Batch,
        places: Option<&[u32]>,
        question: Question,
        job: &Job,
    ) -> Result<Answers> {
        let len = batch.points.len;
        let mut coordinates = self.localizer.embed(batch.points, job)?;
        job.expect(len);
        let order = if len > LANES { self.ranks.order(&coordinates, job)? } else { None };
        let order = order.as_deref();
        if let Some(order) = order {
            coordinates = coordinates.select(order, job)?;
        }
        let queries = Queries {
            batch,
            coordinates,
            skipped: 0,
            order,
            places,
            question,
            unit: self.unit,
            job,
        };
        Ok(Answers::gather(self.ranks.answer(&queries)?, order))
    }
}
