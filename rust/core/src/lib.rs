//! Localized conformal prediction, after Leying Guan.
//!
//! A *localizer* weights the points around each centre, and a point's *local rank* is the share
//! of its row's weight on smaller scores. The *rules* compare the test point's rank with the
//! others. Weights are integers and ranks are exact fractions, so no result depends on the order
//! of a sum.

pub mod bounds;
mod calibration;
mod error;
pub mod forest;
pub mod full;
pub mod geometry;
mod job;
mod localizers;
mod quantile;
mod rank;
mod rules;
mod scores;
mod search;
mod select;
mod shift;
mod simd;
pub mod tuning;

pub use calibration::{Calibration, Prepared};
pub use error::{Error, Result};
pub use job::Job;
pub use localizers::matrix::answer_from_matrix;
pub use localizers::supplied::supplied_sums;
pub use localizers::{Batch, Localizer, PartialSums, Route};
pub use quantile::weighted_quantiles;
pub use rules::{Question, Report, Rule};
