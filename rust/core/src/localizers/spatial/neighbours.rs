//! The search for the nearest entries of a tile of centres, with all ties, and for their reverse
//! neighbours.
//!
//! Candidates pile up in a buffer that is cut back by selection whenever it doubles. That costs
//! less than a heap, and keeps whole shells.

use std::ops::Range;

use super::entries::Entries;
use super::filter::{Candidates, Filter, Verdict};
use crate::geometry::products::POINTS;
use crate::geometry::{Blocks, Coordinates, LANES, Space, Visitor};
use crate::numeric::select;
use crate::runtime::simd::{self, marked, marks};
use crate::{Job, Result};

/// With fewer centres, most of the filter's lanes would be idle.
const FEWEST_FILTERED: usize = 4;

/// How far the calibration rows reach.
pub(super) struct Reaches {
    /// Each entry's greatest key, block by block.
    pub entries: Vec<[f64; LANES]>,
    /// The greatest of those under each node of the tree.
    pub nodes: Vec<f64>,
    /// The same as the filter sees them.
    pub rounded: Vec<[i32; POINTS]>,
}

/// What a search found around one centre.
#[derive(Default)]
pub(super) struct Found {
    keys: Vec<f64>,
    entries: Vec<u32>,
    /// The number of candidates at which they are next cut back.
    capacity: usize,
    /// The greatest key inside the outer shell, and in it.
    pub shell: [f64; 2],
    /// The entries whose own rows reach the centre, and perhaps a few more, one in each range.
    pub reverse: Vec<Range<usize>>,
}

impl Found {
    /// The neighbours' keys and entries. One that is inside the outer shell may show the key 0.
    pub fn near(&self) -> impl Iterator<Item = (f64, usize)> {
        self.keys.iter().zip(&self.entries).map(|(&key, &entry)| (key, entry as usize))
    }

    /// Drops what lies beyond the shell of `key`.
    fn keep_to(&mut self, key: f64, space: &Space) {
        self.shell = space.shell(key);
        let (keys, limit, mut kept) = (&mut self.keys[..], self.shell[1], 0);
        let entries = &mut self.entries[..keys.len()];
        for index in 0..keys.len() {
            let key = keys[index];
            (keys[kept], entries[kept]) = (key, entries[index]);
            kept += usize::from(key <= limit);
        }
        self.keys.truncate(kept);
        self.entries.truncate(kept);
        self.capacity = 2 * kept;
    }
}

#[derive(Clone, Copy)]
pub(super) struct Search<'a> {
    pub entries: &'a Entries,
    pub space: Space,
    /// The number of points to find. The entries hold at least as many.
    pub count: usize,
    pub reaches: Option<&'a Reaches>,
    pub filter: Option<&'a Filter>,
}

#[derive(Default)]
pub(super) struct Scratch {
    pub found: Vec<Found>,
    candidates: Vec<Candidates>,
}

impl Search<'_> {
    /// Searches around each of at most [`LANES`] centres. Returns the blocks of keys that it formed.
    pub fn run(
        self,
        points: &Coordinates,
        centres: Range<usize>,
        scratch: &mut Scratch,
        job: &Job,
    ) -> Result<usize> {
        let Scratch { found, candidates } = scratch;
        found.resize_with(centres.len(), Found::default);
        for found in found.iter_mut() {
            found.keys.clear();
            found.entries.clear();
            found.reverse.clear();
            found.capacity = self.count;
        }
        let all = marks(|lane| lane < centres.len());
        let mut lanes = all;
        if let Some(filter) = self.filter.filter(|_| centres.len() >= FEWEST_FILTERED) {
            let reaches = self.reaches.map(|reaches| &reaches.rounded[..]);
            filter.scan((points, centres.clone()), self.count, reaches, candidates, job)?;
            for (lane, (candidates, found)) in
                candidates.iter_mut().zip(found.iter_mut()).enumerate()
            {
                job.check()?;
                let verdict = filter.verdict(candidates, self.count);
                // Single keys cost several times as much as those of a scan.
                if let Some(verdict) =
                    verdict.filter(|v| v.unsure.len() <= LANES + self.entries.len() / 4)
                {
                    self.adopt(verdict, &filter.outliers, points.row(centres.start + lane), found);
                    let reverse = candidates.reverse.iter().chain(&filter.outliers);
                    found.reverse.extend(reverse.map(|&entry| entry as usize..entry as usize + 1));
                    lanes ^= 1 << lane;
                }
            }
        }
        let (first, bounds, spare) = (centres.start, [f64::MAX; LANES], Vec::new());
        let mut tile = Tile { search: self, points, first, found, bounds, spare, visits: 0, job };
        match &self.entries.tree {
            _ if lanes == 0 => {}
            Some(tree) => {
                tree.search(&self.space, &Blocks::of(points, centres), lanes, &mut tile)?
            }
            None => {
                (0..self.entries.blocks.count()).try_for_each(|block| tile.visit(block, lanes))?
            }
        }
        marked(all).for_each(|lane| tile.finish(lane));
        Ok(tile.visits)
    }

    /// Forms the keys that the filter's verdict leaves open.
    fn adopt(&self, verdict: Verdict, outliers: &[u32], centre: &[f64], found: &mut Found) {
        let Self { entries, space, .. } = self;
        found.entries.extend(outliers.iter().chain(&verdict.unsure));
        space.extend_keys(centre, &entries.points, &found.entries, &mut found.keys);
        // The filter counted entries, so a crowd or a near outlier may draw the shell in.
        let is_crowd = |entry: &u32| !entries.is_lone(*entry as usize);
        let has_crowd = !entries.crowds.is_empty()
            && verdict.inside.iter().chain(&verdict.unsure).any(is_crowd);
        if has_crowd || found.keys[..outliers.len()].iter().any(|&key| key <= verdict.limit) {
            space.extend_keys(centre, &entries.points, &verdict.inside, &mut found.keys);
        }
        found.entries.extend(verdict.inside);
        found.keys.resize(found.entries.len(), 0.0);
    }
}

struct Tile<'a> {
    search: Search<'a>,
    points: &'a Coordinates,
    first: usize,
    found: &'a mut [Found],
    /// No neighbour of a centre has a greater key.
    bounds: [f64; LANES],
    spare: Vec<f64>,
    /// The blocks of keys that it has formed.
    visits: usize,
    job: &'a Job,
}

impl Tile<'_> {
    /// Cuts back to `count` entries and their ties. Each entry holds at least one point.
    #[inline(never)]
    fn cut_back(&mut self, lane: usize) {
        let found = &mut self.found[lane];
        let key = select::kth_smallest(&found.keys, self.search.count, &mut self.spare);
        found.keep_to(key, &self.search.space);
        self.bounds[lane] = found.shell[1];
    }

    fn finish(&mut self, lane: usize) {
        let (Search { entries, count, space, .. }, found) = (self.search, &mut self.found[lane]);
        if entries.crowds.is_empty() || found.near().all(|near| entries.is_lone(near.1)) {
            return self.cut_back(lane);
        }
        let (mut near, mut points): (Vec<_>, _) = (found.near().collect(), 0);
        near.sort_unstable_by_key(|near| near.0.to_bits());
        let last = near.iter().find(|near| {
            points += entries.count(near.1);
            points >= count
        });
        found.keep_to(last.map_or(f64::MAX, |near| near.0), &space);
    }

    #[inline(always)]
    fn collect(&mut self, lane: usize, block: usize, keys: &[f64; LANES]) {
        let (found, bound) = (&mut self.found[lane], self.bounds[lane]);
        if let Some(reaches) = self.search.reaches {
            let limits = &reaches.entries[block];
            for entry in marked(marks(|other| keys[other] <= limits[other])) {
                found.reverse.push(block * LANES + entry..block * LANES + entry + 1);
            }
        }
        let near = marks(|other| keys[other] <= bound);
        if near == 0 {
            return;
        }
        for other in marked(near) {
            found.keys.push(keys[other]);
            found.entries.push((block * LANES + other) as u32);
        }
        if found.keys.len() >= found.capacity {
            self.cut_back(lane);
        }
    }
}

impl Visitor for Tile<'_> {
    #[inline(always)]
    fn bounds(&self) -> &[f64; LANES] {
        &self.bounds
    }

    #[inline(always)]
    fn reach(&self, node: usize) -> f64 {
        self.search.reaches.map_or(-1.0, |reaches| reaches.nodes[node])
    }

    fn visit(&mut self, block: usize, lanes: u32) -> Result<()> {
        let Search { entries, space, .. } = self.search;
        self.visits += lanes.count_ones() as usize;
        simd::best(
            #[inline(always)]
            || {
                for lane in marked(lanes) {
                    let keys = space.block_keys(
                        self.points.row(self.first + lane),
                        &entries.blocks,
                        block,
                    );
                    self.collect(lane, block, &keys);
                }
            },
        );
        self.job.check()
    }
}
