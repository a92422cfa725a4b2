//! Vector instructions, chosen at run time.
//!
//! Hot loops are plain Rust over fixed-size arrays. They are compiled once for each instruction
//! set, and the compiler vectorizes them. All that they call must be inlined for that.

use pulp::Arch;

use crate::geometry::LANES;

/// Runs `work`, which must be `#[inline(always)]`, with these instructions.
///
/// The bound matters: without it a closure is called through a shim that is not inlined, and runs
/// some fifty times slower.
#[inline(always)]
pub(crate) fn using<T>(arch: Arch, work: impl FnOnce() -> T) -> T {
    arch.dispatch(work)
}

/// As [`using`], with the best instructions that this processor has.
#[inline(always)]
pub(crate) fn best<T>(work: impl FnOnce() -> T) -> T {
    using(Arch::new(), work)
}

/// A bit for each lane that meets a condition.
#[inline(always)]
pub(crate) fn marks(holds: impl Fn(usize) -> bool) -> u32 {
    let mut marks = 0;
    for lane in 0..LANES {
        marks |= u32::from(holds(lane)) << lane;
    }
    marks
}

/// The lanes whose bit is set, ascending.
#[inline(always)]
pub(crate) fn marked(mut marks: u32) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lane = (marks != 0).then(|| marks.trailing_zeros() as usize);
        marks &= marks.wrapping_sub(1);
        lane
    })
}
