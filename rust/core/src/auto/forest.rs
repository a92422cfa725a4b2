//! Reads a forest of regression trees, whose leaves each hold the means of a few quantities.

use super::TILE;
use crate::runtime::error::require;
use crate::{Job, Result};

/// Descents that take their steps side by side, so that their look-ups overlap.
const ABREAST: usize = 8;
/// The bits of a quiet NaN. The 22 bits that it leaves free number a leaf.
const NAN: u32 = 0x7fc0_0000;
const MOST_LEAVES: usize = 1 << 22;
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

pub struct Forest {
    nodes: Vec<Node>,
    roots: Vec<u32>,
    means: Vec<f32>,
    quantities: usize,
    inputs: usize,
}

/// How the trees' predictions for one row lie about another prediction.
#[derive(Clone, Copy, Default)]
pub struct Votes {
    /// Their mean, less that prediction.
    pub gap: f64,
    /// Their standard deviation.
    pub scatter: f64,
    /// The root mean square by which they lie below and above a centre, which is that prediction
    /// moved by a share of the gap.
    pub reach: [f64; 2],
}

impl Forest {
    /// Checks the trees, which may come from a damaged pickle, and lays them out for reading.
    pub fn new(trees: &Preorder, quantities: usize, inputs: usize) -> Result<Self> {
        const DAMAGED: &str = "the forest is damaged";
        let leaves = trees.features.iter().filter(|&&feature| feature == Preorder::LEAF).count();
        require((1..=MOST_LEAVES).contains(&leaves) && quantities > 0 && inputs > 0, DAMAGED)?;
        require(trees.cuts.len() + leaves == trees.features.len(), DAMAGED)?;
        require(trees.cuts.len() < leaves && trees.means.len() == leaves * quantities, DAMAGED)?;
        let mut nodes = Vec::with_capacity(trees.features.len());
        let (mut roots, mut unfilled) = (Vec::new(), Vec::new());
        let (mut next_cut, mut next_leaf) = (0, 0);
        for &feature in &trees.features {
            let index = unfilled.pop().unwrap_or_else(|| {
                roots.push(nodes.len() as u32);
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
        Ok(Self { nodes, roots, means: trees.means.clone(), quantities, inputs })
    }

    pub fn trees(&self) -> usize {
        self.roots.len()
    }

    pub(super) fn has_shape(&self, quantities: usize, inputs: usize) -> bool {
        (self.quantities, self.inputs) == (quantities, inputs)
    }

    /// Writes the leaf that each row reaches, tree by tree. Each row has `stride` values.
    pub(super) fn find_leaves(&self, inputs: &[f32], stride: usize, leaves: &mut Vec<u32>) {
        let count = inputs.len() / stride * self.trees();
        leaves.clear();
        let (mut tree, mut start) = (0, 0);
        while leaves.len() < count {
            // The last group is filled up with descents that nobody reads.
            let (mut at, mut starts) = ([0; ABREAST], [0; ABREAST]);
            for lane in 0..ABREAST {
                (at[lane], starts[lane]) = (self.roots[tree], start);
                start += stride;
                if start == inputs.len() {
                    (tree, start) = ((tree + 1) % self.trees(), 0);
                }
            }
            let mut moved = 1;
            while std::mem::take(&mut moved) != 0 {
                for lane in 0..ABREAST {
                    let node = self.nodes[at[lane] as usize];
                    let value = inputs[starts[lane] + (node.link & 0xff) as usize];
                    let next = (node.link >> 8) + u32::from(value > f32::from_bits(node.cut_bits));
                    moved |= next ^ at[lane];
                    at[lane] = next;
                }
            }
            leaves.extend(at.map(|leaf| self.nodes[leaf as usize].cut_bits & !NAN));
        }
        leaves.truncate(count);
    }

    /// A row's leaves, out of those of `rows` rows. Trees marked in `skipped` are left out.
    fn leaves_of<'a>(
        leaves: &'a [u32],
        row: usize,
        rows: usize,
        skipped: Option<&'a [bool]>,
    ) -> impl Iterator<Item = usize> + 'a {
        let own = leaves[row..].iter().step_by(rows).enumerate();
        own.filter(move |(tree, _)| skipped.is_none_or(|skipped| !skipped[*tree]))
            .map(|(_, &leaf)| leaf as usize)
    }

    /// Writes a row's mean of each quantity over the trees.
    pub(super) fn row_means(&self, leaves: &[u32], row: usize, skipped: Skipped, out: &mut [f64]) {
        out.fill(0.0);
        let mut count = 0_usize;
        for leaf in Self::leaves_of(leaves, row, leaves.len() / self.trees(), skipped) {
            let means = &self.means[leaf * self.quantities..][..self.quantities];
            out.iter_mut().zip(means).for_each(|(sum, &mean)| *sum += f64::from(mean));
            count += 1;
        }
        out.iter_mut().for_each(|sum| *sum /= count.max(1) as f64);
    }

    /// How the trees' first quantity lies about `prediction`. The centre is `share` of the way.
    pub(super) fn row_votes(
        &self,
        (leaves, row, skipped): (&[u32], usize, Skipped),
        prediction: f64,
        share: f64,
        offsets: &mut Vec<f64>,
    ) -> Votes {
        offsets.clear();
        let own = Self::leaves_of(leaves, row, leaves.len() / self.trees(), skipped);
        offsets.extend(own.map(|leaf| f64::from(self.means[leaf * self.quantities]) - prediction));
        let count = offsets.len().max(1) as f64;
        let gap = offsets.iter().sum::<f64>() / count;
        let (mut about_mean, mut below, mut above) = (0.0, 0.0, 0.0);
        for offset in offsets.iter() {
            let (deviation, beyond) = (offset - gap, offset - share * gap);
            let excess = beyond.max(0.0);
            let shortfall = excess - beyond;
            about_mean += deviation * deviation;
            below += shortfall * shortfall;
            above += excess * excess;
        }
        let root_mean = |sum: f64| (sum / count).sqrt();
        Votes { gap, scatter: root_mean(about_mean), reach: [root_mean(below), root_mean(above)] }
    }

    /// Each row's mean of each quantity. `in_bag` marks, row by row, the trees to leave out.
    pub fn means(&self, inputs: &[f64], in_bag: Option<&[bool]>, job: &Job) -> Result<Vec<f64>> {
        self.map_rows(inputs, in_bag, self.quantities, job, |(leaves, row, skipped), _, _, out| {
            self.row_means(leaves, row, skipped, out);
        })
    }

    /// For each row, the four numbers of its [`Votes`] about its last input.
    pub fn votes(
        &self,
        inputs: &[f64],
        in_bag: Option<&[bool]>,
        share: f64,
        job: &Job,
    ) -> Result<Vec<f64>> {
        self.map_rows(inputs, in_bag, 4, job, |leaves, row, offsets, out| {
            let Votes { gap, scatter, reach } =
                self.row_votes(leaves, row[row.len() - 1], share, offsets);
            out.copy_from_slice(&[gap, scatter, reach[0], reach[1]]);
        })
    }

    fn map_rows(
        &self,
        inputs: &[f64],
        in_bag: Option<&[bool]>,
        width: usize,
        job: &Job,
        work: impl Fn((&[u32], usize, Skipped), &[f64], &mut Vec<f64>, &mut [f64]) + Sync,
    ) -> Result<Vec<f64>> {
        let (dims, trees) = (self.inputs, self.trees());
        let rows = inputs.len() / dims;
        require(rows * dims == inputs.len(), "the rows do not fit the forest")?;
        require(in_bag.is_none_or(|marks| marks.len() == rows * trees), "the bags do not fit")?;
        let mut out = vec![0.0; rows * width];
        job.for_chunks(&mut out, TILE * width, |(leaves, spare): &mut (_, _), offset, out| {
            let first = offset / width;
            let tile = &inputs[first * dims..][..out.len() / width * dims];
            self.find_leaves(&tile.iter().copied().map(single).collect::<Vec<_>>(), dims, leaves);
            for (index, (row, out)) in tile.chunks(dims).zip(out.chunks_mut(width)).enumerate() {
                let skipped = in_bag.map(|marks| &marks[(first + index) * trees..][..trees]);
                work((leaves, index, skipped), row, spare, out);
            }
            Ok(())
        })?;
        Ok(out)
    }
}

/// For each tree, whether it is left out for a row. `None` leaves out no tree.
type Skipped<'a> = Option<&'a [bool]>;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_damaged_forest_is_refused() {
        const LEAF: u8 = Preorder::LEAF;
        let forest = |features: &[u8], cuts: usize, leaves: usize| {
            let (cuts, means) = (vec![0.5; cuts], vec![1.0; leaves]);
            Forest::new(&Preorder { features: features.to_vec(), cuts, means }, 1, 2)
        };
        assert!(forest(&[1, LEAF, LEAF, LEAF], 1, 3).is_ok_and(|forest| forest.trees() == 2));
        assert!(forest(&[2, LEAF, LEAF], 1, 2).is_err());
        assert!(forest(&[LEAF, 0, LEAF], 1, 2).is_err());
        assert!(forest(&[0, LEAF, LEAF], 0, 2).is_err());
        assert!(forest(&[0, LEAF, LEAF], 1, 1).is_err());
        assert!(forest(&[], 0, 0).is_err());
    }
}
