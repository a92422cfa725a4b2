//! A fixed kernel over just the entries within its reach.

use std::ops::Range;
use std::sync::Arc;

use pulp::Arch;

use super::entries::Entries;
use super::sparse_row::SparseRow;
use super::{Data, Engine, Index, PartialSums, Queries};
use crate::geometry::{Kernel, LANES, ONE};
use crate::rank::Sums;
use crate::rules::{Change, RankTable};
use crate::{Job, Result};

/// The price of a lone entry and of a crowd on this route, in pairs of the all-pairs route.
const LONE_COST: usize = 4;
const CROWD_COST: usize = 32;

pub(super) struct Sparse {
    entries: Entries,
    kernel: Kernel,
    reach: f64,
}

/// The weights around one centre.
#[derive(Default)]
struct Near {
    /// Runs of blocks.
    runs: Vec<Range<usize>>,
    /// The runs' weights, one after another.
    weights: Vec<u64>,
}

impl Near {
    /// Each run's entries, padding included, with their weights.
    fn runs(&self) -> impl Iterator<Item = (Range<usize>, &[u64])> {
        self.runs.iter().scan(&self.weights[..], |rest, run| {
            Some((run.start * LANES..run.end * LANES, rest.split_off(..run.len() * LANES)?))
        })
    }

    fn row<'a>(&self, entries: &'a Entries, own: u64) -> SparseRow<'a> {
        let weights = self.runs().flat_map(|(run, weights)| run.zip(weights.iter().copied()));
        SparseRow::new(entries, weights.filter(|(_, weight)| *weight > 0), own)
    }
}

impl Sparse {
    pub fn new(entries: Entries, kernel: Kernel) -> Self {
        Self { entries, kernel, reach: kernel.reach() }
    }

    fn find_runs(&self, centre: &[f64], runs: &mut Vec<Range<usize>>) {
        match &self.entries.tree {
            Some(tree) => tree.within(&self.kernel.space, centre, self.reach, runs),
            None => *runs = std::iter::once(0..self.entries.blocks.count()).collect(),
        }
    }

    /// Sets `near`, and returns the sum of its weights.
    fn weigh(&self, centre: &[f64], near: &mut Near) -> u64 {
        self.find_runs(centre, &mut near.runs);
        near.weights.resize(near.runs.iter().map(|run| run.len() * LANES).sum(), 0);
        let (mut start, mut sum) = (0, 0);
        for run in &near.runs {
            let out = &mut near.weights[start..][..run.len() * LANES];
            sum += self.kernel.fill(centre, &self.entries.blocks, run.start, out);
            start += out.len();
        }
        sum
    }

    /// The mean price of a point's row, from a sample.
    fn row_cost(&self) -> usize {
        let (entries, mut runs) = (&self.entries, Vec::new());
        let rows = entries.groups.rows();
        let sample = (0..rows).step_by(rows.div_ceil(64));
        let costs = sample.clone().map(|row| {
            let entry = entries.groups.site_of(row);
            self.find_runs(entries.points.row(entry), &mut runs);
            let runs = runs.iter().map(|run| run.start * LANES..run.end * LANES);
            let cost = |run: Range<usize>| {
                run.len() * LONE_COST / entries.count(entry)
                    + entries.crowds_in(&run).len() * CROWD_COST
            };
            runs.map(cost).sum::<usize>()
        });
        costs.sum::<usize>() / sample.len() * rows / entries.groups.points().len()
    }

    pub fn beats_all_pairs(&self) -> bool {
        self.row_cost() < self.entries.groups.points().len() / 2
    }

    /// The sums of a lone entry, given its weights and their plain sum.
    fn lone_sums(&self, entry: usize, near: &Near, mut total: u64) -> [u64; 2] {
        let entries = &self.entries;
        let (position, mut below) = (entries.lone_positions[entry], 0);
        for (run, weights) in near.runs() {
            let positions = &entries.lone_positions[run.clone()];
            below += Arch::new().dispatch(
                #[inline(always)]
                || {
                    positions
                        .iter()
                        .zip(weights)
                        .map(|(&p, &w)| if p < position { w } else { 0 })
                        .sum::<u64>()
                },
            );
            for &crowd in entries.crowds_in(&run) {
                let (crowd, weight) = (crowd as usize, weights[crowd as usize - run.start]);
                below += weight * entries.count_below(crowd, position) as u64;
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
        let Entries { groups, points, .. } = &self.entries;
        self.entries.sums(part, parts, job, |near: &mut Near, entries, out| {
            for entry in entries {
                job.check()?;
                let total = self.weigh(points.row(entry), near);
                let rows = groups.rows_of(entry..entry + 1);
                if self.entries.is_lone(entry) {
                    groups.write(rows.start, &self.lone_sums(entry, near, total), out);
                    continue;
                }
                let shared = near.row(&self.entries, 0);
                for row in rows {
                    job.check()?;
                    let Sums { below, total } = shared.sums(groups.position(row));
                    groups.write(row, &[below, total], out);
                }
            }
            Ok(())
        })
    }

    fn finish(self: Arc<Self>, data: &Data, sums: &[u64], job: &Job) -> Result<Box<dyn Engine>> {
        let groups = &self.entries.groups;
        let stored = (0..groups.rows()).map(|row| groups.read(row, sums));
        let sums =
            stored.map(|[below, total]| Sums::stored(below, total)).collect::<Result<Vec<_>>>()?;
        let table = groups.table(data, |row| (sums[row].rank(), sums[row].span(ONE)), job)?;
        Ok(Box::new(SparseEngine { cost: 3000 + 3 * self.row_cost(), index: self, sums, table }))
    }
}

struct SparseEngine {
    index: Arc<Sparse>,
    sums: Vec<Sums<u64>>,
    table: RankTable<u64>,
    cost: usize,
}

impl Engine for SparseEngine {
    fn cost(&self) -> usize {
        self.cost
    }

    fn answer(&self, queries: &Queries, out: &mut [f64]) -> Result<()> {
        let entries = &self.index.entries;
        queries.for_each(out, |near: &mut Near, test, out| {
            self.index.weigh(queries.points.row(test), near);
            // Each run's first entry, and where its weights begin.
            let (mut ranges, mut starts, mut offset) = (Vec::new(), Vec::new(), 0);
            for (run, _) in near.runs() {
                starts.push((run.clone(), offset));
                offset += run.len();
                ranges.push(run.start..run.end.min(entries.len()));
            }
            let change = |row: usize| {
                let entry = entries.groups.site_of(row);
                let (run, offset) =
                    starts.get(starts.partition_point(|(run, _)| run.end <= entry))?;
                Change::joining(
                    &self.sums[row],
                    near.weights[offset + entry.checked_sub(run.start)?],
                )
            };
            let touched = Some(entries.touched(&mut ranges));
            queries.answer(&self.table, test, &near.row(entries, ONE), &change, touched, out)
        })
    }
}
