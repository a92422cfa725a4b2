//! The greatest score that a test point's p-value keeps.
//!
//! The p-value never rises with the score, so this one number decides on any number of candidates.
//! It differs from the threshold, which is the supremum of the kept scores, where the p-value
//! rejects the threshold itself.

use super::cut::Joined;
use super::p_value;
use crate::numeric::rank::Mass;
use crate::numeric::search::gallop;
use crate::numeric::shift::needed;

/// Returns +∞ if every score is kept, and −∞ if none is.
///
/// The search starts at `threshold`, and so nearly always ends after two p-values. Those reuse
/// the rows that `joined` gathered for the threshold. Asking the p-value itself means that no
/// rounding can make a set disagree with it.
pub(super) fn greatest_kept<M: Mass>(
    joined: &Joined<M>,
    coverage: f64,
    draw: f64,
    threshold: f64,
) -> f64 {
    // The p-value is constant on pieces of the line: below the first calibration score, at it,
    // between it and the next, and so on.
    let scores = joined.table.scores();
    let greatest_in = |piece: usize| match scores.get(piece / 2) {
        Some(score) if piece.is_multiple_of(2) => score.next_down(),
        Some(&score) => score,
        None => f64::INFINITY,
    };
    let rejects = |piece| 1.0 - p_value(joined, greatest_in(piece), draw) >= needed(coverage, 1.0);
    let guess = 2 * scores.partition_point(|&score| score < threshold) + 1;
    match gallop(2 * scores.len() + 1, guess, rejects) {
        0 => f64::NEG_INFINITY,
        first_rejected => greatest_in(first_rejected - 1),
    }
}
