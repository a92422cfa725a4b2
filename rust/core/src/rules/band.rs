//! Finds the rows whose rank some test point could move across a level.
//!
//! Each row has a least and a greatest rank over all test points. Those spans are summarized in
//! layers, so rows that are surely on one side of the level are passed over in bulk.

use std::ops::Range;

use crate::geometry::LANES;
use crate::runtime::simd::{self, marked, narrow_marks};
use crate::{Job, Result};

/// Groups that are quicker to scan than to find through the layer above.
const SCANNED_GROUPS: usize = 64;

/// The spans of some rows, or of some groups of the layer below.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Group {
    low: [f32; LANES],
    high: [f32; LANES],
}

impl Group {
    fn new(spans: impl Iterator<Item = [f32; 2]>) -> Self {
        let mut group = Self { low: [f32::INFINITY; LANES], high: [f32::NEG_INFINITY; LANES] };
        for (lane, span) in spans.enumerate() {
            [group.low[lane], group.high[lane]] = span;
        }
        group
    }

    fn span(&self) -> [f32; 2] {
        [self.low.into_iter().fold(1.0, f32::min), self.high.into_iter().fold(0.0, f32::max)]
    }

    #[inline(always)]
    fn meets(&self, lane: usize, levels: [f32; 2]) -> bool {
        (self.low[lane] <= levels[1]) & (levels[0] <= self.high[lane])
    }
}

pub(super) struct Band {
    layers: Vec<Vec<Group>>,
}

impl Band {
    /// A span in single precision, widened so that rounding cannot hide a row.
    pub fn widen([low, high]: [f64; 2]) -> [f32; 2] {
        [(low as f32).next_down(), (high as f32).next_up()]
    }

    pub fn new(len: usize, span: impl Fn(usize) -> [f32; 2] + Sync, job: &Job) -> Result<Self> {
        let group = |index: usize| Group::new((index * LANES..len).take(LANES).map(&span));
        let mut layers = vec![job.tabulate(len.div_ceil(LANES), group)?];
        while let Some(last) = layers.last().filter(|last| last.len() > 1) {
            let above = |index: usize| {
                Group::new(last[index * LANES..].iter().take(LANES).map(Group::span))
            };
            layers.push(job.tabulate(last.len().div_ceil(LANES), above)?);
        }
        Ok(Self { layers })
    }

    #[inline]
    pub fn span(&self, index: usize) -> [f32; 2] {
        let group = &self.layers[0][index / LANES];
        [group.low[index % LANES], group.high[index % LANES]]
    }

    /// The sum of the spans' lengths, which is the mean number of spans that hold a level.
    pub fn total_length(&self) -> f64 {
        let mut sums = [0.0; LANES];
        for group in &self.layers[0] {
            for (lane, sum) in sums.iter_mut().enumerate() {
                // Padding has a negative length.
                *sum += f64::from((group.high[lane] - group.low[lane]).max(0.0));
            }
        }
        sums.iter().sum()
    }

    /// The indices within `ranges` whose span meets the range of `levels`.
    pub fn meeting(&self, ranges: &[Range<usize>], levels: [f32; 2]) -> Vec<u32> {
        let (mut found, mut pending) =
            (Vec::with_capacity(256), Vec::with_capacity(SCANNED_GROUPS));
        simd::brief(
            #[inline(always)]
            || {
                for range in ranges.iter().filter(|range| !range.is_empty()) {
                    if range.len() > 1 {
                        self.scan(range, levels, &mut pending, &mut found);
                    } else if self.layers[0][range.start / LANES].meets(range.start % LANES, levels)
                    {
                        found.push(range.start as u32);
                    }
                }
            },
        );
        found
    }

    #[inline(always)]
    fn scan(
        &self,
        range: &Range<usize>,
        levels: [f32; 2],
        pending: &mut Vec<[usize; 2]>,
        found: &mut Vec<u32>,
    ) {
        let within = |depth: usize| {
            let shift = depth as u32 * LANES.ilog2();
            (range.start >> shift)..((range.end - 1) >> shift) + 1
        };
        let top = (0..).find(|&depth| within(depth + 1).len() <= SCANNED_GROUPS).unwrap_or(0);
        if top == 0 {
            for index in within(1) {
                for lane in marked(self.lanes(0, index, range, levels)) {
                    found.push((index * LANES + lane) as u32);
                }
            }
            return;
        }
        pending.extend(within(top + 1).rev().map(|group| [top, group]));
        while let Some([depth, index]) = pending.pop() {
            let first = index * LANES;
            let children = marked(self.lanes(depth, index, &within(depth), levels));
            if depth == 0 {
                children.for_each(|lane| found.push((first + lane) as u32));
            } else {
                children.for_each(|lane| pending.push([depth - 1, first + lane]));
            }
        }
    }

    /// A bit for each of a group's spans that is among the `wanted` and meets the `levels`.
    #[inline(always)]
    fn lanes(&self, depth: usize, index: usize, wanted: &Range<usize>, levels: [f32; 2]) -> u32 {
        let group = &self.layers[depth][index];
        let meeting = narrow_marks(|lane| group.meets(lane, levels));
        if meeting == 0 {
            return 0;
        }
        let before = |end: usize| (1_u64 << end.saturating_sub(index * LANES).min(LANES)) - 1;
        meeting & (before(wanted.end) - before(wanted.start)) as u32
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_layers_hide_no_span() {
        let span = |i: usize| [0, 1 + i * i % 40].map(|width| (i / 80 + width) as f32 / 1000.0);
        for len in [1, 32, 33, 2049, 70_000] {
            let band = Band::new(len, span, &Job::serial()).unwrap();
            for range in [0..len, len / 3..len / 2 + 1, len - 1..len] {
                for level in [0.0, 0.02, 0.43, 0.9] {
                    let mut found = band.meeting(std::slice::from_ref(&range), [level; 2]);
                    found.sort_unstable();
                    let holds = |&i: &usize| span(i)[0] <= level && level <= span(i)[1];
                    assert!(found.iter().map(|&i| i as usize).eq(range.clone().filter(holds)));
                }
            }
        }
    }
}
