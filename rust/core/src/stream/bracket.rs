//! Brackets the level at which a rule turns, among ranks that are in no order.
//!
//! Local ranks are close to uniform, so one pass over them leaves few that are near the level.

use crate::geometry::LANES;
use crate::numeric::rank::Sums;
use crate::numeric::select::kth_smallest;
use crate::runtime::simd::{self, marked, marks};

/// Covers the rounding of ranks to single precision.
const SLACK: f64 = 1e-6;
/// How far from its usual place the level is sought. The last holds every rank.
const REACHES: [f32; 3] = [0.012, 0.1, 2.0];

/// Each row's rank when the test score is at least its own, and when it is smaller. They are
/// padded to whole blocks with +∞.
pub(super) struct Spans {
    len: usize,
    lows: Vec<f32>,
    highs: Vec<f32>,
}

pub(super) struct Bracket {
    pub levels: [f64; 2],
    /// The rows that may meet those levels, and the number of rows below them.
    pub rows: Vec<usize>,
    pub below: usize,
}

impl Spans {
    pub fn new(sums: &[Sums<u64>], received: &[u64]) -> Self {
        let padded = || vec![f32::INFINITY; sums.len().next_multiple_of(LANES)];
        let (mut lows, mut highs) = (padded(), padded());
        simd::best(
            #[inline(always)]
            || {
                let rows = sums.iter().zip(received);
                for ((low, high), (sums, &weight)) in lows.iter_mut().zip(&mut highs).zip(rows) {
                    let (below, weight) = (sums.below as f64, weight as f64);
                    let inverse = ((sums.total as f64 + weight) as f32).recip();
                    (*low, *high) = (below as f32 * inverse, (below + weight) as f32 * inverse);
                }
            },
        );
        Self { len: sums.len(), lows, highs }
    }

    /// Levels that hold the `need`-th smallest rank for any test score, if there are so many.
    pub fn bracket(&self, need: usize) -> Option<Bracket> {
        let usual = need as f32 / self.len as f32;
        REACHES.iter().find_map(|reach| self.between(usual - reach, usual + reach, need))
    }

    fn between(&self, least: f32, most: f32, need: usize) -> Option<Bracket> {
        let (mut rows, mut below) = (Vec::new(), 0);
        let blocks = self.lows.as_chunks::<LANES>().0.iter().zip(self.highs.as_chunks::<LANES>().0);
        simd::best(
            #[inline(always)]
            || {
                for (block, (lows, highs)) in blocks.enumerate() {
                    let under = marks(|lane| highs[lane] < least);
                    below += under.count_ones() as usize;
                    for lane in marked(!under & marks(|lane| lows[lane] <= most)) {
                        rows.push(block * LANES + lane);
                    }
                }
            },
        );
        let place = need.checked_sub(below).filter(|place| (1..=rows.len()).contains(place))?;
        let kth = |ranks: &[f32]| {
            let near: Vec<_> = rows.iter().map(|&row| f64::from(ranks[row])).collect();
            kth_smallest(&near, place, &mut Vec::new())
        };
        let (low, high) = (kth(&self.lows) - SLACK, kth(&self.highs) + SLACK);
        // A rank may be off by the slack too, so a row is settled only beyond as much again.
        let (floor, ceiling) = ((low - SLACK) as f32, (high + SLACK) as f32);
        if floor < least || ceiling > most {
            return None;
        }
        below += rows.iter().filter(|&&row| self.highs[row] < floor).count();
        rows.retain(|&row| self.highs[row] >= floor && self.lows[row] <= ceiling);
        Some(Bracket { levels: [low, high], rows, below })
    }
}
