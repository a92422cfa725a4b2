//! Ranges that hold a rank which is known only by an estimate.

use std::cmp::Ordering;

/// Covers the rounding of a fraction to floating point, and of the ends of its range.
const ROUNDING: f64 = 8.0 * f64::EPSILON;

/// The least and the greatest value that an exact rank may have.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Bounds {
    pub low: f64,
    pub high: f64,
}

impl Bounds {
    /// The numbers within `error` of a fraction that rounds to `value`.
    #[inline]
    pub fn around(value: f64, error: f64) -> Self {
        let reach = error + ROUNDING * (value + error);
        Self { low: value - reach, high: value + reach }
    }

    /// How the two exact ranks compare, if their bounds can tell. The only tie that bounds can
    /// show is one at zero.
    #[inline]
    pub fn compare(&self, other: &Self) -> Option<Ordering> {
        if self.high < other.low {
            Some(Ordering::Less)
        } else if self.low > other.high {
            Some(Ordering::Greater)
        } else {
            (self.high == 0.0 && other.high == 0.0).then_some(Ordering::Equal)
        }
    }
}
