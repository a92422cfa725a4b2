//! A wavelet matrix: order statistics of any window of a sequence, in O(log n).
//!
//! Each level records one bit of every value, from the highest, and then moves the values whose
//! bit is zero to the front. A window maps to one window among the zeros and one among the ones.

use std::ops::Range;

use crate::numeric::rank::Mass;
use crate::{Job, Result};

struct Level<M> {
    /// Sixty-four bits, and the number of ones before them.
    words: Vec<(u64, u32)>,
    zeros: usize,
    /// Running weights of the values whose bit is zero. Empty when each weighs one.
    zero_weights: Vec<M>,
}

impl<M: Mass + Copy> Level<M> {
    #[inline(always)]
    fn ones_before(&self, index: usize) -> usize {
        let (bits, before) = self.words[index / 64];
        (before + (bits & ((1 << (index % 64)) - 1)).count_ones()) as usize
    }

    /// Where a window's zeros and ones lie on the next level.
    #[inline(always)]
    fn split(&self, window: &Range<usize>) -> [Range<usize>; 2] {
        let (start, end) = (self.ones_before(window.start), self.ones_before(window.end));
        [window.start - start..window.end - end, self.zeros + start..self.zeros + end]
    }
}

/// The weight of a window, given running weights, or none if each value weighs one.
#[inline(always)]
fn weigh<M: Mass + Copy>(running: &[M], window: &Range<usize>) -> M {
    if running.is_empty() {
        M::from(window.len() as u64)
    } else {
        running[window.end] - running[window.start]
    }
}

fn running<M: Mass + Copy>(weights: &[M]) -> Vec<M> {
    let sums = weights.iter().scan(M::zero(), |sum, &weight| {
        *sum = *sum + weight;
        Some(*sum)
    });
    std::iter::once(M::zero()).chain(sums).collect()
}

/// Moves the items whose value has a zero at `bit` to the front, keeping their order.
fn partition<T: Copy>(items: &[T], values: &[u32], bit: u32, zeros: usize, out: &mut [T]) {
    let (mut zero, mut one) = (0, zeros);
    for (item, value) in items.iter().zip(values) {
        let set = (value >> bit & 1) as usize;
        out[if set == 1 { one } else { zero }] = *item;
        (zero, one) = (zero + 1 - set, one + set);
    }
}

pub(super) struct Wavelet<M> {
    levels: Vec<Level<M>>,
    weights: Vec<M>,
}

impl<M: Mass + Copy> Wavelet<M> {
    /// `values` are less than `bound`. Without `weights`, each weighs one.
    pub fn new(values: &[u32], bound: usize, weights: Option<Vec<M>>, job: &Job) -> Result<Self> {
        let (mut values, mut spare) = (values.to_vec(), values.to_vec());
        let totals = weights.as_deref().map(running).unwrap_or_default();
        let mut weights = weights.map(|weights| (weights.clone(), weights));
        let mut levels = Vec::new();
        for bit in (0..=bound.ilog2()).rev() {
            job.check()?;
            let mut ones = 0;
            let words = values.chunks(64).chain([&[][..]]).map(|chunk| {
                let bits =
                    chunk.iter().rev().fold(0, |bits, v| bits << 1 | u64::from(v >> bit & 1));
                ones += bits.count_ones();
                (bits, ones - bits.count_ones())
            });
            let words = words.collect();
            let zeros = values.len() - ones as usize;
            let zero_weights = weights.as_mut().map(|(weights, spare)| {
                partition(weights, &values, bit, zeros, spare);
                std::mem::swap(weights, spare);
                running(&weights[..zeros])
            });
            partition(&values, &values, bit, zeros, &mut spare);
            std::mem::swap(&mut values, &mut spare);
            levels.push(Level { words, zeros, zero_weights: zero_weights.unwrap_or_default() });
        }
        Ok(Self { levels, weights: totals })
    }

    pub fn is_weighted(&self) -> bool {
        !self.weights.is_empty()
    }

    #[inline(always)]
    pub fn total(&self, window: &Range<usize>) -> M {
        weigh(&self.weights, window)
    }

    /// The weight of the window's values that are less than `value`, which is at most the bound.
    #[inline(always)]
    pub fn below(&self, window: &Range<usize>, value: usize) -> M {
        let (mut window, mut below) = (window.clone(), M::zero());
        for (level, bit) in self.levels.iter().zip((0..self.levels.len()).rev()) {
            let [zeros, ones] = level.split(&window);
            if value >> bit & 1 == 1 {
                below = below + weigh(&level.zero_weights, &zeros);
                window = ones;
            } else {
                window = zeros;
            }
        }
        below
    }

    /// The window's `index`-th smallest value, and the weight at or below it.
    #[inline(always)]
    pub fn select(&self, whole: &Range<usize>, index: usize) -> (usize, M) {
        let (mut window, mut value, mut smaller) = (whole.clone(), 0, 0);
        for level in &self.levels {
            let [zeros, ones] = level.split(&window);
            let high = index - smaller >= zeros.len();
            smaller += if high { zeros.len() } else { 0 };
            value = value << 1 | usize::from(high);
            window = if high { ones } else { zeros };
        }
        let count = M::from((smaller + window.len()) as u64);
        (value, if self.is_weighted() { self.below(whole, value + 1) } else { count })
    }
}
