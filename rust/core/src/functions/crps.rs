//! The continuous ranked probability score, as an exact integral over a step function.

use crate::runtime::error::require;
use crate::{Job, Result};

/// The distributions of one calibration's scores, and how they map to targets.
pub struct Forecasts<'a> {
    /// For each test point, the jumps of its distribution function.
    pub distributions: Vec<&'a [[f64; 2]]>,
    /// For each test point: its centre, and what a score of 1 stands for below and above it.
    pub scales: &'a [[f64; 3]],
}

/// The score of each target. Several `folds` vote: the ⌈K/2⌉-th smallest of their values counts.
///
/// Quantiles are clipped to `range`. Mass that is left at +∞ goes to the greatest finite quantile.
pub fn crps(folds: &[Forecasts], targets: &[f64], range: [f64; 2], job: &Job) -> Result<Vec<f64>> {
    let fits =
        |fold: &Forecasts| [fold.distributions.len(), fold.scales.len()] == [targets.len(); 2];
    require(!folds.is_empty() && folds.iter().all(fits), "the forecasts do not fit the targets")?;
    let mut out = vec![0.0; targets.len()];
    job.for_chunks(&mut out, 8, |(): &mut (), first, out| {
        for (row, out) in (first..).zip(out) {
            *out = integral(&voted(folds, row, range), targets[row]);
        }
        Ok(())
    })?;
    Ok(out)
}

/// The ascending finite targets at which the distribution rises, each with its value from there on.
fn voted(folds: &[Forecasts], row: usize, [low, high]: [f64; 2]) -> Vec<[f64; 2]> {
    let mut events = Vec::new();
    for (fold, forecasts) in folds.iter().enumerate() {
        let [centre, below, above] = forecasts.scales[row];
        for &[score, value] in forecasts.distributions[row] {
            let target = centre + score * if score < 0.0 { below } else { above };
            events.push((target.max(low).min(high).max(f64::MIN), fold, value));
        }
        events.push((high, fold, 1.0));
    }
    events.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (mut values, mut spare, mut reached) = (vec![0.0; folds.len()], Vec::new(), 0.0);
    let mut jumps = Vec::new();
    for (target, fold, value) in events.into_iter().take_while(|event| event.0 < f64::INFINITY) {
        values[fold] = value;
        spare.clone_from(&values);
        let vote = *spare.select_nth_unstable_by((folds.len() - 1) / 2, f64::total_cmp).1;
        if vote > reached {
            reached = vote;
            jumps.push([target, vote]);
        }
    }
    jumps
}

/// ∫ (F(t) − [t ≥ target])² dt, where F is 1 from its last jump on.
fn integral(jumps: &[[f64; 2]], target: f64) -> f64 {
    let (Some(first), Some(last)) = (jumps.first(), jumps.last()) else { return f64::INFINITY };
    // In halves, so that no difference overflows.
    let half = |from: f64, to: f64| (to / 2.0 - from / 2.0).max(0.0);
    let inside = jumps.windows(2).map(|pair| {
        let ([start, value], end) = (pair[0], pair[1][0]);
        let cut = target.max(start).min(end);
        value * value * half(start, cut) + (1.0 - value) * (1.0 - value) * half(cut, end)
    });
    2.0 * (half(target, first[0]) + inside.sum::<f64>() + half(last[0], target))
}
