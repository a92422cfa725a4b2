//! A fixed kernel over just the entries within its reach.

use std::ops::Range;
use std::sync::Arc;

use super::entries::Entries;
use super::row::{RowBuilder, SparseRow};
use crate::geometry::{Blocks, Coordinates, Kernel, LANES, ONE, total_weights};
use crate::localizers::{Data, Index, LocalRanks, PartialSums, Queries, stored_mid_ranks};
use crate::numeric::rank::Sums;
use crate::rules::{Change, RankTable};
use crate::runtime::simd;
use crate::runtime::simd::Aligned;
use crate::{Answers, Job, Result};

/// The price of a lone entry and of a crowd on this route, in pairs of the all-pairs route.
const LONE_COST: usize = 4;
const CROWD_COST: usize = 32;
/// The most points that are looked at to see how far the kernel reaches.
const TRIAL_POINTS: usize = 4096;

pub(in crate::localizers) struct Sparse {
    entries: Entries,
    kernel: Kernel,
    reach: f64,
}

/// Runs of blocks.
type Runs = Vec<Range<usize>>;

#[derive(Default)]
struct Scratch {
    /// For each centre of a tile.
    runs: Vec<Runs>,
    weights: Aligned,
}

/// The weights around one centre.
struct Near<'a> {
    runs: &'a Runs,
    /// The runs' weights, one after another.
    weights: &'a [u64],
    sum: u64,
}

impl Near<'_> {
    /// Each run's entries, padding included, with their weights.
    fn runs(&self) -> impl Iterator<Item = (Range<usize>, &[u64])> {
        self.runs.iter().scan(self.weights, |rest, run| {
            Some((run.start * LANES..run.end * LANES, rest.split_off(..run.len() * LANES)?))
        })
    }

    fn row<'a>(&self, entries: &'a Entries, own: u64) -> SparseRow<'a> {
        let mut row = RowBuilder::new(entries, self.weights.len());
        self.runs().for_each(|(run, weights)| row.add_run(run, weights));
        row.finish(own)
    }
}

/// Might this route pay? It cannot if sampled points have no duplicates and reach far, and that is
/// much cheaper to see than the entries are to build.
pub(in crate::localizers) fn is_worth_a_trial(
    points: &Coordinates,
    kernel: &Kernel,
    job: &Job,
) -> Result<bool> {
    let sample = |len: usize| {
        let rows: Vec<_> = (0..points.len() as u32).step_by(points.len().div_ceil(len)).collect();
        points.select(&rows, job)
    };
    let centres = sample(LANES)?;
    let mean_within = |key: f64, points: &Coordinates| -> Result<usize> {
        let totals = total_weights(&Kernel::step(kernel.space, key), &centres, points, job)?;
        Ok(totals.iter().map(|total| (total / ONE) as usize).sum::<usize>() / centres.len())
    };
    let some = sample(TRIAL_POINTS)?;
    if mean_within(kernel.reach(), &some)? * LONE_COST < some.len() {
        return Ok(true);
    }
    Ok(equal_first_coordinates(&centres, points) >= 2 * centres.len()
        && mean_within(0.0, points)? > 1)
}

/// The number of pairs of one of at most [`LANES`] centres and a point that start alike.
fn equal_first_coordinates(centres: &Coordinates, points: &Coordinates) -> usize {
    let firsts = Blocks::of(centres, 0..centres.len()).block(0)[0].0;
    simd::best(
        #[inline(always)]
        || {
            let mut counts = [0; LANES];
            for x in points.values().iter().step_by(points.dims()) {
                for lane in 0..LANES {
                    counts[lane] += usize::from(firsts[lane] == *x);
                }
            }
            counts.iter().sum()
        },
    )
}

impl Sparse {
    pub fn new(entries: Entries, kernel: Kernel) -> Self {
        Self { entries, kernel, reach: kernel.reach() }
    }

    /// Sets the runs within reach of each of at most [`LANES`] centres.
    fn find_runs(&self, points: &Coordinates, centres: Range<usize>, runs: &mut Vec<Runs>) {
        runs.resize_with(centres.len(), Vec::new);
        runs.iter_mut().for_each(Vec::clear);
        match &self.entries.tree {
            Some(tree) => {
                tree.within(&self.kernel.space, &Blocks::of(points, centres), self.reach, runs)
            }
            None => runs.iter_mut().for_each(|runs| runs.push(0..self.entries.blocks.count())),
        }
    }

    fn weigh<'a>(&self, centre: &[f64], runs: &'a Runs, weights: &'a mut Aligned) -> Near<'a> {
        let len = runs.iter().map(|run| run.len() * LANES).sum();
        let weights = weights.at_least(len);
        let (mut start, mut sum) = (0, 0);
        for run in runs {
            let out = &mut weights[start..][..run.len() * LANES];
            sum += self.kernel.fill(centre, &self.entries.blocks, run.start, out);
            start += out.len();
        }
        Near { runs, weights, sum }
    }

    /// The mean price of a point's row, from a sample.
    pub fn row_cost(&self) -> usize {
        let (entries, mut runs) = (&self.entries, Vec::new());
        let rows = entries.duplicates.rows();
        let sample = (0..rows).step_by(rows.div_ceil(64));
        let costs = sample.clone().map(|row| {
            let entry = entries.duplicates.location_of(row);
            self.find_runs(&entries.points, entry..entry + 1, &mut runs);
            let runs = runs[0].iter().map(|run| run.start * LANES..run.end * LANES);
            let cost = |run: Range<usize>| {
                run.len() * LONE_COST / entries.count(entry)
                    + entries.crowds_in(&run).len() * CROWD_COST
            };
            runs.map(cost).sum::<usize>()
        });
        costs.sum::<usize>() / sample.len() * rows / entries.duplicates.points().len()
    }

    /// The mean price of a test point's row, which must also be put in score order.
    pub fn test_cost(&self, row_cost: usize) -> usize {
        let duplicates = &self.entries.duplicates;
        3 * row_cost * duplicates.points().len() / duplicates.rows()
    }

    /// The sums of a lone entry, given its weights.
    fn lone_sums(&self, entry: usize, near: &Near) -> [u64; 2] {
        let (entries, mut total) = (&self.entries, near.sum);
        let (score_index, mut below) = (entries.lone_score_indices[entry], 0);
        for (run, weights) in near.runs() {
            let score_indices = &entries.lone_score_indices[run.clone()];
            below += simd::best(
                #[inline(always)]
                || {
                    score_indices
                        .iter()
                        .zip(weights)
                        .map(|(&p, &w)| if p < score_index { w } else { 0 })
                        .sum::<u64>()
                },
            );
            for &crowd in entries.crowds_in(&run) {
                let (crowd, weight) = (crowd as usize, weights[crowd as usize - run.start]);
                below += weight * entries.count_below(crowd, score_index) as u64;
                total += weight * (entries.count(crowd) as u64 - 1);
            }
        }
        [below, total]
    }
}

impl Index for Sparse {
    fn width(&self) -> usize {
        2
    }

    fn sums(&self, part: usize, parts: usize, job: &Job) -> Result<PartialSums> {
        let Entries { duplicates, points, .. } = &self.entries;
        self.entries.sums(part, parts, job, |Scratch { runs, weights }: &mut Scratch, tile, out| {
            self.find_runs(points, tile.clone(), runs);
            for (entry, runs) in tile.zip(runs) {
                job.check()?;
                let near = self.weigh(points.row(entry), runs, weights);
                let rows = duplicates.rows_of(entry..entry + 1);
                if self.entries.is_lone(entry) {
                    duplicates.write(rows.start, &self.lone_sums(entry, &near), out);
                    continue;
                }
                let shared = near.row(&self.entries, 0);
                for row in rows {
                    job.check()?;
                    let Sums { below, total } = shared.sums(duplicates.score_index(row));
                    duplicates.write(row, &[below, total], out);
                }
            }
            Ok(())
        })
    }

    fn mid_ranks(&self, _: &Data, sums: &[u64], _: &Job) -> Result<Vec<f64>> {
        stored_mid_ranks(sums, self.width(), ONE)
    }

    fn finish(
        self: Arc<Self>,
        data: &Data,
        sums: &[u64],
        job: &Job,
    ) -> Result<Box<dyn LocalRanks>> {
        let duplicates = &self.entries.duplicates;
        let stored = (0..duplicates.rows()).map(|row| duplicates.read(row, sums));
        let sums =
            stored.map(|[below, total]| Sums::stored(below, total)).collect::<Result<Vec<_>>>()?;
        let rows = duplicates.table_rows(data, job)?;
        let table = RankTable::new(rows, |row| sums[row].rank(), |row| sums[row].span(ONE), job)?;
        Ok(Box::new(SparseRanks { cost: 3000 + 3 * self.row_cost(), index: self, sums, table }))
    }
}

struct SparseRanks {
    index: Arc<Sparse>,
    sums: Vec<Sums<u64>>,
    table: RankTable<u64>,
    cost: usize,
}

impl LocalRanks for SparseRanks {
    fn cost(&self) -> usize {
        self.cost
    }

    fn order(&self, points: &Coordinates, job: &Job) -> Result<Option<Vec<u32>>> {
        self.index.entries.order(points, job)
    }

    fn answer(&self, queries: &Queries) -> Result<Vec<Answers>> {
        queries.for_tiles(LANES, |Scratch { runs, weights }: &mut Scratch, tile, out| {
            self.index.find_runs(&queries.coordinates, tile.clone(), runs);
            for (test, runs) in tile.zip(runs) {
                let near = self.index.weigh(queries.coordinates.row(test), runs, weights);
                self.answer_one(queries, test, &near, out)?;
            }
            Ok(())
        })
    }
}

impl SparseRanks {
    fn answer_one(
        &self,
        queries: &Queries,
        test: usize,
        near: &Near,
        out: &mut Answers,
    ) -> Result<()> {
        let entries = &self.index.entries;
        let runs: Vec<_> = near.runs().collect();
        let change = |row: usize| {
            let entry = entries.duplicates.location_of(row);
            let (run, weights) = runs.get(runs.partition_point(|(run, _)| run.end <= entry))?;
            Change::joining(&self.sums[row], weights[entry.checked_sub(run.start)?])
        };
        let mut ranges: Vec<_> =
            runs.iter().map(|(run, _)| run.start..run.end.min(entries.len())).collect();
        let touched = Some(entries.touched(&mut ranges));
        queries.answer(&self.table, test, &near.row(entries, ONE), &change, touched, out)
    }
}
