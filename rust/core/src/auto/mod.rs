//! What the estimators' `"auto"` learns, and how it is applied to rows.
//!
//! Python decides what to fit and keeps the result as plain arrays. The types here are built from
//! those once. Every sum has a fixed order and no step depends on another row, so a row gets the
//! same bits in any batch, on any number of threads. Stored estimators rely on that order. For the
//! same reason no BLAS takes part: its rounding would depend on the process's thread limits.

mod columns;
mod error_model;
mod forest;
mod grow;
mod kernel;
mod likelihood;
pub mod old;
mod proximity;
mod ridge;

pub use columns::{Column, Columns, Knots, RidgeInputs, Scaling, Support};
pub use error_model::{Blend, ErrorModel, Estimates, Fallback, Units, Votes};
pub use forest::{Forest, Preorder};
pub use grow::{Grown, Growth};
pub use kernel::{KernelRidge, Landmarks};
pub use likelihood::marginal_likelihood;
pub use proximity::Proximity;
pub use ridge::{Ridge, RidgeFit};

/// Rows that are handled together. Their inputs and one tree fit in a core's own cache.
const TILE: usize = 1024;
