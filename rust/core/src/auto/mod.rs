//! What the estimators' `"auto"` learns, and how it is applied to rows.
//!
//! Python decides what to fit and keeps the result as plain arrays. The types here are built from
//! those once. Every sum has a fixed order and no step depends on another row, so a row gets the
//! same bits in any batch, on any number of threads. Stored estimators rely on that order.

mod columns;
mod correction;
mod forest;
mod grow;
mod proximity;
mod regression;
mod ridge;

pub use columns::{Column, Columns, Knots, Scaling, Support};
pub use correction::{Correction, KernelTerm};
pub use forest::{Forest, Preorder, Votes};
pub use grow::{Grown, Growth};
pub use proximity::Proximity;
pub use regression::{ErrorModel, Placement, RegressionPlan};
pub use ridge::{Ridge, RidgeFit};

/// Rows that are handled together. Their inputs and one tree fit in a core's own cache.
const TILE: usize = 1024;
