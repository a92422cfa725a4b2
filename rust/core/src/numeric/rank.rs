//! Local ranks as exact fractions of integer weights.

use std::cmp::Ordering;
use std::ops::{Add, Sub};

use num_bigint::BigUint;
use num_traits::{ToPrimitive, Zero};

/// An exact sum of localizer weights.
pub(crate) trait Mass:
    Clone + Ord + Zero + From<u64> + Add<Output = Self> + Sub<Output = Self> + Send + Sync
{
    /// Compares `a * b` with `c * d`.
    fn compare_products(a: &Self, b: &Self, c: &Self, d: &Self) -> Ordering;
    fn ratio(part: &Self, whole: &Self) -> f64;

    /// Is `part / whole` less than `level`, give or take rounding?
    #[inline]
    fn is_roughly_below(part: &Self, whole: &Self, level: f64) -> bool {
        Self::ratio(part, whole) < level
    }
}

impl Mass for u64 {
    #[inline]
    fn compare_products(a: &u64, b: &u64, c: &u64, d: &u64) -> Ordering {
        (u128::from(*a) * u128::from(*b)).cmp(&(u128::from(*c) * u128::from(*d)))
    }

    #[inline]
    fn ratio(part: &u64, whole: &u64) -> f64 {
        *part as f64 / *whole as f64
    }

    #[inline]
    fn is_roughly_below(part: &u64, whole: &u64, level: f64) -> bool {
        // Rows weigh less than 2^63, and signed integers convert in one instruction.
        (*part as i64 as f64) < level * (*whole as i64 as f64)
    }
}

impl Mass for u128 {
    #[inline]
    fn compare_products(a: &u128, b: &u128, c: &u128, d: &u128) -> Ordering {
        let (left, right) = (a.carrying_mul(*b, 0), c.carrying_mul(*d, 0));
        (left.1, left.0).cmp(&(right.1, right.0))
    }

    fn ratio(part: &u128, whole: &u128) -> f64 {
        *part as f64 / *whole as f64
    }
}

impl Mass for BigUint {
    fn compare_products(a: &Self, b: &Self, c: &Self, d: &Self) -> Ordering {
        (a * b).cmp(&(c * d))
    }

    fn ratio(part: &Self, whole: &Self) -> f64 {
        let excess = whole.bits().saturating_sub(1000);
        let float = |x: &Self| (x >> excess).to_f64().unwrap_or(f64::MAX);
        float(part) / float(whole)
    }
}

/// The share of a row's weight that lies on smaller scores: θ = B / T.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rank<M> {
    below: M,
    total: M,
}

impl<M: Mass> Rank<M> {
    /// A row with no weight has rank 0.
    #[inline]
    pub fn new(below: M, total: M) -> Self {
        Self { below, total: if total.is_zero() { M::from(1) } else { total } }
    }

    pub fn zero() -> Self {
        Self::new(M::zero(), M::zero())
    }

    /// The decimal that a level in [0, 1] prints as, rounded up to 19 places.
    pub fn decimal(level: f64) -> Self {
        const PLACES: usize = 19;
        let text = level.abs().to_string();
        let (units, places) = text.split_once('.').unwrap_or((&text, ""));
        let digits = units.bytes().chain(places.bytes().chain([b'0'; PLACES]).take(PLACES));
        let below = digits.fold(0, |number, digit| number * 10 + u64::from(digit - b'0'));
        Self::new(M::from(below + u64::from(places.len() > PLACES)), M::from(10_u64.pow(19)))
    }

    pub fn is_zero(&self) -> bool {
        self.below.is_zero()
    }

    #[inline]
    pub fn is_roughly_below(&self, level: f64) -> bool {
        M::is_roughly_below(&self.below, &self.total, level)
    }

    #[inline]
    pub fn value(&self) -> f64 {
        M::ratio(&self.below, &self.total)
    }

    /// How far it lies above a share of the same row that is no greater.
    pub fn excess_over(&self, lower: &Self) -> f64 {
        M::ratio(&(self.below.clone() - lower.below.clone()), &self.total)
    }
}

impl<M: Mass> Ord for Rank<M> {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        M::compare_products(&self.below, &other.total, &other.below, &self.total)
    }
}

impl<M: Mass> PartialOrd for Rank<M> {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<M: Mass> PartialEq for Rank<M> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl<M: Mass> Eq for Rank<M> {}

/// A row's weight on scores smaller than its own (B), and its total weight (T).
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Sums<M> {
    pub below: M,
    pub total: M,
}

impl<M: Mass> Sums<M> {
    #[inline]
    pub fn rank(&self) -> Rank<M> {
        Rank::new(self.below.clone(), self.total.clone())
    }

    /// The ranks once a point of this weight joins the row: with a score no smaller than the
    /// row's own, and with a smaller one.
    #[inline]
    pub fn joined(&self, weight: M) -> [Rank<M>; 2] {
        let total = self.total.clone() + weight.clone();
        let raised = self.below.clone() + weight;
        [Rank::new(self.below.clone(), total.clone()), Rank::new(raised, total)]
    }

    /// The least and greatest rank after a point of at most this weight joins the row.
    #[inline]
    pub fn span(&self, weight: M) -> [f64; 2] {
        self.joined(weight).map(|rank| rank.value())
    }
}

impl<M: Mass> Add for Sums<M> {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { below: self.below + other.below, total: self.total + other.total }
    }
}

impl<M: Mass> Sub for Sums<M> {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self { below: self.below - other.below, total: self.total - other.total }
    }
}

impl Sums<u64> {
    /// Does the rank's span with a point of this weight meet a range of levels, give or take
    /// rounding?
    #[inline]
    pub fn may_cross(&self, weight: u64, [low, high]: [f64; 2]) -> bool {
        let total = self.total + weight;
        !u64::is_roughly_below(&(self.below + weight), &total, low)
            & u64::is_roughly_below(&self.below, &total, high)
    }

    /// The rank when the row's own point, of this weight, counts half: (B + H_ii / 2) / T.
    #[inline]
    pub fn mid_rank(&self, own: u64) -> f64 {
        (self.below as f64 + own as f64 / 2.0) / self.total as f64
    }

    /// Stored sums, checked so that no later addition can overflow.
    pub fn stored(below: u64, total: u64) -> crate::Result<Self> {
        crate::runtime::error::require(
            below <= total && total <= 1 << 62,
            "the row sums are impossible",
        )?;
        Ok(Self { below, total })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fractions_closer_than_a_float_stay_apart() {
        let big = 1_u128 << 120;
        assert!(Rank::new(big, 3 * big + 1) < Rank::new(1, 3));
        assert_eq!(Rank::new(big, 3 * big), Rank::new(1, 3));
    }

    #[test]
    fn a_level_is_its_decimal() {
        assert_eq!(Rank::<u64>::decimal(0.55), Rank::new(11, 20));
        assert_eq!(Rank::<u64>::decimal(1.0), Rank::new(1, 1));
        assert!(Rank::<u64>::decimal(-0.0).is_zero());
        assert!(!Rank::<u64>::decimal(1e-300).is_zero());
    }
}
