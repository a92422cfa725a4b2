//! The local ranks on a line, and what a test point does to them.

use std::cell::RefCell;
use std::ops::Range;
use std::sync::Arc;

use super::Line;
use super::rows::{LineMass, RowSums};
use super::scan::Handful;
use super::statistics::OrderStatistics;
use crate::geometry::Coordinates;
use crate::localizers::{Data, LocalRanks, Queries};
use crate::numeric::rank::{Mass, Rank};
use crate::numeric::search::{bisect, gallop};
use crate::numeric::sort::ascending;
use crate::rules::{RankTable, Rows, TestRow, Touched};
use crate::runtime::simd;
use crate::{Answers, Job, Result};

pub(super) struct LineRanks<M: LineMass, W> {
    index: Arc<Line>,
    statistics: OrderStatistics<M>,
    /// The weight of a point with a given feature. It must not decrease.
    weigh: W,
    rows: RowSums<M>,
    table: RankTable<M>,
}

impl<M: LineMass, W: Fn(f64) -> M + Send + Sync> LineRanks<M, W> {
    /// `weights` has the weight of each point on the line, unless each weighs one.
    pub fn new(
        index: Arc<Line>,
        data: &Data,
        weights: Option<Vec<M>>,
        weigh: W,
        job: &Job,
    ) -> Result<Self> {
        let duplicates = &index.duplicates;
        job.expect(2 * duplicates.rows());
        let statistics = index.statistics(data, weights, job)?;
        job.advance(duplicates.rows() / 2);
        let rows = RowSums::new(&index, &statistics, job)?;
        let span = |row: usize| {
            // No test point that the row reaches weighs more than one just beyond its far end.
            let (centre, radius) = rows.interval(&index, row);
            rows.sums(row).span(weigh((centre + radius) * (1.0 + 1e-9)))
        };
        let most_touched = Some(rows.longest_reach().min(duplicates.locations()));
        let table_rows = Rows { most_touched, ..duplicates.table_rows(data, job)? };
        let table = RankTable::new(table_rows, |row| rows.sums(row).whole.rank(), span, job)?;
        Ok(Self { index, statistics, weigh, rows, table })
    }
}

impl<M: LineMass, W: Fn(f64) -> M + Send + Sync> LocalRanks for LineRanks<M, W> {
    fn cost(&self) -> usize {
        3000
    }

    fn order(&self, points: &Coordinates, job: &Job) -> Result<Option<Vec<u32>>> {
        Ok(Some(ascending(points.values(), job)?.order))
    }

    fn answer(&self, queries: &Queries) -> Result<Vec<Answers>> {
        let Line { extent, line, duplicates, .. } = &*self.index;
        queries.for_each(|(handful, last_at): &mut (RefCell<Handful>, Option<usize>), test, out| {
            let centre = queries.coordinates.row(test)[0];
            // Test points come in ascending order, unless they are few.
            let reached = |place: usize| line[place] >= centre;
            let at = match *last_at {
                Some(last) => gallop(line.len(), last, reached),
                None => bisect(0..line.len(), reached),
            };
            *last_at = Some(at);
            let window = extent.window(line, centre, at, 0).whole;
            let weight = (self.weigh)(centre);
            let change = |row: usize| {
                let (row_centre, radius) = self.rows.interval(&self.index, row);
                let distance = (row_centre - centre).abs();
                (distance <= radius).then(|| self.rows.sums(row).change(distance < radius, weight))
            };
            let row_near = |place: usize| place * duplicates.rows() / line.len();
            let rows = self.rows.reaching(at, row_near(window.start)..row_near(window.end));
            let cost = duplicates.locations_among(&rows);
            let touched = Touched { rows: &[rows], cost };
            let total = self.statistics.total(&window) + weight;
            let row = WindowRow { statistics: &self.statistics, window, total, handful };
            queries.answer(&self.table, test, &row, &change, Some(touched), out)
        })
    }
}

/// A test row with one step for each point of its window.
struct WindowRow<'a, M> {
    statistics: &'a OrderStatistics<M>,
    window: Range<usize>,
    total: M,
    handful: &'a RefCell<Handful>,
}

impl<M: Mass + Copy> TestRow<M> for WindowRow<'_, M> {
    fn steps(&self) -> usize {
        self.window.len()
    }

    fn step(&self, index: usize) -> (usize, Rank<M>) {
        let (score_index, weight) = simd::brief(
            #[inline(always)]
            || self.statistics.select(&self.window, index, &mut self.handful.borrow_mut()),
        );
        (score_index, Rank::new(weight, self.total))
    }

    fn share_below(&self, split: usize) -> Rank<M> {
        let below = simd::brief(
            #[inline(always)]
            || self.statistics.below(&self.window, split),
        );
        Rank::new(below, self.total)
    }

    fn step_near(&self, level: f64) -> usize {
        let guess = (level * (self.steps() + 1) as f64) as usize;
        if !self.statistics.is_weighted() {
            return guess;
        }
        gallop(self.steps(), guess, |index| self.step(index).1.value() > level)
    }
}
