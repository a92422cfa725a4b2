//! Applies what "auto" learned in the pickle formats 1 to 3. No new fit uses it.

mod columns;
mod correction;
mod regression;
mod votes;

pub use correction::{Correction, KernelTerm};
pub use regression::{ErrorModel, Placement, RegressionPlan};
