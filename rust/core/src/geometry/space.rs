//! Keys: sums over coordinate differences, in coordinate order.
//!
//! Differences keep duplicates at distance 0 and timestamps exact, which the
//! ‖x‖² − 2x·y + ‖y‖² shortcut does not.

use pulp::Arch;

use super::blocks::Lanes;
use super::metric::EARTH_RADIUS;
#[cfg(target_arch = "aarch64")]
use super::neon::Adder;
use super::term::Term;
use super::{Blocks, Coordinates, LANES, Metric};
use crate::numeric::search::last_float;

/// Centres that share one pass over the points.
pub(crate) const TEAM: usize = 4;

impl Term {
    #[inline(always)]
    pub(super) fn keys(self, centre: &[f64], block: &[Lanes]) -> [f64; LANES] {
        let adder = Adder::new();
        let mut keys = [0.0; LANES];
        for (key, x) in keys.iter_mut().zip(&block[0].0) {
            *key = self.first(centre[0] - x);
        }
        for (own, lanes) in centre[1..].iter().zip(&block[1..]) {
            adder.add_all(self, &mut keys, *own, &lanes.0);
        }
        keys
    }

    /// The keys of `WIDTH` points of a block, from `start` on, for several centres.
    #[inline(always)]
    fn team_keys<const WIDTH: usize>(
        self,
        centres: &[&[f64]; TEAM],
        block: &[Lanes],
        start: usize,
    ) -> [[f64; WIDTH]; TEAM] {
        let adder = Adder::new();
        // Spelled out, as the compiler keeps a nested array in memory.
        let [mut a, mut b, mut c, mut d] = [[0.0; WIDTH]; TEAM];
        let coordinates = centres[0].iter().zip(centres[1]).zip(centres[2]).zip(centres[3]);
        for (lanes, (((p, q), r), s)) in block.iter().zip(coordinates) {
            let points = &lanes.0.as_chunks::<WIDTH>().0[start / WIDTH];
            adder.add_all(self, &mut a, *p, points);
            adder.add_all(self, &mut b, *q, points);
            adder.add_all(self, &mut c, *r, points);
            adder.add_all(self, &mut d, *s, points);
        }
        [a, b, c, d]
    }
}

/// The inner loop of the keys, which the compiler vectorizes.
#[cfg(not(target_arch = "aarch64"))]
#[derive(Clone, Copy)]
struct Adder;

#[cfg(not(target_arch = "aarch64"))]
impl Adder {
    #[inline(always)]
    fn new() -> Self {
        Self
    }

    /// Adds the term of one coordinate to each key.
    #[inline(always)]
    fn add_all<const WIDTH: usize>(
        self,
        term: Term,
        keys: &mut [f64; WIDTH],
        own: f64,
        points: &[f64; WIDTH],
    ) {
        for lane in 0..WIDTH {
            keys[lane] = term.add(keys[lane], own - points[lane]);
        }
    }
}

/// Runs `$body` with vector instructions, compiled once for each term so that it is a constant.
macro_rules! vectorized {
    ($space:expr, |$term:ident| $body:expr) => {
        vectorized!($space, $term, $body, Absolute Square FusedSquare)
    };
    ($space:expr, $term:ident, $body:expr, $($variant:ident)*) => {
        match $space.term {
            $(Term::$variant => $crate::runtime::simd::using($space.arch,
                #[inline(always)]
                || {
                    let $term = Term::$variant;
                    $body
                },
            ),)*
        }
    };
}
pub(super) use vectorized;

/// A metric's recipe for keys.
#[derive(Clone, Copy)]
pub(crate) struct Space {
    pub(super) metric: Metric,
    pub(super) term: Term,
    pub(super) arch: Arch,
}

impl Space {
    /// The recipe for localizers with a hard boundary.
    pub fn new(metric: Metric, dims: usize) -> Self {
        let absolute = metric == Metric::Manhattan || (metric == Metric::Euclidean && dims == 1);
        Self {
            metric,
            term: if absolute { Term::Absolute } else { Term::Square },
            arch: Arch::new(),
        }
    }

    /// Is the key just |a − b|, on one coordinate?
    pub fn is_line(&self, dims: usize) -> bool {
        dims == 1 && self.term == Term::Absolute
    }

    /// Is the key a squared Euclidean distance?
    pub fn is_squared(&self) -> bool {
        self.term == Term::Square
    }

    pub fn arch(&self) -> Arch {
        self.arch
    }

    /// Appends the keys of some points. Several at a time, as each is one long chain of additions.
    pub fn extend_keys(
        &self,
        centre: &[f64],
        points: &Coordinates,
        some: &[u32],
        out: &mut Vec<f64>,
    ) {
        vectorized!(self, |term| {
            for some in some.chunks(TEAM) {
                let [a, b, c, d] =
                    std::array::from_fn(|i| points.row(some[i.min(some.len() - 1)] as usize));
                let mut keys = [0.0; TEAM];
                for ((((x, a), b), c), d) in centre.iter().zip(a).zip(b).zip(c).zip(d) {
                    for (key, other) in keys.iter_mut().zip([a, b, c, d]) {
                        *key = term.add(*key, x - other);
                    }
                }
                out.extend(&keys[..some.len()]);
            }
        });
    }

    #[inline]
    pub fn key(&self, a: &[f64], b: &[f64]) -> f64 {
        vectorized!(self, |term| term.key(a, b))
    }

    /// For each point of the first block of `centres`, a key no greater than that of any point in
    /// a box. Rounding is monotone, so this is exact.
    pub fn keys_to_box(&self, centres: &Blocks, sides: &[[f64; 2]], out: &mut [f64; LANES]) {
        vectorized!(self, |term| {
            let mut keys = [0.0; LANES];
            for (lanes, &[low, high]) in centres.block(0).iter().zip(sides) {
                for (key, &x) in keys.iter_mut().zip(&lanes.0) {
                    let raised = if x > low { x } else { low };
                    *key = term.add(*key, x - if raised < high { raised } else { high });
                }
            }
            *out = keys;
        });
    }

    /// Writes the keys of the blocks from `first` on.
    pub fn keys(&self, centre: &[f64], blocks: &Blocks, first: usize, out: &mut [f64]) {
        vectorized!(self, |term| {
            for (index, keys) in out.as_chunks_mut().0.iter_mut().enumerate() {
                *keys = term.keys(centre, blocks.block(first + index));
            }
        });
    }

    /// As [`Space::keys`], in bits, so that weights can take their place.
    pub(super) fn key_bits(&self, centre: &[f64], blocks: &Blocks, first: usize, out: &mut [u64]) {
        vectorized!(self, |term| {
            for (bits, block) in
                out.as_chunks_mut::<LANES>().0.iter_mut().zip(blocks.starting_at(first))
            {
                store(&term.keys(centre, block), bits);
            }
        });
    }

    /// As [`Space::key_bits`], for several centres and `WIDTH` points at a time.
    pub(super) fn team_key_bits<const WIDTH: usize>(
        &self,
        centres: [&[f64]; TEAM],
        blocks: &Blocks,
        first: usize,
        outs: &mut [&mut [u64]; TEAM],
    ) {
        vectorized!(self, |term| {
            for start in (0..outs[0].len()).step_by(WIDTH) {
                let keys = term.team_keys::<WIDTH>(
                    &centres,
                    blocks.block(first + start / LANES),
                    start % LANES,
                );
                store(&keys[0], &mut outs[0][start..]);
                store(&keys[1], &mut outs[1][start..]);
                store(&keys[2], &mut outs[2][start..]);
                store(&keys[3], &mut outs[3][start..]);
            }
        });
    }

    /// The keys of one block, for a caller that has already chosen the instructions.
    #[inline(always)]
    pub fn block_keys(&self, centre: &[f64], blocks: &Blocks, index: usize) -> [f64; LANES] {
        match self.term {
            Term::Absolute => Term::Absolute.keys(centre, blocks.block(index)),
            Term::Square => Term::Square.keys(centre, blocks.block(index)),
            Term::FusedSquare => Term::FusedSquare.keys(centre, blocks.block(index)),
        }
    }

    /// The largest key at a distance of at most `radius`.
    pub fn limit(&self, radius: f64) -> f64 {
        match (self.term, self.metric) {
            (Term::Absolute, _) => radius.min(f64::MAX),
            (_, Metric::Cosine) => (2.0 * radius).min(f64::MAX),
            (_, Metric::Haversine) if radius >= std::f64::consts::PI * EARTH_RADIUS => f64::MAX,
            (_, Metric::Haversine) => {
                largest_square(2.0 * libm::sin(radius / (2.0 * EARTH_RADIUS)))
            }
            _ => largest_square(radius),
        }
    }

    /// A little more than the key of two steps in a row, by the triangle inequality.
    pub fn beyond(&self, first: f64, second: f64) -> f64 {
        let both = match self.term {
            Term::Absolute => first + second,
            _ => (first.sqrt() + second.sqrt()).powi(2),
        };
        (both * (1.0 + 1e-9)).min(f64::MAX)
    }

    /// Can keys that differ be equally far?
    #[inline]
    fn ties_by_root(&self) -> bool {
        self.term != Term::Absolute && self.metric != Metric::Cosine
    }

    /// Turns keys into numbers in the same order, which are equal wherever the distances are.
    pub fn merge_ties(&self, keys: &mut [f64]) {
        if self.ties_by_root() {
            crate::runtime::simd::using(
                self.arch,
                #[inline(always)]
                || keys.iter_mut().for_each(|key| *key = key.sqrt()),
            );
        }
    }

    /// The largest key that is nearer than `key`, and the largest that is equally far.
    ///
    /// Neighbouring keys can share a square root, and then they are tied.
    #[inline]
    pub fn shell(&self, key: f64) -> [f64; 2] {
        if !self.ties_by_root() || key == 0.0 {
            return [key.next_down(), key];
        }
        [largest_square(key.sqrt().next_down()), largest_square(key.sqrt())]
    }
}

#[inline(always)]
fn store<const WIDTH: usize>(keys: &[f64; WIDTH], out: &mut [u64]) {
    for (bits, key) in out[..WIDTH].iter_mut().zip(keys) {
        *bits = key.to_bits();
    }
}

/// The largest number whose computed root is at most `root`.
#[inline]
fn largest_square(root: f64) -> f64 {
    let start = (root * root).next_down().clamp(0.0, f64::MAX);
    last_float(start, |key| key.sqrt() <= root)
}
