//! A test point's own row, read out for an explanation.
//!
//! A row is a distribution over the scores. So the weight on a score is that on one calibration
//! point only if no other point has that score.

use super::{RankTable, TestRow};
use crate::numeric::rank::{Mass, Rank};
use crate::numeric::search::gallop;

/// Each score index that has weight, ascending, with its share of the row.
fn shares<M: Mass>(row: &dyn TestRow<M>) -> impl Iterator<Item = (usize, f64)> {
    let mut before = Rank::zero();
    (0..row.steps()).filter_map(move |step| {
        let (score_index, through) = row.weight_through(step);
        let share = through.excess_over(&before);
        before = through;
        (share > 0.0).then_some((score_index, share))
    })
}

/// Appends the row's share on each of the ascending `scores`.
pub(super) fn on_scores<M: Mass>(
    table: &RankTable<M>,
    row: &dyn TestRow<M>,
    scores: &[f64],
    out: &mut Vec<f64>,
) {
    let (start, mut place) = (out.len(), 0);
    out.resize(start + scores.len(), 0.0);
    for (score_index, share) in shares(row) {
        let score = table.scores()[score_index];
        place = gallop(scores.len(), place, |place| scores[place] >= score);
        if scores.get(place) == Some(&score) {
            out[start + place] = share;
        }
    }
}

/// Kish's effective sample size, (Σw)² / Σw², or 0 if no score has weight.
pub(super) fn effective_rows<M: Mass>(row: &dyn TestRow<M>) -> f64 {
    // In units of the first weight, equal weights add up exactly.
    let (mut unit, mut sum, mut squares) = (None, 0.0, 0.0);
    for (_, share) in shares(row) {
        let weight = share / *unit.get_or_insert(share);
        sum += weight;
        squares += weight * weight;
    }
    if sum > 0.0 { sum * (sum / squares) } else { 0.0 }
}
