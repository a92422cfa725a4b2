//! The passes behind tuning `KNN`: all values of k and all bootstrap samples for one centre.
//!
//! Each sample has a vector lane, and the last lane leaves the centre out. One pass outward from the
//! centre finds how far every neighbourhood reaches. Each threshold is then found by walking down
//! from the top score, which at the usual levels visits only a small part of the points.

use super::bootstrap::{Resamples, SAMPLES, deviation_of};
use crate::geometry::LANES;
use crate::numeric::shift::needed;
use crate::runtime::simd::{self, marked, marks, narrow_marks};
use crate::{Job, Result};

const LEFT_OUT: usize = SAMPLES - 1;
/// Distances are bucketed by their exponent and this many leading bits.
const BUCKET_BITS: u32 = 7;
/// The buckets span twelve powers of two below the greatest distance.
const BUCKETS: usize = 12 << BUCKET_BITS;
/// Buckets are taken together until they hold this many points.
const FEWEST_TOGETHER: usize = 16;

/// The neighbourhoods of one k, in each lane.
#[derive(Clone)]
struct Neighbourhoods {
    radii: [f64; SAMPLES],
    /// The draws within that radius.
    sizes: [u32; SAMPLES],
}

#[derive(Default)]
pub(super) struct Scratch {
    buckets: Vec<u16>,
    /// The points by ascending bucket, and where each bucket ends among them.
    by_bucket: Vec<u32>,
    ends: Vec<u32>,
    sorted: Vec<(u64, u32)>,
    /// How often each lane draws each point.
    counts: Vec<[u8; LANES]>,
}

pub(super) struct Nearest<'a> {
    /// Ascending.
    pub ks: &'a [usize],
    pub scores: &'a [f64],
    pub resamples: Option<&'a Resamples>,
    pub coverage: f64,
}

impl Scratch {
    /// A counting sort, which leaves the points of a bucket in any order.
    fn sort_roughly(&mut self, distances: &[f64]) {
        let Self { buckets, by_bucket, ends, .. } = self;
        buckets.resize(distances.len(), 0);
        by_bucket.resize(distances.len(), 0);
        simd::best(
            #[inline(always)]
            || {
                let leading = |distance: &f64| distance.to_bits() >> (52 - BUCKET_BITS);
                let top = distances.iter().map(leading).fold(0, u64::max);
                let first = top.saturating_sub(BUCKETS as u64 - 1);
                for (bucket, distance) in buckets.iter_mut().zip(distances) {
                    *bucket = leading(distance).saturating_sub(first) as u16;
                }
            },
        );
        ends.clear();
        ends.resize(BUCKETS, 0);
        let (ends, by_bucket) = (&mut ends[..], &mut by_bucket[..]);
        buckets.iter().for_each(|&bucket| ends[usize::from(bucket)] += 1);
        ends.iter_mut().fold(0, |sum, start| sum + std::mem::replace(start, sum));
        for (point, &bucket) in buckets.iter().enumerate() {
            let end = &mut ends[usize::from(bucket)];
            by_bucket[*end as usize] = point as u32;
            *end += 1;
        }
    }
}

#[inline(always)]
fn add(drawn: &mut [u32; LANES], counts: &[u8; LANES]) {
    for lane in 0..LANES {
        drawn[lane] += u32::from(counts[lane]);
    }
}

impl Nearest<'_> {
    /// For each k, the leave-one-out threshold and the bootstrap deviation. `distances` go from the
    /// centre to the points, in score order.
    pub fn evaluate(
        &self,
        centre: usize,
        distances: &[f64],
        scratch: &mut Scratch,
        out: &mut [[f64; 2]],
        job: &Job,
    ) -> Result<()> {
        if scratch.counts.is_empty() {
            scratch.counts = (0..distances.len()).map(|point| self.counts_of(point)).collect();
        }
        scratch.counts[centre][LEFT_OUT] = 0;
        scratch.sort_roughly(distances);
        for (out, near) in out.iter_mut().zip(self.neighbourhoods(distances, scratch)) {
            job.check()?;
            let thresholds = self.thresholds(&near, distances, &scratch.counts);
            *out = [thresholds[LEFT_OUT], deviation_of(thresholds.into_iter().take(LEFT_OUT))];
        }
        scratch.counts[centre][LEFT_OUT] = 1;
        Ok(())
    }

    fn counts_of(&self, point: usize) -> [u8; LANES] {
        let mut counts = [0; LANES];
        if let Some(resamples) = self.resamples {
            counts[..SAMPLES].copy_from_slice(&resamples.counts[point]);
        }
        counts[LEFT_OUT] = 1;
        counts
    }

    /// The k nearest draws with their ties, for each k. Only buckets in which one ends are sorted.
    fn neighbourhoods(&self, distances: &[f64], scratch: &mut Scratch) -> Vec<Neighbourhoods> {
        let Scratch { by_bucket, ends, sorted, counts, .. } = scratch;
        let k_at = |index: usize| self.ks.get(index).map_or(u32::MAX, |&k| k.min(1 << 31) as u32);
        let whole = Neighbourhoods { radii: [f64::MAX; SAMPLES], sizes: [0; SAMPLES] };
        let mut found = vec![whole; self.ks.len()];
        // In each lane: the draws so far, and the index and value of the next k.
        let (mut drawn, mut next, mut wanted) = ([0; LANES], [0; LANES], [k_at(0); LANES]);
        simd::best(
            #[inline(always)]
            || {
                let mut start = 0;
                for end in ends.iter().map(|&end| end as usize) {
                    if end < by_bucket.len().min(start + FEWEST_TOGETHER) {
                        continue;
                    }
                    let (points, mut after) = (&by_bucket[start..end], drawn);
                    start = end;
                    for &point in points {
                        add(&mut after, &counts[point as usize]);
                    }
                    if narrow_marks(|lane| after[lane] >= wanted[lane]) == 0 {
                        drawn = after;
                        continue;
                    }
                    sorted.clear();
                    sorted.extend(points.iter().map(|&p| (distances[p as usize].to_bits(), p)));
                    sorted.sort_unstable_by_key(|pair| pair.0);
                    for (index, &(bits, point)) in sorted.iter().enumerate() {
                        add(&mut drawn, &counts[point as usize]);
                        if sorted.get(index + 1).is_some_and(|following| following.0 == bits) {
                            continue;
                        }
                        for lane in marked(narrow_marks(|lane| drawn[lane] >= wanted[lane])) {
                            while drawn[lane] >= wanted[lane] {
                                found[next[lane]].radii[lane] = f64::from_bits(bits);
                                found[next[lane]].sizes[lane] = drawn[lane];
                                next[lane] += 1;
                                wanted[lane] = k_at(next[lane]);
                            }
                        }
                    }
                }
            },
        );
        for lane in 0..SAMPLES {
            found[next[lane]..].iter_mut().for_each(|near| near.sizes[lane] = drawn[lane]);
        }
        found
    }

    /// Each lane's quantile, with the centre's own weight at +∞.
    fn thresholds(
        &self,
        &Neighbourhoods { radii, sizes }: &Neighbourhoods,
        distances: &[f64],
        counts: &[[u8; LANES]],
    ) -> [f64; SAMPLES] {
        let used = (0..SAMPLES).filter(|&lane| sizes[lane] > 0);
        let widest = used.map(|lane| radii[lane]).fold(0.0, f64::max);
        // The draws that may lie above the quantile.
        let room = sizes.map(f64::from).map(|size| size - needed(self.coverage, size + 1.0).ceil());
        let (blocks, rest) = distances.as_chunks::<LANES>();
        let top = std::array::from_fn(|lane| rest.get(lane).copied().unwrap_or(f64::INFINITY));
        let reached = simd::best(
            #[inline(always)]
            move || {
                // Local copies stay in registers.
                let (radii, mut room, mut reached) = (radii, room, [distances.len(); SAMPLES]);
                for block in (0..=blocks.len()).rev() {
                    let distances = blocks.get(block).unwrap_or(&top);
                    for back in marked(marks(|lane| distances[lane] <= widest).reverse_bits()) {
                        let offset = LANES - 1 - back;
                        let (distance, point) = (distances[offset], block * LANES + offset);
                        let counts = &counts[point];
                        for lane in 0..SAMPLES {
                            let count = f64::from(i32::from(counts[lane]));
                            reached[lane] = if room[lane] >= 0.0 { point } else { reached[lane] };
                            room[lane] -= if distance <= radii[lane] { count } else { 0.0 };
                        }
                    }
                    if room.iter().fold(true, |all, &room| all & (room < 0.0)) {
                        break;
                    }
                }
                reached
            },
        );
        reached.map(|point| self.scores.get(point).copied().unwrap_or(f64::INFINITY))
    }
}
