//! The search for a centre's nearest entries, with all ties, and for its reverse neighbours.
//!
//! Candidates pile up in a buffer that is cut back by selection whenever it doubles. That costs
//! less than a heap, and keeps whole shells.

use std::ops::Range;

use super::entries::Entries;
use crate::geometry::{LANES, Points, Space, Visitor};
use crate::{Job, Result};

/// Blocks that a scan keeps in cache while each centre of a tile takes its turn, for one feature.
const SCAN_PANEL: usize = 256;

/// How far the calibration rows reach.
pub(super) struct Reaches {
    /// Each entry's greatest key, block by block.
    pub entries: Vec<[f64; LANES]>,
    /// The greatest of those under each node of the tree.
    pub nodes: Vec<f64>,
}

/// What a search found.
#[derive(Default)]
pub(super) struct Found {
    /// The neighbours' keys and entries.
    pub near: Vec<(f64, u32)>,
    /// The greatest key inside the outer shell, and in it.
    pub shell: [f64; 2],
    /// The entries whose own rows reach the centre, one in each range.
    pub reverse: Vec<Range<usize>>,
}

#[derive(Clone, Copy)]
pub(super) struct Search<'a> {
    pub entries: &'a Entries,
    pub space: Space,
    /// The number of points to find. The entries hold at least as many.
    pub count: usize,
    pub reaches: Option<&'a Reaches>,
}

impl Search<'_> {
    /// Searches around each of some centres.
    pub fn run(
        self,
        points: &Points,
        centres: Range<usize>,
        found: &mut Vec<Found>,
        job: &Job,
    ) -> Result<()> {
        found.resize_with(centres.len(), Found::default);
        let centres = centres.map(|centre| points.row(centre)).zip(found);
        let Some(tree) = &self.entries.tree else {
            let mut all: Vec<_> =
                centres.map(|(centre, found)| self.start(centre, found, f64::MAX)).collect();
            let (blocks, panel) = (self.entries.blocks.count(), SCAN_PANEL.div_ceil(points.dims()));
            for first in (0..blocks).step_by(panel) {
                job.check()?;
                for collector in &mut all {
                    (first..blocks.min(first + panel)).for_each(|block| collector.visit(block));
                }
            }
            for collector in all {
                collector.finish();
            }
            return Ok(());
        };
        // Calibration centres come in tree order, so the last radius is a good guess at the next.
        let mut guess = f64::MAX;
        for (centre, found) in centres {
            job.check()?;
            for bound in [guess, f64::MAX] {
                let mut collector = self.start(centre, found, bound);
                tree.search(&self.space, centre, &mut collector);
                if collector.finish().is_some_and(|limit| limit <= bound) {
                    break;
                }
            }
            if self.reaches.is_none() {
                guess = (found.shell[1] * 1.3).min(f64::MAX);
            }
        }
        Ok(())
    }
}

impl<'a> Search<'a> {
    fn start(self, centre: &'a [f64], found: &'a mut Found, bound: f64) -> Collector<'a> {
        found.near.clear();
        found.reverse.clear();
        let capacity = if bound < f64::MAX { 2 * self.count } else { self.count };
        Collector { search: self, centre, found, bound, capacity, keys: [0.0; LANES] }
    }
}

struct Collector<'a> {
    search: Search<'a>,
    centre: &'a [f64],
    found: &'a mut Found,
    /// No neighbour has a greater key.
    bound: f64,
    capacity: usize,
    keys: [f64; LANES],
}

impl Collector<'_> {
    /// Drops what lies beyond the shell of `key`.
    fn keep_to(&mut self, key: f64) {
        self.found.shell = self.search.space.shell(key);
        let limit = self.found.shell[1];
        self.bound = self.bound.min(limit);
        self.found.near.retain(|candidate| candidate.0 <= limit);
    }

    /// Cuts back to `count` entries and their ties. Each entry holds at least one point.
    fn cut_back(&mut self) {
        let near = &mut self.found.near;
        let key = near.select_nth_unstable_by_key(self.search.count - 1, |c| c.0.to_bits()).1.0;
        self.keep_to(key);
        self.capacity = 2 * self.found.near.len();
    }

    /// The neighbourhood's greatest key, or `None` if too few points were within the first bound.
    fn finish(mut self) -> Option<f64> {
        let Search { entries, count, .. } = self.search;
        let near = &mut self.found.near;
        if entries.crowds.is_empty()
            || near.iter().all(|candidate| entries.is_lone(candidate.1 as usize))
        {
            (near.len() >= count).then(|| self.cut_back())?;
        } else {
            near.sort_unstable_by_key(|candidate| candidate.0.to_bits());
            let mut points = 0;
            let last = near.iter().find(|candidate| {
                points += entries.count(candidate.1 as usize);
                points >= count
            });
            let key = last?.0;
            self.keep_to(key);
        }
        Some(self.found.shell[1])
    }
}

impl Visitor for Collector<'_> {
    #[inline]
    fn wants(&self, node: usize, key: f64) -> bool {
        key <= self.bound || self.search.reaches.is_some_and(|reaches| key <= reaches.nodes[node])
    }

    #[inline]
    fn visit(&mut self, block: usize) {
        let Search { entries, space, reaches, .. } = &self.search;
        let limits = reaches.map_or(&[-1.0; LANES], |reaches| &reaches.entries[block]);
        let mut marks =
            space.near(self.centre, (&entries.blocks, block), self.bound, limits, &mut self.keys);
        while marks != 0 {
            let lane = marks.trailing_zeros() as usize;
            let (key, entry) = (self.keys[lane], block * LANES + lane);
            if key <= self.bound {
                self.found.near.push((key, entry as u32));
            }
            if key <= limits[lane] {
                self.found.reverse.push(entry..entry + 1);
            }
            marks &= marks - 1;
        }
        if self.found.near.len() >= self.capacity {
            self.cut_back();
        }
    }
}
