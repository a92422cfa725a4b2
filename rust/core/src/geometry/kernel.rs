//! Fixed kernels, rounded to multiples of 2^-32.
//!
//! A rounded kernel is itself a valid localizer, so the guarantee holds for the numbers really
//! computed. Its sums are exact, and it has a finite reach.

use std::f64::consts::LOG2_E;

use pulp::Arch;

use super::elementary::{half_arcs, halvings};
use super::metric::EARTH_RADIUS;
use super::space::vectorized;
use super::term::Term;
use super::{Blocks, Coordinates, LANES, Metric, Space, TEAM};
use crate::numeric::search::last_float;
use crate::runtime::simd;

/// The weight of a point at its own centre.
pub const ONE: u64 = 1 << 32;

/// With fewer coordinates, centres gain nothing by sharing a pass over the points.
const FEWEST_SHARED_DIMS: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    Box,
    Gaussian,
    Exponential,
}

impl Shape {
    pub fn named(name: &str) -> crate::Result<Self> {
        match name {
            "Box" => Ok(Self::Box),
            "Gaussian" => Ok(Self::Gaussian),
            "Exponential" => Ok(Self::Exponential),
            other => Err(crate::Error::Invalid(format!("there is no kernel {other}"))),
        }
    }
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
    fn weights<const N: usize>(self, rate: f64, mut keys: [f64; N]) -> [u64; N] {
        if matches!(self, Self::Step) {
            let mut weights = [0; N];
            for (weight, key) in weights.iter_mut().zip(keys) {
                *weight = if key <= rate { ONE } else { 0 };
            }
            return weights;
        }
        if matches!(self, Self::Arc | Self::ArcSquare) {
            keys = half_arcs(keys);
        }
        for key in &mut keys {
            *key = rate * if matches!(self, Self::Root) { key.sqrt() } else { *key };
            if matches!(self, Self::Square | Self::ArcSquare) {
                *key *= *key;
            }
        }
        halvings(keys)
    }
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
        vectorized!(self.space, |term| self.profile.weights(self.rate, [term.key(a, b)])[0])
    }

    /// A key beyond which every weight is zero.
    pub(crate) fn reach(&self) -> f64 {
        let last = last_float(0.0, |key| self.profile.weights(self.rate, [key]) != [0]);
        // The margin covers the polynomial, which is monotone only up to its error.
        if matches!(self.profile, Profile::Step) { last } else { (last * 1.001).min(f64::MAX) }
    }

    /// Writes the weights of the blocks from `first` on, and returns their sum.
    pub fn fill(&self, centre: &[f64], blocks: &Blocks, first: usize, out: &mut [u64]) -> u64 {
        self.space.key_bits(centre, blocks, first, out);
        self.weigh(out)
    }

    /// As [`Kernel::fill`] for the centres from `start` on, one for each of at most [`TEAM`] equally
    /// long `outs`.
    pub(crate) fn fill_team<'a>(
        &self,
        (centres, start): (&Coordinates, usize),
        blocks: &Blocks,
        first: usize,
        mut outs: impl ExactSizeIterator<Item = &'a mut [u64]>,
    ) -> [u64; TEAM] {
        let together = outs.len() == TEAM && centres.dims() >= FEWEST_SHARED_DIMS;
        let mut outs = std::array::from_fn(|_| outs.next().unwrap_or_default());
        if together {
            let centres = std::array::from_fn(|index| centres.row(start + index));
            if simd::is_roomy(self.space.arch) {
                self.space.team_key_bits::<LANES>(centres, blocks, first, &mut outs);
            } else {
                self.space.team_key_bits::<{ LANES / TEAM }>(centres, blocks, first, &mut outs);
            }
        }
        std::array::from_fn(|index| match &mut *outs[index] {
            [] => 0,
            out if together => self.weigh(out),
            out => self.fill(centres.row(start + index), blocks, first, out),
        })
    }

    /// As [`Kernel::fill`], from keys that this kernel's space has formed.
    pub(crate) fn fill_from_keys(&self, keys: &[f64], out: &mut [u64]) -> u64 {
        out.iter_mut().zip(keys).for_each(|(bits, key)| *bits = key.to_bits());
        self.weigh(out)
    }

    /// Turns the bits of keys into weights, and returns their sum.
    fn weigh(&self, values: &mut [u64]) -> u64 {
        macro_rules! for_each_profile {
            ($($profile:ident)*) => {
                match self.profile {
                    $(Profile::$profile => simd::using(
                        self.space.arch,
                        #[inline(always)]
                        || weigh_blocks(Profile::$profile, self.rate, values),
),)*
                }
            };
        }
        for_each_profile!(Step Linear Square Root Arc ArcSquare)
    }
}

#[inline(always)]
fn weigh_blocks(profile: Profile, rate: f64, values: &mut [u64]) -> u64 {
    let mut sums = [0_u64; LANES];
    for values in values.as_chunks_mut::<LANES>().0 {
        let mut keys = [0.0; LANES];
        for lane in 0..LANES {
            keys[lane] = f64::from_bits(values[lane]);
        }
        *values = profile.weights(rate, keys);
        for lane in 0..LANES {
            sums[lane] += values[lane];
        }
    }
    sums.iter().sum()
}
