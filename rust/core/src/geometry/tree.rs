//! A flat k-d tree whose leaves are the blocks of the vector layout.
//!
//! Nodes are stored in preorder, and split by count, so equal coordinates cannot unbalance it.

use std::ops::Range;

use super::{LANES, Points, Space};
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
    /// Might this node matter, given that none of its points has a key below `key`?
    fn wants(&self, node: usize, key: f64) -> bool;
    fn visit(&mut self, leaf: usize);
}

impl Tree {
    /// Builds the tree over `members`, which it puts into leaf order.
    pub fn new(points: &Points, members: &mut [u32], job: &Job) -> Result<Self> {
        let (dims, leaves) = (points.dims(), members.len().div_ceil(LANES));
        let mut sides = vec![[f64::INFINITY, f64::NEG_INFINITY]; (2 * leaves - 1) * dims];
        build(points, members, &mut sides, job)?;
        Ok(Self { sides, dims, leaves })
    }

    fn root(&self) -> Node {
        Node { index: 0, first_leaf: 0, leaves: self.leaves }
    }

    #[inline]
    fn key_to(&self, node: Node, space: &Space, centre: &[f64]) -> f64 {
        space.key_to_box(centre, &self.sides[node.index * self.dims..][..self.dims])
    }

    /// Sets `runs` to the ascending runs of leaves that may hold a key of at most `reach`.
    pub fn within(&self, space: &Space, centre: &[f64], reach: f64, runs: &mut Vec<Range<usize>>) {
        runs.clear();
        self.gather(self.root(), &|node| self.key_to(node, space, centre) <= reach, runs);
    }

    fn gather(&self, node: Node, near: &impl Fn(Node) -> bool, runs: &mut Vec<Range<usize>>) {
        if !near(node) {
            return;
        }
        if node.leaves > 1 {
            return node.children().into_iter().for_each(|child| self.gather(child, near, runs));
        }
        match runs.last_mut() {
            Some(run) if run.end == node.first_leaf => run.end += 1,
            _ => runs.push(node.first_leaf..node.first_leaf + 1),
        }
    }

    /// Visits the wanted leaves, nearer branches first.
    pub fn search(&self, space: &Space, centre: &[f64], visitor: &mut impl Visitor) {
        self.descend(self.root(), &|node| self.key_to(node, space, centre), visitor);
    }

    fn descend(&self, node: Node, key_to: &impl Fn(Node) -> f64, visitor: &mut impl Visitor) {
        if node.leaves == 1 {
            return visitor.visit(node.first_leaf);
        }
        let [left, right] = node.children().map(|child| (child, key_to(child)));
        for (child, key) in if left.1 <= right.1 { [left, right] } else { [right, left] } {
            if visitor.wants(child.index, key) {
                self.descend(child, key_to, visitor);
            }
        }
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

fn build(points: &Points, members: &mut [u32], sides: &mut [[f64; 2]], job: &Job) -> Result<()> {
    let dims = points.dims();
    let (own, below) = sides.split_at_mut(dims);
    for &member in members.iter() {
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
    let coordinate = |member: &u32| points.row(*member as usize)[widest];
    members.select_nth_unstable_by(left_leaves * LANES, |a, b| {
        coordinate(a).total_cmp(&coordinate(b))
    });
    let (left, right) = members.split_at_mut(left_leaves * LANES);
    let (left_sides, right_sides) = below.split_at_mut((2 * left_leaves - 1) * dims);
    job.join(|| build(points, left, left_sides, job), || build(points, right, right_sides, job))
        .map(drop)
}
