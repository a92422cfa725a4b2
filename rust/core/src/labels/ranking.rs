//! Goes through one row's labels from the likeliest down, and sorts no more of them than it must.
//!
//! Probabilities are always added in falling order, so a label's score has the same bits however
//! far down the row was sorted.

use std::ops::ControlFlow;

use super::{Probability, Resolution, clipped};
use crate::runtime::simd;

/// Each round of sorting reaches down to probabilities this many times smaller than the last.
const DESCENT: f64 = 4.0;
/// After this many rounds, all the labels that remain are sorted at once.
const MOST_ROUNDS: usize = 8;
/// A row with no more labels than this is sorted whole.
const FEW_LABELS: usize = 16;
/// Labels are compared with a range of probabilities this many at a time.
const BLOCK: usize = 32;

/// Labels that count as equally likely, and so share one score.
#[derive(Clone, Copy)]
pub(super) struct Tie {
    /// The smallest of their probabilities.
    pub least: f64,
    /// The total probability of all likelier labels.
    pub mass_before: f64,
    /// The same total, with these labels added.
    pub mass_through: f64,
    /// The number of likelier labels.
    pub labels_before: usize,
    /// The number of labels that are at least as likely as these.
    pub labels_through: usize,
}

/// Working space, which a thread reuses from row to row.
#[derive(Default)]
pub(super) struct Ranking {
    /// The bits of this round's probabilities. They sort as the probabilities do.
    round: Vec<u64>,
}

impl Ranking {
    /// Calls `visit` on the ties of `row` in falling order, until it breaks.
    ///
    /// A probability within the slack of the next larger one is tied with it. The first round sorts
    /// the labels that are at least as likely as `first_floor`, on which only speed depends.
    #[inline(always)]
    pub fn walk<P: Probability>(
        &mut self,
        row: &[P],
        resolution: &Resolution,
        first_floor: f64,
        mut visit: impl FnMut(Tie) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let mut floor = if row.len() > FEW_LABELS { first_floor.max(0.0) } else { 0.0 };
        let mut ceiling = f64::INFINITY;
        let mut mass = 0.0;
        let mut labels = 0;
        // The last tie so far, which the next label may still join.
        let mut open: Option<Tie> = None;
        let is_apart = |tie: &Tie, next: f64| tie.least - next > resolution.slack_at(tie.least);
        for round in 1.. {
            self.sort_between(row, floor, ceiling);
            for probability in self.round.iter().rev().map(|&bits| f64::from_bits(bits)) {
                if let Some(tie) = open.take_if(|tie| is_apart(tie, probability)) {
                    visit(tie)?;
                }
                let mass_before = open.map_or(mass, |tie| tie.mass_before);
                let labels_before = open.map_or(labels, |tie| tie.labels_before);
                mass += probability;
                labels += 1;
                open = Some(Tie {
                    least: probability,
                    mass_before,
                    mass_through: mass,
                    labels_before,
                    labels_through: labels,
                });
            }
            let is_last = labels == row.len() || floor == 0.0;
            // Every label that remains is below the floor, which bounds its gap to the open tie.
            if let Some(tie) = open.take_if(|tie| is_last || is_apart(tie, floor.next_down())) {
                visit(tie)?;
            }
            if is_last {
                break;
            }
            ceiling = floor;
            floor = if round < MOST_ROUNDS { floor / DESCENT } else { 0.0 };
        }
        ControlFlow::Continue(())
    }

    /// Gathers the probabilities from `floor` up to but not including `ceiling`, ascending.
    #[inline(always)]
    fn sort_between<P: Probability>(&mut self, row: &[P], floor: f64, ceiling: f64) {
        let is_between = |probability: P| {
            let probability = clipped(probability);
            (floor <= probability) & (probability < ceiling)
        };
        let bits = |probability: P| clipped(probability).to_bits();
        self.round.clear();
        let (blocks, rest) = row.as_chunks::<BLOCK>();
        for block in blocks {
            let mut marks = 0;
            for (lane, &probability) in block.iter().enumerate() {
                marks |= u32::from(is_between(probability)) << lane;
            }
            self.round.extend(simd::marked(marks).map(|lane| bits(block[lane])));
        }
        self.round.extend(rest.iter().copied().filter(|&p| is_between(p)).map(bits));
        self.round.sort_unstable();
    }
}

/// Sums of a row's smallest probabilities, which are formed only for a row that needs them.
#[derive(Default)]
pub(super) struct Tails {
    row: Option<usize>,
    sums: Vec<f64>,
}

impl Tails {
    /// At each count from zero on, the sum of that many of the smallest in `own`.
    pub fn of<P: Probability>(&mut self, row: usize, own: &[P]) -> &[f64] {
        if self.row.replace(row) != Some(row) {
            self.sums.clear();
            self.sums.push(0.0);
            self.sums.extend(own.iter().map(|&probability| clipped(probability)));
            self.sums.sort_unstable_by_key(|probability| probability.to_bits());
            let mut total = 0.0;
            for sum in &mut self.sums {
                total += *sum;
                *sum = total;
            }
        }
        &self.sums
    }
}
