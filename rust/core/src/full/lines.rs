//! Residuals as lines in u, and where one is larger than another in absolute value.

use super::rows::Row;
use crate::geometry::LANES;
use crate::runtime::simd::{self, marked, marks};

/// Slopes that differ by less than this share are parallel.
const PARALLEL: f64 = 1e-11;
/// Neither rounding nor taking slopes for parallel moves a residual by this share of its terms.
pub(super) const ROUNDING: f64 = 2.0 * PARALLEL;

/// The residual `intercept + slope · u`.
pub(super) type Line = [f64; 2];

/// The residuals of all n + 1 points, with the test point last.
pub(super) struct Lines {
    /// Padded to whole blocks.
    pub lines: Vec<Line>,
    /// Absolute residuals this close are tied. Without it, rounding would split ties between
    /// duplicates and crossings that coincide, and with them the guarantee.
    pub tolerance: f64,
}

impl Lines {
    pub fn new(mut lines: Vec<Line>, tolerance: f64) -> Self {
        lines.resize(lines.len().next_multiple_of(LANES), [0.0; 2]);
        Self { lines, tolerance }
    }

    /// The ranges of u, at most two, on which `other` has a smaller absolute residual than `point`.
    /// This is the definition, and all else in this file only foresees its answer.
    #[inline]
    pub fn where_below(&self, other: usize, point: usize) -> impl Iterator<Item = [f64; 2]> {
        let (a, b) = (self.lines[point], self.lines[other]);
        // |a| > |b| where a − b and a + b are both positive, or both negative.
        let range = move |sign: f64| {
            let mut range = [f64::NEG_INFINITY, f64::INFINITY];
            for side in [1.0, -1.0] {
                let gap = self.tolerance - sign * (a[0] + side * b[0]);
                let slope = sign * (a[1] + side * b[1]);
                if slope.abs() <= PARALLEL * a[1].abs().max(b[1].abs()) {
                    range[0] = if gap < 0.0 { range[0] } else { f64::INFINITY };
                } else if slope > 0.0 {
                    range[0] = range[0].max(gap / slope);
                } else {
                    range[1] = range[1].min(gap / slope);
                }
            }
            range
        };
        [1.0, -1.0].into_iter().map(range).filter(|[start, end]| start < end)
    }

    pub fn on(&self, range: [f64; 2]) -> Segments<'_> {
        let ends = range.map(|u| if u.is_finite() { [1.0, u] } else { [0.0, u.signum()] });
        Segments { lines: self, ends }
    }
}

/// The lines on one range of u.
///
/// A line that lies above the absolute value of another at both ends of the range does so all the
/// way between them, since an absolute value is convex.
#[derive(Clone, Copy)]
pub(super) struct Segments<'a> {
    lines: &'a Lines,
    /// For each end, the factors of the intercept and the slope. At infinity only slopes count.
    ends: [[f64; 2]; 2],
}

/// Bounds on one absolute residual, at each end of a range.
#[derive(Clone, Copy)]
pub(super) struct Envelope {
    /// It is negative at one end if the residual changes sign.
    lower: [f64; 2],
    upper: [f64; 2],
}

impl Envelope {
    /// Is it the smaller one on the whole range, by more than the tolerance?
    #[inline(always)]
    pub fn is_below(&self, other: &Self) -> bool {
        (self.upper[0] < other.lower[0]) & (self.upper[1] < other.lower[1])
    }
}

impl Segments<'_> {
    #[inline(always)]
    fn envelope_of(&self, [intercept, slope]: Line) -> Envelope {
        let at = |[of_intercept, of_slope]: [f64; 2]| {
            let terms = [intercept * of_intercept, slope * of_slope];
            let error = ROUNDING * (terms[0].abs() + terms[1].abs());
            (terms[0] + terms[1], error + self.lines.tolerance * of_intercept)
        };
        let ((first, first_slack), (last, last_slack)) = (at(self.ends[0]), at(self.ends[1]));
        Envelope {
            lower: [first.abs() - first_slack, if first < 0.0 { -last } else { last } - last_slack],
            upper: [first.abs() + first_slack, last.abs() + last_slack],
        }
    }

    pub fn envelopes(&self) -> Vec<Envelope> {
        self.lines.lines.iter().map(|&line| self.envelope_of(line)).collect()
    }

    /// The weight in the row of `point` that is surely below it, and surely not. The other points
    /// that have weight are left in `unsure`.
    pub fn divide(&self, point: usize, row: &Row, unsure: &mut Vec<usize>) -> [u64; 2] {
        let own = self.envelope_of(self.lines.lines[point]);
        let blocks = self.lines.lines.as_chunks::<LANES>().0.iter();
        let blocks = blocks.zip(row.weights.as_chunks::<LANES>().0);
        unsure.clear();
        let below: u64 = simd::best(
            #[inline(always)]
            || {
                let mut below = [0; LANES];
                for (block, (lines, weights)) in blocks.enumerate() {
                    let mut open = [0; LANES];
                    for lane in 0..LANES {
                        let other = self.envelope_of(lines[lane]);
                        let (is_below, is_above) = (other.is_below(&own), own.is_below(&other));
                        below[lane] += if is_below { weights[lane] } else { 0 };
                        open[lane] = if is_below | is_above { 0 } else { weights[lane] };
                    }
                    for other in marked(marks(|lane| open[lane] > 0)) {
                        unsure.push(block * LANES + other);
                    }
                }
                below.iter().sum()
            },
        );
        unsure.retain(|&other| other != point);
        let open: u64 = unsure.iter().map(|&other| row.weights[other]).sum();
        [below, row.total - below - open]
    }
}
