//! A wavelet matrix: order statistics of any window of a sequence, in O(log n).
//!
//! Each level records one bit of every value, from the highest, and then moves the values whose
//! bit is zero to the front. A window maps to one window among the zeros and one among the ones.

use std::ops::Range;

use crate::geometry::LANES;
use crate::numeric::rank::Mass;
use crate::runtime::simd;
use crate::{Job, Result};

/// Values that a thread takes at a time: a whole number of words.
const CHUNK: usize = 1 << 15;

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

/// One bit of each value, in words of 64, each with the number of ones before it. The last word
/// has room to spare, so that the end of the values has a count too.
fn bit_words(values: &[u32], bit: u32, job: &Job) -> Result<Vec<(u64, u32)>> {
    let mut words = vec![(0, 0); values.len() / 64 + 1];
    job.for_tasks(words.chunks_mut(CHUNK / 64).zip(values.chunks(CHUNK)), |_, (words, values)| {
        let (whole, rest) = values.as_chunks::<64>();
        simd::brief(
            #[inline(always)]
            || {
                for (word, values) in words.iter_mut().zip(whole) {
                    let low = simd::narrow_marks(|lane| values[lane] >> bit & 1 == 1);
                    let high = simd::narrow_marks(|lane| values[LANES + lane] >> bit & 1 == 1);
                    word.0 = u64::from(low) | u64::from(high) << LANES;
                    word.1 = word.0.count_ones();
                }
            },
        );
        if let Some(word) = words.get_mut(whole.len()) {
            word.0 =
                rest.iter().rev().fold(0, |bits, value| bits << 1 | u64::from(value >> bit & 1));
            word.1 = word.0.count_ones();
        }
        Ok(())
    })?;
    words.iter_mut().fold(0, |ones, word| ones + std::mem::replace(&mut word.1, ones));
    Ok(words)
}

impl<M: Mass + Copy> Level<M> {
    /// Copies the items whose bit is zero to the front of `out`, and the others after them. Each
    /// kind keeps its order.
    fn partition<T: Copy + Send + Sync>(
        &self,
        items: &[T],
        out: &mut [T],
        job: &Job,
    ) -> Result<()> {
        let (mut zeros, mut ones) = out.split_at_mut(self.zeros);
        let tasks = (0..items.len()).step_by(CHUNK).map_while(|start| {
            let chunk = start..items.len().min(start + CHUNK);
            let [to_zeros, to_ones] = self.split(&chunk);
            Some((
                chunk,
                zeros.split_off_mut(..to_zeros.len())?,
                ones.split_off_mut(..to_ones.len())?,
            ))
        });
        job.for_tasks(tasks, |_, (chunk, zeros, ones)| {
            let words = &self.words[chunk.start / 64..];
            simd::brief(
                #[inline(always)]
                || {
                    pick(&items[chunk.clone()], words.iter().map(|word| !word.0), zeros);
                    pick(&items[chunk.clone()], words.iter().map(|word| word.0), ones);
                },
            );
            Ok(())
        })
    }
}

/// Fills `out` with the first items whose bit is set.
#[inline(always)]
fn pick<T: Copy>(items: &[T], words: impl Iterator<Item = u64>, mut out: &mut [T]) {
    for (items, mut bits) in items.chunks(64).zip(words) {
        let count = out.len().min(bits.count_ones() as usize);
        for out in out.split_off_mut(..count).unwrap_or_default() {
            *out = items[bits.trailing_zeros() as usize];
            bits &= bits - 1;
        }
    }
}

pub(super) struct Wavelet<M> {
    levels: Vec<Level<M>>,
    weights: Vec<M>,
}

impl<M: Mass + Copy> Wavelet<M> {
    /// `values` are less than `bound`. Without `weights`, each weighs one.
    pub fn new(values: &[u32], bound: usize, weights: Option<Vec<M>>, job: &Job) -> Result<Self> {
        let len = values.len();
        let totals = weights.as_deref().map(running).unwrap_or_default();
        let mut weights = weights.map(|weights| (weights.clone(), weights));
        let (mut moved, mut spare) = (vec![0; len], vec![0; len]);
        let mut levels = Vec::new();
        for bit in (0..=bound.ilog2()).rev() {
            let values = if levels.is_empty() { values } else { &moved };
            let mut level =
                Level { words: bit_words(values, bit, job)?, zeros: 0, zero_weights: Vec::new() };
            level.zeros = len - level.ones_before(len);
            if let Some((weights, spare)) = &mut weights {
                level.partition(weights, spare, job)?;
                std::mem::swap(weights, spare);
                level.zero_weights = running(&weights[..level.zeros]);
            }
            if bit > 0 {
                level.partition(values, &mut spare, job)?;
                std::mem::swap(&mut moved, &mut spare);
            }
            levels.push(level);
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
