//! Nearest neighbours in several features, through a tree, a filter or a scan.
//!
//! The table of sums has five columns: B and T of the whole row, B and T of what stays when a test
//! point lands inside the outer shell, and the bits of the row's greatest key.

use std::ops::Range;
use std::sync::Arc;

use super::counting::{Counted, Counter, FEWEST_COUNTED};
use super::entries::Entries;
use super::filter::Filter;
use super::neighbours::{Found, Reaches, Scratch, Search};
use super::row::{RowBuilder, SparseRow};
use crate::geometry::{Coordinates, LANES, Space};
use crate::localizers::shell::ShellSums;
use crate::localizers::{Data, Index, LocalRanks, PartialSums, Queries, Route, stored_mid_ranks};
use crate::numeric::rank::Sums;
use crate::rules::RankTable;
use crate::runtime::error::require;
use crate::{Answers, Job, Result};

const WIDTH: usize = 5;
/// The tiles on which a route is tried.
const TRIALS: usize = 4;
const FEWEST_FILTERED_ENTRIES: usize = 512;
/// What a point costs in the tree and in the filter, beside its coordinates, in units of one
/// coordinate of a key.
const VISIT_COST: f64 = 12.0;
const FILTER_COST: f64 = 1.0;

pub(in crate::localizers) struct Nearest {
    entries: Entries,
    space: Space,
    /// Less than the number of points.
    k: usize,
    filter: Option<Filter>,
    /// Whether counting suits enough tiles to be tried on each.
    counts: bool,
}

impl Nearest {
    pub fn new(entries: Entries, space: Space, k: usize, route: Route, job: &Job) -> Result<Self> {
        let mut nearest = Self { entries, space, k, filter: None, counts: false };
        nearest.counts = nearest.counting_pays(job)?;
        let is_open = route == Route::Auto && nearest.entries.len() >= FEWEST_FILTERED_ENTRIES;
        if space.is_squared() && (route == Route::Filter || is_open && nearest.filter_pays(job)?) {
            nearest.filter = Filter::new(&nearest.entries.points, space, job)?;
        }
        Ok(nearest)
    }

    /// A few tiles from all over the entries, which must fill at least one.
    fn trial_tiles(&self) -> impl Iterator<Item = Range<usize>> {
        let last = self.entries.len() - LANES;
        let starts =
            (0..TRIALS).map(move |tile| (2 * tile + 1) * last / (2 * TRIALS) / LANES * LANES);
        starts.map(|start| start..start + LANES)
    }

    fn counting_pays(&self, job: &Job) -> Result<bool> {
        if self.k < FEWEST_COUNTED || self.entries.len() < LANES || self.entries.tree.is_none() {
            return Ok(false);
        }
        let (scratch, mut suited) = (&mut Default::default(), 0);
        for tile in self.trial_tiles() {
            suited += usize::from(self.gather(tile, scratch, job)?);
        }
        Ok(2 * suited >= TRIALS)
    }

    /// Compares its price with that of the tree, from a few trial searches.
    fn filter_pays(&self, job: &Job) -> Result<bool> {
        let (len, dims) = (self.entries.len(), self.entries.points.dims());
        if self.entries.tree.is_none() {
            return Ok(true);
        }
        let (search, scratch, mut visits) =
            (self.search(self.k + 1, None), &mut Scratch::default(), 0);
        for tile in self.trial_tiles() {
            visits += search.run(&self.entries.points, tile, scratch, job)?;
        }
        let visited = (visits / TRIALS) as f64;
        Ok(visited * (VISIT_COST + dims as f64) > len as f64 * (FILTER_COST + dims as f64 / 8.0))
    }

    fn search<'a>(&'a self, count: usize, reaches: Option<&'a Reaches>) -> Search<'a> {
        Search {
            entries: &self.entries,
            space: self.space,
            count,
            reaches,
            filter: self.filter.as_ref(),
        }
    }

    /// The row of the neighbours whose key is at most `limit`.
    fn row(&self, found: &Found, limit: f64, own: u64) -> SparseRow<'_> {
        let mut row = RowBuilder::new(&self.entries, found.near().size_hint().0);
        found.near().filter(|near| near.0 <= limit).for_each(|near| row.add(near.1, 1));
        row.finish(own)
    }

    /// The sums of the whole row and of the row without its outer shell, for a lone centre.
    fn lone_sums(&self, found: &Found, score_index: u32) -> [Sums<u64>; 2] {
        let [mut whole, mut inner] = [Sums::default(); 2];
        for (key, entry) in found.near() {
            let below = self.entries.count_below(entry, score_index) as u64;
            let (total, inside) =
                (self.entries.count(entry) as u64, u64::from(key <= found.shell[0]));
            whole = Sums { below: whole.below + below, total: whole.total + total };
            inner =
                Sums { below: inner.below + inside * below, total: inner.total + inside * total };
        }
        [whole, inner]
    }

    fn write(&self, entry: usize, found: &Found, out: &mut PartialSums, job: &Job) -> Result<()> {
        let duplicates = &self.entries.duplicates;
        let crowd = !self.entries.is_lone(entry);
        let shared = crowd.then(|| [1, 0].map(|edge| self.row(found, found.shell[edge], 0)));
        for row in duplicates.rows_of(entry..entry + 1) {
            job.check()?;
            let score_index = duplicates.score_index(row);
            let sums = match &shared {
                Some(rows) => rows.each_ref().map(|row| row.sums(score_index)),
                None => self.lone_sums(found, score_index),
            };
            self.write_row(row, (sums, found.shell[1]), out);
        }
        Ok(())
    }

    fn write_row(&self, row: usize, ([whole, inner], limit): Counted, out: &mut PartialSums) {
        // The centre and k − 1 others leave room for just the test point.
        let kept = if inner.total == self.k as u64 { inner } else { whole };
        let values = [whole.below, whole.total, kept.below, kept.total, limit.to_bits()];
        self.entries.duplicates.write(row, &values, out);
    }

    /// Readies the counter for a tile, and returns whether that is cheaper than a search.
    fn gather(
        &self,
        tile: Range<usize>,
        (scratch, counter): &mut (Scratch, Counter),
        job: &Job,
    ) -> Result<bool> {
        let (Self { entries, space, .. }, count) = (self, self.k + 1);
        self.search(count, None).run(&entries.points, tile.start..tile.start + 1, scratch, job)?;
        Ok(counter.gather(entries, space, tile, scratch.found[0].shell[1], count))
    }

    /// The rows of a tile by counting, if that suits it.
    fn counted(
        &self,
        tile: Range<usize>,
        scratch: &mut (Scratch, Counter),
        job: &Job,
    ) -> Result<Option<Vec<Counted>>> {
        if !(self.counts && self.gather(tile.clone(), scratch, job)?) {
            return Ok(None);
        }
        let count = |centre| scratch.1.count(&self.entries, &self.space, centre, self.k + 1);
        Ok(tile.enumerate().map(count).collect())
    }
}

impl Index for Nearest {
    fn width(&self) -> usize {
        WIDTH
    }

    fn sums(&self, part: usize, parts: usize, job: &Job) -> Result<PartialSums> {
        self.entries.sums(part, parts, job, |scratch: &mut (Scratch, Counter), tile, out| {
            if let Some(counted) = self.counted(tile.clone(), scratch, job)? {
                let rows = self.entries.duplicates.rows_of(tile);
                rows.zip(counted).for_each(|(row, counted)| self.write_row(row, counted, out));
                return Ok(());
            }
            let scratch = &mut scratch.0;
            self.search(self.k + 1, None).run(&self.entries.points, tile.clone(), scratch, job)?;
            tile.zip(&scratch.found)
                .try_for_each(|(entry, found)| self.write(entry, found, out, job))
        })
    }

    fn mid_ranks(&self, _: &Data, sums: &[u64], _: &Job) -> Result<Vec<f64>> {
        stored_mid_ranks(sums, self.width(), 1)
    }

    fn finish(
        self: Arc<Self>,
        data: &Data,
        stored: &[u64],
        job: &Job,
    ) -> Result<Box<dyn LocalRanks>> {
        let Entries { duplicates, blocks, tree, .. } = &self.entries;
        let mut limits = vec![[-1.0; LANES]; blocks.count()];
        let mut sums = Vec::with_capacity(duplicates.rows());
        for row in 0..duplicates.rows() {
            job.check()?;
            let [below, total, kept_below, kept_total, limit] =
                duplicates.read::<WIDTH>(row, stored);
            require(limit <= f64::MAX.to_bits(), "a neighbour distance is impossible")?;
            limits.as_flattened_mut()[duplicates.location_of(row)] = f64::from_bits(limit);
            sums.push(ShellSums {
                whole: Sums::stored(below, total)?,
                kept: Sums::stored(kept_below, kept_total)?,
            });
        }
        let nodes = tree.as_ref().map(|tree| tree.maxima(&limits)).unwrap_or_default();
        let rounded = self
            .filter
            .as_ref()
            .map(|filter| filter.reaches(limits.as_flattened()))
            .unwrap_or_default();
        let rows = duplicates.table_rows(data, job)?;
        let table =
            RankTable::new(rows, |row| sums[row].whole.rank(), |row| sums[row].span(1), job)?;
        Ok(Box::new(NearestRanks {
            reaches: Reaches { entries: limits, nodes, rounded },
            index: self,
            sums,
            table,
        }))
    }
}

struct NearestRanks {
    index: Arc<Nearest>,
    reaches: Reaches,
    sums: Vec<ShellSums<u64>>,
    table: RankTable<u64>,
}

impl LocalRanks for NearestRanks {
    fn cost(&self) -> usize {
        let Nearest { entries, k, .. } = &*self.index;
        let scanned = if entries.tree.is_some() { 1000 } else { entries.len() };
        5000 + 50 * k + scanned * entries.points.dims() / 4
    }

    fn order(&self, points: &Coordinates, job: &Job) -> Result<Option<Vec<u32>>> {
        self.index.entries.order(points, job)
    }

    fn answer(&self, queries: &Queries) -> Result<Vec<Answers>> {
        let Nearest { entries, space, k, .. } = &*self.index;
        let search = self.index.search(*k, Some(&self.reaches));
        queries.for_tiles(LANES, |scratch: &mut Scratch, tile, out| {
            search.run(&queries.coordinates, tile.clone(), scratch, queries.job)?;
            for (test, found) in tile.zip(&mut scratch.found) {
                let change = |row: usize| {
                    let entry = entries.duplicates.location_of(row);
                    let limit = self.reaches.entries.as_flattened()[entry];
                    let key = space.key(entries.points.row(entry), queries.coordinates.row(test));
                    (key <= limit).then(|| self.sums[row].change(key <= space.shell(limit)[0], 1))
                };
                let row = self.index.row(found, f64::MAX, 1);
                let touched = Some(entries.touched(&mut found.reverse));
                queries.answer(&self.table, test, &row, &change, touched, out)?;
            }
            Ok(())
        })
    }
}
