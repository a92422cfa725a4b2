//! Grows extremely randomized trees (Geurts, Ernst and Wehenkel), each on a random bag of rows.
//!
//! A node tries one uniform cut on each of a few random features, and keeps the one that lowers the
//! squared error most. Each tree has a seed of its own, so threads change nothing.

use std::ops::Range;

use rand::rngs::Xoshiro256PlusPlus as Rng;
use rand::{RngExt, SeedableRng};

use super::Preorder;
use super::forest::single;
use crate::runtime::error::require;
use crate::{Job, Result};

#[derive(Clone, Copy)]
pub struct Growth {
    pub trees: usize,
    /// The rows that each tree draws, without replacement.
    pub bag_size: usize,
    /// The fewest rows in a leaf.
    pub leaf_size: usize,
    /// The features that each node tries.
    pub tries: usize,
    /// The first so many quantities choose the cuts.
    pub fitted: usize,
    pub seed: u64,
}

pub struct Grown {
    pub trees: Preorder,
    /// Row by row, whether each tree drew it.
    pub in_bag: Vec<bool>,
}

struct Tree {
    nodes: Preorder,
    bag: Vec<u32>,
}

struct Cut {
    feature: usize,
    value: f32,
    gain: f64,
}

impl Growth {
    /// Fits some of the `quantities`, and averages all of them in the leaves. `inputs` come row by
    /// row, and `quantities` one after the other.
    pub fn grow(
        &self,
        inputs: &[f64],
        dims: usize,
        quantities: &[f64],
        job: &Job,
    ) -> Result<Grown> {
        require((1..usize::from(Preorder::LEAF)).contains(&dims), "needs 1 to 254 features")?;
        let rows = inputs.len() / dims;
        require((1..=rows).contains(&self.bag_size) && self.leaf_size > 0, "the bag does not fit")?;
        let has_targets = (1..=quantities.len() / rows).contains(&self.fitted);
        require(has_targets && quantities.len().is_multiple_of(rows), "needs targets")?;
        let columns: Vec<Vec<f32>> = (0..dims)
            .map(|feature| inputs[feature..].iter().step_by(dims).map(|&x| single(x)).collect())
            .collect();
        let mut seeds = Rng::seed_from_u64(self.seed);
        let seeds: Vec<_> = (0..self.trees).map(|_| seeds.random::<u64>()).collect();
        let trees = job.map_ranges(0..self.trees, 1, |(): &mut (), tree| {
            Ok(self.grow_tree(&columns, quantities, Rng::seed_from_u64(seeds[tree.start])))
        })?;
        let mut grown =
            Grown { trees: Preorder::default(), in_bag: vec![false; rows * self.trees] };
        for (index, tree) in trees.into_iter().enumerate() {
            grown.trees.features.extend(tree.nodes.features);
            grown.trees.cuts.extend(tree.nodes.cuts);
            grown.trees.means.extend(tree.nodes.means);
            tree.bag.iter().for_each(|&row| grown.in_bag[row as usize * self.trees + index] = true);
        }
        Ok(grown)
    }

    fn grow_tree(&self, columns: &[Vec<f32>], quantities: &[f64], mut rng: Rng) -> Tree {
        let rows = columns[0].len();
        let mut bag: Vec<u32> = (0..rows as u32).collect();
        for drawn in 0..self.bag_size {
            bag.swap(drawn, draw(&mut rng, drawn..rows));
        }
        bag.truncate(self.bag_size);
        let mut nodes = Preorder::default();
        let mut scratch = Scratch { order: (0..columns.len()).collect(), ..Scratch::default() };
        let mut pending = Vec::from([0..self.bag_size; 1]);
        while let Some(range) = pending.pop() {
            let members = &mut bag[range.clone()];
            let Some(cut) = self.best_cut(columns, quantities, members, &mut scratch, &mut rng)
            else {
                nodes.features.push(Preorder::LEAF);
                nodes.means.extend(quantities.chunks(rows).map(|quantity| {
                    let sum: f64 = members.iter().map(|&row| quantity[row as usize]).sum();
                    single(sum / members.len() as f64)
                }));
                continue;
            };
            let mut lower = 0;
            for index in 0..members.len() {
                members.swap(lower, index);
                lower += usize::from(columns[cut.feature][members[lower] as usize] <= cut.value);
            }
            nodes.features.push(cut.feature as u8);
            nodes.cuts.push(cut.value);
            pending.extend([range.start + lower..range.end, range.start..range.start + lower]);
        }
        Tree { nodes, bag }
    }

    /// `None` if these rows make a leaf.
    fn best_cut(
        &self,
        columns: &[Vec<f32>],
        quantities: &[f64],
        members: &[u32],
        Scratch { order, values, offsets, totals }: &mut Scratch,
        rng: &mut Rng,
    ) -> Option<Cut> {
        let count = members.len();
        if count < 2 * self.leaf_size {
            return None;
        }
        // Measured from one of them, the targets' sums lose no digits to a common offset.
        offsets.clear();
        for targets in quantities.chunks(columns[0].len()).take(self.fitted) {
            let origin = targets[members[0] as usize];
            offsets.extend(members.iter().map(|&row| targets[row as usize] - origin));
        }
        if offsets.iter().all(|&offset| offset == 0.0) {
            return None;
        }
        totals.clear();
        totals.extend(offsets.chunks(count).map(|offsets| offsets.iter().sum::<f64>()));
        let (mut best, mut tried) = (None::<Cut>, 0);
        for drawn in 0..order.len() {
            order.swap(drawn, draw(rng, drawn..columns.len()));
            let feature = order[drawn];
            values.clear();
            values.extend(members.iter().map(|&row| columns[feature][row as usize]));
            let (low, high) = values.iter().fold((values[0], values[0]), |(low, high), &x| {
                (if x < low { x } else { low }, if x > high { x } else { high })
            });
            // A feature that is constant here does not use up a try.
            if low == high {
                continue;
            }
            let value = (low + rng.random::<f32>() * (high - low)).min(high.next_down());
            let lower = values.iter().filter(|&&x| x <= value).count();
            let upper = count - lower;
            if lower.min(upper) >= self.leaf_size {
                let square = |(offsets, total): (&[f64], &f64)| {
                    let sum = sum_up_to(value, values, offsets);
                    (sum / lower as f64 - (total - sum) / upper as f64).powi(2)
                };
                let squares: f64 = offsets.chunks(count).zip(totals.iter()).map(square).sum();
                let gain = squares * (lower * upper) as f64 / count as f64;
                if best.as_ref().is_none_or(|best| gain > best.gain) {
                    best = Some(Cut { feature, value, gain });
                }
            }
            tried += 1;
            if tried >= self.tries {
                break;
            }
        }
        best
    }
}

/// Adds the offsets of the values up to `cut`, in several running sums that need not wait.
fn sum_up_to(cut: f32, values: &[f32], offsets: &[f64]) -> f64 {
    let term = |value: f32, offset: f64| f64::from(u8::from(value <= cut)) * offset;
    let ((values, last_values), (offsets, last_offsets)) =
        (values.as_chunks::<4>(), offsets.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (values, offsets) in values.iter().zip(offsets) {
        (0..4).for_each(|lane| sums[lane] += term(values[lane], offsets[lane]));
    }
    let rest = last_values.iter().zip(last_offsets).map(|(&value, &offset)| term(value, offset));
    sums.into_iter().chain(rest).sum()
}

/// Through 32 bits, so that every platform draws the same.
fn draw(rng: &mut Rng, range: Range<usize>) -> usize {
    rng.random_range(range.start as u32..range.end as u32) as usize
}

#[derive(Default)]
struct Scratch {
    /// The features, in the order in which the last node tried them.
    order: Vec<usize>,
    values: Vec<f32>,
    /// The fitted quantities one after the other, and the sum of each.
    offsets: Vec<f64>,
    totals: Vec<f64>,
}
