//! Reads a forest of regression trees, whose leaves each hold the means of a few quantities.

use super::TILE;
use crate::runtime::error::require;
use crate::runtime::simd::marked;
use crate::{Job, Result};

/// The steps that a descent takes between two checks for a leaf.
const LATER_STEPS: u32 = 3;
/// The bits of a quiet NaN. The 22 bits that it leaves free number a leaf.
const NAN: u32 = 0x7fc0_0000;
const MOST_LEAVES: usize = 1 << 22;
const MOST_QUANTITIES: usize = 3;
/// Inputs are cut off here, well within single precision.
const LARGEST_INPUT: f64 = 1e30;

/// Trees as they are stored: end to end, with each node before its lower and then its upper branch.
#[derive(Default)]
pub struct Preorder {
    /// For each node, the input that it tests, or [`Preorder::LEAF`].
    pub features: Vec<u8>,
    /// For each node that is no leaf, the greatest value that takes the lower branch.
    pub cuts: Vec<f32>,
    /// For each leaf, the mean of each quantity.
    pub means: Vec<f32>,
}

impl Preorder {
    pub const LEAF: u8 = u8::MAX;
}

/// Trees compare in single precision.
#[inline]
pub(super) fn single(value: f64) -> f32 {
    value.clamp(-LARGEST_INPUT, LARGEST_INPUT) as f32
}

/// A node's two children lie side by side. A leaf is its own lower child, and its cut is a NaN,
/// which nothing exceeds. So a descent needs no branch, and stays at a leaf once it is there.
#[derive(Clone, Copy, Default)]
struct Node {
    cut_bits: u32,
    /// The lower child's index, above eight bits for the feature.
    link: u32,
}

/// One row on its way down one tree.
#[derive(Clone, Copy)]
struct Descent {
    node: u32,
    /// Where the row's inputs begin, and where its leaf is written.
    start: u32,
    slot: u32,
}

pub struct Forest {
    nodes: Vec<Node>,
    roots: Vec<u32>,
    /// The number of each tree's first leaf.
    first_leaves: Vec<u32>,
    means: Vec<f32>,
    quantities: usize,
    inputs: usize,
    /// The steps before the first check: a little more than the depth of a balanced tree.
    first_steps: u32,
}

impl Forest {
    /// Checks the trees, which may come from a damaged pickle, and lays them out for reading.
    pub fn new(trees: &Preorder, quantities: usize, inputs: usize) -> Result<Self> {
        const DAMAGED: &str = "the forest is damaged";
        let leaves = trees.features.iter().filter(|&&feature| feature == Preorder::LEAF).count();
        require((1..=MOST_LEAVES).contains(&leaves) && inputs > 0, DAMAGED)?;
        require((1..=MOST_QUANTITIES).contains(&quantities), DAMAGED)?;
        require(trees.cuts.len() + leaves == trees.features.len(), DAMAGED)?;
        require(trees.cuts.len() < leaves && trees.means.len() == leaves * quantities, DAMAGED)?;
        let mut nodes = Vec::with_capacity(trees.features.len());
        let (mut roots, mut first_leaves, mut unfilled) = (Vec::new(), Vec::new(), Vec::new());
        let (mut next_cut, mut next_leaf) = (0, 0);
        for &feature in &trees.features {
            let index = unfilled.pop().unwrap_or_else(|| {
                roots.push(nodes.len() as u32);
                first_leaves.push(next_leaf);
                nodes.push(Node::default());
                nodes.len() as u32 - 1
            });
            nodes[index as usize] = if feature == Preorder::LEAF {
                next_leaf += 1;
                Node { cut_bits: NAN | (next_leaf - 1), link: index << 8 }
            } else {
                require(usize::from(feature) < inputs, DAMAGED)?;
                let lower = nodes.len() as u32;
                nodes.extend([Node::default(); 2]);
                unfilled.extend([lower + 1, lower]);
                next_cut += 1;
                let link = lower << 8 | u32::from(feature);
                Node { cut_bits: trees.cuts[next_cut - 1].to_bits(), link }
            };
        }
        require(unfilled.is_empty(), DAMAGED)?;
        let first_steps = (leaves / roots.len()).ilog2() + 2;
        let means = trees.means.clone();
        Ok(Self { nodes, roots, first_leaves, means, quantities, inputs, first_steps })
    }

    pub fn trees(&self) -> usize {
        self.roots.len()
    }

    pub(super) fn has_shape(&self, quantities: usize, inputs: usize) -> bool {
        (self.quantities, self.inputs) == (quantities, inputs)
    }

    /// Writes the leaf that each row reaches, tree by tree. Each row has `stride` values.
    pub(super) fn find_leaves(&self, inputs: &[f32], stride: usize, leaves: &mut Vec<u32>) {
        let rows = inputs.len() / stride;
        leaves.resize(rows * self.trees(), 0);
        // One tree at a time stays in cache. A few rows take several, so that look-ups overlap.
        let together = (TILE / rows).max(1);
        let (mut descents, mut unfinished) = (Vec::new(), Vec::new());
        for (roots, leaves) in self.roots.chunks(together).zip(leaves.chunks_mut(together * rows)) {
            for (tree, &node) in roots.iter().enumerate() {
                descents.extend((0..rows).map(|row| Descent {
                    node,
                    start: (row * stride) as u32,
                    slot: (tree * rows + row) as u32,
                }));
            }
            let mut steps = self.first_steps;
            while !descents.is_empty() {
                (0..steps).for_each(|_| self.step(&mut descents, inputs));
                self.harvest(&descents, leaves, &mut unfinished);
                std::mem::swap(&mut descents, &mut unfinished);
                steps = LATER_STEPS;
            }
        }
    }

    /// Takes one step in each descent. None waits for another, and no branch depends on the data.
    #[inline]
    fn step(&self, descents: &mut [Descent], inputs: &[f32]) {
        let nodes = &self.nodes[..];
        for descent in descents {
            let node = nodes[descent.node as usize];
            let value = inputs[descent.start as usize + (node.link & 0xff) as usize];
            descent.node = (node.link >> 8) + u32::from(value > f32::from_bits(node.cut_bits));
        }
    }

    /// Writes the leaves that the descents have reached, and lists those that are `unfinished`.
    fn harvest(&self, descents: &[Descent], leaves: &mut [u32], unfinished: &mut Vec<Descent>) {
        unfinished.clear();
        for some in descents.chunks(u32::BITS as usize) {
            let mut marks = 0;
            for (index, descent) in some.iter().enumerate() {
                let node = self.nodes[descent.node as usize];
                leaves[descent.slot as usize] = node.cut_bits & !NAN;
                marks |= u32::from(node.link >> 8 != descent.node) << index;
            }
            unfinished.extend(marked(marks).map(|index| some[index]));
        }
    }

    /// Calls `add(row, leaf)` for all rows, one tree after the other, so that its leaves stay in
    /// cache. `in_bag` marks, row by row, the trees to leave out.
    #[inline(always)]
    pub(super) fn for_leaves(
        &self,
        leaves: &[u32],
        in_bag: Option<&[bool]>,
        mut add: impl FnMut(usize, usize),
    ) {
        let trees = self.trees();
        for (tree, leaves) in leaves.chunks(leaves.len() / trees).enumerate() {
            let each = leaves.iter().map(|&leaf| leaf as usize).enumerate();
            match in_bag {
                None => each.for_each(|(row, leaf)| add(row, leaf)),
                Some(marks) => each
                    .filter(|(row, _)| !marks[row * trees + tree])
                    .for_each(|(row, leaf)| add(row, leaf)),
            }
        }
    }

    /// The number of trees that count for a row, or 1 if none does.
    fn count(&self, row: usize, in_bag: Option<&[bool]>) -> f64 {
        let trees = self.trees();
        let left_out =
            |marks: &[bool]| marks[row * trees..][..trees].iter().filter(|&&m| m).count();
        (trees - in_bag.map_or(0, left_out)).max(1) as f64
    }

    /// Each row's means over the trees, for a forest of `N` quantities.
    pub(super) fn tile_means<const N: usize>(
        &self,
        leaves: &[u32],
        in_bag: Option<&[bool]>,
    ) -> Vec<[f64; N]> {
        let means = self.means.as_chunks::<N>().0;
        let mut sums = vec![[0.0; N]; leaves.len() / self.trees()];
        self.for_leaves(leaves, in_bag, |row, leaf| {
            sums[row].iter_mut().zip(means[leaf]).for_each(|(sum, mean)| *sum += f64::from(mean));
        });
        let rows = sums.into_iter().enumerate();
        rows.map(|(row, sums)| sums.map(|sum| sum / self.count(row, in_bag))).collect()
    }

    /// Each row's mean over the trees and their standard deviation, for a forest of one quantity.
    pub(super) fn tile_moments(
        &self,
        leaves: &[u32],
        in_bag: Option<&[bool]>,
    ) -> impl Iterator<Item = [f64; 2]> {
        let mut sums = vec![[0.0; 2]; leaves.len() / self.trees()];
        self.for_leaves(leaves, in_bag, |row, leaf| {
            let mean = self.first_quantity(leaf);
            sums[row] = [sums[row][0] + mean, sums[row][1] + mean * mean];
        });
        sums.into_iter().enumerate().map(move |(row, sums)| {
            let [mean, square] = sums.map(|sum| sum / self.count(row, in_bag));
            [mean, (square - mean * mean).max(0.0).sqrt()]
        })
    }

    #[inline]
    pub(super) fn first_quantity(&self, leaf: usize) -> f64 {
        f64::from(self.means[leaf * self.quantities])
    }

    /// Each row's mean of each quantity. `in_bag` marks, row by row, the trees to leave out.
    pub fn means(&self, inputs: &[f64], in_bag: Option<&[bool]>, job: &Job) -> Result<Vec<f64>> {
        self.map_tiles(inputs, in_bag, job, |leaves, in_bag| match self.quantities {
            1 => self.tile_means::<1>(leaves, in_bag).into_flattened(),
            2 => self.tile_means::<2>(leaves, in_bag).into_flattened(),
            _ => self.tile_means::<MOST_QUANTITIES>(leaves, in_bag).into_flattened(),
        })
    }

    /// Writes each row's leaves, row by row. They are numbered from 0 in each tree, and must be few.
    pub(super) fn tile_leaves(&self, leaves: &[u32], out: &mut [u8]) {
        let (trees, rows) = (self.trees(), leaves.len() / self.trees());
        for (row, out) in out.chunks_mut(trees).enumerate() {
            for (tree, (out, first)) in out.iter_mut().zip(&self.first_leaves).enumerate() {
                *out = (leaves[tree * rows + row] - first) as u8;
            }
        }
    }

    /// For each row, the mean of the first quantity over the trees, and its standard deviation.
    pub fn moments(&self, inputs: &[f64], in_bag: Option<&[bool]>, job: &Job) -> Result<Vec<f64>> {
        self.map_tiles(inputs, in_bag, job, |leaves, in_bag| {
            self.tile_moments(leaves, in_bag).flatten().collect()
        })
    }

    /// Joins the results of `work(leaves, in_bag)` on tiles of rows.
    fn map_tiles(
        &self,
        inputs: &[f64],
        in_bag: Option<&[bool]>,
        job: &Job,
        work: impl Fn(&[u32], Option<&[bool]>) -> Vec<f64> + Sync,
    ) -> Result<Vec<f64>> {
        let (dims, trees) = (self.inputs, self.trees());
        let rows = inputs.len() / dims;
        require(rows * dims == inputs.len(), "the rows do not fit the forest")?;
        require(in_bag.is_none_or(|marks| marks.len() == rows * trees), "the bags do not fit")?;
        let tiles = job.map_ranges(0..rows, TILE, |leaves: &mut Vec<u32>, rows| {
            let tile = &inputs[rows.start * dims..rows.end * dims];
            self.find_leaves(&tile.iter().copied().map(single).collect::<Vec<_>>(), dims, leaves);
            Ok(work(leaves, in_bag.map(|marks| &marks[rows.start * trees..rows.end * trees])))
        })?;
        Ok(tiles.concat())
    }
}
