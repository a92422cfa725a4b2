//! A calibration on the latest points, whose row sums follow as points come and go.
//!
//! The sums are integers, so they always equal those of a fresh calibration. The ranks are not
//! kept in order, and so a threshold costs one pass over the window.

mod bracket;
mod kernel;
mod line;
mod reduced;

use crate::runtime::error::require;
use crate::{Job, Localizer, Points, Result};
use kernel::SlidingKernel;
use line::SlidingLine;
use reduced::Effect;

/// The row sums of some points, each of which has a slot.
trait Sliding: Send + Sync {
    fn copy(&self) -> Box<dyn Sliding>;

    /// Replaces the point in a slot, or adds one if `slot` is the number of points.
    fn put(&mut self, slot: usize, point: &[f64], score: f64);

    fn effect(&self, point: &[f64]) -> Effect<'_>;

    /// The table of sums that a calibration stores, slot by slot.
    fn table(&self) -> Vec<u64>;
}

/// The latest points with their row sums. It is immutable: [`Window::slid`] returns a new one.
pub struct Window {
    localizer: Localizer,
    sliding: Box<dyn Sliding>,
    dims: usize,
    len: usize,
    /// The slot of the oldest point.
    oldest: usize,
}

impl Window {
    /// `None` if this localizer is no quicker to slide than to calibrate again. Coordinates come oldest
    /// first, with the table of `sums` of their calibration.
    pub fn new(
        localizer: Localizer,
        points: Points,
        scores: &[f64],
        sums: &[u64],
        job: &Job,
    ) -> Result<Option<Self>> {
        require(points.len == scores.len() && !scores.is_empty(), "needs a score for each point")?;
        let coordinates = localizer.embed(points, job)?;
        let family = localizer.family();
        // A calibration on a line stores sums only if a test has forced another route.
        let extent = family.extent(&coordinates);
        let sliding: Box<dyn Sliding> = match (extent, family.kernel(&coordinates)) {
            (Some(extent), kernel) if kernel.is_none() || sums.is_empty() => {
                Box::new(SlidingLine::new(extent, &coordinates, scores, job)?)
            }
            (_, Some(kernel)) => {
                Box::new(SlidingKernel::new(kernel, &coordinates, scores, sums, job)?)
            }
            (_, None) => return Ok(None),
        };
        let (dims, len) = (points.dims, points.len);
        Ok(Some(Self { localizer, sliding, dims, len, oldest: 0 }))
    }

    /// The window after these points have come. Once it holds `capacity`, each replaces the oldest.
    pub fn slid(&self, points: Points, scores: &[f64], capacity: usize, job: &Job) -> Result<Self> {
        require(points.len == scores.len() && points.dims == self.dims, "the arrays differ")?;
        require(
            self.len == capacity || self.len < capacity && self.oldest == 0,
            "the capacity changed",
        )?;
        let coordinates = self.localizer.embed(points, job)?;
        let mut next =
            Self { localizer: self.localizer.clone(), sliding: self.sliding.copy(), ..*self };
        for (index, &score) in scores.iter().enumerate() {
            job.check()?;
            let slot = if next.len < capacity { next.len } else { next.oldest };
            next.sliding.put(slot, coordinates.row(index), score + 0.0);
            match next.len < capacity {
                true => next.len += 1,
                false => next.oldest = (slot + 1) % capacity,
            }
        }
        Ok(next)
    }

    /// The G1 thresholds of each test point at these levels, row by row.
    pub fn thresholds(&self, points: Points, coverages: &[f64], job: &Job) -> Result<Vec<f64>> {
        require(points.dims == self.dims && !coverages.is_empty(), "the arrays differ")?;
        let coordinates = self.localizer.embed(points, job)?;
        let mut out = vec![0.0; coordinates.len() * coverages.len()];
        job.for_chunks(&mut out, coverages.len(), |(): &mut (), offset, out| {
            let effect = self.sliding.effect(coordinates.row(offset / coverages.len()));
            effect.thresholds(coverages, out, &job.part(0.0).alone())
        })?;
        Ok(out)
    }

    /// The table of sums, oldest point first.
    pub fn sums(&self) -> Vec<u64> {
        let mut table = self.sliding.table();
        let width = table.len() / self.len;
        table.rotate_left(self.oldest * width);
        table
    }
}
