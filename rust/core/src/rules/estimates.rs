//! What the rules need from a route whose row sums are estimates.
//!
//! The table of ranks then orders the estimates. Every row that the table might put on the wrong
//! side of a level is handled as one that the test point has moved, and its exact sums are asked
//! for only if an answer hangs on them. So the answers are those of exact sums.

use super::Change;
use crate::numeric::bounds::Bounds;
use crate::numeric::rank::Rank;
use crate::numeric::search::gallop;
use crate::{Job, Result};

/// The exact side of [`super::Changes`] whose ranks are estimates.
pub(crate) trait Estimates<M> {
    /// Bounds on the exact ranks that `change.after` estimates. `change.before` must lie between
    /// their outer ends.
    fn bounds(&self, row: usize, change: &Change<M>) -> [Bounds; 2];

    /// Those exact ranks, for each of `rows`. This is costly.
    fn exact_ranks(&self, rows: &[u32]) -> Vec<[Rank<M>; 2]>;

    /// Those of `rows` that the test point leaves alone, each with a change that changes nothing.
    fn untouched(&self, rows: &[u32]) -> Vec<(usize, Change<M>)>;

    /// Is this row the same as the test point's own? With equal scores they then tie, which no
    /// bounds could show.
    fn is_twin(&self, row: usize) -> bool;
}

/// For each place in the order of the estimates, the least exact rank from there on and the
/// greatest up to there. Both ascend.
pub(super) struct Envelope(Vec<Bounds>);

impl Envelope {
    /// `bounds` are those of the row at each place.
    pub fn new(len: usize, bounds: impl Fn(usize) -> Bounds + Sync, job: &Job) -> Result<Self> {
        let mut each = job.tabulate(len, bounds)?;
        for place in 1..len {
            each[place].high = each[place].high.max(each[place - 1].high);
        }
        for place in (1..len).rev() {
            each[place - 1].low = each[place - 1].low.min(each[place].low);
        }
        Ok(Self(each))
    }

    /// The places of all rows whose bounds meet one of the ascending `levels`, and perhaps of a few
    /// more. The first is looked for near `hint`.
    pub fn near(&self, levels: impl Iterator<Item = Bounds>, hint: usize) -> Vec<usize> {
        let (mut places, mut next, mut hint) = (Vec::new(), 0, hint);
        for level in levels {
            // A rank that is surely zero is never in doubt, as a level near zero is made exact.
            let reaches = |place: usize| self.0[place].high >= level.low.max(f64::MIN_POSITIVE);
            next = next.max(gallop(self.0.len(), hint, reaches));
            while self.0.get(next).is_some_and(|bounds| bounds.low <= level.high) {
                places.push(next);
                next += 1;
            }
            hint = next;
        }
        places
    }
}
