//! The Gaussian kernel as a sum over the nodes of a lattice.
//!
//! exp(−(x − y)² / 2h²) is a multiple of the integral of g(x − z) g(y − z) over z, with
//! g(u) = exp(−u² / h²), and a sum over nodes gives that integral to nine digits. A point's *taps*
//! are the values of g at the nodes around it. The weight of many points on a centre is then the
//! dot product of its taps with the totals of theirs. docs/method.md derives the error.

use std::f64::consts::{FRAC_2_PI, LOG2_E, SQRT_2};

use super::grid::MOST_DIMS;
use super::summary::PairError;
use crate::geometry::{Coordinates, ONE, POLYNOMIAL_ERROR, half_powers};
use crate::runtime::simd;
use crate::{Job, Result};

/// The distance between nodes, in bandwidths.
const STEP: f64 = 15.0 / 32.0;
/// The nodes that a point has taps in along an axis: the nearest, and ten on each side.
const TAPS: usize = 21;
/// Along the last axis they start at a multiple of [`ALIGNMENT`], and fill whole vectors.
const WINDOW: usize = 24;
const ALIGNMENT: usize = 4;
/// No tap is dropped that is above this: g at 10.5 nodes, rounded up.
const NEGLIGIBLE: f64 = 3.02e-11;
/// The relative error of the sum over all nodes of an axis: 2 exp(−π² / 2 STEP²), rounded up.
const ALIASING: f64 = 3.53e-10;
/// Points whose taps are formed together, so that one need not wait for another.
const BATCH: usize = 8;
/// Totals that a thread forms at a time, at the least.
const LEAST_SHARE: usize = 1 << 12;

/// Where the nodes lie. Axes that the features lack come first, and have one node.
#[derive(Clone)]
pub(super) struct Nodes {
    dims: usize,
    /// A point among the sources. Offsets from it are small, and so keep their digits.
    origin: [f64; MOST_DIMS],
    /// The first node's offset, in steps.
    first: [f64; MOST_DIMS],
    counts: [usize; MOST_DIMS],
    per_step: f64,
}

/// A point's taps along each axis, from the nodes `starts` on. A node's tap is their product.
#[repr(C, align(64))]
pub(super) struct Taps {
    values: [[f64; WINDOW]; MOST_DIMS],
    starts: [usize; MOST_DIMS],
}

/// Axes that the features lack keep these taps.
impl Default for Taps {
    fn default() -> Self {
        Self { values: [[1.0; WINDOW]; MOST_DIMS], starts: [0; MOST_DIMS] }
    }
}

impl Nodes {
    /// The nodes in which a source and a centre can both have taps, given the stretch of offsets
    /// from `corner` that sources and centres share along each axis.
    pub fn new(corner: [f64; MOST_DIMS], overlap: &[[f64; 2]], bandwidth: f64) -> Self {
        let (dims, per_step) = (overlap.len(), 1.0 / (STEP * bandwidth));
        let (mut origin, mut first, mut counts) = ([0.0; MOST_DIMS], [0.0; MOST_DIMS], [1; 3]);
        let margin = TAPS as f64 / 2.0 + 0.01;
        for (axis, (&[from, to], low)) in (MOST_DIMS - dims..).zip(overlap.iter().zip(corner)) {
            (origin[axis], first[axis]) = (low, (from * per_step - margin).ceil());
            let count = (to * per_step + margin - first[axis] + 1.0) as usize;
            counts[axis] = count.max(TAPS);
        }
        counts[2] = counts[2].next_multiple_of(2 * ALIGNMENT);
        Self { dims, origin, first, counts, per_step }
    }

    pub fn count(&self) -> usize {
        self.counts.iter().product()
    }

    #[inline(always)]
    fn write_taps(&self, point: &[f64], taps: &mut Taps) {
        for (axis, x) in (MOST_DIMS - self.dims..).zip(point) {
            let place = (x - self.origin[axis]) * self.per_step - self.first[axis];
            let start = (place + 0.5 - (TAPS / 2) as f64) as u32 as usize;
            // A window that is pushed inside the lattice still holds all its nodes that exist.
            let start = match axis {
                2 => (start / ALIGNMENT * ALIGNMENT).min(self.counts[axis] - WINDOW),
                _ => start.min(self.counts[axis] - TAPS),
            };
            let (offset, mut exponents) = (place - start as f64, [0.0; WINDOW]);
            for (node, exponent) in exponents.iter_mut().enumerate() {
                let gap = offset - node as f64;
                let z = gap * gap * (STEP * STEP * LOG2_E);
                // Tiny taps become zero, so that no product of taps is subnormal and slow.
                *exponent = if z < 64.0 { z } else { f64::INFINITY };
            }
            (taps.starts[axis], taps.values[axis]) = (start, half_powers(exponents));
        }
    }

    /// Visits each window along the last axis that has a tap worth keeping, with its first node
    /// and the product of the taps along the other axes.
    #[inline(always)]
    fn for_windows(&self, taps: &Taps, mut visit: impl FnMut(usize, f64)) {
        let ([planes, lines, length], inner) = (self.counts, &taps.values[1]);
        for (plane, outer) in (taps.starts[0]..).zip(&taps.values[0][..planes.min(TAPS)]) {
            let mut kept = 0_u32;
            for (line, inner) in inner.iter().enumerate() {
                kept |= u32::from(outer * inner > NEGLIGIBLE) << line;
            }
            kept &= (1 << lines.min(TAPS)) - 1;
            let first = (plane * lines + taps.starts[1]) * length + taps.starts[2];
            for line in kept.trailing_zeros()..u32::BITS - kept.leading_zeros() {
                visit(first + line as usize * length, outer * inner[line as usize]);
            }
        }
    }
}

/// Each node's total of taps over the first chunk of sources, over the first two, and so on.
pub(super) struct Lattice {
    nodes: Nodes,
    totals: Vec<f64>,
    /// Where the totals start, which is on a cache line.
    start: usize,
    /// From a dot product of taps to a weight.
    scale: f64,
}

impl Lattice {
    pub fn new(nodes: Nodes, sources: &Coordinates, chunk: usize, job: &Job) -> Result<Self> {
        let (count, len) = (nodes.count(), sources.len());
        let mut padded = vec![0.0; len.div_ceil(chunk) * count + 7];
        let start = padded.as_ptr().align_offset(64).min(7);
        let totals = &mut padded[start..][..len.div_ceil(chunk) * count];
        job.expect(totals.len());
        job.for_chunks(
            totals,
            LEAST_SHARE.next_multiple_of(count),
            |batch: &mut [Taps; BATCH], offset, some| {
                for (index, totals) in (offset / count..).zip(some.chunks_mut(count)) {
                    simd::best(
                        #[inline(always)]
                        || {
                            let end = len.min((index + 1) * chunk);
                            for first in (index * chunk..end).step_by(BATCH) {
                                let batch = &mut batch[..BATCH.min(end - first)];
                                for (source, taps) in (first..).zip(&mut *batch) {
                                    nodes.write_taps(sources.row(source), taps);
                                }
                                for taps in batch {
                                    spread(&nodes, taps, totals);
                                }
                            }
                        },
                    );
                }
                job.advance(some.len());
                Ok(())
            },
        )?;
        for end in (count..totals.len()).step_by(count) {
            job.check()?;
            let (before, after) = totals.split_at_mut(end);
            after.iter_mut().zip(&before[end - count..]).for_each(|(sum, before)| *sum += before);
        }
        let scale = (0..nodes.dims).fold(ONE as f64, |scale, _| scale * STEP * FRAC_2_PI.sqrt());
        Ok(Self { nodes, totals: padded, start, scale })
    }

    pub fn error(&self) -> PairError {
        let dims = self.nodes.dims as f64;
        let dropped = (0..self.nodes.dims).fold(2.0 * NEGLIGIBLE, |sum, _| sum * SQRT_2);
        PairError {
            absolute: dropped * ONE as f64,
            relative: dims * (ALIASING + 2.0 * POLYNOMIAL_ERROR),
        }
    }

    /// The most additions that a term goes through, given the sources in a chunk.
    pub fn additions(&self, chunk: usize) -> usize {
        chunk + self.totals.len() / self.nodes.count() + TAPS * TAPS + WINDOW
    }

    pub fn taps<'a>(&self, centre: &[f64], taps: &'a mut Taps) -> &'a Taps {
        simd::best(
            #[inline(always)]
            || self.nodes.write_taps(centre, taps),
        );
        taps
    }

    /// The weight that the first so many `chunks`, at least one, give to the centre with these taps.
    /// It takes one or two such numbers.
    pub fn weights<const N: usize>(&self, taps: &Taps, chunks: [usize; N]) -> [f64; N] {
        const { assert!(N == 1 || N == 2) };
        let count = self.nodes.count();
        let totals = |chunks: usize| &self.totals[self.start + (chunks - 1) * count..][..count];
        let (first, second) = (totals(chunks[0]), totals(chunks[N - 1]));
        simd::best(
            #[inline(always)]
            || {
                // Spelled out, as the compiler keeps a nested array in memory.
                let (mut a, mut b, mut weights) = ([0.0; WINDOW], [0.0; WINDOW], [0.0; N]);
                self.nodes.for_windows(
                    taps,
                    #[inline(always)]
                    |node, tap| {
                        add_multiple(&mut a, &first[node..][..WINDOW], tap);
                        if N == 2 {
                            add_multiple(&mut b, &second[node..][..WINDOW], tap);
                        }
                    },
                );
                weights[0] = self.scale * dot(&a, &taps.values[2]);
                if N == 2 {
                    weights[N - 1] = self.scale * dot(&b, &taps.values[2]);
                }
                weights
            },
        )
    }
}

#[inline(always)]
fn add_multiple(sums: &mut [f64], values: &[f64], factor: f64) {
    for (sum, value) in sums.iter_mut().zip(values) {
        *sum = value.mul_add(factor, *sum);
    }
}

/// Adds a point's taps to the `totals`.
#[inline(always)]
fn spread(nodes: &Nodes, taps: &Taps, totals: &mut [f64]) {
    let last = taps.values[2];
    nodes.for_windows(
        taps,
        #[inline(always)]
        |node, tap| add_multiple(&mut totals[node..][..WINDOW], &last, tap),
    );
}

#[inline(always)]
fn dot(a: &[f64; WINDOW], b: &[f64; WINDOW]) -> f64 {
    let mut sums = [0.0; 8];
    for (a, b) in a.as_chunks::<8>().0.iter().zip(b.as_chunks::<8>().0) {
        for lane in 0..8 {
            sums[lane] = a[lane].mul_add(b[lane], sums[lane]);
        }
    }
    simd::total(sums)
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;

    #[test]
    fn the_constants_of_the_bound_follow_from_the_step() {
        let tap = (-(STEP * TAPS as f64 / 2.0).powi(2)).exp();
        let aliasing: f64 =
            (1..5).map(|k| 2.0 * (-(f64::from(k) * PI / STEP).powi(2) / 2.0).exp()).sum();
        assert!((1.0001..1.01).contains(&(NEGLIGIBLE / tap)));
        assert!((1.0001..1.01).contains(&(ALIASING / aliasing)));
    }
}
