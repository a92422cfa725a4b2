//! Points of several features, arranged for neighbour searches.
//!
//! An *entry* is what a search measures its distance to. It is a lone point, or a *crowd*: many
//! points with equal features, which then cost one distance and one bisection.

use std::ops::Range;

use crate::geometry::{Blocks, Coordinates, LANES, Tree};
use crate::localizers::duplicates::{Duplicates, SMALLEST_CROWD};
use crate::localizers::{PartialSums, Route};
use crate::numeric::scores::Scores;
use crate::numeric::search::ordinal;
use crate::rules::Touched;
use crate::{Job, Result};

/// In more dimensions a tree prunes too little to pay for itself.
const MOST_TREE_DIMS: usize = 24;
/// Stands for a crowd or for padding among the score indices of lone points. No score index is above it.
const NOT_LONE: u32 = u32::MAX;

pub(in crate::localizers) struct Entries {
    pub points: Coordinates,
    pub blocks: Blocks,
    /// `None` where a scan is quicker.
    pub tree: Option<Tree>,
    /// Its locations are the entries.
    pub duplicates: Duplicates,
    /// The score index of each lone entry's score, padded to whole blocks.
    pub lone_score_indices: Vec<u32>,
    /// The entries that are crowds, ascending.
    pub crowds: Vec<u32>,
    /// The number of distinct scores.
    pub distinct_scores: usize,
}

impl Entries {
    pub fn new(points: &Coordinates, scores: &Scores, route: Route, job: &Job) -> Result<Self> {
        let row = |point: u32| points.row(point as usize);
        let score_index = |point: u32| scores.score_indices[point as usize];
        let mut sorted = job.tabulate(points.len(), |i| (ordinal(points.row(i)[0]), i as u32))?;
        job.sort(&mut sorted, &|a, b| {
            let coordinates = |point| row(point).iter().map(|&x| ordinal(x));
            (a.0.cmp(&b.0))
                .then_with(|| coordinates(a.1).cmp(coordinates(b.1)))
                .then_with(|| (score_index(a.1), a.1).cmp(&(score_index(b.1), b.1)))
        })?;
        // Each entry is named by its first point, and has a range of `sorted`.
        let (mut leaders, mut ranges, mut start) = (Vec::new(), vec![0..0; points.len()], 0);
        for equal in sorted.chunk_by(|a, b| a.0 == b.0 && row(a.1) == row(b.1)) {
            job.check()?;
            let crowd = equal.len() >= SMALLEST_CROWD && route != Route::AllPairs;
            for entry in equal.chunks(if crowd { equal.len() } else { 1 }) {
                leaders.push(entry[0].1);
                ranges[entry[0].1 as usize] = start..start + entry.len() as u32;
                start += entry.len() as u32;
            }
        }
        let wanted =
            route == Route::Tree || (route == Route::Auto && points.dims() <= MOST_TREE_DIMS);
        let tree = wanted.then(|| Tree::new(points, &mut leaders, job)).transpose()?;
        let members = leaders.iter().flat_map(|&leader| {
            let points = ranges[leader as usize].clone().map(|index| sorted[index as usize].1);
            points.map(move |point| (point, score_index(point), point == leader))
        });
        let duplicates = Duplicates::new(members, job)?;
        let mut lone_score_indices = vec![NOT_LONE; leaders.len().next_multiple_of(LANES)];
        let mut crowds = Vec::new();
        for (entry, lone) in lone_score_indices.iter_mut().enumerate().take(leaders.len()) {
            match duplicates.score_indices_at(entry) {
                [score_index] => *lone = *score_index,
                _ => crowds.push(entry as u32),
            }
        }
        let points = points.select(&leaders, job)?;
        let (blocks, distinct_scores) = (Blocks::new(&points, job)?, scores.values.len());
        Ok(Self { points, blocks, tree, duplicates, lone_score_indices, crowds, distinct_scores })
    }

    pub fn len(&self) -> usize {
        self.duplicates.locations()
    }

    #[inline]
    pub fn is_lone(&self, entry: usize) -> bool {
        self.lone_score_indices[entry] != NOT_LONE
    }

    /// The number of points in an entry.
    #[inline]
    pub fn count(&self, entry: usize) -> usize {
        if self.is_lone(entry) { 1 } else { self.duplicates.score_indices_at(entry).len() }
    }

    /// The number of an entry's points whose score index is less than `score index`.
    #[inline]
    pub fn count_below(&self, entry: usize, score_index: u32) -> usize {
        match self.lone_score_indices[entry] {
            NOT_LONE => {
                self.duplicates.score_indices_at(entry).partition_point(|&p| p < score_index)
            }
            lone => usize::from(lone < score_index),
        }
    }

    pub fn crowds_in(&self, entries: &Range<usize>) -> &[u32] {
        let before = |end: usize| self.crowds.partition_point(|&crowd| (crowd as usize) < end);
        &self.crowds[before(entries.start)..before(entries.end)]
    }

    /// One of `parts` parts of the table of sums, which `work` forms for a tile of entries.
    pub fn sums<S: Default>(
        &self,
        part: usize,
        parts: usize,
        job: &Job,
        work: impl Fn(&mut S, Range<usize>, &mut PartialSums) -> Result<()> + Sync,
    ) -> Result<PartialSums> {
        let boundary = |part: usize| self.len().min(self.blocks.count() * part / parts * LANES);
        let assigned = boundary(part)..boundary(part + 1);
        job.expect(assigned.len());
        let size = (assigned.len() / (8 * job.threads())).clamp(1, LANES).next_power_of_two();
        let tiles = job.map_ranges(assigned, size, |scratch, tile| {
            let mut out = PartialSums::default();
            work(scratch, tile.clone(), &mut out)?;
            job.advance(tile.len());
            Ok(out)
        })?;
        Ok(PartialSums::concat(tiles))
    }

    /// An order of test points in which each tile is compact, if that helps the search.
    pub fn order(&self, points: &Coordinates, job: &Job) -> Result<Option<Vec<u32>>> {
        if self.tree.is_none() {
            return Ok(None);
        }
        let mut order: Vec<_> = (0..points.len() as u32).collect();
        Tree::new(points, &mut order, job)?;
        Ok(Some(order))
    }

    /// Turns `ranges` of entries into ranges of rows.
    pub fn touched<'a>(&self, ranges: &'a mut [Range<usize>]) -> Touched<'a> {
        let cost = ranges.iter().map(|entries| entries.len() + 4).sum();
        ranges.iter_mut().for_each(|range| *range = self.duplicates.rows_of(range.clone()));
        Touched { rows: ranges, cost }
    }
}
