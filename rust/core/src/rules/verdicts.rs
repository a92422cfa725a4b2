//! Whether the p-value keeps a score at some level, which seldom takes the p-value itself.
//!
//! Most candidates rank so high, or so low, that it does not matter what the test point does to the
//! other rows. Only for those in between is the band weighed.

use super::cut::Joined;
use super::level::Level;
use super::{RankTable, TestPoint, p_value};
use crate::numeric::rank::Mass;
use crate::numeric::shift::needed;

/// Leaves any verdict that rounding could change to the p-value.
const MARGIN: f64 = 1e-9;

/// How many of the ascending `scores` have a p-value above 1 − `coverage`.
pub(super) fn count_kept<M: Mass>(
    table: &RankTable<M>,
    test: &TestPoint<M>,
    scores: &[f64],
    coverage: f64,
    draw: f64,
) -> usize {
    let whole = table.total() as f64 + test.shift_weight;
    let (need, margin) = (needed(coverage, whole), MARGIN * whole);
    let critical = table.critical(need + margin, draw * test.shift_weight + 2.0 * margin);
    let is_kept = |&&score: &&f64| {
        let split = table.scores().partition_point(|&s| s < score);
        let rank = Level::below(test.row, split).bounds();
        if rank.high < critical.floor || rank.low > critical.ceiling {
            return rank.high < critical.floor;
        }
        1.0 - p_value(&Joined::new(table, test, 0.0), score, draw) < needed(coverage, 1.0)
    };
    scores.iter().take_while(is_kept).count()
}
