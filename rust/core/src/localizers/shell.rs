//! What a test point does to a nearest-neighbour row.
//!
//! It joins the row when it is no farther than the k-th neighbour. When it is strictly nearer,
//! and just k − 1 others are, the whole *outer shell* at the k-th distance leaves.

use crate::numeric::rank::{Mass, Sums};
use crate::rules::Change;

#[derive(Clone, Copy, Default)]
pub(super) struct ShellSums<M> {
    pub whole: Sums<M>,
    /// What stays when a test point lands strictly inside the outer shell.
    pub kept: Sums<M>,
}

impl<M: Mass> ShellSums<M> {
    #[inline]
    pub fn change(&self, strictly_inside: bool, weight: M) -> Change<M> {
        let stays = if strictly_inside { &self.kept } else { &self.whole };
        Change { before: self.whole.rank(), after: stays.joined(weight) }
    }

    /// The least and greatest rank over all test points of at most this weight.
    #[inline]
    pub fn span(&self, weight: M) -> [f64; 2] {
        let (whole, kept) = (self.whole.span(weight.clone()), self.kept.span(weight));
        [whole[0].min(kept[0]), whole[1].max(kept[1])]
    }
}
