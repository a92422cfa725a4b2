//! One region's sources in score order, and the sums that they give to a centre in it.

use std::ops::Range;

use super::summary::{Estimate, Summary};
use crate::geometry::{Blocks, Coordinates, Kernel, LANES};
use crate::numeric::rank::Sums;
use crate::runtime::simd::Aligned;
use crate::{Job, Result};

/// Sources whose weights stay in the first-level cache.
pub(super) const PANEL: usize = 512;

pub(super) struct Region {
    kernel: Kernel,
    blocks: Blocks,
    /// The distinct score indices of the sources, ascending.
    pub score_indices: Vec<u32>,
    /// The number of sources before each of those, and in all.
    pub starts: Vec<u32>,
    /// `None` if it is cheaper to sum exactly.
    pub summary: Option<Summary>,
}

impl Region {
    pub fn new(
        kernel: Kernel,
        sources: &Coordinates,
        score_of_each: impl Iterator<Item = u32>,
        summary: Option<Summary>,
        job: &Job,
    ) -> Result<Self> {
        let (mut score_indices, mut starts) = (Vec::new(), Vec::new());
        for (source, score_index) in (0..).zip(score_of_each) {
            if score_indices.last() != Some(&score_index) {
                score_indices.push(score_index);
                starts.push(source);
            }
        }
        starts.push(sources.len() as u32);
        Ok(Self { kernel, blocks: Blocks::new(sources, job)?, score_indices, starts, summary })
    }

    /// A region that no point is within reach of.
    pub fn empty(kernel: Kernel, dims: usize) -> Self {
        let blocks = Blocks::empty(dims);
        Self { kernel, blocks, score_indices: Vec::new(), starts: vec![0], summary: None }
    }

    pub fn len(&self) -> usize {
        self.starts[self.score_indices.len()] as usize
    }

    /// The exact weights of some sources, which start a block, and their sum. Both take in the rest
    /// of the last block.
    #[inline]
    pub fn weights<'a>(
        &self,
        centre: &[f64],
        sources: Range<usize>,
        scratch: &'a mut Aligned,
    ) -> (&'a mut [u64], u64) {
        let weights = scratch.at_least(sources.len().next_multiple_of(LANES));
        let sum = self.kernel.fill(centre, &self.blocks, sources.start / LANES, weights);
        (weights, sum)
    }

    /// The exact weight of some sources.
    pub fn weight(&self, centre: &[f64], sources: Range<usize>, scratch: &mut Aligned) -> u64 {
        let (mut start, mut total) = (sources.start, 0);
        while start < sources.end {
            let first = start / LANES * LANES;
            let end = sources.end.min(first + PANEL);
            let (weights, sum) = self.weights(centre, first..end, scratch);
            let outside = [&weights[..start - first], &weights[end - first..]];
            total += sum - outside[0].iter().sum::<u64>() - outside[1].iter().sum::<u64>();
            start = end;
        }
        total
    }

    /// The sums of a source, given how many have smaller scores.
    pub fn exact_sums(&self, centre: &[f64], smaller: usize, scratch: &mut Aligned) -> Sums<u64> {
        let below = self.weight(centre, 0..smaller, scratch);
        Sums { below, total: below + self.weight(centre, smaller..self.len(), scratch) }
    }

    /// Estimates [`Region::exact_sums`] from the nearest end of a chunk.
    #[inline]
    pub fn sums(&self, centre: &[f64], smaller: usize, scratch: &mut Aligned) -> Estimate {
        let Some(summary) = &self.summary else {
            return Estimate::exact(self.exact_sums(centre, smaller, scratch));
        };
        let (probe, chunks) =
            (summary.probe(centre), (smaller + summary.chunk / 2) / summary.chunk);
        let estimates = [probe.weight(chunks), probe.weight(summary.chunks())];
        let between = match summary.sources_in(chunks) {
            end if end <= smaller => self.weight(centre, end..smaller, scratch) as i64,
            end => -(self.weight(centre, smaller..end, scratch) as i64),
        };
        summary.sums(chunks, estimates, between, 0)
    }
}
