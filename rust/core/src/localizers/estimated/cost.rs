//! What the parts of this route cost, in pairs of the all-pairs loop. Only speed depends on it.

use super::summary::Method;

/// A pair takes about this many nanoseconds.
pub(super) const PAIR_NANOSECONDS: f64 = 0.5;
/// The most that the estimates may cost, as a share of the exact sums. That much is wasted if those
/// turn out to be needed after all.
pub(super) const MOST_WASTE: f64 = 0.27;
/// A row's share of arranging the points and ordering the ranks, on any route.
pub(super) const ROW: f64 = 350.0;
/// Listing and copying one source.
pub(super) const SOURCE: f64 = 40.0;

/// What the cheapest exact route costs.
#[derive(Clone, Copy)]
pub(in crate::localizers) struct ExactCost {
    /// The sums of one calibration point.
    pub row: f64,
    /// The row of one test point.
    pub test: f64,
}

impl ExactCost {
    /// From the pairs that a row's sums and a test row take.
    pub fn new(row: usize, test: usize) -> Self {
        Self { row: row as f64 + ROW, test: test as f64 }
    }
}

/// Bounding the ranks of so many rows near a level. Long lists of them leave the cache.
pub(super) fn bounding(rows: usize) -> usize {
    35 * rows + 150 * rows.saturating_sub(2000)
}

/// One pass over a point's taps.
pub(super) fn pass(dims: usize) -> f64 {
    [70.0, 170.0, 1600.0][dims - 1]
}

impl Method {
    /// Summarizing the `sources`, and estimating the sums of the `residents`.
    pub fn cost(&self, dims: usize, sources: usize, residents: usize) -> f64 {
        let (sources, residents) = (sources as f64, residents as f64);
        match self {
            Self::Lattice { nodes, chunk } => {
                let chunk = sources.min(*chunk as f64);
                (sources / chunk).ceil() * nodes.count() as f64 * 4.0
                    + sources * pass(dims)
                    + residents * (2.0 * pass(dims) + chunk / 4.0)
            }
            Self::Decay { .. } => sources * 250.0 + residents * 450.0,
        }
    }

    /// Finding where a test row reaches a level.
    pub fn search_cost(&self, dims: usize) -> f64 {
        match self {
            Self::Lattice { chunk, .. } => 8.0 * pass(dims) + 2.0 * *chunk as f64,
            Self::Decay { .. } => 1500.0,
        }
    }
}
