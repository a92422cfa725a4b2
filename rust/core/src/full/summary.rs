//! A short summary of each training row, from one pass over the pairs that all test points share.
//!
//! It bounds the row's rank in two ways. While u is modest, every residual stays near its value in
//! the training fit, so the rank stays near its value there. Farther out the residuals come in a
//! new order, but the test point's rank is then nearly 1, and a few heavy neighbours with larger
//! residuals show that a row ranks below it.

use super::Problem;
use super::lines::{Envelope, Lines, ROUNDING};
use super::region::{Span, Standing};
use super::rows::Row;
use crate::runtime::error::require;
use crate::runtime::simd;
use crate::{Job, Result};

/// Ranks are bounded for this many distances by which two residuals may move against each other.
/// Each is 1 / √2 of the one before.
const DISTANCES: usize = 32;
/// The heavy neighbours that are kept for each row.
const NEIGHBOURS: usize = 128;
/// A neighbour is packed into one number: its weight, then this many bits of its index.
const INDEX_BITS: u32 = 24;
/// The most points of high leverage that are set apart, so that they do not set the distance.
const MOST_MOVERS: usize = 64;

struct RowSummary {
    /// The heaviest other point in each class of indices modulo [`NEIGHBOURS`], heaviest first.
    /// They serve as well as the heaviest of all, and are found by vector code.
    neighbours: Box<[u64]>,
    own: u64,
    /// The most that the row can weigh once a test point has joined.
    most: u64,
}

pub(super) struct Summary {
    rows: Vec<RowSummary>,
    distances: [f64; DISTANCES],
    /// For each distance and row, the span of the rank.
    spans: Vec<Vec<[f32; 2]>>,
    /// For each row, the most that one neighbour can move its rank.
    steps: Vec<f32>,
    /// A typical absolute residual, and the largest.
    pub scale: f64,
    largest: f64,
}

/// How fast the training residuals move with one test point's.
pub(super) struct Movement {
    /// No slope is steeper, apart from those of the movers.
    slope: f64,
    /// The number of movers: points of high leverage, which are taken to be anywhere.
    movers: usize,
}

impl Summary {
    /// The residuals must ascend in absolute value. `None` if the localizer has no lasting rows.
    pub fn new(
        problem: &Problem,
        residuals: &[f64],
        tolerance: f64,
        job: &Job,
    ) -> Result<Option<Self>> {
        let (len, sizes) = (problem.len(), residuals.iter().map(|e| e.abs()).collect::<Vec<_>>());
        require(sizes.is_sorted() && len < 1 << INDEX_BITS, "the residuals are out of order")?;
        let (family, points) = (problem.localizer.family(), problem.points[0].clone());
        let Some(lasting) = family.lasting(points, problem.supplied)? else { return Ok(None) };
        let scale = sizes[len * 3 / 4] + tolerance;
        let distances = std::array::from_fn(|index| 2.0 * scale * (-0.5 * index as f64).exp2());
        job.expect(len);
        let parts = job.map_ranges(0..len, 16, |row: &mut Row, points| {
            job.advance(points.len());
            let summarize = |point: usize| {
                let most = row.fill(len, |weights| lasting(point, weights)) + row.total;
                let spans = spans(row, most, &sizes, point, &distances);
                let own = std::mem::take(&mut row.weights[point]);
                (RowSummary { neighbours: heaviest(&row.weights), own, most }, spans)
            };
            Ok(points.map(summarize).collect::<Vec<_>>())
        })?;
        let (rows, by_row): (Vec<_>, Vec<_>) = parts.into_iter().flatten().unzip();
        let spans = (0..DISTANCES).map(|index| by_row.iter().map(|spans| spans[index]).collect());
        let step = |row: &RowSummary| {
            row.neighbours.first().map_or(0, |packed| packed >> INDEX_BITS) as f64 / row.most as f64
        };
        let steps = rows.iter().map(|row| (step(row) as f32).next_up()).collect();
        Ok(Some(Self {
            rows,
            distances,
            spans: spans.collect(),
            steps,
            scale,
            largest: sizes[len - 1],
        }))
    }

    /// Sets apart as many movers as makes the spans narrowest.
    pub fn movement(&self, lines: &Lines) -> Movement {
        let len = self.rows.len();
        let mut slopes: Vec<_> = lines.lines[..len].iter().map(|line| line[1].abs()).collect();
        let count = MOST_MOVERS.min(len - 1);
        slopes.select_nth_unstable_by(count, |a, b| b.total_cmp(a));
        slopes[..count].sort_unstable_by(|a, b| b.total_cmp(a));
        // Near the ends of a set, a slope of h moves a rank by roughly h.
        let step = len as f32 / self.steps.iter().map(|step| step.max(1e-9).recip()).sum::<f32>();
        let width = |&movers: &usize| slopes[movers] + movers as f64 * f64::from(step);
        let movers = (0..=count).min_by(|a, b| width(a).total_cmp(&width(b))).unwrap_or(0);
        Movement { slope: slopes[movers], movers }
    }

    /// The span of each row's rank on a range of u, if the residuals move little enough on it.
    pub fn spans_near_the_fit(
        &self,
        lines: &Lines,
        &Movement { slope, movers }: &Movement,
        range: [f64; 2],
    ) -> Option<impl Fn(usize) -> Span> {
        let moved = slope * range[0].abs().max(range[1].abs());
        let distance = 2.0 * (moved + ROUNDING * (moved + self.largest) + lines.tolerance);
        let index = self.distances.iter().rposition(|&known| known >= distance)?;
        let spans = &self.spans[index];
        Some(move |row: usize| {
            if lines.lines[row][1].abs() > slope {
                return Span::ANY;
            }
            let widening = movers as f64 * f64::from(self.steps[row]);
            Span([f64::from(spans[row][0]) - widening, f64::from(spans[row][1]) + widening])
        })
    }

    /// What the heavy neighbours of a row show of its standing.
    #[inline]
    pub fn standing(&self, row: usize, envelopes: &[Envelope], test: Span) -> Standing {
        let RowSummary { neighbours, own, most } = &self.rows[row];
        let (envelope, mut sure) = (&envelopes[row], [0, *own]);
        for some in neighbours.chunks(4) {
            for packed in some {
                let other = &envelopes[(packed % (1 << INDEX_BITS)) as usize];
                sure[0] += u64::from(other.is_below(envelope)) * (packed >> INDEX_BITS);
                sure[1] += u64::from(envelope.is_below(other)) * (packed >> INDEX_BITS);
            }
            let standing = Span::of(sure, *most).compare(test);
            if standing != Standing::Open {
                return standing;
            }
        }
        Standing::Open
    }
}

/// For each distance, the span of a row's rank if only points within that distance may pass it.
fn spans(
    row: &Row,
    most: u64,
    sizes: &[f64],
    point: usize,
    distances: &[f64; DISTANCES],
) -> [[f32; 2]; DISTANCES] {
    let (weights, own) = (&*row.weights, sizes[point]);
    let (mut window, mut sure) = (0..sizes.len(), [0, weights[point]]);
    let mut spans = [[0.0; 2]; DISTANCES];
    simd::best(
        #[inline(always)]
        || {
            for (span, distance) in spans.iter_mut().zip(distances) {
                let within = &sizes[window.clone()];
                let start = window.start + within.partition_point(|&size| size < own - distance);
                let end = window.start + within.partition_point(|&size| size <= own + distance);
                sure[0] += weights[window.start..start].iter().sum::<u64>();
                sure[1] += weights[end..window.end].iter().sum::<u64>();
                (window, *span) = (start..end, Span::of(sure, most).0.map(|rank| rank as f32));
            }
        },
    );
    spans
}

/// The packed neighbours of a [`RowSummary`].
fn heaviest(weights: &[u64]) -> Box<[u64]> {
    let mut best = [0; NEIGHBOURS];
    simd::best(
        #[inline(always)]
        || {
            for (chunk, weights) in weights.chunks(NEIGHBOURS).enumerate() {
                for (class, (best, weight)) in best.iter_mut().zip(weights).enumerate() {
                    *best = (*best).max(weight << INDEX_BITS | (chunk * NEIGHBOURS + class) as u64);
                }
            }
        },
    );
    best.sort_unstable_by(|a, b| b.cmp(a));
    best[..best.partition_point(|packed| packed >> INDEX_BITS > 0)].into()
}
