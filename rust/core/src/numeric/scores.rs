//! Scores reduced to their order.
//!
//! A *score index* is a place among the distinct scores, ascending. A *split* is a number of
//! distinct scores, and stands for any value that has just those at or below it.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::sort::{Ascending, ascending};
use crate::runtime::error::require;
use crate::{Job, Result};

/// Indices are 32-bit, and sums of 2^30 kernel weights fit in 63 bits.
const MAX_POINTS: usize = 1 << 30;
/// Scores that a thread takes at a time.
const CHUNK: usize = 1 << 15;

#[derive(Clone)]
pub(crate) struct Scores {
    /// The distinct scores, ascending.
    pub values: Arc<Vec<f64>>,
    /// The score index of each point's score.
    pub score_indices: Vec<u32>,
    /// The points by ascending score.
    pub order: Vec<u32>,
}

impl Scores {
    pub fn new(scores: &[f64], job: &Job) -> Result<Self> {
        require((1..=MAX_POINTS).contains(&scores.len()), "needs 1 to 2^30 scores")?;
        let Ascending { mut values, order } = ascending(scores, job)?;
        let score_indices = score_indices(&values, &order, job)?;
        let last = order[order.len() - 1] as usize;
        if score_indices[last] as usize + 1 < values.len() {
            values.dedup();
            values.shrink_to_fit();
        }
        Ok(Self { values: Arc::new(values), score_indices, order })
    }

    pub fn len(&self) -> usize {
        self.score_indices.len()
    }

    /// For each split, the number of points at or below it.
    pub fn counts(&self) -> Vec<u32> {
        let mut counts = vec![0; self.values.len() + 1];
        for (index, &point) in self.order.iter().enumerate() {
            counts[self.score_indices[point as usize] as usize + 1] = index as u32 + 1;
        }
        counts
    }
}

/// The score index of each point, given the `sorted` scores and the point that has each.
fn score_indices(sorted: &[f64], order: &[u32], job: &Job) -> Result<Vec<u32>> {
    let rise = |place: usize| u32::from(place > 0 && sorted[place] != sorted[place - 1]);
    let mut before = job.map_ranges(0..sorted.len(), CHUNK, |(): &mut (), places| {
        Ok(places.map(rise).sum::<u32>())
    })?;
    before.iter_mut().fold(0, |sum, rises| sum + std::mem::replace(rises, sum));
    // Atomic only so that threads may write to scattered places. Each is written once.
    let indices = job.tabulate(sorted.len(), |_| AtomicU32::new(0))?;
    job.map_ranges(0..sorted.len(), CHUNK, |(): &mut (), places| {
        let mut score_index = before[places.start / CHUNK];
        for place in places {
            score_index += rise(place);
            indices[order[place] as usize].store(score_index, Relaxed);
        }
        Ok(())
    })?;
    Ok(indices.into_iter().map(AtomicU32::into_inner).collect())
}
