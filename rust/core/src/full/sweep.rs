//! The kept set on one range of u, when every residual is affine in the candidate.
//!
//! A row's rank changes only where its own absolute residual crosses a neighbour's. Each open row's
//! crossings are swept beside the test row's, and only the places where the two ranks change order
//! are kept for the last sweep. On the whole line with all rows open, that takes O(n² log n) time
//! but stores no n² array.

use std::cmp::Ordering;

use super::Joined;
use super::lines::Lines;
use super::region::Region;
use super::rows::Row;
use crate::numeric::rank::Rank;
use crate::numeric::search::{from_ordinal, ordinal};
use crate::{Job, Result};

/// A row's rank as a step function of u.
#[derive(Default)]
struct Steps {
    /// B at the start of the range.
    first: u64,
    /// Where it changes, as an ordinal, and by how much, in wrapping arithmetic.
    changes: Vec<(i64, u64)>,
    row: Row,
    unsure: Vec<usize>,
}

impl Steps {
    /// Sets them to those of the row centred at `point`, from the range's start up to its end.
    fn load(&mut self, point: usize, joined: &Joined, lines: &Lines, range: [f64; 2]) {
        joined.rows.load(point, &mut self.row);
        self.first = lines.on(range).divide(point, &self.row, &mut self.unsure)[0];
        self.changes.clear();
        for &other in &self.unsure {
            let weight = self.row.weights[other];
            for [start, end] in lines.where_below(other, point) {
                if end <= range[0] || start >= range[1] {
                    continue;
                }
                if start <= range[0] {
                    self.first += weight;
                } else {
                    self.changes.push((ordinal(start + 0.0), weight));
                }
                if end < range[1] {
                    self.changes.push((ordinal(end + 0.0), weight.wrapping_neg()));
                }
            }
        }
        self.changes.sort_unstable_by_key(|change| change.0);
    }
}

/// A training row's rank changes order with the test point's.
struct Flip {
    at: i64,
    point: u32,
    orders: [Ordering; 2],
}

/// Sweeps a row beside the test row.
fn compare(point: u32, rows: [&Steps; 2], flips: &mut Vec<Flip>) {
    let mut below = rows.map(|steps| steps.first);
    let mut rest = rows.map(|steps| &steps.changes[..]);
    let totals = rows.map(|steps| steps.row.total);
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
        let next = Rank::new(below[0], totals[0]).cmp(&Rank::new(below[1], totals[1]));
        if next != order {
            flips.push(Flip { at, point, orders: [order, next] });
        }
        let [mine, theirs] = rest.map(|rest| rest.first().map_or(i64::MAX, |change| change.0));
        (order, at) = (next, mine.min(theirs));
    }
}

impl Joined<'_> {
    /// The ascending ranges of u within a region on which the test point is kept.
    pub(super) fn sweep(&self, lines: &Lines, region: &Region, job: &Job) -> Result<Vec<[f64; 2]>> {
        let Region { range, open, .. } = region;
        let mut test_steps = Steps::default();
        test_steps.load(self.problem.len(), self, lines, *range);
        let flips = job.map_ranges(0..open.len(), 16, |steps: &mut Steps, some| {
            let mut flips = Vec::new();
            for &point in &open[some.clone()] {
                steps.load(point as usize, self, lines, *range);
                compare(point, [steps, &test_steps], &mut flips);
            }
            job.advance(some.len());
            Ok(flips)
        })?;
        let mut flips: Vec<_> = flips.into_iter().flatten().collect();
        job.sort(&mut flips, &|a, b| a.at.cmp(&b.at))?;
        let mut tally = region.tally();
        let mut ends = if self.keeps(&tally) { vec![range[0]] } else { vec![] };
        for together in flips.chunk_by(|a, b| a.at == b.at) {
            for flip in together {
                let shift_weight = self.problem.shift_weights.of(flip.point as usize);
                tally.add(flip.orders[1], shift_weight);
                tally.remove(flip.orders[0], shift_weight);
            }
            if self.keeps(&tally) != (ends.len() % 2 == 1) {
                let at = together[0].at;
                ends.push(if at == i64::MIN { range[0] } else { from_ordinal(at) });
            }
        }
        ends.push(range[1]);
        Ok(ends.as_chunks().0.iter().copied().filter(|[start, end]| start < end).collect())
    }
}
