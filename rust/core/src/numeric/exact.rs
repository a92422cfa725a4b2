//! Sums of doubles without any rounding, as integers of whatever length it takes.

use std::ops::Range;

use num_bigint::BigUint;
use num_traits::Zero;

use super::rank::Sums;
use crate::runtime::simd;

/// Sums are formed this many bits at a time, which leaves room for 2^24 terms in 64 bits.
const DIGIT_BITS: i64 = 40;

/// A finite number's size is its mantissa, times 2 to its exponent, in units of 2^-1075.
#[inline(always)]
fn decode(value: f64) -> (u64, i64) {
    let bits = value.abs().to_bits();
    let exponent = (bits >> 52).max(1);
    (bits - ((exponent - 1) << 52), exponent as i64)
}

/// Exact arithmetic on some weights, which are finite and not negative.
pub(crate) struct Exact {
    /// The places of all their bits. The first is the unit.
    places: Range<i64>,
}

impl Exact {
    pub fn new(weights: &[f64]) -> Self {
        let (mut finest, mut coarsest) = (i64::MAX, 0);
        simd::best(
            #[inline(always)]
            || {
                for &weight in weights {
                    let (mantissa, exponent) = decode(weight);
                    finest = finest.min(if mantissa > 0 { exponent } else { i64::MAX });
                    coarsest = coarsest.max(exponent);
                }
            },
        );
        Self { places: finest..coarsest + 53 }
    }

    /// One of the weights, in their unit.
    pub fn integer(&self, weight: f64) -> BigUint {
        match decode(weight) {
            (0, _) => BigUint::zero(),
            (mantissa, exponent) => BigUint::from(mantissa) << (exponent - self.places.start),
        }
    }

    /// The sum of those of the weights whose score is below `own`, and of all.
    pub fn sums(&self, weights: &[f64], scores: &[f64], own: f64) -> Sums<BigUint> {
        let mut sums = Sums { below: BigUint::zero(), total: BigUint::zero() };
        for place in self.places.clone().step_by(DIGIT_BITS as usize) {
            let (below, total) = simd::best(
                #[inline(always)]
                || {
                    let (mut below, mut total) = (0, 0);
                    for (&weight, &score) in weights.iter().zip(scores) {
                        let (mantissa, exponent) = decode(weight);
                        let [up, down] = [exponent - place, place - exponent];
                        let moved = mantissa << up.clamp(0, 63) >> down.clamp(0, 63);
                        let digit = moved % (1 << DIGIT_BITS);
                        below += if score < own { digit } else { 0 };
                        total += digit;
                    }
                    (below, total)
                },
            );
            sums.below += BigUint::from(below) << (place - self.places.start);
            sums.total += BigUint::from(total) << (place - self.places.start);
        }
        sums
    }
}

#[cfg(test)]
mod tests {
    use proptest::num::f64::{NORMAL, POSITIVE, SUBNORMAL, ZERO};
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(0),
            ..ProptestConfig::default()
        })]

        #[test]
        fn digits_add_up_to_the_sum_of_the_integers(
            weights in prop::collection::vec(
                prop_oneof![0.0..1.0, Just(-0.0), POSITIVE | NORMAL | SUBNORMAL | ZERO], 1..40,
            ),
        ) {
            let exact = Exact::new(&weights);
            let scores: Vec<_> = (0..weights.len()).map(|index| index as f64).collect();
            let sum = |some: &[f64]| some.iter().map(|&w| exact.integer(w)).sum::<BigUint>();
            let sums = exact.sums(&weights, &scores, 7.0);
            prop_assert_eq!(sums.total, sum(&weights));
            prop_assert_eq!(sums.below, sum(&weights[..weights.len().min(7)]));
        }
    }
}
