//! Covariate-shift weights (w) in fixed point, so that their sums ignore order and scale.

use super::amounts::Amounts;
use crate::Result;
use crate::runtime::error::require;

/// The largest weight gets this many bits, so 2^30 weights and a test point's fit in 128.
const BITS: i32 = 88;

/// The weight that must be reached for a level to count as met.
///
/// The relative 1e-12 lets a level mean its decimal: 0.55 × 100 is 55.00000000000001.
#[inline]
pub(crate) fn needed(level: f64, whole: f64) -> f64 {
    (level * whole * (1.0 - 1e-12)).max(f64::MIN_POSITIVE)
}

/// Converts weights to integers, by a power of two.
#[derive(Clone, Copy)]
pub(crate) struct Unit {
    exponent: i32,
}

impl Unit {
    /// The unit that gives the largest of `weights` this many bits.
    pub fn spanning(weights: impl Iterator<Item = f64>, bits: i32) -> Self {
        Self { exponent: bits - libm::frexp(weights.fold(0.0, f64::max)).1 }
    }

    /// A test weight may dwarf all others. The cap keeps it finite and changes no comparison.
    pub fn float(self, weight: f64) -> f64 {
        libm::ldexp(weight, self.exponent).trunc().min(1e300)
    }

    pub fn integer(self, weight: f64) -> u128 {
        (self.float(weight) as u128).min(1 << 126)
    }
}

/// What each point counts for among the covered points: w, or 1 with no shift.
#[derive(Clone)]
pub(crate) struct ShiftWeights {
    weighted: Option<(Unit, Vec<u128>)>,
}

impl ShiftWeights {
    pub fn new(weights: Option<&[f64]>, len: usize) -> Result<Self> {
        let Some(weights) = weights else { return Ok(Self { weighted: None }) };
        require(weights.len() == len, "needs one weight for each point")?;
        require(weights.iter().all(|w| (0.0..f64::INFINITY).contains(w)), "a weight is invalid")?;
        require(weights.iter().any(|&w| w > 0.0), "all weights are zero")?;
        let unit = Unit::spanning(weights.iter().copied(), BITS);
        Ok(Self { weighted: Some((unit, weights.iter().map(|&w| unit.integer(w)).collect())) })
    }

    #[inline]
    pub fn of(&self, point: usize) -> u128 {
        self.weighted.as_ref().map_or(1, |(_, shift_weights)| shift_weights[point])
    }

    /// The weights of these points.
    pub fn of_each(&self, points: &[u32]) -> Amounts {
        match self.weighted {
            Some(_) => points.iter().map(|&point| self.of(point as usize)).collect(),
            None => Amounts::Ones(points.len()),
        }
    }

    pub fn unit(&self) -> Unit {
        self.weighted.as_ref().map_or(Unit { exponent: 0 }, |(unit, _)| *unit)
    }
}
