//! Neighbourhoods on a line, in a window. A point that comes or goes changes only the rows that
//! reach it, and each of those only at its two ends.

use std::ops::Range;

use super::{Effect, Sliding};
use crate::geometry::{Coordinates, LANES};
use crate::localizers::line::{Extent, Neighbourhood};
use crate::numeric::rank::Sums;
use crate::numeric::scores::Scores;
use crate::numeric::search::gallop;
use crate::runtime::simd;
use crate::{Job, Result};

#[derive(Clone)]
pub(super) struct SlidingLine {
    extent: Extent,
    /// The feature and the score in each slot.
    slots: Vec<[f64; 2]>,
    /// The features, ascending, and in the same order each point's score, radius and sums.
    line: Vec<f64>,
    scores: Vec<f64>,
    radii: Vec<f64>,
    sums: Vec<Sums<u64>>,
}

impl SlidingLine {
    pub fn new(extent: Extent, points: &Coordinates, scores: &[f64], job: &Job) -> Result<Self> {
        let slots: Vec<_> =
            points.values().iter().zip(scores).map(|(&x, s)| [x, s + 0.0]).collect();
        let mut sorted = slots.clone();
        job.sort(&mut sorted, &|a, b| a[0].total_cmp(&b[0]))?;
        let (line, scores): (Vec<_>, Vec<_>) =
            sorted.into_iter().map(|[x, score]| (x, score)).unzip();
        let (len, ranked) = (line.len(), Scores::new(&scores, job)?);
        let (radii, sums) = (vec![0.0; len], vec![Sums::default(); len]);
        let mut this = Self { extent, slots, line, scores, radii, sums };
        // A Fenwick tree over the line counts the points that have come, in score order.
        let mut tree = vec![0_u32; len + 1];
        let before = |tree: &[u32], end: usize| -> u32 {
            let nodes = std::iter::successors(Some(end), |node| Some(node & node.checked_sub(1)?));
            nodes.map(|node| tree[node]).sum()
        };
        for tied in ranked.counts().windows(2) {
            job.check()?;
            let tied = &ranked.order[tied[0] as usize..tied[1] as usize];
            for row in tied.iter().map(|&row| row as usize) {
                let Neighbourhood { radius, whole, .. } = this.window(row);
                let below = before(&tree, whole.end) - before(&tree, whole.start);
                this.radii[row] = radius;
                this.sums[row] = Sums { below: below.into(), total: whole.len() as u64 };
            }
            for mut node in tied.iter().map(|&row| row as usize + 1) {
                while node <= len {
                    tree[node] += 1;
                    node += 1 << node.trailing_zeros();
                }
            }
        }
        Ok(this)
    }

    fn window(&self, row: usize) -> Neighbourhood {
        let centre = self.line[row];
        let first = gallop(row + 1, row, |other| self.line[other] >= centre);
        self.extent.window(&self.line, centre, first, 1)
    }

    /// The rows that hold a point at `x`.
    fn reaching(&self, x: f64) -> Vec<usize> {
        let (mut rows, holds) =
            (Vec::new(), |(centre, radius): (&f64, &f64)| (centre - x).abs() <= *radius);
        let blocks = self.line.chunks(LANES).zip(self.radii.chunks(LANES));
        simd::brief(
            #[inline(always)]
            || {
                for (block, (line, radii)) in blocks.enumerate() {
                    // A fold has no early exit, and so is vector code.
                    if line.iter().zip(radii).fold(false, |any, row| any | holds(row)) {
                        let own = (block * LANES..).zip(line.iter().zip(radii));
                        rows.extend(own.filter(|row| holds(row.1)).map(|row| row.0));
                    }
                }
            },
        );
        rows
    }

    /// What the points of `outer` that are not in `inner` add to a row's sums.
    fn rim(&self, row: usize, outer: &Range<usize>, inner: &Range<usize>) -> Sums<u64> {
        let scores =
            self.scores[outer.start..inner.start].iter().chain(&self.scores[inner.end..outer.end]);
        let below = scores.filter(|&&score| score < self.scores[row]).count();
        Sums { below: below as u64, total: (outer.len() - inner.len()) as u64 }
    }

    /// Moves a row's ends to where the points that are now there put them.
    fn refit(&mut self, row: usize) {
        let (centre, old, Neighbourhood { radius, whole, .. }) =
            (self.line[row], self.radii[row], self.window(row));
        let len = self.line.len();
        let before = gallop(len, whole.start, |other| centre - self.line[other] <= old)
            ..gallop(len, whole.end, |other| self.line[other] - centre > old);
        self.sums[row] = match radius < old {
            true => self.sums[row] - self.rim(row, &before, &whole),
            false => self.sums[row] + self.rim(row, &whole, &before),
        };
        self.radii[row] = radius;
    }

    fn single(&self, row: usize, score: f64) -> Sums<u64> {
        Sums { below: u64::from(score < self.scores[row]), total: 1 }
    }

    fn add(&mut self, [x, score]: [f64; 2]) {
        let at = self.line.partition_point(|&other| other < x);
        self.line.insert(at, x);
        self.scores.insert(at, score);
        self.radii.insert(at, -1.0);
        self.sums.insert(at, Sums::default());
        for row in self.reaching(x) {
            self.sums[row] = self.sums[row] + self.single(row, score);
            self.refit(row);
        }
        let Neighbourhood { radius, whole, .. } = self.window(at);
        (self.radii[at], self.sums[at]) = (radius, self.rim(at, &whole, &(at..at)));
    }

    fn remove(&mut self, [x, score]: [f64; 2]) {
        let first = self.line.partition_point(|&other| other < x);
        let at = first + self.scores[first..].iter().position(|&other| other == score).unwrap_or(0);
        self.line.remove(at);
        self.scores.remove(at);
        self.radii.remove(at);
        self.sums.remove(at);
        for row in self.reaching(x) {
            self.sums[row] = self.sums[row] - self.single(row, score);
            self.refit(row);
        }
    }
}

impl Sliding for SlidingLine {
    fn copy(&self) -> Box<dyn Sliding> {
        Box::new(self.clone())
    }

    fn put(&mut self, slot: usize, point: &[f64], score: f64) {
        let new = [point[0], score];
        self.add(new);
        match self.slots.get_mut(slot).map(|old| std::mem::replace(old, new)) {
            Some(old) => self.remove(old),
            None => self.slots.push(new),
        }
    }

    fn effect(&self, point: &[f64]) -> Effect<'_> {
        let (x, mut sums, mut received) = (point[0], self.sums.clone(), vec![0; self.line.len()]);
        for row in self.reaching(x) {
            received[row] = 1;
            if (self.line[row] - x).abs() < self.radii[row] {
                let Neighbourhood { whole, kept, .. } = self.window(row);
                sums[row] = sums[row] - self.rim(row, &whole, &kept);
            }
        }
        let at = self.line.partition_point(|&other| other < x);
        let mut near = self.scores[self.extent.window(&self.line, x, at, 0).whole].to_vec();
        near.sort_unstable_by(f64::total_cmp);
        let given = near.into_iter().zip(1..).collect();
        Effect { scores: &self.scores, sums: sums.into(), received, given, own: 1 }
    }

    fn table(&self) -> Vec<u64> {
        Vec::new()
    }
}
