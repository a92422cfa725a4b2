//! A row given as the entries that have weight in it.

use super::entries::Entries;
use crate::rank::{Rank, Sums};
use crate::rules::TestRow;

pub(super) struct SparseRow<'a> {
    /// The lone points' positions, ascending, each with the running weight.
    lone: Vec<(u32, u64)>,
    /// Each crowd's positions, and the weight of one of its points.
    crowds: Vec<(&'a [u32], u64)>,
    distinct_scores: usize,
    total: u64,
}

impl<'a> SparseRow<'a> {
    /// `own` is the weight of a centre that is not among the entries.
    pub fn new(
        entries: &'a Entries,
        weights: impl Iterator<Item = (usize, u64)>,
        own: u64,
    ) -> Self {
        let (mut lone, mut crowds) =
            (Vec::with_capacity(weights.size_hint().1.unwrap_or(0)), Vec::new());
        for (entry, weight) in weights {
            if entries.is_lone(entry) {
                lone.push((entries.lone_positions[entry], weight));
            } else {
                crowds.push((entries.groups.positions_at(entry), weight));
            }
        }
        sort_by_position(&mut lone, entries.distinct_scores);
        let mut total = 0;
        for (_, weight) in &mut lone {
            total += *weight;
            *weight = total;
        }
        total +=
            own + crowds.iter().map(|(crowd, weight)| crowd.len() as u64 * weight).sum::<u64>();
        Self { lone, crowds, distinct_scores: entries.distinct_scores, total }
    }

    /// B and T for a score at `position`.
    pub fn sums(&self, position: u32) -> Sums<u64> {
        let lone = &self.lone[..self.lone.partition_point(|step| step.0 < position)];
        let crowds = self
            .crowds
            .iter()
            .map(|(crowd, w)| crowd.partition_point(|&p| p < position) as u64 * w);
        Sums {
            below: lone.last().map_or(0, |step| step.1) + crowds.sum::<u64>(),
            total: self.total,
        }
    }
}

/// A radix sort, which is several times quicker than comparisons on long rows.
fn sort_by_position(items: &mut Vec<(u32, u64)>, bound: usize) {
    if items.len() < 256 {
        return items.sort_unstable_by_key(|item| item.0);
    }
    let mut spare = items.clone();
    for shift in (0..=bound.ilog2()).step_by(8) {
        let digit = |item: &(u32, u64)| (item.0 >> shift & 255) as usize;
        let mut starts = [0_u32; 257];
        items.iter().for_each(|item| starts[digit(item) + 1] += 1);
        (1..256).for_each(|index| starts[index] += starts[index - 1]);
        for item in items.iter() {
            spare[starts[digit(item)] as usize] = *item;
            starts[digit(item)] += 1;
        }
        std::mem::swap(items, &mut spare);
    }
}

/// With crowds, every distinct score is a step, so that they need not be merged.
impl TestRow<u64> for SparseRow<'_> {
    fn steps(&self) -> usize {
        if self.crowds.is_empty() { self.lone.len() } else { self.distinct_scores }
    }

    fn step(&self, index: usize) -> (usize, Rank<u64>) {
        let position = if self.crowds.is_empty() { self.lone[index].0 as usize } else { index };
        (position, self.share_below(position + 1))
    }

    fn share_below(&self, split: usize) -> Rank<u64> {
        self.sums(split as u32).rank()
    }
}
