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

/// One fold's jumps as targets, which ascend as the scores do, and then the end of the range.
fn events(fold: &Forecasts, row: usize, [low, high]: [f64; 2]) -> impl Iterator<Item = [f64; 2]> {
    let [centre, below, above] = fold.scales[row];
    let as_target = move |&[score, value]: &[f64; 2]| {
        let target = centre + score * if score < 0.0 { below } else { above };
        [target.max(low).min(high).max(f64::MIN), value]
    };
    let all = fold.distributions[row].iter().map(as_target).chain([[high, 1.0]]);
    all.take_while(|event| event[0] < f64::INFINITY)
}

/// The ascending finite targets at which the distribution rises, each with its value from there on.
fn voted(folds: &[Forecasts], row: usize, range: [f64; 2]) -> Vec<[f64; 2]> {
    let mut jumps = Vec::with_capacity(folds[0].distributions[row].len() + 1);
    let mut reached = 0.0;
    let mut rise = |[target, value]: [f64; 2]| {
        if value > reached {
            reached = value;
            jumps.push([target, value]);
        }
    };
    if let [only] = folds {
        events(only, row, range).for_each(rise);
        return jumps;
    }
    let mut merged = Vec::new();
    for (fold, forecasts) in folds.iter().enumerate() {
        merged.extend(events(forecasts, row, range).map(|event| (event, fold)));
    }
    merged.sort_by(|a, b| a.0[0].total_cmp(&b.0[0]));
    // The folds' values, and the same in ascending order. A value only ever rises.
    let (mut values, mut ascending) = (vec![0.0; folds.len()], vec![0.0; folds.len()]);
    for ([target, value], fold) in merged {
        let old = std::mem::replace(&mut values[fold], value);
        let mut place = ascending.iter().filter(|&&other| other < old).count();
        while ascending.get(place + 1).is_some_and(|&next| next < value) {
            ascending[place] = ascending[place + 1];
            place += 1;
        }
        ascending[place] = value;
        rise([target, ascending[(folds.len() - 1) / 2]]);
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
