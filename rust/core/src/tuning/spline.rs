//! The passes behind tuning `Spline`, through its factors and so in linear time.

use super::bootstrap::deviation_of;
use super::{Sorted, Trial};
use crate::localizers::Lattice;
use crate::localizers::factored::{Lists, Running};
use crate::numeric::shift::needed;
use crate::{Job, Result};

/// For each centre, its leave-one-out threshold and its bootstrap deviation at one bandwidth.
pub(super) fn evaluate(
    trial: &Trial,
    sorted: &Sorted,
    order: &[u32],
    bandwidth: f64,
    job: &Job,
) -> Result<Vec<[f64; 2]>> {
    let len = order.len();
    let points = Lattice::in_steps(sorted.points.clone(), trial.metric, bandwidth)?;
    let factors = Lattice::new(&points, &(0..len as u32).collect::<Vec<_>>(), job)?.1;
    // Pass 0 leaves each centre out. The others draw the points as a bootstrap sample did.
    let passes = job.map_ranges(0..1 + trial.draws.len() / len, 1, |(): &mut (), pass| {
        let draws = pass.start.checked_sub(1).map(|sample| &trial.draws[sample * len..][..len]);
        let copies = |point: usize| draws.map_or(1, |draws| draws[order[point] as usize].into());
        let (lists, mut last) = (Lists::new(&factors, copies, job)?, len / 2);
        let threshold = |&centre: &usize| {
            job.check()?;
            let centre = sorted.places[centre];
            let taps: Vec<_> = factors.of(centre).collect();
            let own: u64 = taps.iter().map(|tap| u64::from(tap.size).pow(2)).sum();
            let running = Running::new(&lists, &taps, len);
            let whole = running.total + if draws.is_some() { own } else { 0 };
            let short = needed(trial.coverage, whole as f64).ceil() as u64 - 1;
            last = running.point_beyond(short, last);
            if draws.is_none() && last >= centre {
                last = running.point_beyond(short + own, last);
            }
            Ok(sorted.scores.get(last).copied().unwrap_or(f64::INFINITY))
        };
        trial.centres.iter().map(threshold).collect::<Result<Vec<_>>>()
    })?;
    let result = |centre: usize| {
        [passes[0][centre], deviation_of(passes[1..].iter().map(|thresholds| thresholds[centre]))]
    };
    Ok((0..trial.centres.len()).map(result).collect())
}
