//! A level that ranks are compared with. It is usually a share of the test row, and a route may
//! give only an estimate of that.

use super::TestRow;
use crate::numeric::bounds::Bounds;
use crate::numeric::rank::{Mass, Rank};

#[derive(Clone)]
pub(super) struct Level<'a, M> {
    /// The level itself, or its estimate.
    pub rank: Rank<M>,
    /// The test row and the split, if the level is that row's share below that split.
    share: Option<(&'a dyn TestRow<M>, usize)>,
    /// `None` if `rank` is exact.
    bounds: Option<Bounds>,
}

impl<'a, M: Mass> Level<'a, M> {
    pub fn fixed(rank: Rank<M>) -> Self {
        Self { rank, share: None, bounds: None }
    }

    /// The share of `row` at score indices below `split`.
    #[inline]
    pub fn below(row: &'a dyn TestRow<M>, split: usize) -> Self {
        Self { rank: row.share_below(split), share: Some((row, split)), bounds: row.bounds(split) }
    }

    /// The split just above a step of `row`, and the share below it.
    #[inline]
    pub fn after_step(row: &'a dyn TestRow<M>, step: usize) -> (usize, Self) {
        let (score_index, rank) = row.step(step);
        let split = score_index + 1;
        (split, Self { rank, share: Some((row, split)), bounds: row.bounds(split) })
    }

    pub fn split(&self) -> Option<usize> {
        self.share.map(|(_, split)| split)
    }

    #[inline]
    pub fn bounds(&self) -> Bounds {
        self.bounds.unwrap_or_else(|| Bounds::around(self.rank.value(), 0.0))
    }

    /// A rank that compares with everything within `other` as the exact level does. That is the
    /// estimate if it is clear of them, and otherwise costs the exact test row.
    #[inline]
    pub fn against(&self, other: &Bounds) -> Rank<M> {
        match (self.bounds, self.share) {
            (Some(bounds), Some((row, split))) if bounds.compare(other).is_none() => {
                row.exact().unwrap_or(row).share_below(split)
            }
            _ => self.rank.clone(),
        }
    }

    /// The same level, made exact if its bounds cannot tell whether it is zero. Any number of rows
    /// may have that rank.
    #[inline]
    pub fn told_from_zero(&self) -> Self {
        let zero = Bounds::around(0.0, 0.0);
        match self.bounds {
            Some(bounds) if bounds.compare(&zero).is_none() => {
                Self { rank: self.against(&zero), share: self.share, bounds: None }
            }
            _ => self.clone(),
        }
    }

    #[inline]
    pub fn is_zero(&self) -> bool {
        self.told_from_zero().is_surely_zero()
    }

    /// As [`Level::is_zero`], but false where that would need the exact test row.
    #[inline]
    pub fn is_surely_zero(&self) -> bool {
        self.bounds.map_or(self.rank.is_zero(), |bounds| bounds.high == 0.0)
    }

    pub fn exceeds(&self, other: &Self) -> bool {
        self.against(&other.bounds()) > other.against(&self.bounds())
    }
}
