//! Fixed kernels, rounded to multiples of 2^-32.
//!
//! A rounded kernel is itself a valid localizer, so the guarantee holds for the numbers really
//! computed. Its sums are exact, and it has a finite reach.

use std::f64::consts::{FRAC_PI_2, LOG2_E};

use pulp::Arch;

use super::metric::EARTH_RADIUS;
use super::space::{Term, vectorized};
use super::{Blocks, LANES, Metric, Space};
use crate::search::last_float;

/// The weight of a point at its own centre.
pub const ONE: u64 = 1 << 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    Box,
    Gaussian,
    Exponential,
}

/// How a weight follows from a key. All but `Step` give 2^-z, with z as stated.
#[derive(Clone, Copy)]
enum Profile {
    /// One up to the key `rate`, and zero beyond.
    Step,
    /// z = rate · key
    Linear,
    /// z = (rate · key)²
    Square,
    /// z = rate · √key
    Root,
    /// z = rate · arc(key)
    Arc,
    /// z = (rate · arc(key))²
    ArcSquare,
}

impl Profile {
    #[inline(always)]
    fn weight(self, rate: f64, key: f64) -> u64 {
        let square = |x: f64| x * x;
        halvings(match self {
            Self::Step => return if key <= rate { ONE } else { 0 },
            Self::Linear => rate * key,
            Self::Square => square(rate * key),
            Self::Root => rate * key.sqrt(),
            Self::Arc => rate * half_arc(key),
            Self::ArcSquare => square(rate * half_arc(key)),
        })
    }
}

/// 2^(32 − z) to the nearest integer, for z ≥ 0. The polynomial errs by less than 0.01.
#[inline(always)]
fn halvings(z: f64) -> u64 {
    /// (2^f − 1) / f, interpolated at the eight Chebyshev nodes of [−1/2, 1/2].
    const POLYNOMIAL: [f64; 8] = [
        0.6931471805568326,
        0.2402265069588857,
        0.055504109063255154,
        0.009618129135216256,
        0.0013333478473974683,
        0.00015403475202960314,
        1.5303700646506937e-05,
        1.3250801497241942e-06,
    ];
    /// Adding this rounds to an integer, and leaves that integer in the low bits.
    const INTEGER: f64 = (1_u64 << 52) as f64;
    const EXPONENT: f64 = INTEGER + 1023.0 + 32.0;
    let z = if z < 40.0 { z } else { 40.0 };
    let shifted = EXPONENT - z;
    let fraction = (EXPONENT - shifted) - z;
    let mut power = POLYNOMIAL[7];
    for coefficient in POLYNOMIAL[..7].iter().rev() {
        power = power.mul_add(fraction, *coefficient);
    }
    let scale = f64::from_bits(shifted.to_bits() << 52);
    power.mul_add(fraction, 1.0).mul_add(scale, INTEGER).to_bits() - INTEGER.to_bits()
}

/// Half the angle that a chord of the unit sphere spans, given the chord's square.
#[inline(always)]
fn half_arc(key: f64) -> f64 {
    /// The Taylor series of asin(x) / x in x², which reaches full precision for x ≤ 1/2.
    const SERIES: [f64; 24] = {
        let (mut series, mut product, mut k) = ([1.0; 24], 1.0, 1);
        while k < 24 {
            product *= (2 * k - 1) as f64 / (2 * k) as f64;
            series[k] = product / (2 * k + 1) as f64;
            k += 1;
        }
        series
    };
    let sine = if key < 4.0 { 0.5 * key.sqrt() } else { 1.0 };
    let wide = sine > 0.5;
    let square = if wide { 0.5 * (1.0 - sine) } else { 0.25 * key };
    let mut sum = 0.0_f64;
    for coefficient in SERIES.iter().rev() {
        sum = sum.mul_add(square, *coefficient);
    }
    let angle = square.sqrt() * sum;
    let angle = if wide { FRAC_PI_2 - 2.0 * angle } else { angle };
    if key < f64::INFINITY { angle } else { key }
}

/// A weight that depends on the distance between two points alone.
#[derive(Clone, Copy)]
pub struct Kernel {
    pub(crate) space: Space,
    profile: Profile,
    rate: f64,
}

impl Kernel {
    /// `width` is the radius or bandwidth, and `dims` counts embedded coordinates.
    pub fn new(shape: Shape, width: f64, metric: Metric, dims: usize) -> Self {
        let mut space = Space::new(metric, dims);
        if shape == Shape::Box {
            return Self::step(space, space.limit(width));
        }
        if space.term == Term::Square {
            space.term = Term::FusedSquare;
        }
        let gaussian = shape == Shape::Gaussian;
        let per_distance = if gaussian { (0.5 * LOG2_E).sqrt() } else { LOG2_E } / width;
        let [linear, arc] = match gaussian {
            true => [Profile::Square, Profile::ArcSquare],
            false => [Profile::Linear, Profile::Arc],
        };
        let (profile, rate) = match metric {
            Metric::Cosine => (linear, 0.5 * per_distance),
            Metric::Haversine => (arc, 2.0 * EARTH_RADIUS * per_distance),
            _ if space.term == Term::Absolute => (linear, per_distance),
            _ if gaussian => (Profile::Linear, per_distance * per_distance),
            _ => (Profile::Root, per_distance),
        };
        // A finite, positive rate keeps 0 · ∞ out of the exponent.
        Self { space, profile, rate: rate.clamp(f64::MIN_POSITIVE, f64::MAX) }
    }

    /// Full weight up to the key `limit`, and none beyond.
    pub(crate) fn step(space: Space, limit: f64) -> Self {
        Self { space, profile: Profile::Step, rate: limit }
    }

    /// The same kernel on a given instruction set, for tests and benchmarks.
    pub fn using(mut self, arch: Arch) -> Self {
        self.space.arch = arch;
        self
    }

    /// The weight between two points, in units of 1 / [`ONE`].
    pub fn weight(&self, a: &[f64], b: &[f64]) -> u64 {
        vectorized!(self.space, |term| self.profile.weight(self.rate, term.key(a, b)))
    }

    /// A key beyond which every weight is zero.
    pub(crate) fn reach(&self) -> f64 {
        let last = last_float(0.0, |key| self.profile.weight(self.rate, key) > 0);
        // The margin covers the polynomial, which is monotone only up to its error.
        if matches!(self.profile, Profile::Step) { last } else { (last * 1.001).min(f64::MAX) }
    }

    /// Writes the weights of the blocks from `first` on, and returns their sum.
    pub fn fill(&self, centre: &[f64], blocks: &Blocks, first: usize, out: &mut [u64]) -> u64 {
        vectorized!(self.space, |term| self.weigh(
            out,
            #[inline(always)]
            |index| term.keys(centre, blocks.block(first + index)),
        ))
    }

    /// As [`Kernel::fill`], from keys that this kernel's space has formed.
    pub(crate) fn fill_from_keys(&self, keys: &[f64], out: &mut [u64]) -> u64 {
        self.space.arch.dispatch(
            #[inline(always)]
            || {
                self.weigh(
                    out,
                    #[inline(always)]
                    |index| keys.as_chunks().0[index],
                )
            },
        )
    }

    #[inline(always)]
    fn weigh(&self, out: &mut [u64], keys: impl Fn(usize) -> [f64; LANES]) -> u64 {
        macro_rules! for_each_profile {
            ($($profile:ident)*) => {
                match self.profile {
                    $(Profile::$profile => weigh_blocks(Profile::$profile, self.rate, out, keys),)*
                }
            };
        }
        for_each_profile!(Step Linear Square Root Arc ArcSquare)
    }
}

#[inline(always)]
fn weigh_blocks(
    profile: Profile,
    rate: f64,
    out: &mut [u64],
    keys: impl Fn(usize) -> [f64; LANES],
) -> u64 {
    let mut sums = [0_u64; LANES];
    for (index, weights) in out.as_chunks_mut::<LANES>().0.iter_mut().enumerate() {
        let keys = keys(index);
        for lane in 0..LANES {
            weights[lane] = profile.weight(rate, keys[lane]);
            sums[lane] += weights[lane];
        }
    }
    sums.iter().sum()
}
