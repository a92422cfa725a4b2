//! A test row's shares in a list, for placing many ranks among them.

use super::{Change, TestRow};
use crate::numeric::bounds::Bounds;
use crate::numeric::rank::{Mass, Rank};
use crate::numeric::search::gallop;

/// Covers the rounding of a rank and a share to floating point, as a part of the share.
const SLACK: f64 = 1e-12;

pub(super) struct Staircase<M> {
    /// Zero, and each share that the row rises to.
    pub shares: Vec<Rank<M>>,
    /// The split from which each of those holds, and one that no score reaches.
    pub splits: Vec<usize>,
    /// The shares in floating point, and one above all ranks.
    values: Vec<f64>,
    /// The number of shares before each of some equal stretches of [0, 1]. Under a smooth kernel
    /// most steps are tiny, so most stretches hold no share.
    before: Vec<u32>,
}

impl<M: Mass> Staircase<M> {
    pub fn new(row: &dyn TestRow<M>) -> Self {
        let room = row.steps() + 2;
        let (mut splits, mut shares) = (vec![0; room], vec![Rank::zero(); room]);
        let (mut len, mut last) = (1, Rank::zero());
        // With no branch, as steps with no weight come at random.
        row.for_each_step(&mut |score_index, share| {
            (splits[len], shares[len]) = (score_index + 1, share.clone());
            len += usize::from(share > last);
            last = share;
        });
        splits[len] = usize::MAX;
        splits.truncate(len + 1);
        shares.truncate(len);
        let values = shares.iter().map(Rank::value).chain([2.0]).collect();
        let mut this = Self { before: vec![0; shares.len() + 2], shares, splits, values };
        for step in 0..this.shares.len() {
            let stretch = this.stretch(this.values[step]);
            this.before[stretch + 1] = step as u32 + 1;
        }
        this.before.iter_mut().fold(0, |most, count| {
            *count = most.max(*count);
            *count
        });
        this
    }

    #[inline]
    fn stretch(&self, value: f64) -> usize {
        (value * f64::from(self.before.len() as u32 - 2)) as u32 as usize
    }

    /// The shares in floating point.
    pub fn values(&self) -> &[f64] {
        &self.values[..self.shares.len()]
    }

    /// A step near the first above `rank`, and usually that one. It is not the first step.
    #[inline]
    pub fn step_near(&self, rank: &Rank<M>) -> usize {
        let value = rank.value();
        let stretch = self.stretch(value);
        let [first, end] = [self.before[stretch].max(1), self.before[stretch + 1]];
        (if value >= self.values[end as usize - 1] { end } else { first }) as usize
    }

    /// The first step above `rank`.
    #[inline]
    pub fn first_above(&self, rank: &Rank<M>, guess: usize) -> usize {
        gallop(self.shares.len(), guess, |step| self.shares[step] > *rank)
    }

    /// The ranks of which `step` is surely the first step above.
    #[inline]
    fn gap(&self, step: usize) -> [f64; 2] {
        [self.values[step - 1] * (1.0 + SLACK), self.values[step] * (1.0 - SLACK)]
    }

    /// Is `step` surely the first step above every rank within these bounds?
    #[inline]
    pub fn is_first_above(&self, step: usize, rank: &Bounds) -> bool {
        let [low, high] = self.gap(step);
        (low <= rank.low) & (rank.high < high)
    }

    /// Is `step` surely the first step above all the ranks of a change?
    #[inline]
    pub fn is_first_above_all(&self, step: usize, change: &Change<M>) -> bool {
        let ([low, high], Change { before, after }) = (self.gap(step), change);
        !(before.is_roughly_below(low) | after[0].is_roughly_below(low))
            & (before.is_roughly_below(high) & after[1].is_roughly_below(high))
    }
}
