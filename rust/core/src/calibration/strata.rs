//! Divides rows into strata, and runs some work on each.
//!
//! Data without strata is one stratum. Large strata take turns on all threads, and small ones run
//! side by side, each on one.

use std::borrow::Cow;
use std::ops::Range;

use crate::runtime::error::require;
use crate::{Job, Points, Result};

/// Some of the caller's rows, ascending, or `None` for all of them.
pub(super) type Rows<'a> = Option<&'a [u32]>;

/// The rows of one stratum.
pub(super) struct Members<'a> {
    pub code: usize,
    pub len: usize,
    pub rows: Rows<'a>,
}

impl Members<'_> {
    /// The caller's index of each of these rows.
    pub fn indices(&self) -> impl ExactSizeIterator<Item = usize> {
        (0..self.len).map(|index| self.rows.map_or(index, |rows| rows[index] as usize))
    }

    /// The first `wanted` of the `width` values that each of these rows has.
    pub fn pick<'a, T: Copy>(&self, values: &'a [T], width: usize, wanted: usize) -> Cow<'a, [T]> {
        let Some(rows) = self.rows else { return Cow::Borrowed(values) };
        let mut picked = Vec::with_capacity(rows.len() * wanted);
        rows.iter().for_each(|&row| picked.extend(&values[row as usize * width..][..wanted]));
        Cow::Owned(picked)
    }

    /// Calls `work` with the points of these rows.
    pub fn with_points<T>(&self, all: Points, work: impl FnOnce(Points) -> T) -> T {
        let features = self.pick(all.features, all.dims, all.dims);
        let weights = all.weights.map(|weights| self.pick(weights, 1, 1));
        let weights = weights.as_deref();
        work(Points { len: self.len, dims: all.dims, features: &features, weights })
    }
}

/// Some rows, grouped by stratum. Only strata that have rows are listed.
pub(super) struct Strata {
    /// The rows, stratum by stratum.
    rows: Option<Vec<u32>>,
    /// Each stratum's code, and its part of `rows`.
    parts: Vec<(usize, Range<usize>)>,
    len: usize,
}

impl Strata {
    pub fn new(codes: Option<&[u32]>, len: usize, job: &Job) -> Result<Self> {
        require(u32::try_from(len).is_ok(), "needs fewer than 2^32 points")?;
        let Some(codes) = codes else {
            return Ok(Self { rows: None, parts: vec![(0, 0..len)], len });
        };
        require(codes.len() == len, "needs one stratum for each point")?;
        let mut sorted = job.tabulate(len, |row| u64::from(codes[row]) << 32 | row as u64)?;
        job.sort(&mut sorted, &Ord::cmp)?;
        let mut end = 0;
        let parts = sorted.chunk_by(|a, b| a >> 32 == b >> 32).map(|equal| {
            end += equal.len();
            ((equal[0] >> 32) as usize, end - equal.len()..end)
        });
        let parts = parts.collect();
        Ok(Self { rows: Some(sorted.iter().map(|&packed| packed as u32).collect()), parts, len })
    }

    /// Groups calibration points, whose `codes` number the strata from 0 with no gap.
    pub fn of_calibration(
        points: Points,
        scores: &[f64],
        codes: Option<&[u32]>,
        job: &Job,
    ) -> Result<Self> {
        points.check()?;
        require(points.len == scores.len() && !scores.is_empty(), "needs a score for each point")?;
        let strata = Self::new(codes, scores.len(), job)?;
        let last = strata.count() - 1;
        require(strata.members(last).code == last, "a stratum has no points")?;
        Ok(strata)
    }

    /// The number of strata.
    pub fn count(&self) -> usize {
        self.parts.len()
    }

    /// The number of rows in all strata.
    pub fn total(&self) -> usize {
        self.len
    }

    /// The rows, stratum by stratum.
    pub fn rows(&self) -> Rows<'_> {
        self.rows.as_deref()
    }

    fn members(&self, index: usize) -> Members<'_> {
        let (code, part) = self.parts[index].clone();
        Members { code, len: part.len(), rows: self.rows().map(|rows| &rows[part]) }
    }

    pub fn iter(&self) -> impl Iterator<Item = Members<'_>> {
        (0..self.count()).map(|index| self.members(index))
    }

    /// The results of `work(index, members, job)` for each stratum.
    pub fn map<T: Send>(
        &self,
        job: &Job,
        work: impl Fn(usize, Members, &Job) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let share = |index: usize| self.members(index).len as f64 / self.len.max(1) as f64;
        let is_large = |index: usize| share(index) * 4.0 * job.threads() as f64 > 1.0;
        let mut results: Vec<_> = self.parts.iter().map(|_| None).collect();
        for (index, result) in results.iter_mut().enumerate() {
            if is_large(index) {
                *result = Some(work(index, self.members(index), &job.part(share(index)))?);
            }
        }
        if results.iter().any(Option::is_none) {
            let size = (results.len() / (16 * job.threads())).clamp(1, 64);
            job.for_chunks(&mut results, size, |(): &mut (), first, results| {
                for (index, result) in (first..).zip(results) {
                    if result.is_none() {
                        let job = job.part(share(index)).alone();
                        *result = Some(work(index, self.members(index), &job)?);
                    }
                }
                Ok(())
            })?;
        }
        Ok(results.into_iter().flatten().collect())
    }
}
