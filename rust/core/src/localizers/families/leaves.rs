//! `Leaves`: the localizer of "auto", on the leaves that a forest's trees put each point in.
//!
//! It is `Overlap` with three changes, each of which treats all points alike:
//!
//! - A point gives itself no weight. Otherwise a point in small leaves could not reach a high
//!   rank, and would get far too high a threshold.
//! - All pairs share a small weight, which steadies a point that has few neighbours.
//! - The few largest scores rank above all others, in their own order. That caps the thresholds:
//!   none is an outlier's score, and none is infinite unless that of `Uniform` is.

use std::sync::Arc;

use super::{Family, Matrix, Points};
use crate::geometry::{Coordinates, Metric};
use crate::localizers::leaves::{LeafIndex, MOST_TREES, Weights};
use crate::localizers::{Data, Index, Route};
use crate::runtime::error::require;
use crate::{Error, Job, Result};

/// The weight that each common leaf adds to a pair.
const PER_TREE: u64 = 1 << 16;
/// Keeps a row's total within 62 bits.
const MOST_SHARED: f64 = (1_u64 << 30) as f64;
/// The shared weight counts as much as some neighbours in all trees, of which so many lie in the
/// tail. More would draw the threshold of a small, noisy region toward those of all others.
const SHARED_IN_TAIL: f64 = 0.05;
/// The cap is the third largest score, or lower by this share of the scores in the tail. A lower cap
/// leaves out more outliers, but takes coverage from rows whose scores are all large.
const CAPPED_SHARE: f64 = 0.04;

/// The place from the top of the highest threshold among `len` scores.
pub fn leaves_cap(tail: f64, len: usize) -> usize {
    (3 + (CAPPED_SHARE * tail * len as f64).min(len as f64) as usize).min(len)
}

pub(super) struct Leaves {
    /// The share of the scores that thresholds will leave above them.
    pub tail: f64,
}

impl Family for Leaves {
    fn embed(&self, points: Points, job: &Job) -> Result<Coordinates> {
        let is_byte = |all: bool, &leaf: &f64| all & (f64::from(leaf as u8) == leaf);
        let fits = points.dims <= MOST_TREES && points.features.iter().fold(true, is_byte);
        require(fits, "Leaves takes up to 64 trees, whose leaves are numbered from 0 to 255")?;
        Coordinates::new(points.features, points.dims, Metric::Euclidean, job)
    }

    fn matrix<'a>(&self, _: Coordinates, _: &'a [f64]) -> Result<Matrix<'a>> {
        Err(Error::Invalid("Leaves has no matrix, as its cap depends on the scores".to_owned()))
    }

    fn index(
        &self,
        points: Coordinates,
        data: &Data,
        _: Route,
        job: &Job,
    ) -> Result<Arc<dyn Index>> {
        let (len, trees) = (points.len() as f64, points.dims() as f64);
        let shared = PER_TREE as f64 * trees * SHARED_IN_TAIL / (self.tail * len);
        let weights = Weights {
            per_tree: PER_TREE,
            shared: shared.clamp(1.0, MOST_SHARED) as u64,
            capped: leaves_cap(self.tail, points.len()),
        };
        Ok(Arc::new(LeafIndex::new(&points, &data.scores.order, weights, job)?))
    }
}
