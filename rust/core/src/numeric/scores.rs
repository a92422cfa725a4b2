//! Scores reduced to their order.
//!
//! A *score index* is a place among the distinct scores, ascending. A *split* is a number of
//! distinct scores, and stands for any value that has just those at or below it.

use crate::numeric::search::{from_ordinal, ordinal};
use crate::runtime::error::require;
use crate::{Job, Result};

/// Indices are 32-bit, and sums of 2^30 kernel weights fit in 63 bits.
const MAX_POINTS: usize = 1 << 30;

pub(crate) struct Scores {
    /// The distinct scores, ascending.
    pub values: Vec<f64>,
    /// The score index of each point's score.
    pub score_indices: Vec<u32>,
    /// The points by ascending score.
    pub order: Vec<u32>,
}

impl Scores {
    pub fn new(scores: &[f64], job: &Job) -> Result<Self> {
        require((1..=MAX_POINTS).contains(&scores.len()), "needs 1 to 2^30 scores")?;
        require(!scores.iter().any(|score| score.is_nan()), "a score is NaN")?;
        // Adding zero turns -0.0 into 0.0.
        let mut sorted = job.tabulate(scores.len(), |i| (ordinal(scores[i] + 0.0), i as u32))?;
        job.sort(&mut sorted, &Ord::cmp)?;
        let mut values = Vec::new();
        let mut score_indices = vec![0; scores.len()];
        for (score_index, tied) in sorted.chunk_by(|a, b| a.0 == b.0).enumerate() {
            job.check()?;
            for &(_, point) in tied {
                score_indices[point as usize] = score_index as u32;
            }
            values.push(from_ordinal(tied[0].0));
        }
        Ok(Self { values, score_indices, order: sorted.iter().map(|pair| pair.1).collect() })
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
