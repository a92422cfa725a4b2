//! Describes each test point to the rules by estimates, and by exact sums when they ask for those.

use std::cell::{Cell, RefCell};
use std::ops::Range;

use super::cost::{PAIR_NANOSECONDS, bounding};
use super::exact::{ExactRows, Fallback};
use super::row::{EstimatedRow, ExactRow, RowScratch};
use super::sums::RowSums;
use crate::geometry::{Blocks, Coordinates, LANES};
use crate::localizers::{Data, LocalRanks, Queries};
use crate::numeric::bounds::Bounds;
use crate::numeric::rank::Rank;
use crate::rules::{Change, Changes, Estimates, RankTable, Rows, Touched};
use crate::runtime::simd::Aligned;
use crate::{Answers, Error, Job, Result};

/// A batch is answered in at most this many rounds, so that a change of route wastes little.
const ROUNDS: usize = 16;
/// The fewest test points of a round, for each thread.
const LEAST_ROUND: usize = 512;
/// Test points that a thread takes at a time.
const TILE: usize = 64;
/// Rows whose coordinates are gathered at a time.
const GATHERED: usize = 8 * LANES;

pub(super) struct EstimatedRanks {
    sums: RowSums,
    table: RankTable<u64>,
    exact: ExactRows,
    fallback: Fallback,
    search_cost: f64,
}

#[derive(Default)]
struct Scratch {
    row: RowScratch,
    touched: Vec<Range<usize>>,
    gathered: RefCell<(Option<Blocks>, Aligned)>,
}

impl EstimatedRanks {
    pub fn new(
        mut sums: RowSums,
        fallback: Fallback,
        search_cost: f64,
        data: &Data,
        job: &Job,
    ) -> Result<Self> {
        let rows = Rows {
            scores: data.scores.values.clone(),
            score_indices: sums.score_indices.clone(),
            shift_weights: data.shift_weights.of_each(&std::mem::take(&mut sums.order)),
            most_touched: None,
        };
        let estimates = &sums.estimates;
        let rank = |row: usize| estimates[row].sums.rank();
        let errors = job.tabulate(estimates.len(), |row| estimates[row].rank_error())?;
        let table = RankTable::estimated(rows, rank, |row| estimates[row].span(), &errors, job)?;
        let exact = ExactRows::new(estimates.len());
        Ok(Self { sums, table, exact, fallback, search_cost })
    }

    fn answer_tile(
        &self,
        queries: &Queries,
        tests: Range<usize>,
        scratch: &mut Scratch,
        out: &mut Answers,
    ) -> Result<()> {
        let mut excess = 0;
        for test in tests {
            excess +=
                self.answer_one(queries, test, scratch, out)? as i64 - self.fallback.test_cost();
            if excess > 0 {
                self.fallback.spend(std::mem::take(&mut excess))?;
            }
        }
        self.fallback.spend(excess)
    }

    /// Returns what the test point has cost, in pairs.
    fn answer_one(
        &self,
        queries: &Queries,
        test: usize,
        Scratch { row, touched, gathered }: &mut Scratch,
        out: &mut Answers,
    ) -> Result<usize> {
        let (centre, job) = (queries.coordinates.row(test), queries.job);
        let region = self.sums.region_of(centre);
        self.sums.rows_near(centre, touched);
        let cost = touched.iter().map(|rows| rows.len()).sum();
        let touched = Some(Touched { rows: touched, cost });
        let joining = Joining {
            ranks: self,
            centre,
            gathered,
            job,
            failure: Cell::new(None),
            bounded: Cell::new(0),
        };
        // With many levels or candidates, one exact row is cheaper than a search for each.
        let searches = queries.question.width() as f64 * self.search_cost;
        let estimates_pay = !queries.question.needs_exact_rows()
            && (searches <= region.len() as f64 || self.fallback.is_forced());
        let was_exact = if let Some(summary) = region.summary.as_ref().filter(|_| estimates_pay) {
            let row = EstimatedRow::new(region, centre, summary, row);
            queries.answer(&self.table, test, &row, &joining, touched, out)?;
            row.was_summed_exactly()
        } else {
            job.allow((queries.coordinates.len() * region.len()) as f64 * PAIR_NANOSECONDS)?;
            let row = ExactRow::new(region, centre, &mut row.exact);
            queries.answer(&self.table, test, &row, &joining, touched, out)?;
            true
        };
        let row_cost = if was_exact { region.len() } else { searches as usize };
        joining.failure.into_inner().map_or(Ok(row_cost + bounding(joining.bounded.get())), Err)
    }
}

impl LocalRanks for EstimatedRanks {
    fn cost(&self) -> usize {
        let own = 2000 + (self.search_cost * PAIR_NANOSECONDS) as usize;
        self.fallback.if_ready().map_or(own, LocalRanks::cost)
    }

    fn order(&self, points: &Coordinates, job: &Job) -> Result<Option<Vec<u32>>> {
        let place = |test: usize| (self.sums.grid.curve(points.row(test)), test as u32);
        let mut places = job.tabulate(points.len(), place)?;
        job.sort(&mut places, &Ord::cmp)?;
        Ok(Some(places.into_iter().map(|place| place.1).collect()))
    }

    fn answer(&self, queries: &Queries) -> Result<Vec<Answers>> {
        let (len, job) = (queries.coordinates.len(), queries.job);
        let round = len.div_ceil(ROUNDS).max(LEAST_ROUND * job.threads());
        let (mut tiles, mut done) = (Vec::new(), 0);
        while done < len && !self.fallback.is_due() {
            let some = queries.part(done..len.min(done + round))?;
            match some
                .for_tiles(TILE, |scratch, tile, out| self.answer_tile(&some, tile, scratch, out))
            {
                Ok(more) => tiles.extend(more),
                Err(Error::Lengthy) if self.fallback.is_due() => break,
                Err(error) => return Err(error),
            }
            done += round;
        }
        if done < len {
            // Summing all pairs takes most of the time that is left.
            let ranks = self.fallback.ranks(&job.part(0.9 * (len - done) as f64 / len as f64))?;
            tiles.extend(ranks.answer(&queries.part(done..len)?)?);
        }
        Ok(tiles)
    }
}

/// What a test point does to the rows.
struct Joining<'a> {
    ranks: &'a EstimatedRanks,
    centre: &'a [f64],
    gathered: &'a RefCell<(Option<Blocks>, Aligned)>,
    job: &'a Job,
    /// Why exact sums were not formed. The rules then go on with estimates, and their answer is
    /// thrown away.
    failure: Cell<Option<Error>>,
    /// The rows that were found near a level. They are many if many ranks tie.
    bounded: Cell<usize>,
}

impl Joining<'_> {
    /// Visits each of `rows` with the exact weight that it gives to the test point.
    #[inline]
    fn weigh(&self, rows: &[u32], mut visit: impl FnMut(usize, u64)) {
        let RowSums { kernel, points, .. } = &self.ranks.sums;
        let (blocks, weights) = &mut *self.gathered.borrow_mut();
        let blocks = blocks.get_or_insert_with(|| Blocks::empty(points.dims()));
        for rows in rows.chunks(GATHERED) {
            blocks.gather(points, rows);
            let weights = weights.at_least(rows.len().next_multiple_of(LANES));
            kernel.fill(self.centre, blocks, 0, weights);
            rows.iter().zip(&*weights).for_each(|(&row, &weight)| visit(row as usize, weight));
        }
    }

    fn change(&self, row: usize, weight: u64) -> (usize, Change<u64>) {
        let sums = &self.ranks.sums.estimates[row].sums;
        (row, Change { before: sums.rank(), after: sums.joined(weight) })
    }
}

impl Changes<u64> for Joining<'_> {
    fn crossing(&self, rows: &[u32], [low, high]: [f64; 2]) -> Vec<(usize, Change<u64>)> {
        let mut changes = Vec::with_capacity(rows.len().min(LANES));
        self.weigh(rows, |row, weight| {
            let estimate = &self.ranks.sums.estimates[row];
            let error = estimate.greatest_error();
            if (weight > 0) & estimate.sums.may_cross(weight, [low - error, high + error]) {
                changes.push(self.change(row, weight));
            }
        });
        // A pass over all levels costs about as much on the exact route.
        if high - low < 1.0 {
            self.bounded.set(self.bounded.get() + changes.len());
        }
        changes
    }

    fn estimates(&self) -> Option<&dyn Estimates<u64>> {
        Some(self)
    }
}

impl Estimates<u64> for Joining<'_> {
    fn bounds(&self, row: usize, change: &Change<u64>) -> [Bounds; 2] {
        let estimate = &self.ranks.sums.estimates[row];
        [estimate.bounds(&change.after[0]), estimate.bounds(&change.after[1])]
    }

    fn exact_ranks(&self, rows: &[u32]) -> Vec<[Rank<u64>; 2]> {
        let EstimatedRanks { sums, exact, fallback, .. } = self.ranks;
        let failure = self.failure.take();
        self.failure.set(failure.or_else(|| exact.sum(sums, rows, fallback, self.job).err()));
        let mut ranks = Vec::with_capacity(rows.len());
        self.weigh(rows, |row, weight| {
            ranks.push(exact.get(sums, row).unwrap_or(sums.estimates[row].sums).joined(weight));
        });
        ranks
    }

    fn untouched(&self, rows: &[u32]) -> Vec<(usize, Change<u64>)> {
        let mut changes = Vec::new();
        self.weigh(rows, |row, weight| changes.extend((weight == 0).then(|| self.change(row, 0))));
        changes
    }

    fn is_twin(&self, row: usize) -> bool {
        self.ranks.sums.points.row(row) == self.centre
    }
}
