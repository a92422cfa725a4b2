//! A row given as the entries that have weight in it.

use std::ops::Range;

use super::entries::Entries;
use crate::numeric::rank::{Rank, Sums};
use crate::rules::TestRow;

/// A lone point is packed into one number: its score index, then this many bits of weight.
const WEIGHT_BITS: u32 = 33;

fn score_index(packed: u64) -> u32 {
    (packed >> WEIGHT_BITS) as u32
}

/// Each crowd's score indices, and the weight of one of its points.
type Crowds<'a> = Vec<(&'a [u32], u64)>;

pub(super) struct RowBuilder<'a> {
    entries: &'a Entries,
    lone: Vec<u64>,
    crowds: Crowds<'a>,
}

impl<'a> RowBuilder<'a> {
    pub fn new(entries: &'a Entries, capacity: usize) -> Self {
        Self { entries, lone: Vec::with_capacity(capacity), crowds: Vec::new() }
    }

    #[inline]
    pub fn add(&mut self, entry: usize, weight: u64) {
        if self.entries.is_lone(entry) {
            self.lone
                .push(u64::from(self.entries.lone_score_indices[entry]) << WEIGHT_BITS | weight);
        } else {
            self.crowds.push((self.entries.duplicates.score_indices_at(entry), weight));
        }
    }

    /// Adds those entries of a run that have weight.
    pub fn add_run(&mut self, run: Range<usize>, weights: &[u64]) {
        if !self.entries.crowds_in(&run).is_empty() {
            let weighty = run.zip(weights).filter(|pair| *pair.1 > 0);
            return weighty.for_each(|(entry, &weight)| self.add(entry, weight));
        }
        // With no branch, as weights at the edge of the reach come and go at random.
        let mut len = self.lone.len();
        self.lone.resize(len + run.len(), 0);
        for (&score_index, &weight) in self.entries.lone_score_indices[run].iter().zip(weights) {
            self.lone[len] = u64::from(score_index) << WEIGHT_BITS | weight;
            len += usize::from(weight > 0);
        }
        self.lone.truncate(len);
    }

    /// `own` is the weight of a centre that is not among the entries.
    pub fn finish(self, own: u64) -> SparseRow<'a> {
        let (Self { entries, mut lone, crowds }, mut total) = (self, 0);
        sort_by_score_index(&mut lone, entries.distinct_scores);
        let running = lone.iter().map(|packed| {
            total += packed & ((1 << WEIGHT_BITS) - 1);
            total
        });
        let running = running.collect();
        total +=
            own + crowds.iter().map(|(crowd, weight)| crowd.len() as u64 * weight).sum::<u64>();
        SparseRow { lone, running, crowds, distinct_scores: entries.distinct_scores, total }
    }
}

/// A radix sort, which is several times quicker than comparisons on long rows.
fn sort_by_score_index(items: &mut Vec<u64>, bound: usize) {
    if items.len() < 200 {
        return items.sort_unstable();
    }
    let bits = bound.ilog2() + 1;
    let step = bits.div_ceil(bits.div_ceil(10));
    let (mut spare, mut starts) = (items.clone(), [0_u32; 1 << 10]);
    for shift in (0..bits).step_by(step as usize) {
        let digit = |item: u64| (score_index(item) >> shift) as usize & ((1 << step) - 1) & 1023;
        starts[..1 << step].fill(0);
        items.iter().for_each(|&item| starts[digit(item)] += 1);
        starts[..1 << step].iter_mut().fold(0, |sum, start| sum + std::mem::replace(start, sum));
        for &item in items.iter() {
            spare[starts[digit(item)] as usize] = item;
            starts[digit(item)] += 1;
        }
        std::mem::swap(items, &mut spare);
    }
}

pub(super) struct SparseRow<'a> {
    /// The lone points by ascending score index, and their running weight.
    lone: Vec<u64>,
    running: Vec<u64>,
    crowds: Crowds<'a>,
    distinct_scores: usize,
    total: u64,
}

impl SparseRow<'_> {
    /// B and T for a score at the score index `own`.
    pub fn sums(&self, own: u32) -> Sums<u64> {
        let lone = &self.running[..self.lone.partition_point(|&packed| score_index(packed) < own)];
        let crowds =
            self.crowds.iter().map(|(crowd, w)| crowd.partition_point(|&p| p < own) as u64 * w);
        Sums { below: lone.last().unwrap_or(&0) + crowds.sum::<u64>(), total: self.total }
    }
}

/// With crowds, every distinct score is a step, so that they need not be merged.
impl TestRow<u64> for SparseRow<'_> {
    fn steps(&self) -> usize {
        if self.crowds.is_empty() { self.lone.len() } else { self.distinct_scores }
    }

    fn step(&self, index: usize) -> (usize, Rank<u64>) {
        let own =
            if self.crowds.is_empty() { score_index(self.lone[index]) as usize } else { index };
        (own, self.share_below(own + 1))
    }

    fn share_below(&self, split: usize) -> Rank<u64> {
        self.sums(split as u32).rank()
    }
}
