//! A threshold from ranks that are in no order.
//!
//! Rows on either side of the level's bracket are merged into two, and the rules then run on the
//! few that are left.

use std::borrow::Cow;
use std::sync::Arc;

use super::bracket::{Bracket, Spans};
use crate::numeric::rank::{Mass, Rank, Sums};
use crate::numeric::shift::needed;
use crate::rules::{Change, RankTable, Rows, TestPoint, TestRow};
use crate::{Answers, Job, Question, Report, Result, Rule};

/// What a test point does to a window.
pub(super) struct Effect<'a> {
    pub scores: &'a [f64],
    /// For each row, the sums of the points that stay in it, and the weight that it gives the test point.
    pub sums: Cow<'a, [Sums<u64>]>,
    pub received: Vec<u64>,
    /// The test row: ascending scores, each with the weight through it.
    pub given: Vec<(f64, u64)>,
    /// The test point's weight with itself.
    pub own: u64,
}

/// The test row's weight through each distinct score.
struct Steps {
    through: Vec<u64>,
    total: u64,
}

impl TestRow<u64> for Steps {
    fn steps(&self) -> usize {
        self.through.len()
    }

    fn step(&self, index: usize) -> (usize, Rank<u64>) {
        (index, self.share_below(index + 1))
    }

    fn share_below(&self, split: usize) -> Rank<u64> {
        Rank::new(split.checked_sub(1).map_or(0, |last| self.through[last]), self.total)
    }
}

impl Effect<'_> {
    pub(super) fn thresholds(&self, coverages: &[f64], out: &mut [f64], job: &Job) -> Result<()> {
        let (len, spans) = (self.scores.len(), Spans::new(&self.sums, &self.received));
        for (&coverage, out) in coverages.iter().zip(out) {
            let need = needed(coverage, len as f64 + 1.0).ceil() as usize;
            *out = match spans.bracket(need) {
                Some(bracket) => self.within(&bracket, coverage, job)?,
                None => f64::INFINITY,
            };
        }
        Ok(())
    }

    fn within(&self, bracket: &Bracket, coverage: f64, job: &Job) -> Result<f64> {
        let (&Bracket { levels: [low, high], below, .. }, rows) = (bracket, &bracket.rows);
        let given = &self.given[..];
        let total = given.last().map_or(0, |last| last.1) + self.own;
        let reaching =
            |level: f64| given.partition_point(|step| u64::ratio(&step.1, &total) < level);
        let steps = &given[reaching(low)..given.len().min(reaching(high) + 1)];
        let mut scores: Vec<_> = steps.iter().map(|step| step.0).collect();
        scores.extend(rows.iter().map(|&row| self.scores[row]));
        scores.sort_unstable_by(f64::total_cmp);
        scores.dedup();
        let through = |&score: &f64| given[..given.partition_point(|step| step.0 <= score)].last();
        let through = scores.iter().map(|score| through(score).map_or(0, |step| step.1)).collect();
        // Two more rows, of ranks 0 and 1, stand for all that lie below and above the bracket.
        let merged = [below, self.scores.len() - below - rows.len()];
        let score_index = |&row: &usize| scores.partition_point(|&score| score < self.scores[row]);
        let score_indices = rows.iter().map(score_index).chain([0, 0]).map(|index| index as u32);
        let table_rows = Rows {
            score_indices: Arc::new(score_indices.collect()),
            shift_weights: rows
                .iter()
                .map(|_| 1)
                .chain(merged.map(|count| count as u128))
                .collect(),
            scores: Arc::new(scores),
            most_touched: None,
        };
        let rank = |index: usize| match rows.get(index) {
            Some(&row) => self.sums[row].rank(),
            None => Rank::new((index - rows.len()) as u64, 1),
        };
        let span = |index: usize| match rows.get(index) {
            Some(&row) => self.sums[row].span(self.received[row]),
            None => [rank(index).value(); 2],
        };
        let table = RankTable::new(table_rows, rank, span, job)?;
        let change = |index: usize| {
            rows.get(index).and_then(|&row| Change::joining(&self.sums[row], self.received[row]))
        };
        let row = Steps { through, total };
        let test = TestPoint { row: &row, change: &change, touched: None, shift_weight: 1.0 };
        let (coverages, mut out) = (&[coverage], Answers::default());
        let question = Question::Threshold { coverages, rule: Rule::G1, report: Report::Threshold };
        question.answer(&table, &test, 0, &mut out, job).map(|()| out.numbers[0])
    }
}
