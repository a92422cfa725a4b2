//! The search for the adjusted level (α̃) and its threshold.
//!
//! Each rule's condition is monotone in the score. The search starts where the answer would be if
//! the test point changed no row, and so it usually ends within a few steps.

use super::cut::{Cut, Joined};
use super::cutoff::greatest_kept;
use super::distinct::Critical;
use super::level::Level;
use super::{RankTable, TestPoint};
use crate::numeric::bounds::Bounds;
use crate::numeric::rank::{Mass, Rank};
use crate::numeric::search::{bisect, gallop};
use crate::numeric::shift::needed;

#[derive(Clone, Copy)]
pub enum Rule<'a> {
    G1,
    /// G2 among all levels.
    G2,
    /// G2 among these ascending levels: the paper's Algorithm 1.
    Grid(&'a [f64]),
    /// G1 with ties broken by these uniform draws, one for each test point.
    Randomized(&'a [f64]),
    /// The test row's quantile at the unadjusted level.
    Local,
}

#[derive(Clone, Copy)]
pub enum Report {
    Threshold,
    AdjustedLevel,
    /// The greatest score that the p-value keeps, smoothed under [`Rule::Randomized`].
    Cutoff,
}

/// The threshold or adjusted level of test point `index`.
pub(super) fn find<M: Mass>(
    table: &RankTable<M>,
    test: &TestPoint<M>,
    coverage: f64,
    rule: Rule,
    index: usize,
    report: Report,
) -> f64 {
    let margin = 1.5 / (test.row.steps() + 1) as f64 + table.cheap_margin();
    let need = needed(coverage, table.total() as f64 + test.shift_weight);
    let draw = if let Rule::Randomized(draws) = rule { draws[index] } else { 0.0 };
    let critical = table.critical(need, draw * test.shift_weight);
    let search = Search { table, test, joined: Joined::new(table, test, margin), need, critical };
    let (split, chosen_level) = match rule {
        Rule::G1 | Rule::Randomized(_) => (search.g1(draw), None),
        Rule::G2 => (search.g2(), None),
        Rule::Grid(grid) => search.on_grid(grid),
        Rule::Local => {
            let level = needed(coverage, 1.0);
            (search.first_split(level, |share| share.value() >= level), None)
        }
    };
    let threshold = match split {
        None => f64::INFINITY,
        Some(0) => f64::NEG_INFINITY,
        Some(split) => table.scores()[split - 1],
    };
    match report {
        Report::Threshold => threshold,
        Report::Cutoff => greatest_kept(&search.joined, coverage, draw, threshold),
        Report::AdjustedLevel => chosen_level.unwrap_or_else(|| {
            let split = split.filter(|_| threshold < f64::INFINITY);
            split.map_or(1.0, |split| test.row.share_below(split).value())
        }),
    }
}

/// Its methods return the threshold's split, or `None` for +∞.
struct Search<'a, M> {
    table: &'a RankTable<M>,
    test: &'a TestPoint<'a, M>,
    joined: Joined<'a, M>,
    /// The weight that must be reached: the coverage times the total weight, αW.
    need: f64,
    critical: Critical,
}

impl<'a, M: Mass> Search<'a, M> {
    /// Whether enough weight ranks below this level, if the answer is the same for all test points.
    fn outcome_for_all(&self, level: &Level<M>) -> Option<bool> {
        let (Bounds { low, high }, Critical { floor, ceiling, .. }) =
            (level.bounds(), self.critical);
        (high < floor || low > ceiling).then_some(low > ceiling)
    }

    fn split_of(&self, step: usize) -> Option<usize> {
        (step < self.test.row.steps()).then(|| self.test.row.step(step).0 + 1)
    }

    /// The first step whose share meets a condition, which turns true at `level`, give or take
    /// rounding.
    fn first_split(&self, level: f64, holds: impl Fn(&Rank<M>) -> bool) -> Option<usize> {
        let (row, turn) = (self.test.row, Bounds::around(level, 0.0));
        let holds = |step| holds(&Level::after_step(row, step).1.against(&turn));
        self.split_of(gallop(row.steps(), row.step_near(level), holds))
    }

    /// The first step at whose split and share a monotone condition holds. Steps that tie with one
    /// already tried are not tried again.
    fn first_step(&self, mut holds: impl FnMut(usize, Level<'a, M>) -> bool) -> usize {
        let (row, mut tried) = (self.test.row, [None; 2]);
        gallop(row.steps(), row.step_near(self.critical.rank), |step| {
            let (split, share) = Level::after_step(row, step);
            if tried.contains(&Some(split)) {
                return tried[1] == Some(split);
            }
            let outcome = holds(split, share);
            tried[usize::from(outcome)] = Some(split);
            outcome
        })
    }

    fn g1(&self, draw: f64) -> Option<usize> {
        let rejects = |cut: &Cut<M>, split| {
            cut.reaches(split, self.need, |tally| tally.outranked(self.test.shift_weight, draw))
        };
        let (mut kept, mut rejected) = (None, None);
        self.first_step(|split, share| {
            if share.is_surely_zero() && draw == 0.0 {
                return false;
            }
            let outcome_for_all = self.outcome_for_all(&share);
            let cut = outcome_for_all.is_none().then(|| self.joined.cut(&share));
            let holds = outcome_for_all == Some(true)
                || cut.as_ref().is_some_and(|cut| rejects(cut, split));
            if holds {
                rejected = Some(split)
            } else {
                kept = Some((split + 1, cut))
            }
            holds
        });
        // Between two steps the test row stands still, but the rising score lowers other ranks.
        let (start, cut) = match kept {
            Some((start, Some(cut))) => (start, cut),
            Some((_, None)) => return rejected,
            None if draw == 0.0 || self.critical.floor > 0.0 => return rejected,
            None => (0, self.joined.cut(&Level::fixed(Rank::zero()))),
        };
        let end = rejected.unwrap_or(self.table.scores().len() + 1);
        if start >= end || !rejects(&cut, end - 1) {
            return rejected;
        }
        Some(bisect(start..end - 1, |split| rejects(&cut, split)))
    }

    /// Do both G2 sums reach αW at this level, with the threshold at `split`?
    fn meets_g2(&self, level: &Level<'a, M>, split: usize) -> bool {
        if level.is_surely_zero() {
            return false;
        }
        if let Some(holds) = self.outcome_for_all(level) {
            return holds;
        }
        let cut = self.joined.cut(level);
        // The floor is the smaller of zero and the least score.
        let floor = usize::from(self.table.scores()[0] <= 0.0);
        cut.reaches(split, self.need, |tally| tally.below as f64)
            && cut.reaches(floor, self.need, |tally| tally.below as f64 + self.test.shift_weight)
    }

    fn g2(&self) -> Option<usize> {
        let row = self.test.row;
        let (mut short, mut met) = (Level::fixed(Rank::zero()), None);
        let first = self.first_step(|split, share| {
            let holds = self.meets_g2(&share, split);
            if holds {
                met = Some((split, share))
            } else {
                short = share
            }
            holds
        });
        let (split, share) = met?;
        if share.exceeds(&short) {
            return Some(split);
        }
        // The threshold must be a score on which the test row has weight.
        let has_risen = |ahead| Level::after_step(row, first + ahead).1.exceeds(&short);
        self.split_of(first + gallop(row.steps() - first, 0, has_risen))
    }

    fn on_grid(&self, grid: &[f64]) -> (Option<usize>, Option<f64>) {
        let critical = self.critical.rank;
        let mut chosen = (None, None);
        gallop(grid.len(), grid.partition_point(|&level| level <= critical), |index| {
            let level = Rank::decimal(grid[index]);
            if level.is_zero() {
                return false;
            }
            let split = self.first_split(grid[index], |share| *share >= level);
            let split = split.filter(|&split| self.table.scores()[split - 1] < f64::INFINITY);
            let holds = split.is_none_or(|split| self.meets_g2(&Level::fixed(level), split));
            if holds {
                chosen = (split, Some(grid[index]));
            }
            holds
        });
        chosen
    }
}
