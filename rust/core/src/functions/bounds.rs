//! Thresholds turned into interval ends, rounded outward.
//!
//! 0.2 + (0.9 − 0.2) is 0.8999999999999999, which would leave out the very target that set the
//! threshold. So an end is moved out to the last number whose *computed* score is still kept.

use crate::numeric::search::last_float;
use crate::runtime::error::require;
use crate::{Job, Result};

/// The upper end of { y : (y − anchor) / spread ≤ threshold }, as floating point evaluates it.
fn upper_end(anchor: f64, spread: f64, threshold: f64) -> f64 {
    let plain = anchor + threshold * spread;
    if plain.is_finite() {
        last_float(plain, |y| (y - anchor) / spread <= threshold)
    } else {
        plain
    }
}

/// [`upper_end`] for each anchor and each threshold in its row of `thresholds`.
pub fn upper_ends(
    anchors: &[f64],
    spreads: &[f64],
    thresholds: &[f64],
    job: &Job,
) -> Result<Vec<f64>> {
    let levels = thresholds.len() / anchors.len().max(1);
    let matching = spreads.len() == anchors.len() && levels * anchors.len() == thresholds.len();
    require(matching, "anchors, spreads and thresholds differ in length")?;
    job.tabulate(thresholds.len(), |i| {
        upper_end(anchors[i / levels], spreads[i / levels], thresholds[i])
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_target_that_set_the_threshold_is_inside() {
        for i in -50..50 {
            for j in -50..50 {
                let (anchor, y) = (f64::from(i) / 10.0, f64::from(j) / 10.0);
                for spread in [1.0, 0.3, 7.0] {
                    let end = upper_end(anchor, spread, (y - anchor) / spread);
                    assert!(y <= end && end < y + 1e-14);
                }
            }
        }
    }
}
