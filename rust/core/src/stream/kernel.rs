//! A fixed kernel on a window. A point that comes or goes changes B and T by one row of H.

use std::sync::Arc;

use super::{Effect, Sliding};
use crate::geometry::{Blocks, Coordinates, Kernel, LANES, ONE};
use crate::numeric::rank::Sums;
use crate::runtime::error::require;
use crate::runtime::simd;
use crate::{Job, Result};

/// Points on a shelf. A copy of the window shares every shelf that does not change.
const SHELF: usize = 16 * LANES;

#[derive(Clone)]
pub(super) struct SlidingKernel {
    kernel: Kernel,
    shelves: Vec<Arc<Blocks>>,
    scores: Vec<f64>,
    sums: Vec<Sums<u64>>,
    /// The slots by ascending score.
    order: Vec<u32>,
}

impl SlidingKernel {
    pub fn new(
        kernel: Kernel,
        points: &Coordinates,
        scores: &[f64],
        sums: &[u64],
        job: &Job,
    ) -> Result<Self> {
        require(sums.len() == 2 * scores.len(), "the row sums have the wrong shape")?;
        let sums = sums.chunks(2).map(|row| Sums::stored(row[0], row[1])).collect::<Result<_>>()?;
        let scores: Vec<_> = scores.iter().map(|score| score + 0.0).collect();
        let mut order: Vec<_> = (0..scores.len() as u32).collect();
        job.sort(&mut order, &|&a, &b| scores[a as usize].total_cmp(&scores[b as usize]))?;
        let shelf = |start: usize| {
            job.check()
                .map(|()| Arc::new(Blocks::of(points, start..points.len().min(start + SHELF))))
        };
        let shelves = (0..points.len()).step_by(SHELF).map(shelf).collect::<Result<_>>()?;
        Ok(Self { kernel, shelves, scores, sums, order })
    }

    /// The weights between a point and those in the slots, and their sum.
    fn row(&self, point: &[f64]) -> (Vec<u64>, u64) {
        let mut weights = vec![0; self.scores.len().next_multiple_of(LANES)];
        let shelves = self.shelves.iter().zip(weights.chunks_mut(SHELF));
        let total = shelves.map(|(shelf, out)| self.kernel.fill(point, shelf, 0, out)).sum();
        (weights, total)
    }

    /// Adds a point's weights to every row, or takes them away.
    fn apply(&mut self, weights: &[u64], score: f64, change: impl Fn(u64, u64) -> u64) {
        simd::brief(
            #[inline(always)]
            || {
                for ((sums, &own), &weight) in self.sums.iter_mut().zip(&self.scores).zip(weights) {
                    sums.below = change(sums.below, if score < own { weight } else { 0 });
                    sums.total = change(sums.total, weight);
                }
            },
        );
    }

    fn place_of(&self, score: f64) -> usize {
        self.order.partition_point(|&slot| self.scores[slot as usize] < score)
    }
}

impl Sliding for SlidingKernel {
    fn copy(&self) -> Box<dyn Sliding> {
        Box::new(self.clone())
    }

    fn put(&mut self, slot: usize, point: &[f64], score: f64) {
        if let Some(&old) = self.scores.get(slot) {
            let weights = self.row(&self.shelves[slot / SHELF].point(slot % SHELF)).0;
            // Sums from a damaged pickle must not panic.
            self.apply(&weights, old, u64::wrapping_sub);
            let first = self.place_of(old);
            let tied = self.order[first..].iter().position(|&other| other as usize == slot);
            self.order.remove(first + tied.unwrap_or(0));
            self.scores[slot] = score;
        } else {
            self.scores.push(score);
            self.sums.push(Sums::default());
        }
        self.order.insert(self.place_of(score), slot as u32);
        if slot / SHELF == self.shelves.len() {
            self.shelves.push(Arc::new(Blocks::empty(point.len())));
        }
        Arc::make_mut(&mut self.shelves[slot / SHELF]).put(slot % SHELF, point);
        let (weights, total) = self.row(point);
        self.apply(&weights, score, u64::wrapping_add);
        let below =
            weights.iter().zip(&self.scores).map(|(&w, &other)| if other < score { w } else { 0 });
        let below = simd::brief(
            #[inline(always)]
            || below.sum(),
        );
        self.sums[slot] = Sums { below, total };
    }

    fn effect(&self, point: &[f64]) -> Effect<'_> {
        let (received, mut through) = (self.row(point).0, 0);
        let given = self.order.iter().map(|&slot| {
            through += received[slot as usize];
            (self.scores[slot as usize], through)
        });
        let given = given.collect();
        Effect { scores: &self.scores, sums: self.sums[..].into(), received, given, own: ONE }
    }

    fn table(&self) -> Vec<u64> {
        self.sums.iter().flat_map(|sums| [sums.below, sums.total]).collect()
    }
}
