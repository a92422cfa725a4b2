//! Applies what "auto" learned for a regressor in the pickle formats 1 to 3. No new fit uses it.

mod correction;
mod regression;
mod votes;

pub use correction::{Correction, KernelTerm};
pub use regression::{ErrorModel, Placement, RegressionPlan};
