//! The exponential kernel on a line, as running sums.
//!
//! With a point's *height* exp(x / h), the weight between two points is the lesser height over the
//! greater. So the sources on a centre's left weigh in by the sum of their heights, and those on
//! its right by the sum of the reciprocals. A tree splits the sources by place, and each node keeps
//! both sums for each child after every [`CHUNK`] of its sources in score order.

use super::summary::PairError;
use crate::geometry::{Coordinates, ONE};
use crate::numeric::sort::ascending;
use crate::runtime::simd;
use crate::{Job, Result};

pub(super) const CHUNK: usize = 64;
const CHILDREN: usize = 32;
/// The most sources in a node with no children.
const LEAF: usize = 192;
/// Sources are less than 150 bandwidths from the origin, so a centre beyond this gets no weight.
const FARTHEST: f64 = 300.0;

pub(super) struct Decay {
    origin: f64,
    bandwidth: f64,
    root: Node,
    /// The sources of each child of the root in turn. In that order the tree is read from the cache.
    pub order: Vec<u32>,
}

#[derive(Default)]
struct Node {
    /// Its sources' heights, in score order.
    heights: Vec<f64>,
    /// The least height in each child but the first.
    pivots: Vec<f64>,
    /// For each child, after the first chunk, after the first two, and so on.
    sides: Vec<Sides>,
    children: Vec<Node>,
}

/// What some of a node's first sources amount to, as seen from one child.
#[derive(Clone, Copy, Default)]
struct Sides {
    /// The sum of the heights in earlier children.
    left: f64,
    /// The sum of the reciprocal heights in later children.
    right: f64,
    /// The number in this child.
    within: u32,
}

impl Decay {
    pub fn new(origin: f64, bandwidth: f64, sources: &Coordinates, job: &Job) -> Result<Self> {
        let mut this = Self { origin, bandwidth, root: Node::default(), order: Vec::new() };
        let heights = job.tabulate(sources.len(), |source| this.height(sources.row(source)[0]))?;
        let sorted = ascending(&heights, job)?;
        let mut places = vec![0; heights.len()];
        (0..).zip(&sorted.order).for_each(|(place, &source)| places[source as usize] = place);
        let size = child_size(places.len());
        let mut next: Vec<_> = (0..places.len()).step_by(size).collect();
        this.order = sorted.order;
        for (source, &place) in (0..).zip(&places) {
            let next = &mut next[(place / size as u32) as usize];
            this.order[*next] = source;
            *next += 1;
        }
        this.root = Node::new(heights, &places, &sorted.values, job)?;
        job.expect(1);
        job.advance(1);
        Ok(this)
    }

    pub fn height(&self, x: f64) -> f64 {
        libm::exp(((x - self.origin) / self.bandwidth).clamp(-FARTHEST, FARTHEST))
    }

    pub fn error(&self) -> PairError {
        // Each of two heights has two roundings in its exponent, and one of its own.
        PairError { absolute: 0.0, relative: 2.0 * (FARTHEST + 1.0) * f64::EPSILON }
    }

    /// The most additions that a term goes through.
    pub fn additions(&self) -> usize {
        self.root.heights.len() / CHILDREN + 2 * LEAF
    }

    /// The weight that the first `chunks` chunks give to a centre of this height.
    pub fn weight(&self, height: f64, chunks: usize) -> f64 {
        simd::best(
            #[inline(always)]
            || {
                let (mut node, mut count) =
                    (&self.root, self.root.heights.len().min(chunks * CHUNK));
                let (mut near, mut left, mut right) = ([0.0; 8], 0.0, 0.0);
                loop {
                    let chunks = match count == node.heights.len() {
                        true => count.div_ceil(CHUNK),
                        false => count / CHUNK,
                    };
                    if node.children.is_empty() || chunks == 0 {
                        add_ratios(&node.heights[..count], height, &mut near);
                        break;
                    }
                    add_ratios(&node.heights[count.min(chunks * CHUNK)..count], height, &mut near);
                    let child = node.pivots.partition_point(|&pivot| pivot <= height);
                    let sides = node.sides[child * node.heights.len().div_ceil(CHUNK) + chunks - 1];
                    (left, right) = (left + sides.left, right + sides.right);
                    (node, count) = (&node.children[child], sides.within as usize);
                }
                (left / height + right * height + simd::total(near)) * ONE as f64
            },
        )
    }
}

/// Adds the weights between a centre of this `height` and each of the `others` to `sums`.
#[inline(always)]
fn add_ratios(others: &[f64], height: f64, sums: &mut [f64; 8]) {
    let ratio = |other: f64| {
        (if other < height { other } else { height }) / if other < height { height } else { other }
    };
    let (whole, rest) = others.as_chunks::<8>();
    for others in whole {
        for lane in 0..8 {
            sums[lane] += ratio(others[lane]);
        }
    }
    // A height of zero has no weight.
    let rest: [f64; 8] = std::array::from_fn(|lane| rest.get(lane).copied().unwrap_or(0.0));
    for lane in 0..8 {
        sums[lane] += ratio(rest[lane]);
    }
}

/// The sources in each child of a node that has `len`, but for the last.
fn child_size(len: usize) -> usize {
    len.div_ceil(CHILDREN).max(LEAF / 2)
}

impl Node {
    /// `places` says where each of the `heights` is among the `sorted` ones.
    fn new(heights: Vec<f64>, places: &[u32], sorted: &[f64], job: &Job) -> Result<Self> {
        if heights.len() <= LEAF {
            return Ok(Self { heights, ..Self::default() });
        }
        let size = child_size(heights.len());
        let count = heights.len().div_ceil(size);
        let part = |_| (Vec::with_capacity(size), Vec::with_capacity(size));
        let (mut parts, mut own): (Vec<_>, _) =
            ((0..count).map(part).collect(), vec![[0.0; 2]; count]);
        let chunks = heights.len().div_ceil(CHUNK);
        let mut sides = vec![Sides::default(); count * chunks];
        for (chunk, (heights, places)) in
            heights.chunks(CHUNK).zip(places.chunks(CHUNK)).enumerate()
        {
            job.check()?;
            for (&height, &place) in heights.iter().zip(places) {
                let child = (place / size as u32) as usize;
                own[child] = [own[child][0] + height, own[child][1] + height.recip()];
                parts[child].0.push(height);
                parts[child].1.push(place % size as u32);
            }
            let (mut left, mut right) = (0.0, 0.0);
            for (child, (members, _)) in parts.iter().enumerate() {
                let sides = &mut sides[child * chunks + chunk];
                (sides.left, sides.within) = (left, members.len() as u32);
                left += own[child][0];
            }
            for child in (0..count).rev() {
                sides[child * chunks + chunk].right = right;
                right += own[child][1];
            }
        }
        let mut children: Vec<_> = (0..count).map(|_| Self::default()).collect();
        let alone = job.part(0.0).alone();
        job.for_tasks(children.iter_mut().zip(parts), |index, (child, (heights, places))| {
            *child = Self::new(heights, &places, &sorted[index * size..], &alone)?;
            Ok(())
        })?;
        let pivots = (1..count).map(|child| sorted[child * size]).collect();
        Ok(Self { heights, pivots, sides, children })
    }
}
