//! Self-contained loops that Python calls directly.

pub mod bounds;
pub(crate) mod cells;
pub(crate) mod crps;
pub(crate) mod quantile;
pub(crate) mod subsets;
pub(crate) mod transform;
