//! The power of two and the arcsine behind the kernels, for several arguments at once.
//!
//! The system's own are not vectorized, and differ between platforms.

use std::f64::consts::FRAC_PI_2;

/// 2^f, where (2^f − 1) / f is interpolated at the eight Chebyshev nodes of [−1/2, 1/2].
const POLYNOMIAL: [f64; 9] = [
    1.3250801497241942e-06,
    1.5303700646506937e-05,
    0.00015403475202960314,
    0.0013333478473974683,
    0.009618129135216256,
    0.055504109063255154,
    0.2402265069588857,
    0.6931471805568326,
    1.0,
];
/// A bound on its relative error, with that of its evaluation.
pub(crate) const POLYNOMIAL_ERROR: f64 = 3e-12;
/// Adding this rounds to an integer, and leaves that integer in the low bits.
const INTEGER: f64 = (1_u64 << 52) as f64;

/// A polynomial by Horner's rule, with its coefficients from the highest power down.
#[inline(always)]
fn horner<const N: usize>(coefficients: &[f64], x: &[f64; N]) -> [f64; N] {
    let mut sums = [coefficients[0]; N];
    // Left to unroll this, the compiler finishes one vector before it starts the next, and each
    // step then waits for the last.
    for coefficient in std::hint::black_box(&coefficients[1..]) {
        for lane in 0..N {
            sums[lane] = sums[lane].mul_add(x[lane], *coefficient);
        }
    }
    sums
}

/// 2^(32 − z) to the nearest integer, for z ≥ 0. The polynomial errs by less than 0.01.
#[inline(always)]
pub(super) fn halvings<const N: usize>(z: [f64; N]) -> [u64; N] {
    const EXPONENT: f64 = INTEGER + 1023.0 + 32.0;
    let (mut scales, mut fractions, mut weights) = ([0.0; N], [0.0; N], [0; N]);
    for lane in 0..N {
        let z = if z[lane] < 40.0 { z[lane] } else { 40.0 };
        let shifted = EXPONENT - z;
        fractions[lane] = (EXPONENT - shifted) - z;
        scales[lane] = f64::from_bits(shifted.to_bits() << 52);
    }
    let powers = horner(&POLYNOMIAL, &fractions);
    for lane in 0..N {
        weights[lane] = powers[lane].mul_add(scales[lane], INTEGER).to_bits() - INTEGER.to_bits();
    }
    weights
}

/// 2^-z to eleven digits, for z ≥ 0. It is exactly 1 at 0, and 0 from 900 on.
#[inline(always)]
pub(crate) fn half_powers<const N: usize>(z: [f64; N]) -> [f64; N] {
    const EXPONENT: f64 = INTEGER + 1023.0;
    let (mut scales, mut fractions) = ([0.0; N], [0.0; N]);
    for lane in 0..N {
        let capped = if z[lane] < 900.0 { z[lane] } else { 900.0 };
        let shifted = EXPONENT - capped;
        fractions[lane] = (EXPONENT - shifted) - capped;
        scales[lane] = if capped < 900.0 { f64::from_bits(shifted.to_bits() << 52) } else { 0.0 };
    }
    let mut powers = horner(&POLYNOMIAL, &fractions);
    for lane in 0..N {
        powers[lane] *= scales[lane];
    }
    powers
}

/// Half the angle that a chord of the unit sphere spans, given the chord's square.
#[inline(always)]
pub(super) fn half_arcs<const N: usize>(mut keys: [f64; N]) -> [f64; N] {
    /// The Taylor series of asin(x) / x in x², which reaches full precision for x ≤ 1/2.
    const SERIES: [f64; 24] = {
        let (mut series, mut product, mut k) = ([1.0; 24], 1.0, 1);
        while k < 24 {
            product *= (2 * k - 1) as f64 / (2 * k) as f64;
            series[23 - k] = product / (2 * k + 1) as f64;
            k += 1;
        }
        series
    };
    let mut squares = [0.0; N];
    for (square, &key) in squares.iter_mut().zip(&keys) {
        let sine = 0.5 * if key < 4.0 { key } else { 4.0 }.sqrt();
        *square = if key > 1.0 { 0.5 * (1.0 - sine) } else { 0.25 * key };
    }
    let sums = horner(&SERIES, &squares);
    for (lane, key) in keys.iter_mut().enumerate() {
        let angle = squares[lane].sqrt() * sums[lane];
        let angle = if *key > 1.0 { FRAC_PI_2 - 2.0 * angle } else { angle };
        *key = if *key < f64::INFINITY { angle } else { *key };
    }
    keys
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The error is smooth, with ten extremes, so a fine grid finds its greatest value.
    #[test]
    fn the_polynomial_keeps_its_bound_with_room_to_spare() {
        for step in 0..=100_000 {
            let z = 0.5 + f64::from(step) / 100_000.0;
            assert!((half_powers([z])[0] / (-z).exp2() - 1.0).abs() < 0.9 * POLYNOMIAL_ERROR);
        }
    }
}
