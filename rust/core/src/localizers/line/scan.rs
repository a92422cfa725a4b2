//! Order statistics of a short window, by reading it.
//!
//! Counting the values below a pivot is vector code with no branch. A few counts leave a handful of
//! values around the wanted one. Those are sorted and kept, as the rules next ask for its neighbours.

use std::ops::Range;

use crate::geometry::LANES;
use crate::runtime::simd::{marked, narrow_marks};

/// The most values that are sorted, unless they are equal.
const HANDFUL: usize = 20;
/// A move is short if fewer than one in so many of the window's values come or go.
const LONGEST_SLIDE: usize = 4;
/// How many places beside the wanted one a pivot is aimed.
const LEEWAY: f64 = 6.0;

/// The number of `values` that are less than `pivot`. All must be below 2^31, as signed numbers
/// compare in one instruction.
#[inline(always)]
pub(super) fn count_below(values: &[u32], pivot: u32) -> usize {
    values.iter().map(|&value| u32::from((value as i32) < pivot as i32)).sum::<u32>() as usize
}

/// A number, and how many of a window's values are less.
#[derive(Clone, Copy, Default)]
struct Bound {
    value: u32,
    below: usize,
}

/// The values of one window from `low` up to `high`.
#[derive(Default)]
pub(super) struct Handful {
    window: Range<usize>,
    low: Bound,
    high: Bound,
    /// Ascending. It is left empty if the bounds allow just one value.
    sorted: Vec<u32>,
}

impl Handful {
    /// The `index`-th smallest of `values[window]`, and how many there are at or below it.
    ///
    /// `values` must be the same in every call.
    #[inline(always)]
    pub fn select(&mut self, values: &[u32], window: &Range<usize>, index: usize) -> (u32, usize) {
        let is_counted = self.window == *window || self.slide(values, window);
        self.window = window.clone();
        if !is_counted || !(self.low.below..self.high.below).contains(&index) {
            self.narrow(&values[window.clone()], index, is_counted);
            self.collect(&values[window.clone()]);
        }
        let offset = index - self.low.below;
        let Some(&value) = self.sorted.get(offset) else {
            return (self.low.value, self.high.below);
        };
        let tied = self.sorted[offset..].iter().take_while(|&&other| other == value).count();
        (value, index + tied)
    }

    /// Follows a short move to the right, by reading only the values that come and go. Returns
    /// whether the move to `window` is such.
    #[inline(always)]
    fn slide(&mut self, values: &[u32], window: &Range<usize>) -> bool {
        let (Some(gone), Some(come)) =
            (values.get(self.window.start..window.start), values.get(self.window.end..window.end))
        else {
            return false;
        };
        if gone.len() + come.len() > self.window.len() / LONGEST_SLIDE {
            return false;
        }
        for bound in [&mut self.low, &mut self.high] {
            bound.below =
                bound.below + count_below(come, bound.value) - count_below(gone, bound.value);
        }
        let (low, range) = (self.low.value, self.high.value - self.low.value);
        if range > 1 {
            let is_between = |value: &&u32| value.wrapping_sub(low) < range;
            for &value in gone.iter().filter(is_between) {
                self.sorted.remove(self.sorted.partition_point(|&other| other < value));
            }
            for &value in come.iter().filter(is_between) {
                self.sorted.insert(self.sorted.partition_point(|&other| other < value), value);
            }
        }
        true
    }

    /// Moves the bounds close around the `index`-th smallest value. `is_counted` says whether the
    /// counts of the present bounds hold for these `values`.
    #[inline(always)]
    fn narrow(&mut self, values: &[u32], index: usize, is_counted: bool) {
        let (mut low, mut high) = (None, None);
        // The last bounds are a good start, as the last window mostly overlaps this one.
        for mut bound in [self.low, self.high] {
            if !is_counted {
                bound.below = count_below(values, bound.value);
            }
            if bound.below > index {
                high = Some(bound);
                break;
            }
            low = Some(bound);
        }
        let mut low = match low {
            Some(low) => low,
            None => Bound { value: values.iter().fold(u32::MAX, |a, &b| a.min(b)), below: 0 },
        };
        let mut high = match high {
            Some(high) => high,
            None => {
                Bound { value: values.iter().fold(0, |a, &b| a.max(b)) + 1, below: values.len() }
            }
        };
        let mut round = 0;
        while high.below - low.below > HANDFUL && high.value - low.value > 1 {
            let [before, after] = [index - low.below, high.below - index].map(|count| count as f64);
            let aim = if before > after { before - LEEWAY } else { before + LEEWAY };
            round += 1;
            // Interpolation can crawl on skewed values, so every fourth pivot halves the range.
            let fraction = if round % 4 == 0 { 0.5 } else { aim / (before + after) };
            let range = high.value - low.value;
            let value = low.value + ((f64::from(range) * fraction) as u32).clamp(1, range - 1);
            let pivot = Bound { value, below: count_below(values, value) };
            if pivot.below > index { high = pivot } else { low = pivot }
        }
        (self.low, self.high) = (low, high);
    }

    /// Finds and sorts the values between the bounds.
    #[inline(always)]
    fn collect(&mut self, values: &[u32]) {
        self.sorted.clear();
        let (low, range) = (self.low.value, self.high.value - self.low.value);
        if range == 1 {
            return;
        }
        let is_between = |value: u32| value.wrapping_sub(low) < range;
        let (blocks, rest) = values.as_chunks::<LANES>();
        for block in blocks {
            for lane in marked(narrow_marks(|lane| is_between(block[lane]))) {
                self.sorted.push(block[lane]);
            }
        }
        self.sorted.extend(rest.iter().filter(|&&value| is_between(value)));
        self.sorted.sort_unstable();
    }
}
