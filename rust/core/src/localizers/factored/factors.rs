//! The factor A, by points and by cells.

use std::ops::Range;

use crate::numeric::rank::Sums;
use crate::numeric::scores::Scores;
use crate::{Job, Result};

/// Taps between two cancellation checks.
const CHUNK: usize = 1 << 15;

/// What a point has in one cell.
#[derive(Clone, Copy)]
pub(crate) struct Tap {
    pub cell: u32,
    pub size: u16,
}

/// The taps of each point. All points have equally many, of which some may be zero.
pub(crate) struct Factors {
    cells: Vec<u32>,
    sizes: Vec<u16>,
    /// Taps for each point.
    pub width: usize,
    /// Occupied cells.
    pub count: usize,
}

impl Factors {
    /// `write(point, cells, sizes)` fills in the taps of one point.
    pub fn written(
        len: usize,
        width: usize,
        count: usize,
        job: &Job,
        write: impl Fn(usize, &mut [u32], &mut [u16]) + Sync,
    ) -> Result<Self> {
        let (mut cells, mut sizes) = (vec![0; len * width], vec![0; len * width]);
        let step = CHUNK.next_multiple_of(width);
        let chunks = cells.chunks_mut(step).zip(sizes.chunks_mut(step));
        job.for_tasks(chunks, |index, (cells, sizes)| {
            let points = cells.chunks_mut(width).zip(sizes.chunks_mut(width));
            (index * step / width..)
                .zip(points)
                .for_each(|(point, taps)| write(point, taps.0, taps.1));
            Ok(())
        })?;
        Ok(Self { cells, sizes, width, count })
    }

    pub fn len(&self) -> usize {
        self.cells.len() / self.width
    }

    #[inline]
    pub fn of(&self, point: usize) -> impl Iterator<Item = Tap> {
        let range = point * self.width..(point + 1) * self.width;
        let taps = self.cells[range.clone()].iter().zip(&self.sizes[range]);
        taps.map(|(&cell, &size)| Tap { cell, size })
    }

    /// The dot product of a point's taps with a value for each cell.
    #[inline]
    pub fn dot<T: Copy + Into<u64>>(&self, point: usize, by_cell: &[T]) -> u64 {
        self.of(point).map(|tap| u64::from(tap.size) * by_cell[tap.cell as usize].into()).sum()
    }

    /// Writes one row of H.
    pub fn fill(&self, centre: usize, out: &mut [u64]) {
        let mut by_cell = vec![0; self.count];
        self.of(centre).for_each(|tap| by_cell[tap.cell as usize] = tap.size);
        for (point, weight) in out[..self.len()].iter_mut().enumerate() {
            *weight = self.dot(point, &by_cell);
        }
    }

    /// B and T of points that are in score order, from a running total for each cell.
    pub fn sums(&self, scores: &Scores, job: &Job) -> Result<Vec<Sums<u64>>> {
        let (mut totals, mut sums) = (vec![0_u64; self.count], Vec::with_capacity(self.len()));
        for tied in scores.counts().windows(2) {
            let tied = tied[0] as usize..tied[1] as usize;
            for point in tied.clone() {
                job.check()?;
                sums.push(Sums { below: self.dot(point, &totals), total: 0 });
            }
            for point in tied {
                job.check()?;
                self.of(point).for_each(|tap| totals[tap.cell as usize] += u64::from(tap.size));
            }
        }
        job.for_chunks(&mut sums, CHUNK.div_ceil(self.width), |(): &mut (), first, sums| {
            (first..).zip(sums).for_each(|(point, sums)| sums.total = self.dot(point, &totals));
            Ok(())
        })?;
        Ok(sums)
    }
}

/// The points that each cell holds, ascending, with their running taps.
pub(crate) struct Lists {
    /// Where each cell's list begins, and the end. A list ends with an entry for no point.
    starts: Vec<usize>,
    points: Vec<u32>,
    /// The total of the cell's taps before each entry.
    before: Vec<u64>,
}

impl Lists {
    /// Each point counts as often as `copies` says.
    pub fn new(factors: &Factors, copies: impl Fn(usize) -> u64, job: &Job) -> Result<Self> {
        let mut starts = vec![1; factors.count + 1];
        for cells in factors.cells.chunks(CHUNK) {
            job.check()?;
            cells.iter().for_each(|&cell| starts[cell as usize] += 1);
        }
        let len = starts.iter_mut().fold(0, |sum, start| sum + std::mem::replace(start, sum)) - 1;
        let (mut points, mut before) = (vec![0; len], vec![0; len]);
        let mut next: Vec<_> = starts[..factors.count].iter().map(|&start| (start, 0)).collect();
        for point in 0..factors.len() {
            job.check()?;
            let copies = copies(point);
            for tap in factors.of(point) {
                let (entry, total) = &mut next[tap.cell as usize];
                (points[*entry], before[*entry]) = (point as u32, *total);
                (*entry, *total) = (*entry + 1, *total + copies * u64::from(tap.size));
            }
        }
        next.into_iter().for_each(|(end, total)| (points[end], before[end]) = (u32::MAX, total));
        Ok(Self { starts, points, before })
    }

    #[inline]
    fn entries(&self, cell: u32) -> Range<usize> {
        self.starts[cell as usize]..self.starts[cell as usize + 1]
    }

    /// A cell's points and the totals before them. Both end with the entry for no point.
    #[inline]
    pub fn of(&self, cell: u32) -> (&[u32], &[u64]) {
        (&self.points[self.entries(cell)], &self.before[self.entries(cell)])
    }
}
