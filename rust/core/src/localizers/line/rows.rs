//! The sums and the reach of every row on a line, in 22 bytes for each if points weigh one.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::statistics::OrderStatistics;
use super::{Line, Neighbourhood};
use crate::localizers::shell::ShellSums;
use crate::numeric::rank::{Mass, Sums};
use crate::numeric::search::gallop;
use crate::runtime::simd;
use crate::{Job, Result};

/// Consecutive rows that share one record of how far they reach.
const BLOCK: usize = 4;
/// Rows that a thread takes at a time.
const CHUNK: usize = 1024 * BLOCK;

/// A sum of weights on a line, and the smaller type in which it can be stored.
pub(super) trait LineMass: Mass + Copy + 'static {
    type Stored: Copy + Default + Into<Self> + Send + Sync;

    fn stored(self) -> Self::Stored;
}

/// A count of at most 2^30 points.
impl LineMass for u64 {
    type Stored = u32;

    #[inline]
    fn stored(self) -> u32 {
        self as u32
    }
}

/// A sum of covariate-shift weights.
impl LineMass for u128 {
    type Stored = u128;

    #[inline]
    fn stored(self) -> u128 {
        self
    }
}

pub(super) struct RowSums<M: LineMass> {
    /// For each row, B and T of its whole window, and then of the part that a test point keeps.
    sums: Vec<[M::Stored; 4]>,
    /// For each row, the place of the farthest point in its window.
    farthest: Vec<u32>,
    /// For each block, the least window start from it on, and the greatest window end up to it.
    reaches: Vec<[u32; 2]>,
}

impl<M: LineMass> RowSums<M> {
    pub fn new(index: &Line, statistics: &OrderStatistics<M>, job: &Job) -> Result<Self> {
        let len = index.duplicates.rows();
        let mut sums = vec![[M::Stored::default(); 4]; len];
        let mut farthest = vec![0; len];
        let mut reaches = vec![[0; 2]; len.div_ceil(BLOCK)];
        let chunks = sums.chunks_mut(CHUNK).zip(farthest.chunks_mut(CHUNK));
        let chunks = chunks.zip(reaches.chunks_mut(CHUNK / BLOCK));
        job.for_tasks(chunks, |chunk, ((sums, farthest), reaches)| {
            simd::best(
                #[inline(always)]
                || Self::fill(index, statistics, chunk * CHUNK, sums, farthest, reaches),
            );
            job.advance(sums.len());
            Ok(())
        })?;
        for block in 1..reaches.len() {
            let mirrored = reaches.len() - 1 - block;
            reaches[block][1] = reaches[block][1].max(reaches[block - 1][1]);
            reaches[mirrored][0] = reaches[mirrored][0].min(reaches[mirrored + 1][0]);
        }
        Ok(Self { sums, farthest, reaches })
    }

    /// Fills in the rows from `first` on. Each window is found from the one before, as it is near.
    #[inline(always)]
    fn fill(
        index: &Line,
        statistics: &OrderStatistics<M>,
        first: usize,
        sums: &mut [[M::Stored; 4]],
        farthest: &mut [u32],
        reaches: &mut [[u32; 2]],
    ) {
        let Line { extent, line, duplicates, .. } = index;
        let mut centre = line[index.place_of(first)];
        let at = gallop(line.len(), index.place_of(first), |place| line[place] >= centre);
        let mut window = extent.window(line, centre, at, 1);
        reaches.fill([u32::MAX, 0]);
        for (offset, (sums, farthest)) in sums.iter_mut().zip(farthest).enumerate() {
            let place = index.place_of(first + offset);
            if line[place] != centre {
                centre = line[place];
                window = extent.window_after(line, centre, place, &window.whole);
            }
            let ShellSums { whole, kept } =
                shell_sums(statistics, &duplicates.score_indices, &window, place);
            *sums = [whole.below, whole.total, kept.below, kept.total].map(M::stored);
            *farthest = window.farthest(line, centre) as u32;
            let [start, end] = &mut reaches[offset / BLOCK];
            *start = (window.whole.start as u32).min(*start);
            *end = (window.whole.end as u32).max(*end);
        }
    }

    #[inline]
    pub fn sums(&self, row: usize) -> ShellSums<M> {
        let [below, total, kept_below, kept_total] = self.sums[row].map(Into::into);
        ShellSums {
            whole: Sums { below, total },
            kept: Sums { below: kept_below, total: kept_total },
        }
    }

    /// A row's centre and radius.
    #[inline]
    pub fn interval(&self, index: &Line, row: usize) -> (f64, f64) {
        let centre = index.line[index.place_of(row)];
        (centre, index.extent.radius(&index.line, centre, self.farthest[row] as usize))
    }

    /// The most points that the windows of one block span.
    pub fn longest_reach(&self) -> usize {
        self.reaches.iter().map(|[start, end]| end - start).max().unwrap_or(0) as usize
    }

    /// The rows that may reach a test point that sorts at place `at`. `guess` is near the answer.
    ///
    /// A row cannot reach it if a point on the way there is already outside the row's window.
    pub fn reaching(&self, at: usize, guess: Range<usize>) -> Range<usize> {
        let (blocks, reaches) = (self.reaches.len(), &self.reaches);
        let start = gallop(blocks, guess.start / BLOCK, |block| reaches[block][1] as usize >= at);
        let end = gallop(blocks, guess.end / BLOCK, |block| reaches[block][0] as usize > at);
        let row = |block: usize| self.sums.len().min(block * BLOCK);
        row(start)..row(end.max(start))
    }
}

/// The sums of the row whose centre is the point at `place`.
#[inline(always)]
fn shell_sums<M: LineMass>(
    statistics: &OrderStatistics<M>,
    score_indices: &[u32],
    Neighbourhood { whole, kept, .. }: &Neighbourhood,
    place: usize,
) -> ShellSums<M> {
    let own = score_indices[place] as usize;
    let below = statistics.below(whole, own);
    let shell_below = if whole.len() == kept.len() + 1 && !statistics.is_weighted() {
        // Without ties the shell is one point, at either end.
        let outer = select_unpredictable(kept.start > whole.start, whole.start, kept.end);
        M::from(u64::from((score_indices[outer] as usize) < own))
    } else {
        statistics.below(&(whole.start..kept.start), own)
            + statistics.below(&(kept.end..whole.end), own)
    };
    ShellSums {
        whole: Sums { below, total: statistics.total(whole) },
        kept: Sums { below: below - shell_below, total: statistics.total(kept) },
    }
}
