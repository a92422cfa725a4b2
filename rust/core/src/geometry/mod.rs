//! Distances and kernels, by one recipe on every path and processor.
//!
//! Points are first *embedded*, so that every metric grows with a sum over coordinate differences:
//! the *key*. Scalar and vector code share the functions that form keys and weights, and use only
//! correctly rounded operations, so they agree bit for bit. Saved calibrations rely on that.

mod blocks;
mod elementary;
mod kernel;
mod metric;
#[cfg(target_arch = "aarch64")]
mod neon;
pub(crate) mod products;
mod space;
mod term;
mod totals;
mod tree;

pub use blocks::{Blocks, LANES};
pub(crate) use elementary::{POLYNOMIAL_ERROR, half_powers};
pub use kernel::{Kernel, ONE, Shape};
pub(crate) use metric::EARTH_RADIUS;
pub use metric::{Coordinates, Metric};
pub(crate) use space::{Space, TEAM};
pub use totals::{total_weights, weight_block};
pub(crate) use tree::{Tree, Visitor};

/// The instruction sets that this processor runs, from the portable one to the best.
pub fn instruction_sets() -> Vec<(&'static str, pulp::Arch)> {
    let mut sets = vec![("portable", pulp::Arch::Scalar)];
    #[cfg(target_arch = "x86_64")]
    {
        sets.extend(pulp::x86::V3::try_new().map(|simd| ("avx2", pulp::Arch::V3(simd))));
        sets.extend(pulp::x86::V4::try_new().map(|simd| ("avx512", pulp::Arch::V4(simd))));
    }
    #[cfg(not(target_arch = "x86_64"))]
    sets.push(("native", pulp::Arch::new()));
    sets
}
