//! What the parts of this route cost, in pairs of the all-pairs loop. Only speed depends on it.

use super::summary::Method;

/// A pair takes about this many nanoseconds.
pub(super) const PAIR_NANOSECONDS: f64 = 0.7;
/// What this route may add to the cost of the exact sums, as a share of it, before it turns out
/// that they are needed after all.
pub(super) const MOST_WASTE: f64 = 0.25;
/// A row's share of sorting, dividing into regions and ordering the ranks.
pub(super) const ROW: f64 = 250.0;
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

/// One pass over a point's taps.
pub(super) fn pass(dims: usize) -> f64 {
    [40.0, 80.0, 800.0][dims - 1]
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
            Self::Decay { .. } => sources * 200.0 + residents * 300.0,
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
