//! Row sums for many nearest neighbours, by counting rather than by collecting them.
//!
//! The centres of a tile lie close together, so the radius of one bounds those of the others. Each
//! centre's keys to the leaves within that bound are then formed and counted in vector passes. For
//! a large k that is several times quicker than a search, which handles neighbours one by one.

use std::ops::Range;

use super::entries::Entries;
use crate::geometry::{Blocks, LANES, Space};
use crate::numeric::rank::Sums;
use crate::numeric::select::kth_smallest;
use crate::runtime::simd;

/// With fewer neighbours, a tile is too wide beside their radius.
pub(super) const FEWEST_COUNTED: usize = 4 * LANES;
/// What a search costs for each neighbour, and counting for each point beside its coordinates, in
/// units of one coordinate of a key.
const NEIGHBOUR_COST: usize = 300;
const COUNT_COST: usize = 12;

/// The leaves around the centres of one tile.
#[derive(Default)]
pub(super) struct Counter {
    /// For each centre, runs of leaves that hold all keys up to `reach`.
    runs: Vec<Vec<Range<usize>>>,
    reach: f64,
    keys: Vec<f64>,
    spare: Vec<f64>,
}

/// The sums of a whole row and of the row without its outer shell, and its greatest key.
pub(super) type Counted = ([Sums<u64>; 2], f64);

impl Counter {
    /// Gathers the leaves for a tile, given the greatest key in the row of its first centre.
    /// Returns whether counting them suits, and is cheaper than a search for `count` points.
    pub fn gather(
        &mut self,
        entries: &Entries,
        space: &Space,
        tile: Range<usize>,
        first_limit: f64,
        count: usize,
    ) -> bool {
        let Entries { points, tree: Some(tree), .. } = entries else { return false };
        let apart = tile.clone().map(|entry| space.key(points.row(tile.start), points.row(entry)));
        self.reach = space.beyond(first_limit, apart.fold(0.0, f64::max));
        self.runs.clear();
        self.runs.resize(tile.len(), Vec::new());
        tree.within(space, &Blocks::of(points, tile.clone()), self.reach, &mut self.runs);
        let runs = || self.runs.iter().flatten().map(|run| run.start * LANES..run.end * LANES);
        let gathered: usize = runs().map(|run| run.len()).sum();
        gathered * (COUNT_COST + points.dims()) <= tile.len() * count * NEIGHBOUR_COST
            && runs().all(|run| entries.crowds_in(&run).is_empty())
    }

    /// Counts the `count` points nearest to `entry`, which is at `lane` in the tile. Returns `None`
    /// if rounding has left its row beyond the reach.
    pub fn count(
        &mut self,
        entries: &Entries,
        space: &Space,
        (lane, entry): (usize, usize),
        count: usize,
    ) -> Option<Counted> {
        let Self { runs, keys, spare, .. } = self;
        let runs = || runs[lane].iter().map(|run| run.start * LANES..run.end * LANES);
        keys.resize(runs().map(|run| run.len()).sum(), 0.0);
        let (centre, mut filled) = (entries.points.row(entry), 0);
        for run in runs() {
            space.keys(
                centre,
                &entries.blocks,
                run.start / LANES,
                &mut keys[filled..][..run.len()],
            );
            // Only the last leaf of all has padding.
            filled += run.end.min(entries.len()) - run.start;
        }
        let mut keys = Some(&keys[..filled]).filter(|keys| keys.len() >= count)?;
        let shell = space.shell(kth_smallest(keys, count, spare));
        let own = entries.lone_score_indices[entry];
        let sums = simd::best(
            #[inline(always)]
            move || {
                let mut sums = [Sums::default(); 2];
                for run in runs() {
                    let some;
                    (some, keys) = keys.split_at(run.len().min(keys.len()));
                    let more = sums_within(some, &entries.lone_score_indices[run], shell, own);
                    sums = [sums[0] + more[0], sums[1] + more[1]];
                }
                sums
            },
        );
        (shell[1] <= self.reach).then_some((sums, shell[1]))
    }
}

/// B and T with the outer shell and without it, for a centre at the score index `own`.
#[inline(always)]
fn sums_within(keys: &[f64], score_indices: &[u32], shell: [f64; 2], own: u32) -> [Sums<u64>; 2] {
    let [mut whole, mut inner] = [Sums::default(); 2];
    for (&key, &score_index) in keys.iter().zip(score_indices) {
        let is_below = score_index < own;
        whole.total += u64::from(key <= shell[1]);
        whole.below += u64::from((key <= shell[1]) & is_below);
        inner.total += u64::from(key <= shell[0]);
        inner.below += u64::from((key <= shell[0]) & is_below);
    }
    [whole, inner]
}
