//! One region's sources in score order, and the sums that they give to a centre in it.

use std::ops::Range;

use super::summary::{Estimate, Probe, Summary};
use crate::geometry::{Blocks, Coordinates, Kernel, LANES};
use crate::numeric::rank::Sums;
use crate::numeric::search::gallop;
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
        let mut score_indices = Vec::with_capacity(sources.len());
        let mut starts = Vec::with_capacity(sources.len() + 1);
        for (source, score_index) in (0..).zip(score_of_each) {
            if score_indices.last() != Some(&score_index) {
                score_indices.push(score_index);
                starts.push(source);
            }
        }
        starts.push(sources.len() as u32);
        score_indices.shrink_to_fit();
        starts.shrink_to_fit();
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

    /// The number of sources whose scores are smaller than this one's.
    #[inline]
    pub fn smaller_than(&self, source: u32) -> usize {
        if self.score_indices.len() == self.len() {
            return source as usize;
        }
        self.starts[self.step_of(source as usize)] as usize
    }

    /// The place of a source's score among the distinct ones.
    #[inline]
    pub fn step_of(&self, source: usize) -> usize {
        let steps = self.score_indices.len();
        if steps == self.len() {
            return source.min(steps);
        }
        let guess = source as u64 * steps as u64 / self.len() as u64;
        gallop(steps, guess as usize, |step| self.starts[step + 1] as usize > source)
    }

    /// Estimates [`Region::exact_sums`] from the nearest end of a chunk.
    #[inline]
    pub fn sums(
        &self,
        centre: &[f64],
        probe: &Probe,
        smaller: usize,
        scratch: &mut Aligned,
    ) -> Estimate {
        let summary = probe.summary;
        let chunks = ((smaller + summary.chunk / 2) as u32 / summary.chunk as u32) as usize;
        let between = match summary.sources_in(chunks) {
            end if end <= smaller => self.weight(centre, end..smaller, scratch) as i64,
            end => -(self.weight(centre, smaller..end, scratch) as i64),
        };
        summary.sums(chunks, probe.weights([chunks, summary.chunks()]), between, 0)
    }
}
