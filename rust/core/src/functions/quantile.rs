//! Weighted quantiles: the least value at which the cumulative weight reaches a level.

use crate::numeric::scores::Scores;
use crate::numeric::shift::{ShiftWeights, needed};
use crate::{Job, Result};

/// Q(level) = inf { s : F(s) ≥ level } for each level in [0, 1]. Level 0 gives −∞.
pub fn weighted_quantiles(
    values: &[f64],
    weights: &[f64],
    levels: &[f64],
    job: &Job,
) -> Result<Vec<f64>> {
    let order = Scores::new(values, job)?.order;
    let shift_weights = ShiftWeights::new(Some(weights), values.len())?;
    let mut total = 0;
    let reached: Vec<f64> = (order.iter())
        .map(|&point| {
            total += shift_weights.of(point as usize);
            total as f64
        })
        .collect();
    job.tabulate(levels.len(), |i| {
        let level = levels[i];
        if level <= 0.0 {
            return f64::NEG_INFINITY;
        }
        if level >= 1.0 {
            // The tolerance must not skip a last value of tiny weight.
            let last = order.iter().rfind(|&&point| weights[point as usize] > 0.0);
            return last.map_or(f64::INFINITY, |&point| values[point as usize]);
        }
        let need = needed(level, total as f64);
        values[order[reached.partition_point(|&weight| weight < need)] as usize]
    })
}
