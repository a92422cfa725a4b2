//! Localizers of the form H = A Aᵀ, in linear time.
//!
//! A is sparse. Its columns are called *cells* (a lattice node, or a leaf of a tree), and a point's
//! few nonzero entries, which are integers, are its *taps*. B and T then follow from a running total
//! for each cell, and no pair is ever visited. Points are kept in score order.

mod factors;
mod row;

use std::cell::Cell;
use std::ops::Range;
use std::sync::Arc;

pub(crate) use factors::{Factors, Lists, Tap};
pub(crate) use row::Running;

use super::{Data, Index, LocalRanks, PartialSums, Queries, Route};
use crate::geometry::Coordinates;
use crate::numeric::rank::Sums;
use crate::rules::{Change, RankTable, Touched};
use crate::{Answers, Job, Result};
use row::{NarrowRow, WideRow};

/// The cells that the calibration points occupy.
pub(crate) trait Cells: Send + Sync + 'static {
    /// No two points give each other more.
    fn greatest_weight(&self) -> u64;

    /// Appends a point's taps in occupied cells, and returns its weight with itself.
    fn taps(&self, point: &[f64], out: &mut Vec<Tap>) -> u64;

    /// A number that points with the same cells share, if there are many such.
    fn place(&self, _: &[f64]) -> Option<u64> {
        None
    }
}

pub(crate) struct Factored {
    cells: Box<dyn Cells>,
    factors: Factors,
    route: Route,
}

impl Factored {
    pub fn new(cells: impl Cells, factors: Factors, route: Route) -> Self {
        Self { cells: Box::new(cells), factors, route }
    }
}

impl Index for Factored {
    fn width(&self) -> usize {
        0
    }

    fn sums(&self, _: usize, _: usize, _: &Job) -> Result<PartialSums> {
        Ok(PartialSums::default())
    }

    fn mid_ranks(&self, data: &Data, _: &[u64], job: &Job) -> Result<Vec<f64>> {
        let mut mid_ranks = vec![0.0; data.scores.len()];
        for (row, sums) in self.factors.sums(&data.scores, job)?.iter().enumerate() {
            job.check()?;
            let own = self.factors.of(row).map(|tap| u64::from(tap.size).pow(2)).sum();
            mid_ranks[data.scores.order[row] as usize] = sums.mid_rank(own);
        }
        Ok(mid_ranks)
    }

    fn finish(self: Arc<Self>, data: &Data, _: &[u64], job: &Job) -> Result<Box<dyn LocalRanks>> {
        let rows = data.rows_by_score(job)?;
        let score_indices = rows.score_indices.clone();
        let greatest = self.cells.greatest_weight();
        let ranked = || {
            let sums = self.factors.sums(&data.scores, job)?;
            let span = |row: usize| sums[row].span(greatest);
            Ok((RankTable::new(rows, |row| sums[row].rank(), span, job)?, sums))
        };
        let ((table, sums), lists) = job.join(ranked, || Lists::new(&self.factors, |_| 1, job))?;
        let counts = data.scores.counts();
        Ok(Box::new(FactoredRanks { index: self, table, sums, lists, counts, score_indices }))
    }
}

struct FactoredRanks {
    index: Arc<Factored>,
    table: RankTable<u64>,
    sums: Vec<Sums<u64>>,
    lists: Lists,
    /// For each split, the number of points at or below it.
    counts: Vec<u32>,
    score_indices: Arc<Vec<u32>>,
}

#[derive(Default)]
struct Scratch {
    taps: Vec<Tap>,
    /// The test point's tap in each cell, and its weight on each point. Zero between test points.
    by_cell: Vec<u16>,
    by_point: Vec<u64>,
    points: Vec<u32>,
    through: Vec<u64>,
    touched: Vec<Range<usize>>,
    last: Cell<usize>,
}

impl FactoredRanks {
    /// Is it cheaper to form the test row than to weigh the rows in the band of a level?
    fn is_narrow(&self, taps: &[Tap]) -> bool {
        let entries: usize = taps.iter().map(|tap| self.lists.of(tap.cell).0.len()).sum();
        let in_band = (self.table.mean_band() + 12.0) * self.index.factors.width as f64;
        match self.index.route {
            Route::Auto => entries as f64 * 2.0 < in_band,
            route => route == Route::Tree,
        }
    }

    fn answer_wide(
        &self,
        queries: &Queries,
        (test, own): (usize, u64),
        scratch: &mut Scratch,
        out: &mut Answers,
    ) -> Result<()> {
        let (Scratch { taps, by_cell, last, .. }, factors) = (scratch, &self.index.factors);
        if by_cell.is_empty() {
            *by_cell = vec![0; factors.count];
        }
        taps.iter().for_each(|tap| by_cell[tap.cell as usize] = tap.size);
        let running = Running::new(&self.lists, taps, factors.len());
        let (counts, score_indices) = (&self.counts[..], &self.score_indices[..]);
        let row = WideRow { running, own, counts, score_indices, last };
        let change = |row: usize| Change::joining(&self.sums[row], factors.dot(row, by_cell));
        let outcome = queries.answer(&self.table, test, &row, &change, None, out);
        taps.iter().for_each(|tap| by_cell[tap.cell as usize] = 0);
        outcome
    }

    fn answer_narrow(
        &self,
        queries: &Queries,
        (test, own): (usize, u64),
        scratch: &mut Scratch,
        out: &mut Answers,
    ) -> Result<()> {
        let Scratch { taps, by_point, points, through, touched, .. } = scratch;
        if by_point.is_empty() {
            *by_point = vec![0; self.sums.len()];
        }
        points.clear();
        for tap in taps.iter() {
            let (members, before) = self.lists.of(tap.cell);
            for (&point, before) in members.iter().zip(before.windows(2)) {
                let (weight, added) = (&mut by_point[point as usize], before[1] - before[0]);
                if *weight == 0 && added > 0 {
                    points.push(point);
                }
                *weight += added * u64::from(tap.size);
            }
        }
        points.sort_unstable();
        through.clear();
        through.extend(points.iter().scan(0, |total, &point| {
            *total += by_point[point as usize];
            Some(*total)
        }));
        touched.clear();
        touched.extend(points.iter().map(|&point| point as usize..point as usize + 1));
        let row = NarrowRow { points, through, own, score_indices: &self.score_indices };
        let change = |row: usize| Change::joining(&self.sums[row], by_point[row]);
        let touched = Some(Touched { rows: touched, cost: 5 * touched.len() });
        let outcome = queries.answer(&self.table, test, &row, &change, touched, out);
        points.iter().for_each(|&point| by_point[point as usize] = 0);
        outcome
    }
}

impl LocalRanks for FactoredRanks {
    fn cost(&self) -> usize {
        1000 + 300 * self.index.factors.width
    }

    fn order(&self, points: &Coordinates, job: &Job) -> Result<Option<Vec<u32>>> {
        let place = |test: usize| Some((self.index.cells.place(points.row(test))?, test as u32));
        let Some(mut places) = (0..points.len()).map(place).collect::<Option<Vec<_>>>() else {
            return Ok(None);
        };
        job.sort(&mut places, &Ord::cmp)?;
        Ok(Some(places.into_iter().map(|place| place.1).collect()))
    }

    fn answer(&self, queries: &Queries) -> Result<Vec<Answers>> {
        queries.for_each(|scratch: &mut Scratch, test, out| {
            scratch.taps.clear();
            let own = self.index.cells.taps(queries.coordinates.row(test), &mut scratch.taps);
            if self.is_narrow(&scratch.taps) {
                self.answer_narrow(queries, (test, own), scratch, out)
            } else {
                self.answer_wide(queries, (test, own), scratch, out)
            }
        })
    }
}
