//! The kept set when every residual is affine in the candidate.
//!
//! A row's rank changes only where its own absolute residual crosses a neighbour's. Each row's
//! crossings are swept beside the test row's, and only the places where the two ranks change order
//! are kept for the last sweep. That takes O(n² log n) time but stores no n² array.

use std::cmp::Ordering;

use super::Problem;
use super::rows::Row;
use crate::numeric::rank::Rank;
use crate::numeric::search::{from_ordinal, ordinal};
use crate::rules::Tally;
use crate::{Job, Result};

/// Slopes that differ by less than this share are parallel.
const PARALLEL: f64 = 1e-11;

/// The residuals `intercept + slope · u` of all n + 1 points, with the test point last.
pub(super) struct Lines {
    pub lines: Vec<[f64; 2]>,
    /// Absolute residuals this close are tied. Without it, rounding would split ties between
    /// duplicates and crossings that coincide, and with them the guarantee.
    pub tolerance: f64,
}

/// B as a step function of u.
#[derive(Default)]
struct Steps {
    first: u64,
    /// Where it changes, as an ordinal, and by how much, in wrapping arithmetic.
    changes: Vec<(i64, u64)>,
}

impl Lines {
    /// Narrows `range` to where `sign · (a + side · b)` exceeds the tolerance.
    #[inline]
    fn narrow(&self, range: &mut [f64; 2], [a, b]: [[f64; 2]; 2], sign: f64, side: f64) {
        let gap = self.tolerance - sign * (a[0] + side * b[0]);
        let slope = sign * (a[1] + side * b[1]);
        if slope.abs() <= PARALLEL * a[1].abs().max(b[1].abs()) {
            range[0] = if gap < 0.0 { range[0] } else { f64::INFINITY };
        } else if slope > 0.0 {
            range[0] = range[0].max(gap / slope);
        } else {
            range[1] = range[1].min(gap / slope);
        }
    }

    /// Sets `steps` to B of the row centred at `point`.
    fn steps(&self, point: usize, row: &Row, steps: &mut Steps) {
        steps.first = 0;
        steps.changes.clear();
        for &(other, weight) in &row.weights {
            // |a| > |b| where a − b and a + b are both positive, or both negative.
            for sign in [1.0, -1.0] {
                let mut range = [f64::NEG_INFINITY, f64::INFINITY];
                for side in [1.0, -1.0] {
                    self.narrow(&mut range, [self.lines[point], self.lines[other]], sign, side);
                }
                if range[0] >= range[1] {
                    continue;
                }
                match range[0] {
                    f64::NEG_INFINITY => steps.first += weight,
                    start => steps.changes.push((ordinal(start + 0.0), weight)),
                }
                if range[1] < f64::INFINITY {
                    steps.changes.push((ordinal(range[1] + 0.0), weight.wrapping_neg()));
                }
            }
        }
        steps.changes.sort_unstable_by_key(|change| change.0);
    }
}

/// A training row's rank changes order with the test point's.
struct Flip {
    at: i64,
    point: usize,
    orders: [Ordering; 2],
}

/// Sweeps a row beside the test row. Each is given as its steps and its total weight.
fn compare(point: usize, rows: [(&Steps, u64); 2], flips: &mut Vec<Flip>) {
    let mut below = rows.map(|row| row.0.first);
    let mut rest = rows.map(|row| &row.0.changes[..]);
    // Above the test rank, a row counts for nothing.
    let (mut order, mut at) = (Ordering::Greater, i64::MIN);
    while at < i64::MAX {
        for (below, rest) in below.iter_mut().zip(&mut rest) {
            while let Some((change, later)) =
                rest.split_first().filter(|(change, _)| change.0 == at)
            {
                (*below, *rest) = (below.wrapping_add(change.1), later);
            }
        }
        let next = Rank::new(below[0], rows[0].1).cmp(&Rank::new(below[1], rows[1].1));
        if next != order {
            flips.push(Flip { at, point, orders: [order, next] });
        }
        let [mine, theirs] = rest.map(|rest| rest.first().map_or(i64::MAX, |change| change.0));
        (order, at) = (next, mine.min(theirs));
    }
}

impl Problem<'_> {
    /// The ascending ranges of u on which test point `test` is kept.
    pub(super) fn sweep(&self, test: usize, lines: &Lines, job: &Job) -> Result<Vec<[f64; 2]>> {
        let rows = self.rows(test)?;
        let (mut test_row, mut test_steps) = (Row::default(), Steps::default());
        rows.load(self.len(), &mut test_row);
        lines.steps(self.len(), &test_row, &mut test_steps);
        let flips =
            job.map_ranges(0..self.len(), 16, |(row, steps): &mut (Row, Steps), points| {
                let mut flips = Vec::new();
                for point in points.clone() {
                    rows.load(point, row);
                    lines.steps(point, row, steps);
                    compare(point, [(steps, row.total), (&test_steps, test_row.total)], &mut flips);
                }
                job.advance(points.len());
                Ok(flips)
            })?;
        let mut flips: Vec<_> = flips.into_iter().flatten().collect();
        job.sort(&mut flips, &|a, b| a.at.cmp(&b.at))?;
        let keeps = self.keeps_candidate(test);
        let mut tally = Tally::default();
        let mut ends = if keeps(&tally) { vec![f64::NEG_INFINITY] } else { vec![] };
        for together in flips.chunk_by(|a, b| a.at == b.at) {
            for flip in together {
                tally.add(flip.orders[1], self.shift_weights.of(flip.point));
                tally.remove(flip.orders[0], self.shift_weights.of(flip.point));
            }
            if keeps(&tally) != (ends.len() % 2 == 1) {
                let at = together[0].at;
                ends.push(if at == i64::MIN { f64::NEG_INFINITY } else { from_ordinal(at) });
            }
        }
        ends.push(f64::INFINITY);
        Ok(ends.as_chunks().0.iter().copied().filter(|[start, end]| start < end).collect())
    }
}
