//! A batch of test points on its way through an engine.

use std::ops::Range;

use crate::geometry::Points;
use crate::rank::Mass;
use crate::rules::{Changes, RankTable, TestPoint, TestRow, Touched};
use crate::shift::Unit;
use crate::{Job, Question, Result};

/// Test points.
#[derive(Clone, Copy)]
pub struct Batch<'a> {
    pub len: usize,
    pub features: &'a [f64],
    pub weights: Option<&'a [f64]>,
    /// For a supplied localizer, the weights that each test point gives to the calibration points
    /// and those that it gets from them. Each has a row for each test point.
    pub supplied: [&'a [f64]; 2],
}

pub(crate) struct Queries<'a> {
    pub batch: Batch<'a>,
    /// The batch's points, in the order in which they are answered.
    pub points: Points,
    /// Where each of those is in the batch, if the engine has changed their order.
    pub order: Option<&'a [u32]>,
    pub question: Question<'a>,
    pub unit: Unit,
    pub job: &'a Job,
}

impl Queries<'_> {
    /// Runs `work(scratch, test points, their answers)` on tiles of at most `size` test points.
    pub fn for_tiles<S: Default>(
        &self,
        out: &mut [f64],
        size: usize,
        work: impl Fn(&mut S, Range<usize>, &mut [f64]) -> Result<()> + Sync,
    ) -> Result<()> {
        let width = self.question.width();
        let size = size.min(self.batch.len.div_ceil(self.job.threads())).max(1);
        self.job.for_chunks(out, size * width, |scratch, offset, out| {
            work(scratch, offset / width..(offset + out.len()) / width, out)?;
            self.job.advance(out.len() / width);
            Ok(())
        })
    }

    /// Runs `work(scratch, test point, its answers)` on each test point.
    pub fn for_each<S: Default>(
        &self,
        out: &mut [f64],
        work: impl Fn(&mut S, usize, &mut [f64]) -> Result<()> + Sync,
    ) -> Result<()> {
        self.for_tiles(out, 64, |scratch, tile, out| {
            let mut answers = tile.zip(out.chunks_mut(self.question.width()));
            answers.try_for_each(|(index, out)| work(scratch, index, out))
        })
    }

    /// Hands test point `index` to the rules.
    pub fn answer<M: Mass>(
        &self,
        table: &RankTable<M>,
        index: usize,
        row: &dyn TestRow<M>,
        change: &dyn Changes<M>,
        touched: Option<Touched>,
        out: &mut [f64],
    ) -> Result<()> {
        let index = self.order.map_or(index, |order| order[index] as usize);
        let shift_weight =
            self.batch.weights.map_or(1.0, |weights| self.unit.float(weights[index]));
        self.question.answer(
            table,
            &TestPoint { row, change, touched, shift_weight },
            index,
            out,
            self.job,
        )
    }
}
