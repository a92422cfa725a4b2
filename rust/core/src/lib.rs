//! Localized conformal prediction, after Leying Guan.
//!
//! A *localizer* weights the points around each centre, and a point's *local rank* is the share
//! of its row's weight on smaller scores. The *rules* compare the test point's rank with the
//! others. Weights are integers and ranks are exact fractions, so no result depends on the order
//! of a sum.

pub mod bounds;
mod calibration;
mod crps;
mod error;
pub mod forest;
pub mod full;
pub mod geometry;
mod job;
mod localizers;
mod quantile;
mod random_centre;
mod rank;
mod rules;
mod scores;
mod search;
mod select;
mod shift;
mod simd;
mod strata;
pub mod stream;
pub mod tuning;

pub use crps::{Forecasts, crps};
pub use error::{Error, Result};
pub use job::Job;
pub use localizers::matrix::answer_from_matrix;
pub use localizers::supplied::supplied_sums;
pub use localizers::{Batch, Features, Localizer, PartialSums, Route};
pub use quantile::weighted_quantiles;
pub use rules::{Distributions, Question, Report, Rule};
pub use strata::{Calibration, Prepared};
