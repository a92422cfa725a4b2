//! The distinct calibration ranks in order, with the weight below each.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use foldhash::HashMap;

use super::Tally;
use crate::numeric::amounts::Amounts;
use crate::numeric::rank::{Mass, Rank};
use crate::numeric::search::{bisect, gallop};
use crate::{Job, Result};

/// The most rows that a thread groups at a time.
const CHUNK: usize = 1 << 18;
/// Grouping pays if a rank has at least this many rows, on average.
const ROWS_PER_GROUP: usize = 4;

/// One or more rows that have the same rank.
pub(super) struct Tied<M> {
    pub rank: Rank<M>,
    pub shift_weight: u128,
    /// The least and greatest rank that a test point can give any of them.
    pub span: [f32; 2],
}

/// The rank at which the weight reaches what is needed, with no test point.
#[derive(Clone, Copy)]
pub(super) struct Critical {
    pub rank: f64,
    /// Whatever the test point, too little weight ranks at or below a level under the floor, and
    /// enough ranks below one over the ceiling. So only the levels between need the band weighed.
    pub floor: f64,
    pub ceiling: f64,
}

pub(super) struct DistinctRanks<M> {
    ranks: Vec<Rank<M>>,
    /// The weight below each rank, and in all.
    weight_below: Amounts,
    /// For each rank, the least that a test point can make of it or any greater one, and the
    /// greatest that it can make of it or any smaller one.
    extremes: Vec<[f32; 2]>,
}

impl<M: Mass> DistinctRanks<M> {
    /// `rows` must come by ascending rank.
    pub fn of_sorted(rows: impl Iterator<Item = Tied<M>>, job: &Job) -> Result<Self> {
        let most = rows.size_hint().0;
        let (mut ranks, mut extremes) =
            (Vec::with_capacity(most), Vec::<[f32; 2]>::with_capacity(most));
        let mut weight_below = Amounts::Narrow(Vec::new());
        let (mut total, mut highest) = (0, 0.0_f32);
        for Tied { rank, shift_weight, span: [low, high] } in rows {
            job.check()?;
            if ranks.last() != Some(&rank) {
                ranks.push(rank);
                weight_below.push(total);
                extremes.push([1.0, 0.0]);
            }
            total += shift_weight;
            highest = highest.max(high);
            let last = &mut extremes[ranks.len() - 1];
            *last = [last[0].min(low), highest];
        }
        weight_below.push(total);
        ranks.shrink_to_fit();
        extremes.shrink_to_fit();
        for index in (1..extremes.len()).rev() {
            extremes[index - 1][0] = extremes[index - 1][0].min(extremes[index][0]);
        }
        Ok(Self { ranks, weight_below, extremes })
    }

    /// Groups rows that come in any order, and sorts only the groups. Returns `None` if there are
    /// too many for that to pay. Under `KNN` there are about k, however many rows there are.
    pub fn by_grouping(
        len: usize,
        row: impl Fn(usize) -> Tied<M> + Sync,
        job: &Job,
    ) -> Result<Option<Self>> {
        let size = len.div_ceil(job.threads()).clamp(1, CHUNK);
        let given_up = AtomicBool::new(false);
        let chunks = job.map_ranges(0..len, size, |(): &mut (), rows| {
            let groups = (!given_up.load(Relaxed)).then(|| group(rows.map(&row), size)).flatten();
            given_up.fetch_or(groups.is_none(), Relaxed);
            Ok(groups.unwrap_or_default())
        })?;
        if given_up.into_inner() {
            return Ok(None);
        }
        let mut groups: Vec<_> = chunks.into_iter().flatten().collect();
        job.sort(&mut groups, &|a, b| a.rank.cmp(&b.rank))?;
        Self::of_sorted(groups.into_iter(), job).map(Some)
    }

    pub fn total(&self) -> u128 {
        self.weight_below.get(self.ranks.len())
    }

    /// One of the distinct ranks, or +∞ beyond the last.
    pub fn rank_at(&self, index: usize) -> f64 {
        self.ranks.get(index).map_or(f64::INFINITY, Rank::value)
    }

    /// Where the weight reaches `need`, of which `own` may come from the test point.
    pub fn critical(&self, need: f64, own: f64) -> Critical {
        let len = self.ranks.len();
        let through = |index: usize| self.weight_below.get(index + 1);
        let extreme = |index: usize, side: usize| {
            self.extremes.get(index).map_or(f64::INFINITY, |extremes| extremes[side].into())
        };
        let enough = need.ceil() as u128;
        let guess = (need / (self.total() as f64) * len as f64) as usize;
        let index = gallop(len, guess, |index| through(index) >= enough);
        let short = need * (1.0 - 1e-12) - own;
        let least = short as u128;
        let first = gallop(len, index, |index| through(index) >= least);
        Critical {
            rank: self.ranks.get(index).map_or(1.0, Rank::value),
            floor: if short > 0.0 { extreme(first, 0) } else { f64::NEG_INFINITY },
            ceiling: extreme(index, 1),
        }
    }

    /// Compares every row with `level`, and says where it falls, which is a hint for a near level.
    pub fn tally(&self, level: &Rank<M>, hint: Option<usize>) -> (Tally, usize) {
        let (len, reached) = (self.ranks.len(), |index: usize| self.ranks[index] >= *level);
        let index = hint.map_or_else(|| bisect(0..len, reached), |hint| gallop(len, hint, reached));
        let end = index + usize::from(self.ranks.get(index) == Some(level));
        let below = self.weight_below.get(index);
        (Tally { below, tied: self.weight_below.get(end) - below }, index)
    }
}

/// Merges those of about `len` rows that have equal ranks, unless few do.
fn group<M: Mass>(rows: impl Iterator<Item = Tied<M>>, len: usize) -> Option<Vec<Tied<M>>> {
    let mut groups = HashMap::<u64, Tied<M>>::default();
    for row in rows {
        let key = row.rank.value().to_bits();
        if let Some(group) = groups.get_mut(&key) {
            // Two fractions may round to the same number.
            if group.rank != row.rank {
                return None;
            }
            group.shift_weight += row.shift_weight;
            group.span = [group.span[0].min(row.span[0]), group.span[1].max(row.span[1])];
        } else if groups.len() < len / ROWS_PER_GROUP {
            groups.insert(key, row);
        } else {
            return None;
        }
    }
    Some(groups.into_values().collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tied(below: u64, total: u64, shift_weight: u128) -> Tied<u64> {
        let rank = Rank::new(below, total);
        let reach = shift_weight as f32 / 50.0;
        Tied { rank, shift_weight, span: [-reach, reach].map(|by| rank.value() as f32 + by) }
    }

    #[test]
    fn grouping_equals_sorting() {
        let job = Job::serial();
        let row = |i: usize| tied(i as u64 * 7 % 11, 10 + i as u64 % 2 * 10, i as u128 % 5);
        let grouped = DistinctRanks::by_grouping(500, row, &job).unwrap().unwrap();
        let mut rows: Vec<_> = (0..500).map(row).collect();
        rows.sort_by_key(|row| row.rank);
        let sorted = DistinctRanks::of_sorted(rows.into_iter(), &job).unwrap();
        assert_eq!((&grouped.ranks, &grouped.extremes), (&sorted.ranks, &sorted.extremes));
        for index in 0..=sorted.ranks.len() {
            assert_eq!(grouped.weight_below.get(index), sorted.weight_below.get(index));
        }
    }

    #[test]
    fn ranks_that_only_round_alike_are_not_grouped() {
        let row = |i: usize| tied((1 << 60) + i as u64 % 2, 1 << 61, 1);
        assert!(DistinctRanks::by_grouping(100, row, &Job::serial()).unwrap().is_none());
    }
}
