//! The inner loop of the keys, in NEON's own instructions.
//!
//! On aarch64 the compiler vectorizes the plain loop only in part: it leaves some lanes scalar, or
//! pairs them off by one and shuffles every vector. The bits are the same either way.

use pulp::aarch64::Neon;
use pulp::{Simd, cast, f64x2};

use super::term::Term;

#[derive(Clone, Copy)]
pub(super) struct Adder(Neon);

impl Adder {
    #[inline(always)]
    pub fn new() -> Self {
        Self(Neon::try_new().expect("every aarch64 processor has NEON"))
    }

    /// Adds the term of one coordinate to each key. `WIDTH` is even.
    #[inline(always)]
    pub fn add_all<const WIDTH: usize>(
        self,
        term: Term,
        keys: &mut [f64; WIDTH],
        own: f64,
        points: &[f64; WIDTH],
    ) {
        let simd = self.0;
        let own = simd.splat_f64x2(own);
        for (pair, points) in keys.as_chunks_mut::<2>().0.iter_mut().zip(points.as_chunks::<2>().0)
        {
            let key: f64x2 = cast(*pair);
            let difference = simd.sub_f64s(own, cast(*points));
            *pair = cast(match term {
                Term::Absolute => simd.add_f64s(key, simd.abs_f64s(difference)),
                Term::Square => simd.add_f64s(key, simd.mul_f64s(difference, difference)),
                Term::FusedSquare => simd.mul_add_f64x2(difference, difference, key),
            });
        }
    }
}
