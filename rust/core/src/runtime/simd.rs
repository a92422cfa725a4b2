//! Vector instructions, chosen at run time.
//!
//! Hot loops are plain Rust over fixed-size arrays. They are compiled once for each instruction
//! set, and the compiler vectorizes them. All that they call must be inlined for that.

use std::mem::MaybeUninit;

use pulp::Arch;

use crate::geometry::LANES;

/// Runs `work`, which must be `#[inline(always)]`, with these instructions.
///
/// The bound matters: without it a closure is called through a shim that is not inlined, and runs
/// some thirty times slower.
#[inline(always)]
pub(crate) fn using<T>(arch: Arch, work: impl FnOnce() -> T) -> T {
    arch.dispatch(
        #[inline(always)]
        || {
            std::hint::black_box(&mut MaybeUninit::<CacheLine>::uninit());
            work()
        },
    )
}

/// One of these on the stack makes the compiler align the whole frame. Otherwise spilled vectors
/// straddle cache lines, and at some depths of the stack a kernel runs a fifth slower.
#[repr(align(64))]
struct CacheLine(#[expect(dead_code, reason = "only its place matters")] u8);

/// As [`using`], with the best instructions that this processor has.
#[inline(always)]
pub(crate) fn best<T>(work: impl FnOnce() -> T) -> T {
    using(Arch::new(), work)
}

/// As [`best`], for a short burst among scalar code. The widest instructions would slow the
/// processor for longer than the burst lasts.
#[inline(always)]
pub(crate) fn brief<T>(work: impl FnOnce() -> T) -> T {
    match Arch::new() {
        #[cfg(target_arch = "x86_64")]
        Arch::V4(widest) => using(Arch::V3(*widest), work),
        arch => using(arch, work),
    }
}

/// Does this instruction set have the registers to hold several blocks at once?
#[inline]
pub(crate) fn is_roomy(arch: Arch) -> bool {
    match arch {
        #[cfg(target_arch = "x86_64")]
        Arch::V4(_) => true,
        _ => false,
    }
}

/// The sum of a vector's lanes.
///
/// They are hidden from the compiler, which would otherwise split the vectors of the loop before to
/// suit this last step.
#[inline(always)]
pub(crate) fn total(lanes: [f64; 8]) -> f64 {
    let [a, b, c, d, e, f, g, h] = std::hint::black_box(lanes);
    ((a + b) + (c + d)) + ((e + f) + (g + h))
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

/// As [`marks`], for a condition on 32-bit values.
///
/// With constant bits the compiler leaves the first lanes scalar, which nearly doubles the work. So
/// it is given a table that it cannot see into.
#[inline(always)]
pub(crate) fn narrow_marks(holds: impl Fn(usize) -> bool) -> u32 {
    static BITS: [u32; LANES] = {
        let (mut bits, mut lane) = ([0; LANES], 0);
        while lane < LANES {
            bits[lane] = 1 << lane;
            lane += 1;
        }
        bits
    };
    let mut marks = 0;
    for (lane, bit) in std::hint::black_box(&BITS).iter().enumerate() {
        marks |= bit & u32::from(holds(lane)).wrapping_neg();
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

/// Zeros that start on a cache line, so that no vector load or store straddles two.
#[derive(Default)]
pub(crate) struct Aligned {
    values: Vec<u64>,
    start: usize,
}

impl Aligned {
    pub fn new(len: usize) -> Self {
        let mut values = vec![0; len + 7];
        let start = values.as_ptr().align_offset(64).min(7);
        values.truncate(start + len);
        Self { values, start }
    }

    /// At least `len` values, which are lost if it has to grow.
    pub fn at_least(&mut self, len: usize) -> &mut [u64] {
        if self.len() < len {
            *self = Self::new(len.next_power_of_two());
        }
        &mut self[..len]
    }
}

impl std::ops::Deref for Aligned {
    type Target = [u64];

    #[inline]
    fn deref(&self) -> &[u64] {
        &self.values[self.start..]
    }
}

impl std::ops::DerefMut for Aligned {
    #[inline]
    fn deref_mut(&mut self) -> &mut [u64] {
        &mut self.values[self.start..]
    }
}
