//! A batch of test points on its way from a route to the rules.

use std::ops::Range;

use super::Points;
use crate::geometry::Coordinates;
use crate::numeric::rank::Mass;
use crate::numeric::shift::Unit;
use crate::rules::{Changes, RankTable, TestPoint, TestRow, Touched};
use crate::{Answers, Job, Question, Result};

/// Test points.
#[derive(Clone, Copy)]
pub struct Batch<'a> {
    pub points: Points<'a>,
    /// For a supplied localizer, the weights that each test point gives to the calibration points
    /// and those that it gets from them. Each has a row for each test point.
    pub supplied: [&'a [f64]; 2],
}

pub(crate) struct Queries<'a> {
    pub batch: Batch<'a>,
    /// The batch's coordinates, in the order in which they are answered.
    pub coordinates: Coordinates,
    /// The number of test points that are answered before these.
    pub skipped: usize,
    /// Where each is in the batch, if the route has changed their order.
    pub order: Option<&'a [u32]>,
    /// Where each point of the batch is among those of the question, if that has others too.
    pub places: Option<&'a [u32]>,
    pub question: Question<'a>,
    pub unit: Unit,
    pub job: &'a Job,
}

impl Queries<'_> {
    /// Some of these test points.
    pub fn part(&self, tests: Range<usize>) -> Result<Self> {
        let rows: Vec<_> = (tests.start as u32..tests.end as u32).collect();
        let coordinates = self.coordinates.select(&rows, self.job)?;
        Ok(Self { coordinates, skipped: self.skipped + tests.start, ..*self })
    }

    /// Runs `work(scratch, test points, out)` on tiles of at most `size` test points. It appends
    /// their answers to `out`, in order. Returns the answers of each tile.
    pub fn for_tiles<S: Default>(
        &self,
        size: usize,
        work: impl Fn(&mut S, Range<usize>, &mut Answers) -> Result<()> + Sync,
    ) -> Result<Vec<Answers>> {
        let len = self.coordinates.len();
        let size = size.min(len.div_ceil(self.job.threads())).max(1);
        self.job.map_ranges(0..len, size, |scratch, tile| {
            let mut out = Answers::from(Vec::with_capacity(tile.len() * self.question.width()));
            work(scratch, tile.clone(), &mut out)?;
            self.job.advance(tile.len());
            Ok(out)
        })
    }

    /// As [`Queries::for_tiles`], for `work` that takes one test point at a time.
    pub fn for_each<S: Default>(
        &self,
        work: impl Fn(&mut S, usize, &mut Answers) -> Result<()> + Sync,
    ) -> Result<Vec<Answers>> {
        self.for_tiles(64, |scratch, mut tile, out| {
            tile.try_for_each(|test| work(scratch, test, out))
        })
    }

    fn in_batch(&self, test: usize) -> usize {
        self.order.map_or(self.skipped + test, |order| order[self.skipped + test] as usize)
    }

    /// Where a test point is among those of the question.
    fn place(&self, test: usize) -> usize {
        self.places.map_or(self.in_batch(test), |places| places[self.in_batch(test)] as usize)
    }

    fn shift_weight(&self, test: usize) -> f64 {
        let weights = self.batch.points.weights;
        weights.map_or(1.0, |weights| self.unit.float(weights[self.in_batch(test)]))
    }

    /// Hands test point `index` to the rules.
    pub fn answer<M: Mass>(
        &self,
        table: &RankTable<M>,
        index: usize,
        row: &dyn TestRow<M>,
        change: &dyn Changes<M>,
        touched: Option<Touched>,
        out: &mut Answers,
    ) -> Result<()> {
        let test = TestPoint { row, change, touched, shift_weight: self.shift_weight(index) };
        self.question.answer(table, &test, self.place(index), out, self.job)
    }
}
