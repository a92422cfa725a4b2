//! The route of `Leaves`. A leaf is one byte, so a pair's weight is one comparison of two vectors.
//!
//! Points are kept in score order. A test row is never formed: a high threshold needs only its
//! weight on the few points at the top, and counts at some marks along the order give the rest.

use std::cell::Cell;
use std::ops::Range;
use std::sync::Arc;

use super::{Data, Index, LocalRanks, PartialSums, Queries};
use crate::geometry::Coordinates;
use crate::numeric::rank::{Rank, Sums};
use crate::numeric::search::gallop;
use crate::rules::{Change, RankTable, TestRow};
use crate::{Answers, Error, Job, Result};

pub(super) const MOST_TREES: usize = 64;
/// Marks lie at least so many points apart, and there are at most so many of them.
const LEAST_STRIDE: usize = 256;
const MOST_MARKS: usize = 256;

/// A point's leaf in each tree, padded with zeros.
type LeafRow = [u8; MOST_TREES];
/// For each tree, how many of some points lie in each leaf.
type LeafCounts = Vec<[u32; 256]>;

#[derive(Clone, Copy)]
pub(super) struct Weights {
    /// A pair has `shared`, and `per_tree` for each tree in which it has a common leaf.
    pub per_tree: u64,
    pub shared: u64,
    /// A point is beyond the cap if fewer than this many others score at least as high.
    pub capped: usize,
}

pub(super) struct LeafIndex {
    points: Vec<LeafRow>,
    trees: usize,
    weights: Weights,
}

fn leaf_row(coordinates: &[f64]) -> LeafRow {
    let mut leaves = [0; MOST_TREES];
    leaves.iter_mut().zip(coordinates).for_each(|(leaf, &number)| *leaf = number as u8);
    leaves
}

impl LeafIndex {
    pub fn new(points: &Coordinates, order: &[u32], weights: Weights, job: &Job) -> Result<Self> {
        let sorted = job.tabulate(order.len(), |row| leaf_row(points.row(order[row] as usize)))?;
        Ok(Self { points: sorted, trees: points.dims(), weights })
    }

    #[inline]
    fn weight(&self, centre: &LeafRow, point: usize) -> u64 {
        let equal: u8 = centre.iter().zip(&self.points[point]).map(|(a, b)| u8::from(a == b)).sum();
        let common = usize::from(equal) - (MOST_TREES - self.trees);
        self.weights.shared + self.weights.per_tree * common as u64
    }

    fn greatest_weight(&self) -> u64 {
        self.weights.shared + self.weights.per_tree * self.trees as u64
    }

    /// The weight on the first `len` points, which have these `counts`.
    #[inline]
    fn weight_on(&self, centre: &LeafRow, counts: &LeafCounts, len: usize) -> u64 {
        let common = counts.iter().zip(centre).map(|(tree, &leaf)| tree[usize::from(leaf)]);
        self.weights.shared * len as u64
            + self.weights.per_tree * common.map(u64::from).sum::<u64>()
    }

    /// The rank of a point beyond the cap, given how many `others` score at least as high. Any
    /// other point has more of those and a smaller total, and so ranks lower.
    #[inline]
    fn capped_rank(&self, others: usize) -> Option<Rank<u64>> {
        (others < self.weights.capped).then(|| {
            let whole = (self.points.len() as u64 + 1) * self.greatest_weight();
            Rank::new(whole - others as u64 * self.weights.shared, whole)
        })
    }
}

impl Index for LeafIndex {
    fn width(&self) -> usize {
        0
    }

    fn sums(&self, _: usize, _: usize, _: &Job) -> Result<PartialSums> {
        Ok(PartialSums::default())
    }

    fn mid_ranks(&self, _: &Data, _: &[u64], _: &Job) -> Result<Vec<f64>> {
        Err(Error::Invalid("Leaves has no mid-ranks".to_owned()))
    }

    fn finish(self: Arc<Self>, data: &Data, _: &[u64], job: &Job) -> Result<Box<dyn LocalRanks>> {
        let (len, splits) = (self.points.len(), data.scores.counts());
        let stride = LEAST_STRIDE.max(len.div_ceil(MOST_MARKS));
        let (mut counts, mut marks) = (vec![[0; 256]; self.trees], Vec::new());
        let mut rows = Vec::with_capacity(len);
        for tied in splits.windows(2) {
            job.check()?;
            let tied = tied[0] as usize..tied[1] as usize;
            rows.extend(self.points[tied.clone()].iter().map(|centre| Row {
                sums: Sums { below: self.weight_on(centre, &counts, tied.start), total: 0 },
                others: len - 1 - tied.start,
            }));
            for point in tied {
                if point % stride == 0 {
                    marks.push(counts.clone());
                }
                let leaves = counts.iter_mut().zip(self.points[point]);
                leaves.for_each(|(tree, leaf)| tree[usize::from(leaf)] += 1);
            }
        }
        let greatest = self.greatest_weight();
        for (row, centre) in rows.iter_mut().zip(&self.points) {
            row.sums.total = self.weight_on(centre, &counts, len) - greatest;
        }
        marks.push(counts);

        let by_score = data.rows_by_score(job)?;
        let score_indices = by_score.score_indices.clone();
        let widest = |row: usize| rows[row].change(&self, greatest);
        let span = |row: usize| widest(row).after.map(|rank| rank.value());
        let table = RankTable::new(by_score, |row| widest(row).before, span, job)?;
        Ok(Box::new(LeafRanks { index: self, table, rows, marks, stride, splits, score_indices }))
    }
}

struct Row {
    sums: Sums<u64>,
    /// The other calibration points that score at least as high.
    others: usize,
}

impl Row {
    /// What a test point of this weight does to the row.
    #[inline]
    fn change(&self, index: &LeafIndex, weight: u64) -> Change<u64> {
        let [lowered, raised] = self.sums.joined(weight);
        match index.capped_rank(self.others) {
            None => Change { before: self.sums.rank(), after: [lowered, raised] },
            Some(before) => {
                let passed = index.capped_rank(self.others + 1).unwrap_or(lowered);
                Change { before, after: [passed, before] }
            }
        }
    }
}

struct LeafRanks {
    index: Arc<LeafIndex>,
    table: RankTable<u64>,
    rows: Vec<Row>,
    /// The counts before every `stride`-th point, and those of all points.
    marks: Vec<LeafCounts>,
    stride: usize,
    /// For each split, the number of points at or below it.
    splits: Vec<u32>,
    score_indices: Arc<Vec<u32>>,
}

impl LeafRanks {
    /// A mark's point, and the weight before it.
    fn mark(&self, centre: &LeafRow, mark: usize) -> (usize, u64) {
        let point = self.rows.len().min(mark * self.stride);
        (point, self.index.weight_on(centre, &self.marks[mark], point))
    }
}

impl LocalRanks for LeafRanks {
    fn cost(&self) -> usize {
        2000
    }

    fn answer(&self, queries: &Queries) -> Result<Vec<Answers>> {
        queries.for_each(|(): &mut (), test, out| {
            let centre = &leaf_row(queries.coordinates.row(test));
            let end = self.mark(centre, self.marks.len() - 1);
            let row = Cursor { ranks: self, centre, total: end.1, at: Cell::new(end) };
            let index = &*self.index;
            let change = |row: usize| Some(self.rows[row].change(index, index.weight(centre, row)));
            queries.answer(&self.table, test, &row, &change, None, out)
        })
    }
}

/// A test row, read by walking along the points.
struct Cursor<'a> {
    ranks: &'a LeafRanks,
    centre: &'a LeafRow,
    total: u64,
    /// The point at which it stands, and the weight before it.
    at: Cell<(usize, u64)>,
}

impl Cursor<'_> {
    fn weight_before(&self, point: usize) -> u64 {
        let (mut from, mut weight) = self.at.get();
        if from.abs_diff(point) > self.ranks.stride {
            (from, weight) = self.ranks.mark(self.centre, point.div_ceil(self.ranks.stride));
        }
        let sum = |points: Range<usize>| -> u64 {
            points.map(|point| self.ranks.index.weight(self.centre, point)).sum()
        };
        weight = weight + sum(from..point) - sum(point..from);
        self.at.set((point, weight));
        weight
    }
}

impl TestRow<u64> for Cursor<'_> {
    fn steps(&self) -> usize {
        self.ranks.splits.len() - 1
    }

    fn step(&self, index: usize) -> (usize, Rank<u64>) {
        (index, self.share_below(index + 1))
    }

    fn weight_through(&self, index: usize) -> (usize, Rank<u64>) {
        (index, Rank::new(self.weight_before(self.ranks.splits[index + 1] as usize), self.total))
    }

    fn share_below(&self, split: usize) -> Rank<u64> {
        let below = self.ranks.splits[split] as usize;
        let capped = self.ranks.index.capped_rank(self.ranks.rows.len() - below);
        capped.unwrap_or_else(|| Rank::new(self.weight_before(below), self.total))
    }

    fn step_near(&self, level: f64) -> usize {
        let LeafRanks { index, marks, rows, score_indices, .. } = self.ranks;
        let (wanted, last) = ((level * self.total as f64) as u64, marks.len() - 1);
        let is_beyond = |mark: usize| self.ranks.mark(self.centre, mark).1 > wanted;
        let mark = gallop(last, (level * last as f64) as usize, is_beyond);
        let (mut point, mut weight) = self.ranks.mark(self.centre, mark);
        while weight > wanted {
            point -= 1;
            weight -= index.weight(self.centre, point);
        }
        self.at.set((point, weight));
        score_indices[point.min(rows.len() - index.weights.capped)] as usize
    }
}
