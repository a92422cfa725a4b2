//! The whole distribution of a test score: at each split, the share of the weight that ranks below
//! the test point. The G1 threshold at a level is where that share first reaches it.

use super::cut::Joined;
use super::level::Level;
use super::{Change, RankTable, TestPoint};
use crate::numeric::bounds::Bounds;
use crate::numeric::rank::{Mass, Rank};
use crate::numeric::search::gallop;

/// The ascending scores at which a distribution rises, each with its value from there on.
pub type Jumps = Vec<[f64; 2]>;

/// The distribution's value at `score`.
pub(super) fn value<M: Mass>(table: &RankTable<M>, test: &TestPoint<M>, score: f64) -> f64 {
    let split = table.split_at(score);
    let share = Level::below(test.row, split);
    if share.is_surely_zero() {
        return 0.0;
    }
    let below = Joined::new(table, test, 0.0).cut(&share).at(split).below;
    below as f64 / (table.total() as f64 + test.shift_weight)
}

/// The test row must be exact.
pub(super) fn jumps<M: Mass>(table: &RankTable<M>, test: &TestPoint<M>) -> Jumps {
    // The splits at which the test row's share rises, and what it rises to.
    let (mut splits, mut shares) = (vec![0], vec![Rank::zero()]);
    for (score_index, share) in (0..test.row.steps()).map(|step| test.row.step(step)) {
        if share > shares[shares.len() - 1] {
            splits.push(score_index + 1);
            shares.push(share);
        }
    }
    // The weight that comes to rank below the test point at each of those, if no row changed.
    let (mut reached, mut hint) = (0, None);
    let rises = shares.iter().map(|share| {
        let (tally, index) = table.tally(share, hint);
        hint = Some(index);
        (tally.below - std::mem::replace(&mut reached, tally.below)) as i128
    });
    let mut rises: Vec<_> = rises.chain([0]).collect();
    splits.push(usize::MAX);
    let mut between = Vec::new();
    let first_above =
        |rank: &Rank<M>, guess| gallop(shares.len(), guess, |step| shares[step] > *rank);
    // The first step above a row's rank before the change, and above each of its ranks after.
    let steps_of = |change: &Change<M>| {
        let old =
            first_above(&change.before, (change.before.value() * shares.len() as f64) as usize);
        (old, [first_above(&change.after[0], old), first_above(&change.after[1], old)])
    };
    let mut place = |row: usize, (old, [lowered, raised]): (usize, [usize; 2])| {
        let (own, weight) = table.row(row);
        rises[old] -= weight as i128;
        // A row has its raised rank until the test score reaches its own.
        if splits[raised] <= own as usize {
            rises[raised] += weight as i128;
        } else if splits[lowered] > own as usize {
            rises[lowered] += weight as i128;
        } else {
            between.push((own as usize + 1, weight as i128));
        }
    };
    let everywhere = [-1.0, 2.0];
    let changes = test.change.crossing(&table.band(test.touched, everywhere), everywhere);
    if let Some(estimates) = test.change.estimates() {
        let bounds = |share: &Rank<M>| Bounds::around(share.value(), 0.0);
        let is_just_below = |rank: &Bounds, step: usize| {
            let beside = &shares[step - 1..shares.len().min(step + 1)];
            beside.iter().all(|share| bounds(share).compare(rank).is_some())
        };
        let untouched = estimates.untouched(&table.unsure(shares.iter().map(bounds), 0));
        let mut unsure = Vec::new();
        for (row, change) in changes.into_iter().chain(untouched) {
            let (steps, [lowered, raised]) = (steps_of(&change), estimates.bounds(row, &change));
            if is_just_below(&lowered, steps.1[0]) && is_just_below(&raised, steps.1[1]) {
                place(row, steps);
            } else {
                unsure.push((row as u32, change.before));
            }
        }
        let rows: Vec<_> = unsure.iter().map(|(row, _)| *row).collect();
        for ((row, before), after) in unsure.into_iter().zip(estimates.exact_ranks(&rows)) {
            place(row as usize, steps_of(&Change { before, after }));
        }
    } else {
        changes.iter().for_each(|(row, change)| place(*row, steps_of(change)));
    }
    let mut events: Vec<_> = splits.into_iter().zip(rises).chain(between).collect();
    events.sort_by_key(|event| event.0);
    let (whole, mut below) = (table.total() as f64 + test.shift_weight, 0);
    let jump = |same: &[(usize, i128)]| {
        let score = *table.scores().get(same[0].0.checked_sub(1)?)?;
        let rise: i128 = same.iter().map(|event| event.1).sum();
        below += rise;
        (rise > 0 && score < f64::INFINITY).then(|| [score, below as f64 / whole])
    };
    events.chunk_by(|a, b| a.0 == b.0).filter_map(jump).collect()
}
