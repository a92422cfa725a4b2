//! What is known about the training ranks on one range of u.

use super::Joined;
use crate::rules::Tally;

/// Covers the rounding of ranks that are stored in single precision.
const MARGIN: f64 = 2e-7;

/// The least and the greatest value that a rank can take.
#[derive(Clone, Copy)]
pub(super) struct Span(pub [f64; 2]);

impl Span {
    pub const ANY: Self = Self([0.0, 1.0]);

    /// From the weight that is surely below a row's score, the weight that surely is not, and an
    /// upper bound on the whole.
    #[inline]
    pub fn of([below, not_below]: [u64; 2], total: u64) -> Self {
        let total = total.max(1) as f64;
        Self([below as f64 / total, 1.0 - not_below as f64 / total])
    }

    pub fn width(self) -> f64 {
        self.0[1] - self.0[0]
    }

    #[inline]
    pub fn compare(self, test: Self) -> Standing {
        if self.0[1] + MARGIN < test.0[0] {
            Standing::Below
        } else if self.0[0] - MARGIN > test.0[1] {
            Standing::Above
        } else {
            Standing::Open
        }
    }
}

/// Where a row's rank stands to the test point's, on a whole range.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Standing {
    Below,
    Above,
    Open,
}

#[derive(Clone)]
pub(super) struct Region {
    pub range: [f64; 2],
    standings: Vec<Standing>,
    /// The rows whose standing is open.
    pub open: Vec<u32>,
    /// The covariate-shift weight of the rows that stand below, and of those that stand above.
    below: u128,
    above: u128,
}

impl Region {
    /// A range on which nothing is known of `len` rows.
    pub fn new(range: [f64; 2], len: usize) -> Self {
        let (standings, open) = (vec![Standing::Open; len], (0..len as u32).collect());
        Self { range, standings, open, below: 0, above: 0 }
    }

    /// Closes those open rows whose standing is now known.
    #[inline]
    pub fn settle(&mut self, joined: &Joined, mut standing: impl FnMut(usize) -> Standing) {
        self.open.retain(|&row| {
            let (standing, weight) =
                (standing(row as usize), joined.problem.shift_weights.of(row as usize));
            self.standings[row as usize] = standing;
            self.below += if standing == Standing::Below { weight } else { 0 };
            self.above += if standing == Standing::Above { weight } else { 0 };
            standing == Standing::Open
        });
    }

    /// The tally of the rows that are not open.
    pub fn tally(&self) -> Tally {
        Tally { below: self.below, tied: 0 }
    }

    /// Whether the test point is kept, if the open rows cannot change that.
    pub fn verdict(&self, joined: &Joined) -> Option<bool> {
        let at_best = joined.keeps(&self.tally());
        let at_worst = joined.keeps(&Tally { below: joined.total - self.above, tied: 0 });
        (at_best == at_worst).then_some(at_best)
    }

    pub fn split(self, at: f64) -> [Self; 2] {
        let [start, end] = self.range;
        [Self { range: [start, at], ..self.clone() }, Self { range: [at, end], ..self }]
    }

    /// Takes in the region that follows it.
    pub fn extend(&mut self, next: &Self, joined: &Joined) {
        let mut both = Self::new([self.range[0], next.range[1]], self.standings.len());
        both.settle(joined, |row| match self.standings[row] {
            standing if standing == next.standings[row] => standing,
            _ => Standing::Open,
        });
        *self = both;
    }
}
