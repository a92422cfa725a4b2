//! A flat k-d tree whose leaves are the blocks of the vector layout.
//!
//! Nodes are stored in preorder, and split by count, so equal coordinates cannot unbalance it.
//! A search takes a block of centres through the tree together, one in each vector lane.

use std::ops::Range;

use super::{Blocks, Coordinates, LANES, Space};
use crate::numeric::search::ordinal;
use crate::runtime::simd::{self, marked, marks};
use crate::{Job, Result};

pub(crate) struct Tree {
    /// For each node, the least and greatest value of each coordinate.
    sides: Vec<[f64; 2]>,
    dims: usize,
    leaves: usize,
}

#[derive(Clone, Copy)]
struct Node {
    index: usize,
    first_leaf: usize,
    leaves: usize,
}

impl Node {
    #[inline]
    fn children(self) -> [Self; 2] {
        let left = self.leaves / 2;
        let first_leaf = self.first_leaf + left;
        [
            Self { index: self.index + 1, leaves: left, ..self },
            Self { index: self.index + 2 * left, first_leaf, leaves: self.leaves - left },
        ]
    }
}

/// A search that narrows as it goes.
pub(crate) trait Visitor {
    /// The greatest key that matters to each centre. It is `f64::MAX` until one is known.
    fn bounds(&self) -> &[f64; LANES];
    /// The greatest key at which a node matters whatever the bounds.
    fn reach(&self, node: usize) -> f64;
    /// Shows a leaf to the centres whose bit is set.
    fn visit(&mut self, leaf: usize, lanes: u32) -> Result<()>;
}

/// A block of centres on its way through a tree.
struct Walk<'a> {
    tree: &'a Tree,
    space: &'a Space,
    centres: &'a Blocks,
}

impl Walk<'_> {
    #[inline]
    fn keys(&self, node: Node) -> [f64; LANES] {
        let (Tree { sides, dims, .. }, mut keys) = (self.tree, [0.0; LANES]);
        self.space.keys_to_box(self.centres, &sides[node.index * dims..][..*dims], &mut keys);
        keys
    }

    fn gather(&self, node: Node, reach: f64, runs: &mut [Vec<Range<usize>>]) {
        let keys = self.keys(node);
        let lanes = marks_of(|lane| keys[lane] <= reach);
        if lanes != 0 && node.leaves > 1 {
            return node.children().into_iter().for_each(|child| self.gather(child, reach, runs));
        }
        for lane in marked(lanes) {
            match runs[lane].last_mut() {
                Some(run) if run.end == node.first_leaf => run.end += 1,
                _ => runs[lane].push(node.first_leaf..node.first_leaf + 1),
            }
        }
    }

    fn descend(
        &self,
        node: Node,
        keys: &[f64; LANES],
        lanes: u32,
        visitor: &mut impl Visitor,
    ) -> Result<()> {
        if lanes == 0 {
            return Ok(());
        }
        let (bounds, reach) = (visitor.bounds(), visitor.reach(node.index));
        let lanes = lanes & marks_of(|lane| (keys[lane] <= bounds[lane]) | (keys[lane] <= reach));
        if lanes == 0 {
            return Ok(());
        }
        if node.leaves == 1 {
            return visitor.visit(node.first_leaf, lanes);
        }
        let children = node.children();
        let keys = [self.keys(children[0]), self.keys(children[1])];
        let rightward = lanes & marks_of(|lane| keys[1][lane] < keys[0][lane]);
        let first = usize::from(2 * rightward.count_ones() > lanes.count_ones());
        // The majority sets the order, but a centre with no bound yet needs its nearer side first.
        let outvoted = if first == 1 { lanes & !rightward } else { rightward };
        let early =
            if outvoted == 0 { 0 } else { outvoted & marks_of(|lane| bounds[lane] == f64::MAX) };
        for (child, lanes) in [(1 - first, early), (first, lanes), (1 - first, lanes & !early)] {
            self.descend(children[child], &keys[child], lanes, visitor)?;
        }
        Ok(())
    }
}

#[inline(always)]
fn marks_of(holds: impl Fn(usize) -> bool) -> u32 {
    simd::best(
        #[inline(always)]
        || marks(holds),
    )
}

impl Tree {
    /// Builds the tree over `members`, which it puts into leaf order.
    pub fn new(points: &Coordinates, members: &mut [u32], job: &Job) -> Result<Self> {
        let (dims, leaves) = (points.dims(), members.len().div_ceil(LANES));
        let mut sides = vec![[f64::INFINITY, f64::NEG_INFINITY]; (2 * leaves - 1) * dims];
        build(points, members, &mut sides, job)?;
        Ok(Self { sides, dims, leaves })
    }

    fn root(&self) -> Node {
        Node { index: 0, first_leaf: 0, leaves: self.leaves }
    }

    /// For each of at most [`LANES`] centres, adds to `runs` the ascending runs of leaves that may
    /// hold a key of at most `reach`.
    pub fn within(
        &self,
        space: &Space,
        centres: &Blocks,
        reach: f64,
        runs: &mut [Vec<Range<usize>>],
    ) {
        Walk { tree: self, space, centres }.gather(self.root(), reach, runs);
    }

    /// Shows each centre whose bit is set the leaves that matter to it, nearer branches first.
    pub fn search(
        &self,
        space: &Space,
        centres: &Blocks,
        lanes: u32,
        visitor: &mut impl Visitor,
    ) -> Result<()> {
        Walk { tree: self, space, centres }.descend(self.root(), &[0.0; LANES], lanes, visitor)
    }

    /// For each node, the largest value of any of its points.
    pub fn maxima(&self, values: &[[f64; LANES]]) -> Vec<f64> {
        fn fill(node: Node, values: &[[f64; LANES]], maxima: &mut [f64]) -> f64 {
            maxima[node.index] = if node.leaves == 1 {
                values[node.first_leaf].into_iter().fold(0.0, f64::max)
            } else {
                let [left, right] = node.children().map(|child| fill(child, values, maxima));
                left.max(right)
            };
            maxima[node.index]
        }
        let mut maxima = vec![0.0; 2 * self.leaves - 1];
        fill(self.root(), values, &mut maxima);
        maxima
    }
}

fn build(
    points: &Coordinates,
    members: &mut [u32],
    sides: &mut [[f64; 2]],
    job: &Job,
) -> Result<()> {
    let dims = points.dims();
    let (own, below) = sides.split_at_mut(dims);
    for &member in members.iter() {
        job.check()?;
        for (side, &x) in own.iter_mut().zip(points.row(member as usize)) {
            *side = [side[0].min(x), side[1].max(x)];
        }
    }
    let left_leaves = members.len().div_ceil(LANES) / 2;
    if left_leaves == 0 {
        return Ok(());
    }
    let extent = |dim: usize| own[dim][1] - own[dim][0];
    let widest = (0..dims).max_by(|&a, &b| extent(a).total_cmp(&extent(b))).unwrap_or(0);
    let mut keyed = Vec::with_capacity(members.len());
    for chunk in members.chunks(1 << 14) {
        job.check()?;
        keyed.extend(
            chunk.iter().map(|&member| (ordinal(points.row(member as usize)[widest]), member)),
        );
    }
    keyed.select_nth_unstable_by_key(left_leaves * LANES, |pair| pair.0);
    members.iter_mut().zip(keyed).for_each(|(member, pair)| *member = pair.1);
    let (left, right) = members.split_at_mut(left_leaves * LANES);
    let (left_sides, right_sides) = below.split_at_mut((2 * left_leaves - 1) * dims);
    job.join(|| build(points, left, left_sides, job), || build(points, right, right_sides, job))
        .map(drop)
}
