//! Candidates whose scores the caller has computed, by refitting.

use super::Problem;
use super::rows::Row;
use crate::numeric::rank::Rank;
use crate::rules::Tally;
use crate::runtime::error::require;
use crate::runtime::simd;
use crate::{Job, Result};

impl Problem<'_> {
    /// Is each candidate kept? `scores` has a row for each of the n + 1 points, with test point
    /// `test` last, and a column for each candidate.
    pub fn keeps(&self, test: usize, scores: &[f64], job: &Job) -> Result<Vec<bool>> {
        let (len, candidates) = (self.len(), scores.len() / (self.len() + 1));
        let fits = test < self.draws.len() && candidates * (len + 1) == scores.len();
        require(fits, "the scores have the wrong shape")?;
        let joined = self.with(test)?;
        let ranks = |point: usize, row: &mut Row| {
            joined.rows.load(point, row);
            let below = weights_below(row, scores, point, candidates);
            let total = row.total;
            below.into_iter().map(move |below| Rank::new(below, total))
        };
        let own: Vec<_> = ranks(len, &mut Row::default()).collect();
        let parts = job.map_ranges(0..len, len.div_ceil(64).max(32), |row: &mut Row, points| {
            let mut tallies = vec![Tally::default(); candidates];
            for point in points {
                job.check()?;
                for ((tally, rank), own) in tallies.iter_mut().zip(ranks(point, row)).zip(&own) {
                    tally.add(rank.cmp(own), self.shift_weights.of(point));
                }
            }
            Ok(tallies)
        })?;
        let whole = |candidate: usize| Tally {
            below: parts.iter().map(|part| part[candidate].below).sum(),
            tied: parts.iter().map(|part| part[candidate].tied).sum(),
        };
        Ok((0..candidates).map(|candidate| joined.keeps(&whole(candidate))).collect())
    }
}

/// B of the row centred at `point`, for each candidate.
fn weights_below(row: &Row, scores: &[f64], point: usize, candidates: usize) -> Vec<u64> {
    let mut below = vec![0; candidates];
    let own = &scores[point * candidates..][..candidates];
    simd::best(
        #[inline(always)]
        || {
            for (other, &weight) in row.weights.iter().enumerate().filter(|pair| *pair.1 > 0) {
                let pairs = scores[other * candidates..][..candidates].iter().zip(own);
                for (below, (other, own)) in below.iter_mut().zip(pairs) {
                    *below += if other < own { weight } else { 0 };
                }
            }
        },
    );
    below
}
